// SPDX-License-Identifier: GPL-3.0-or-later
// Gaps that a clock claims, rightly and wrongly.
#include "support/check.h"
#include "support/radios.h"

using namespace test;

namespace
{

constexpr size_t gap_at = 40'000;
constexpr double usual_delay = 246;
constexpr apgt_align_stream both_streams[] = {APGT_ALIGN_REFERENCE, APGT_ALIGN_RECEIVED};
const radios usual_link{250, 0.007};

const signal& sent()
{
    static const signal x = wideband(1, APGT_COMPLEX, 200'000);
    return x;
}

signal silenced(signal x, size_t first, size_t count)
{
    std::fill_n(&x[first], count, 0.0);
    return x;
}

/// With a short max_delay, a gap is long from 35,000 samples on.
struct claim_bench : align_bench {
    static apgt_align_config config()
    {
        auto config = apgt_align_defaults(APGT_COMPLEX);
        config.max_delay = 2000;
        return config;
    }
    claim_bench(apgt_align_stream stream, uint32_t claimed) : align_bench(config())
    {
        declare = apgt_align_claim_gap;
        gaps[stream][gap_at] = claimed;
    }

    /// Runs with `lost` samples cut out of a stream.
    void lose(apgt_align_stream stream, size_t lost, const signal& x, const signal& y,
              size_t chunk = 4096)
    {
        if (stream == APGT_ALIGN_RECEIVED)
            run(x, without(y, gap_at, lost), chunk);
        else
            run(without(x, gap_at, lost), y, chunk);
    }

    void assert_ends(apgt_align_stream stream, double lost, uint64_t closed) const
    {
        CPPUNIT_ASSERT(now().locked);
        ASSERT_NEAR(now().delay, usual_delay + (stream == APGT_ALIGN_RECEIVED ? -lost : lost), 0);
        const apgt_align_verdicts verdicts = apgt_align_gap_verdicts(align());
        CPPUNIT_ASSERT_EQUAL(closed, verdicts.closed_samples);
        CPPUNIT_ASSERT_EQUAL(closed == 0, verdicts.ignored > 0);
        ASSERT_BELOW(last_misfit_db(), -30);
    }
};

} // namespace

APGT_TEST(a_true_claim_closes_at_its_sample)
{
    const signal y = usual_link(sent());
    for (auto stream : both_streams)
        for (uint32_t lost : {1, 1000, 30'000}) {
            claim_bench bench(stream, lost);
            bench.lose(stream, lost, sent(), y);
            bench.assert_ends(stream, lost, lost);
            const size_t after = gap_at + (stream == APGT_ALIGN_RECEIVED ? 4 : lost + 250);
            ASSERT_BELOW(bench.misfit_db(after, 500), -35);
            CPPUNIT_ASSERT_EQUAL(SIZE_MAX, bench.first_with_lock(false, 2000));
        }
}

APGT_TEST(a_false_claim_changes_nothing)
{
    const signal y = usual_link(sent());
    for (auto stream : both_streams)
        for (uint32_t claimed : {1U, 1000U, 30'000U, 300'000U, 4'000'000'000U}) {
            claim_bench bench(stream, claimed);
            for (size_t index = 500; index < 150'000; index += 7001)
                bench.gaps[stream][index] = claimed;
            bench.run(sent(), y);
            bench.assert_ends(stream, 0, 0);
            CPPUNIT_ASSERT_EQUAL(0, bench.jumps(2000));
            CPPUNIT_ASSERT_EQUAL(y.size(), bench.received.size());
        }
}

APGT_TEST(a_gap_of_another_length_is_left_to_the_search)
{
    const signal y = usual_link(sent());
    for (auto stream : both_streams)
        for (uint32_t claimed : {6000, 300'000}) {
            claim_bench bench(stream, claimed);
            bench.lose(stream, 1500, sent(), y);
            bench.assert_ends(stream, 1500, 0);
        }
}

APGT_TEST(a_claim_in_a_pause_waits_for_the_signal)
{
    const signal x = silenced(sent(), gap_at - 5000, 40'000), y = usual_link(x);
    for (auto stream : both_streams)
        for (uint32_t lost : {0, 10'000}) {
            claim_bench bench(stream, 10'000);
            bench.lose(stream, lost, x, y);
            bench.assert_ends(stream, lost, lost);
        }
}

APGT_TEST(a_true_claim_of_more_than_can_be_kept_is_closed)
{
    const signal y = usual_link(sent());
    for (auto stream : both_streams) {
        claim_bench bench(stream, 90'000);
        bench.lose(stream, 90'000, sent(), y);
        bench.assert_ends(stream, 90'000, 90'000);
    }
}

APGT_TEST(a_long_false_claim_while_the_path_is_blocked_does_not_jump_for_good)
{
    const signal x = wideband(2, APGT_COMPLEX, 320'000);
    const signal y = usual_link(silenced(x, gap_at - 1000, 170'000));
    for (auto stream : both_streams) {
        claim_bench bench(stream, 60'000);
        bench.run(x, y);
        bench.assert_ends(stream, 0, 0);
        claim_bench endless(stream, 1'000'000);
        CPPUNIT_ASSERT_EQUAL(y.size(), endless.run(x, y).received.size());
    }
}

APGT_TEST(one_receiver_that_loses_both_streams_keeps_its_delay)
{
    for (double delay : {10, 1900})
        for (uint32_t lost : {700, 60'000}) {
            claim_bench bench(APGT_ALIGN_RECEIVED, lost);
            bench.gaps[APGT_ALIGN_REFERENCE][gap_at] = lost;
            bench.run(without(sent(), gap_at, lost), without(radios{delay}(sent()), gap_at, lost));
            ASSERT_BELOW(bench.misfit_db(gap_at + 12'000), -35);
            CPPUNIT_ASSERT_EQUAL(uint64_t(0), apgt_align_gap_verdicts(bench.align()).ignored);
        }
}

APGT_TEST(claims_give_the_same_however_the_streams_are_cut)
{
    const signal y = usual_link(sent());
    for (auto stream : both_streams)
        for (uint32_t lost : {800, 90'000}) {
            std::vector<signal> results;
            for (size_t chunk : {1'000'000, 1, 513}) {
                claim_bench bench(stream, lost);
                bench.gaps[stream][105'000] = 5000;
                bench.lose(stream, lost, sent(), y, chunk);
                results.push_back(bench.aligned);
                CPPUNIT_ASSERT(results.back() == results.front());
            }
        }
}
