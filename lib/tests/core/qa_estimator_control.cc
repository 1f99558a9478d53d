// SPDX-License-Identifier: GPL-3.0-or-later
// The estimator's settings, and changing them while it runs.
#include "support/scene.h"

#include <cstring>

using namespace test;

namespace
{

const std::vector<echo> five_paths = {{3, 0.3}, {17, 1}, {40, 0.1}, {41, 0.6}, {60, 0.05}};

std::vector<int> delays_of(const signal& taps)
{
    std::vector<int> delays;
    for (size_t k = 0; k < taps.size(); k++)
        if (taps[k] != 0.0)
            delays.push_back(int(k) - 16);
    return delays;
}

} // namespace

APGT_TEST(bad_settings_are_refused_by_name)
{
    using config = apgt_estimator_config;
    const std::pair<const char*, std::function<void(config&)>> cases[] = {
        {"num_taps is 0", [](config& c) { c.num_taps = 0; }},
        {"num_taps is 1048577", [](config& c) { c.num_taps = (1 << 20) + 1; }},
        {"precursor is -1", [](config& c) { c.precursor = -1; }},
        {"max_taps is 9000", [](config& c) { c.max_taps = 9000; }},
        {"tracking_time", [](config& c) { c.tracking_time = 3; }},
        {"tracking_time", [](config& c) { c.tracking_time = NAN; }},
        {"delta", [](config& c) { c.threshold.delta = -1; }}};
    estimator running(APGT_REAL, 8);
    for (const auto& [words, spoil] : cases) {
        config settings = running.config;
        spoil(settings);
        apgt_error error{};
        CPPUNIT_ASSERT(!apgt_estimator_create(&settings, &error));
        CPPUNIT_ASSERT_MESSAGE(error.message, std::strstr(error.message, words));
        CPPUNIT_ASSERT_EQUAL(APGT_INVALID_ARGUMENT,
                             apgt_estimator_configure(running, &settings, nullptr));
    }
    const config longer = apgt_estimator_defaults(APGT_REAL, 9);
    CPPUNIT_ASSERT_EQUAL(APGT_INVALID_ARGUMENT,
                         apgt_estimator_configure(running, &longer, nullptr));
}

APGT_TEST(a_cap_keeps_the_largest_taps)
{
    const scene s(APGT_COMPLEX, waveform::white, five_paths, 30, 60000);
    estimator e(APGT_COMPLEX, 64);
    const std::pair<int, std::vector<int>> stages[] = {
        {2, {17, 41}}, {4, {3, 17, 40, 41}}, {1, {17}}};
    for (const auto& [cap, expected] : stages) {
        e.config.max_taps = cap;
        CPPUNIT_ASSERT_EQUAL(APGT_OK, apgt_estimator_configure(e, &e.config, nullptr));
        CPPUNIT_ASSERT(delays_of(e.run(s, e.residual.size() + 20000).taps()) == expected);
    }
}

APGT_TEST(every_rule_tracks_and_shrinks_beyond_the_cap)
{
    const scene s(APGT_COMPLEX, waveform::white, five_paths, 30, 20000);
    for (int rule = APGT_RULE_HARD; rule < APGT_RULE_TABLE; rule++) {
        auto config = apgt_estimator_defaults(APGT_COMPLEX, 64);
        config.threshold = apgt_threshold_defaults(apgt_rule(rule));
        ASSERT_BELOW(estimator(config).run(s).error_db(s, 10000), -50);
    }
    // A soft rule with a small lambda lets through most of what the hard one removes.
    auto config = apgt_estimator_defaults(APGT_COMPLEX, 64);
    config.threshold = apgt_threshold_defaults(APGT_RULE_SOFT);
    config.threshold.adaptive = false;
    config.threshold.lambda = 1e-3;
    estimator e(config);
    e.run(s, 5000).config.max_taps = 2;
    apgt_estimator_configure(e, &e.config, nullptr);
    ASSERT_NEAR(e.run(s).taps()[16 + 3].real(), 0.3, 0.02);
}

// A second-order filter of time constant T passes sqrt(2) / T of the noise to each tap.
APGT_TEST(a_fixed_tracking_time_sets_the_noise_in_the_taps)
{
    const scene s(APGT_COMPLEX, waveform::white, five_paths, 30, 100000);
    for (double time : {200.0, 2000.0}) {
        auto config = apgt_estimator_defaults(APGT_COMPLEX, 64);
        config.tracking_time = time;
        ASSERT_NEAR(estimator(config).run(s).error_db(s, 20000) + db(s.clean),
                    -30 + 10 * std::log10(5 * std::sqrt(2) / time), 2.5);
    }
}

APGT_TEST(frozen_taps_stay_and_learning_resumes)
{
    scene s(APGT_COMPLEX, waveform::white, {{5, 1, 2e-5}}, 30, 45000);
    estimator e(APGT_COMPLEX, 16);
    apgt_estimator_set_frozen(e.run(s, 10003), true);
    const signal held = e.taps();
    CPPUNIT_ASSERT(e.run(s, 35000).taps() == held);
    CPPUNIT_ASSERT(apgt_estimator_frozen(e) && !e.status().locked);
    apgt_estimator_set_frozen(e, false);
    ASSERT_BELOW(e.run(s).error_db(s, 38000), -40);
}

