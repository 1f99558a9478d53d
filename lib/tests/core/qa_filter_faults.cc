// SPDX-License-Identifier: GPL-3.0-or-later
// What every adaptive filter owes to the shared skeleton.
#include "support/filters.h"

#include <functional>

using namespace test;

namespace
{

constexpr int length = 32, learning = 1200;
constexpr double sigma = 0.0316;

/// A filter that has learned a channel at 30 dB SNR, and the streams' continuation.
struct trained {
    apgt_sample_type type;
    std::mt19937 random{3};
    filter ours;
    signal truth, x;

    explicit trained(const apgt_filter_config& config)
        : type(config.type), ours(config), truth(sparse_taps(random, type, length, 4))
    {
        send(white(learning));
    }
    trained(apgt_algorithm algorithm, apgt_sample_type type)
        : trained(config_for(algorithm, type, length, 4, sigma))
    {
    }

    signal white(int count, double level = 1) { return noise(random, type, count, level); }

    signal tone(int count, double frequency) const
    {
        signal out;
        for (int n = 0; n < count; n++)
            out.push_back(type == APGT_REAL ? std::cos(frequency * n)
                                            : std::polar(1.0, frequency * n));
        return out;
    }

    /// Sends more through the channel, lets damage(reference, received) at both, gives the
    /// residual.
    signal send(const signal& more, const std::function<void(sample*, sample*)>& damage = {})
    {
        const size_t first = x.size();
        x.insert(x.end(), more.begin(), more.end());
        signal reference = x, received = add(convolve(x, truth), white(int(x.size()), sigma));
        if (damage)
            damage(&reference[first], &received[first]);
        return ours.run(reference, received, first);
    }

    double error_db() const { return gap_db(ours.taps(), truth); }
};

/// The taps must hold through the stretch that make(bench) gives, and predict well straight after.
template <class Make>
void check_survives(Make make)
{
    const auto check = [&](trained bench) {
        bench.send(make(bench));
        ASSERT_BELOW(bench.error_db(), -18);
        ASSERT_BELOW(db(bench.send(bench.white(200))), -23);
    };
    for_every_algorithm([&](auto algorithm, auto type) { check({algorithm, type}); });
    for (auto type : both_types)
        check(trained(apgt_filter_untuned(type, length)));
}

} // namespace

APGT_TEST(taps_survive_a_silent_or_faint_reference)
{
    for (double level : {0.0, 1e-12, 1e-4, 0.03})
        check_survives([&](trained& bench) { return bench.white(2000, level); });
}

APGT_TEST(taps_survive_a_fade_and_bursts)
{
    const std::function<double(int)> envelopes[] = {[](int n) { return std::pow(10, -n / 700.0); },
                                                    [](int n) { return n % 500 < 100 ? 1 : 1e-4; },
                                                    [](int n) { return n % 150 < 20 ? 1 : 1e-4; }};
    for (const auto& envelope : envelopes)
        check_survives([&](trained& bench) {
            signal x = bench.white(2800);
            for (int n = 0; n < 2800; n++)
                x[n] *= envelope(n);
            return x;
        });
}

APGT_TEST(taps_survive_tones)
{
    check_survives([](trained& bench) { return bench.tone(2000, 0); });
    check_survives(
        [](trained& bench) { return add(bench.tone(2000, 0.3), bench.white(2000, 0.02)); });
    check_survives(
        [](trained& bench) { return add(bench.tone(2000, 0.3), bench.tone(2000, 1.1)); });
}

APGT_TEST(taps_survive_faint_sensing_vectors)
{
    for_every_algorithm([](auto algorithm, auto type) {
        auto config = config_for(algorithm, type, length, 4, sigma);
        config.sensing_vectors = true;
        problem data(config, 1, 1500, 4, sigma);
        for (size_t n = 1000; n < 1500; n += n < 1100 ? 9 : 1) {
            data.received[n] -= dot(data.rows[n], data.truth);
            for (size_t k = 0; k < length; k++)
                data.reference[n * length + k] *= 1e-4;
        }
        filter ours(config);
        ASSERT_BELOW(db(ours.run(data.reference, data.received), 1000), -25);
        ASSERT_BELOW(gap_db(ours.taps(), data.truth), -25);
    });
}

