// SPDX-License-Identifier: GPL-3.0-or-later
// What real radios do to the two streams.
#include "support/scene.h"

using namespace test;

namespace
{

constexpr size_t length = 24000, fault_start = 8000, fault_end = 20000;
const std::vector<echo> between_samples = {{10.4, 0.9}, {30.7, {0.3, 0.3}}};

void for_each_case(const std::function<void(apgt_sample_type, waveform)>& check)
{
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::speech})
            check(type, kind);
}

double just_after_db(const scene& s)
{
    return estimator(s.type, 64).run(s).error_db(s, fault_end + 64, fault_end + 300);
}

} // namespace

APGT_TEST(bad_samples_are_skipped_and_counted)
{
    for_each_case([](auto type, auto kind) {
        for (signal scene::*stream : {&scene::reference, &scene::received})
            for (double value : {double(NAN), double(INFINITY), 1e30, 1e7})
                for (size_t run : {1, 3000}) {
                    scene s(type, kind, three_paths, 30, length);
                    std::fill_n((s.*stream).begin() + fault_end - run, run, value);
                    estimator e(type, 64);
                    ASSERT_BELOW(e.run(s).error_db(s, fault_end + 64, fault_end + 300), -45);
                    CPPUNIT_ASSERT_EQUAL(uint64_t(run), apgt_estimator_bad_samples(e));
                }
    });
}

APGT_TEST(a_signal_that_starts_after_quiet_is_not_counted_as_bad)
{
    const scene s(APGT_COMPLEX, waveform::white, three_paths, 60, 8000, 1,
                  [](signal& x) { std::fill_n(x.begin(), 2000, 0); });
    estimator e(APGT_COMPLEX, 64);
    ASSERT_BELOW(e.run(s).error_db(s, 3000), -60);
    CPPUNIT_ASSERT_EQUAL(uint64_t(0), apgt_estimator_bad_samples(e));
}

APGT_TEST(taps_outlive_a_silent_faint_constant_or_single_tone_reference)
{
    const std::function<sample(sample, size_t)> pauses[] = {
        [](sample, size_t) { return 0.0; },
        [](sample x, size_t) { return 1e-4 * x; },
        [](sample x, size_t) { return 1e-2 * x; },
        [](sample, size_t) { return 1.0; },
        [](sample, size_t n) { return std::cos(0.3 * double(n)); },
        [](sample x, size_t n) { return n % 2000 < 100 ? x : 0.0; }};
    for_each_case([&](auto type, auto kind) {
        for (const auto& pause : pauses)
            ASSERT_BELOW(just_after_db({type, kind, between_samples, 30, length, 1,
                                        [&](signal& x) {
                                            for (size_t n = fault_start; n < fault_end; n++)
                                                x[n] = pause(x[n], n);
                                        }}),
                         -25);
    });
}

APGT_TEST(taps_outlive_a_receiver_that_drops_out_or_sticks)
{
    for_each_case([](auto type, auto kind) {
        for (double value : {0.0, 2.0}) {
            scene s(type, kind, between_samples, 30, length);
            std::fill(s.received.begin() + fault_start + 5, s.received.begin() + fault_end, value);
            ASSERT_BELOW(just_after_db(s), -38);
        }
    });
}

APGT_TEST(works_at_any_scale_of_either_input)
{
    for_each_case([](auto type, auto kind) {
        for (double sent : {1e-12, 3e4, 1e12})
            for (double heard : {1e-12, 1.0, 1e12}) {
                scene s(type, kind, three_paths, 30, 10000);
                s.reference = scaled(s.reference, sent);
                s.change(0, [&](sample y) { return heard * y; });
                estimator e(type, 64);
                ASSERT_BELOW(e.run(s).error_db(s, 5000), -48);
                CPPUNIT_ASSERT(e.status().locked);
                CPPUNIT_ASSERT_EQUAL(size_t(3), e.paths().size());
            }
    });
}

APGT_TEST(follows_steps_of_gain_on_either_input)
{
    for_each_case([](auto type, auto kind) {
        for (double gain : {1e3, 1e-3, -1.0})
            for (bool of_reference : {false, true}) {
                scene s(type, kind, three_paths, 30, 16000);
                for (size_t n = 8000; of_reference && n < s.reference.size(); n++)
                    s.reference[n] *= gain;
                if (!of_reference)
                    s.change(8000, [&](sample y) { return gain * y; });
                ASSERT_BELOW(estimator(type, 64).run(s).error_db(s, 13000), -40);
            }
    });
}

APGT_TEST(dc_on_either_input_is_no_tap)
{
    for_each_case([](auto type, auto kind) {
        for (double bias : {0.0, 3.0}) {
            scene s(type, kind, three_paths, 30, length, 1,
                    [&](signal& x) { x = add(x, signal(x.size(), bias)); });
            s.change(0, [](sample y) { return y + 20.0; });
            estimator e(type, 64);
            ASSERT_BELOW(db(e.run(s).residual, length / 2), -29.7);
            ASSERT_NEAR(e.status().dc_offset[0], 20, 0.02);
            ASSERT_NEAR(e.taps()[16 + 3].real(), 1, 0.005);
            CPPUNIT_ASSERT_EQUAL(size_t(3), e.paths().size());
        }
    });
}

APGT_TEST(unrelated_streams_never_lock)
{
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::oversampled, waveform::speech}) {
            scene s(type, kind, three_paths, 30, 40000);
            s.received = scene(type, kind, three_paths, 30, 40000, 2).received;
            estimator e(type, 256);
            ASSERT_NEAR(db(e.run(s).residual, 16), db(s.received, 0, 40000 - 16), 0.1);
            CPPUNIT_ASSERT(!e.status().locked);
            CPPUNIT_ASSERT_EQUAL(uint64_t(40000), e.status().samples_since_change);
        }
}

APGT_TEST(lock_is_lost_when_the_echoes_go)
{
    scene s(APGT_COMPLEX, waveform::white, three_paths, 10, 20000);
    for (size_t n = 8000; n < s.received.size(); n++)
        s.received[n] -= s.clean[n];
    estimator e(APGT_COMPLEX, 64);
    CPPUNIT_ASSERT(e.run(s, 8000).status().locked);
    ASSERT_NEAR(e.status().snr_db, 10 + db(s.clean), 0.4);
    ASSERT_NEAR(e.status().cancellation_db, db(s.received, 0, 8000) + 10, 0.4);
    CPPUNIT_ASSERT(!e.run(s).status().locked);
}

// Short hops could cancel a tone by fitting it with many taps.
APGT_TEST(a_narrow_wanted_signal_is_left_alone)
{
    std::mt19937 random(4);
    std::vector<echo> many;
    for (auto gain : noise(random, APGT_COMPLEX, 48, 0.15))
        many.push_back({double(many.size()), gain});
    scene s(APGT_COMPLEX, waveform::white, many, 30, 60000);
    for (size_t n = 0; n < s.received.size(); n++)
        s.received[n] += std::polar(0.3, 0.2 * double(n));
    ASSERT_BELOW(estimator(APGT_COMPLEX, 48).run(s).error_db(s, 40000), -30);
}

APGT_TEST(silence_gives_silence)
{
    scene s(APGT_COMPLEX, waveform::white, {}, 30, 5000);
    s.reference = s.received = signal(5000);
    estimator e(APGT_COMPLEX, 64);
    CPPUNIT_ASSERT(e.run(s).residual == signal(5000));
    CPPUNIT_ASSERT(!e.status().locked && e.paths().empty() && e.status().cancellation_db == 0);
}