APGT_TEST(taps_that_are_set_predict_at_once_and_are_then_refined)
{
    for (auto kind : {waveform::white, waveform::oversampled})
        for (size_t when : {0, 3001}) {
            const scene s(APGT_COMPLEX, kind, five_paths, 30, 20000);
            signal taps(64 + 16);
            for (const auto& path : five_paths)
                taps[16 + size_t(path.delay)] = 0.99 * path.gain;
            const auto values = pack(taps, APGT_COMPLEX);
            estimator e(APGT_COMPLEX, 64);
            CPPUNIT_ASSERT_EQUAL(
                APGT_OK, apgt_estimator_set_taps(e.run(s, when), values.data(), 80, nullptr));
            CPPUNIT_ASSERT(pack(e.taps(), APGT_COMPLEX) == values);
            ASSERT_BELOW(e.run(s).error_db(s, when, when + 200), -30);
            ASSERT_BELOW(e.error_db(s, 15000), -50);
        }
}

APGT_TEST(bad_taps_change_nothing)
{
    const scene s(APGT_REAL, waveform::white, five_paths, 30, 3000);
    estimator e(APGT_REAL, 9000);
    const signal before = e.run(s).taps();
    std::vector<float> taps(9016, 1);
    apgt_error error{};
    CPPUNIT_ASSERT(apgt_estimator_set_taps(e, taps.data(), 9016, &error) &&
                   std::strstr(error.message, "8192"));
    CPPUNIT_ASSERT(apgt_estimator_set_taps(e, taps.data(), 9000, &error) &&
                   std::strstr(error.message, "9016"));
    taps[7] = NAN;
    CPPUNIT_ASSERT(apgt_estimator_set_taps(e, taps.data(), 9016, &error) &&
                   std::strstr(error.message, "taps[7]"));
    CPPUNIT_ASSERT(e.taps() == before);
}

APGT_TEST(reset_forgets_and_learns_again)
{
    const scene s(APGT_COMPLEX, waveform::speech, five_paths, 30, 15000);
    estimator e(APGT_COMPLEX, 64);
    apgt_estimator_reset(e.run(s, 5005));
    CPPUNIT_ASSERT(e.taps() == signal(80) && !e.status().locked);
    ASSERT_BELOW(e.run(s).error_db(s, 10000), -48);
    CPPUNIT_ASSERT(e.status().locked);
}

APGT_TEST(precursor_sets_the_latency_and_outputs_may_overwrite_inputs)
{
    const scene s(APGT_COMPLEX, waveform::white, five_paths, 30, 9000);
    for (int precursor : {0, 5, 4096}) {
        auto config = apgt_estimator_defaults(APGT_COMPLEX, 64);
        config.precursor = precursor;
        estimator apart(config), in_place(config);
        ASSERT_BELOW(apart.run(s).error_db(s, 3000), -45);
        auto x = pack(s.reference, APGT_COMPLEX), y = pack(s.received, APGT_COMPLEX);
        apgt_estimator_process(in_place, x.data(), y.data(), y.data(), x.data(), 9000);
        CPPUNIT_ASSERT(unpack(y, APGT_COMPLEX) == apart.residual);
        CPPUNIT_ASSERT(unpack(x, APGT_COMPLEX) == apart.prediction);
    }
}

APGT_TEST(a_long_tracking_time_leaves_a_moving_echo_in_the_residual)
{
    for (auto kind : {waveform::white, waveform::ofdm})
        for (double doppler : {1e-4, 1e-3}) {
            scene s(APGT_COMPLEX, kind, three_paths, 50, 100000);
            const signal target = propagate(s.reference, s.type, {{25, 0.03, doppler}});
            s.received = add(s.received, target);
            auto config = apgt_estimator_defaults(s.type, 64);
            config.precursor = 0;
            config.tracking_time = 1e5;
            const signal residual = estimator(config).run(s).residual;
            ASSERT_BELOW(db(add(residual, target, -1), 50000), db(target) - 12);
        }
}

APGT_TEST(it_measures_the_band_that_the_reference_fills)
{
    for (const double bandwidth : {0.1, 0.25, 0.6, 1.0})
        for (const auto type : {APGT_REAL, APGT_COMPLEX}) {
            // Evenly spread tones at random phases, over a DC offset.
            const scene s(type, waveform::white, {{3, 1}}, 30, 9000, 1, [&](signal& x) {
                std::mt19937 random(1);
                std::fill(x.begin(), x.end(), 30.0);
                for (int k = -100; k <= 100; k++) {
                    const double phase = double(random() % 1000);
                    for (size_t n = 0; n < x.size(); n++)
                        x[n] += std::cos(M_PI * bandwidth * k / 100.3 * double(n) + phase);
                }
            });
            estimator e(apgt_estimator_defaults(type, 8));
            CPPUNIT_ASSERT_EQUAL(0.0, apgt_estimator_reference_bandwidth(e));
            e.run(s);
            ASSERT_NEAR(apgt_estimator_reference_bandwidth(e), bandwidth, 0.02);
        }
}