APGT_TEST(a_lasting_fall_in_the_reference_alone_is_learned)
{
    for (auto algorithm : {APGT_ALGORITHM_APGT, APGT_ALGORITHM_NLMS}) {
        trained bench(algorithm, APGT_COMPLEX);
        bench.send(bench.white(2000), [](sample* reference, sample*) {
            std::for_each(reference, reference + 2000, [](sample& value) { value *= 0.01; });
        });
        ASSERT_BELOW(gap_db(bench.ours.taps(), add(signal(length), bench.truth, 100)), -25);
    }
}

APGT_TEST(a_channel_that_changes_under_a_tone_is_still_cancelled)
{
    trained bench(APGT_ALGORITHM_NLMS, APGT_COMPLEX);
    bench.send(bench.tone(600, 0.3));
    bench.truth = add(signal(length), bench.truth, -1);
    ASSERT_BELOW(db(bench.send(bench.tone(1500, 0.3)), 1000), -25);
}

APGT_TEST(bad_samples_are_counted_and_teach_nothing)
{
    for_every_algorithm([](auto algorithm, auto type) {
        trained bench(algorithm, type);
        uint64_t count = 0;
        for (double value : {double(NAN), double(INFINITY), -1e30, 1e4})
            for (int run : {1, 40})
                for (bool on_reference : {true, false}) {
                    const signal residual =
                        bench.send(bench.white(160), [&](sample* reference, sample* received) {
                            std::fill_n((on_reference ? reference : received) + 60, run, value);
                        });
                    // A prediction lacks the echoes of the reference samples that were lost.
                    ASSERT_BELOW(db(residual), on_reference ? 0 : -8);
                    ASSERT_BELOW(bench.error_db(), -23);
                    CPPUNIT_ASSERT_EQUAL(count += run, apgt_filter_bad_samples(bench.ours.get()));
                }
    });
}

APGT_TEST(outputs_stay_finite_at_any_scale)
{
    for_every_algorithm([](auto algorithm, auto type) {
        std::mt19937 random(1);
        auto config = config_for(algorithm, type, 8, 2, 0);
        config.step = 1.99;
        filter ours(config);
        for (double reference : {1e-14, 1e14, 1e-40, 1.0})
            for (double received : {1e14, 1e-20, 1.0}) {
                ASSERT_BELOW(db(ours.run(noise(random, type, 300, reference),
                                         noise(random, type, 300, received))),
                             400);
                ASSERT_BELOW(db(ours.taps()), 800);
            }
    });
}

APGT_TEST(results_do_not_depend_on_cuts_or_on_what_came_before_a_reset)
{
    for_every_algorithm([](auto algorithm, auto type) {
        for (const char* basis : {"identity", "db2"}) {
            auto config = config_for(algorithm, type, length, 4, sigma);
            config.basis = basis;
            problem data(config, 1, 700, 4, sigma);
            data.reference[100] = NAN;
            for (int n = 400; n < 700; n++)
                data.reference[n] *= 1e-4;
            filter ours(config);
            const signal whole = ours.run(data.reference, data.received);
            for (size_t chunk : {1, 7}) {
                apgt_filter_reset(ours.get());
                ASSERT_BELOW(gap_db(ours.run(data.reference, data.received, 0, 700, chunk), whole),
                             -100);
            }
        }
    });
}

APGT_TEST(a_frozen_filter_predicts_with_the_taps_that_it_was_given)
{
    for_every_algorithm([](auto algorithm, auto type) {
        trained bench(algorithm, type);
        bench.send(bench.white(300, 1e-4));
        const signal held = bench.ours.taps();
        apgt_filter_set_frozen(bench.ours.get(), true);
        bench.truth = sparse_taps(bench.random, type, length, 4);
        bench.send(bench.white(300));
        CPPUNIT_ASSERT(bench.ours.taps() == held);

        const auto taps = pack(bench.truth, type);
        CPPUNIT_ASSERT(apgt_filter_set_taps(bench.ours.get(), taps.data(), length, nullptr) ==
                       APGT_OK);
        ASSERT_BELOW(db(bench.send(bench.white(300))), -29);
        apgt_filter_set_frozen(bench.ours.get(), false);
        ASSERT_BELOW(db(bench.send(bench.white(300))), -26);
        CPPUNIT_ASSERT(bench.ours.taps() != unpack(taps, type));
    });
}
