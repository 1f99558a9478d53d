// SPDX-License-Identifier: GPL-3.0-or-later
// The estimator behind a transmitter that has an image and a compressing amplifier.
#include "support/scene.h"

using namespace test;

namespace
{

/// For Gaussian samples of power 1, u (1 - c |u|^2) has a gain of 1 - 2c and distortion of 2 c^2.
constexpr double compression = 0.02, image = 0.01;

sample amplified(sample x)
{
    return x * (1 - compression * std::norm(x)) + sample(0, image) * std::conj(x);
}

scene distorted(waveform kind, const std::vector<echo>& echoes, size_t count,
                const std::function<sample(sample)>& transmitter = amplified)
{
    signal original;
    scene s(APGT_COMPLEX, kind, echoes, 50, count, 1, [&](signal& x) {
        original = x;
        std::transform(x.begin(), x.end(), x.begin(), transmitter);
    });
    s.reference = original;
    return s;
}

estimator learning(int order, int num_taps = 64)
{
    auto config = apgt_estimator_defaults(APGT_COMPLEX, num_taps);
    config.distortion_order = order;
    return estimator(config);
}

} // namespace

APGT_TEST(it_cancels_to_the_noise_and_gives_the_levels_and_the_paths)
{
    const std::vector<echo> echoes = {{9.3, 1, 2e-6}, {41, {0, 0.2}, -3e-6}};
    for (const auto kind : {waveform::white, waveform::oversampled, waveform::ofdm})
        for (const int order : {3, 5, 7}) {
            const scene s = distorted(kind, echoes, 40000);
            auto e = learning(order);
            ASSERT_BELOW(e.run(s).error_db(s, 20000), -60);
            const auto levels = apgt_estimator_distortion(e);
            const double gain = 1 - 2 * compression;
            ASSERT_NEAR(levels.image_db, 20 * std::log10(image / gain), 0.5);
            ASSERT_NEAR(levels.distortion_db, 20 * std::log10(M_SQRT2 * compression / gain), 1.5);
            CPPUNIT_ASSERT_EQUAL(size_t(2), e.paths().size());
            ASSERT_NEAR(e.paths()[0].power_db, 20 * std::log10(gain), 0.1);
        }
}

APGT_TEST(peaks_above_any_that_it_has_learned_from_are_cancelled_too)
{
    signal original;
    scene s(APGT_COMPLEX, waveform::white, three_paths, 50, 80000, 1, [&](signal& x) {
        for (size_t n = 70000; n < x.size(); n += 500)
            x[n] *= 4 / std::abs(x[n]);
        original = x;
        std::transform(x.begin(), x.end(), x.begin(), amplified);
    });
    s.reference = original;
    for (const int order : {3, 7})
        ASSERT_BELOW(learning(order).run(s).error_db(s, 70000), -58);
}

APGT_TEST(higher_orders_follow_a_saturating_amplifier_on_a_dense_channel)
{
    const scene s = distorted(waveform::white, dense(1, 48), 60000,
                              [](sample x) { return x / std::sqrt(1 + std::norm(x) / 5); });
    double before = 0;
    for (const int order : {1, 3, 5, 7}) {
        const double error = learning(order).run(s).error_db(s, 30000);
        ASSERT_BELOW(error, before - 5);
        before = error;
    }
}

APGT_TEST(a_linear_transmitter_costs_little_whatever_it_sends)
{
    for (const auto kind : {waveform::white, waveform::chirp}) {
        const scene s = distorted(kind, three_paths, 40000, [](sample x) { return x; });
        auto e = learning(7);
        ASSERT_BELOW(e.run(s).error_db(s, 20000), -68);
        ASSERT_BELOW(apgt_estimator_distortion(e).image_db, -70);
    }
}

APGT_TEST(levels_bad_samples_and_silence_do_no_harm)
{
    for (const auto& [sent, received] : {std::pair(1e-12, 1e12), {1e12, 1e-12}, {1e12, 1e12}}) {
        scene s = distorted(waveform::white, three_paths, 60000);
        s.reference = scaled(s.reference, sent);
        s.change(0, [level = received](sample value) { return level * value; });
        s.reference[1000] = s.received[2000] = NAN;
        s.reference[3000] *= 1e9;
        std::fill_n(s.reference.begin() + 9000, 6000, 0);
        std::fill_n(s.received.begin() + 9000, 6000, 0);
        ASSERT_BELOW(learning(7).run(s).error_db(s, 40000), -60);
    }
}

APGT_TEST(it_follows_an_amplifier_that_changes)
{
    size_t n = 0;
    const scene s = distorted(waveform::white, three_paths, 250000,
                              [&](sample x) { return n++ < 150000 ? x : amplified(x); });
    ASSERT_BELOW(learning(7).run(s).error_db(s, 200000), -60);
}

APGT_TEST(cuts_do_not_matter_and_it_freezes_and_resets)
{
    const scene s = distorted(waveform::ofdm, three_paths, 30000);
    auto whole = learning(7), cut = learning(7);
    CPPUNIT_ASSERT(whole.run(s, 12000, 12000).residual == cut.run(s, 12000, 7).residual);
    apgt_estimator_set_frozen(whole, true);
    const double level = apgt_estimator_distortion(whole).image_db;
    ASSERT_BELOW(whole.run(s).error_db(s, 12000), -55);
    ASSERT_NEAR(apgt_estimator_distortion(whole).image_db, level, 0);
    apgt_estimator_reset(cut);
    ASSERT_NEAR(apgt_estimator_distortion(cut).image_db, -100, 0);
    ASSERT_BELOW(cut.run(s).error_db(s, 24000), -58);
}

APGT_TEST(bad_orders_are_named)
{
    for (const auto& [type, order, words] :
         {std::tuple(APGT_COMPLEX, 4, "distortion_order is 4; it must be 1, 3, 5 or 7"),
          {APGT_COMPLEX, 9, "distortion_order is 9; it must be 1, 3, 5 or 7"},
          {APGT_REAL, 3, "distortion_order is 3; with real samples it must be 1"}}) {
        auto config = apgt_estimator_defaults(type, 64);
        config.distortion_order = order;
        apgt_error error{};
        CPPUNIT_ASSERT(!apgt_estimator_create(&config, &error));
        CPPUNIT_ASSERT_EQUAL(std::string(words), std::string(error.message));
    }
}
