// SPDX-License-Identifier: GPL-3.0-or-later
// What radios add to a channel must go to its own part of the model, and leave the paths alone.
#include "support/radios.h"
#include "support/scene.h"

using namespace test;

namespace
{

constexpr size_t length = 100000;
const std::vector<echo> far_apart = {{20.3, 0.85}, {75.6, {0, 0.45}}, {140.1, -0.25}};

/// The delays are counted from the first, since a filter adds its own to all.
void expect_spacings(const estimator& e, double tolerance)
{
    const auto found = e.paths();
    CPPUNIT_ASSERT_EQUAL(far_apart.size(), found.size());
    for (size_t i = 1; i < found.size(); i++)
        ASSERT_NEAR(found[i].delay - found[0].delay, far_apart[i].delay - far_apart[0].delay,
                    tolerance);
}

/// Two poles, which ring for some ten samples.
scene through_a_filter(waveform kind, unsigned seed)
{
    scene s(APGT_COMPLEX, kind, far_apart, 35, 2 * length, seed);
    const signal hiss = add(s.received, s.clean, -1);
    sample last = 0, before = 0;
    for (sample& y : s.clean) {
        y = 0.6 * y + 0.7 * last - 0.45 * before;
        before = last;
        last = y;
    }
    s.received = add(s.clean, hiss);
    return s;
}

} // namespace

APGT_TEST(a_receive_filter_adds_no_paths)
{
    for (unsigned seed = 1; seed < 4; seed++) {
        const scene s = through_a_filter(waveform::ofdm, seed);
        estimator e(APGT_COMPLEX, 256);
        ASSERT_BELOW(e.run(s).error_db(s, length), -45);
        expect_spacings(e, 0.1);
    }
}

// Over the whole band the filter is hard to tell from the paths' own pulses.
APGT_TEST(a_rough_filter_does_not_replace_taps_that_do_better)
{
    for (unsigned seed = 1; seed < 4; seed++) {
        const scene s = through_a_filter(waveform::white, seed);
        ASSERT_BELOW(estimator(APGT_COMPLEX, 256).run(s).error_db(s, length / 4), -52);
    }
}

APGT_TEST(a_spur_stays_whole_in_the_residual)
{
    for (auto kind : {waveform::white, waveform::ofdm}) {
        scene s(APGT_COMPLEX, kind, far_apart, 35, length);
        for (size_t n = 0; n < length; n++)
            s.received[n] += std::polar(0.1, 0.31 * double(n));
        estimator e(APGT_COMPLEX, 256);
        ASSERT_BELOW(e.run(s).error_db(s, length / 2), -45);
        expect_spacings(e, 0.05);
    }
}

APGT_TEST(phase_noise_is_followed_for_all_paths_at_once)
{
    constexpr double step = 1e-3;
    scene s(APGT_COMPLEX, waveform::white, far_apart, 40, length);
    std::mt19937 random(5);
    const signal steps = noise(random, APGT_REAL, length, step);
    double phase = 0;
    for (size_t n = 0; n < length; n++) {
        phase += steps[n].real();
        s.clean[n] *= std::polar(1.0, phase);
        s.received[n] *= std::polar(1.0, phase);
    }
    estimator e(APGT_COMPLEX, 256);
    // No more than the phase wanders in two chunks.
    ASSERT_BELOW(e.run(s).error_db(s, length / 2), 10 * std::log10(32 * step * step));
    expect_spacings(e, 0.05);
}

APGT_TEST(paths_are_followed_as_a_wrong_clock_moves_them)
{
    for (const double ppm : {-10.0, 3.0}) {
        scene s(APGT_COMPLEX, waveform::oversampled, far_apart, 35, length);
        const signal hiss = add(s.received, s.clean, -1), still = s.clean;
        for (size_t n = 0; n < length; n++)
            s.clean[n] = between(still, double(n) * (1 - ppm / 1e6));
        s.received = add(s.clean, hiss);
        estimator e(APGT_COMPLEX, 256);
        ASSERT_BELOW(e.run(s).error_db(s, length / 2, length - 100), -45);
        expect_spacings(e, 0.05);
        ASSERT_NEAR(e.paths()[0].delay, far_apart[0].delay + ppm / 1e6 * length, 0.05);
    }
}
