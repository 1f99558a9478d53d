// SPDX-License-Identifier: GPL-3.0-or-later
// Finding and following the delay, the carrier and the clock.
#include "support/check.h"
#include "support/radios.h"

using namespace test;

namespace
{

constexpr double lead = 4, slack = 6.5;

signal echoes(const std::map<size_t, sample>& paths)
{
    signal taps(paths.rbegin()->first + 1);
    for (const auto& [delay, gain] : paths)
        taps[delay] = gain;
    return taps;
}

/// Paths whose gains are each a sum of eight tones, and so nearly Rayleigh.
signal faded(const signal& x, const std::map<size_t, double>& paths, double doppler, unsigned seed)
{
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> angle(0, 2 * M_PI);
    signal y(x.size());
    for (const auto& [delay, size] : paths)
        for (int tone = 0; tone < 8; tone++) {
            sample gain = std::polar(size / std::sqrt(8), angle(random));
            const sample step = std::polar(1.0, 2 * M_PI * doppler * std::cos(angle(random)));
            for (size_t n = delay; n < x.size(); n++, gain *= step)
                y[n] += gain * x[n - delay];
        }
    return y;
}

/// A maximal-length sequence, repeated.
signal pn(int bits, unsigned mask, size_t count = usual_length)
{
    signal x(count);
    unsigned state = (1U << bits) - 1;
    for (auto& chip : x) {
        chip = state & 1 ? 1 : -1;
        state = (state >> 1) ^ (state & 1 ? mask : 0);
    }
    return x;
}

} // namespace

APGT_TEST(a_delay_of_either_sign_becomes_an_exact_shift)
{
    for (auto type : both_types) {
        const signal x = wideband(1, type, 160'000);
        for (double delay : {-65536, -5000, -30, 165, 1900, 65536}) {
            align_bench bench(type);
            const signal y = radios{delay, 0, 0, 0.01, type}(x);
            bench.run(x, y);
            ASSERT_NEAR(bench.now().delay, delay - lead, 0);
            ASSERT_BELOW(bench.first_with_lock(true),
                         std::abs(delay) + (delay * delay < 1e5 ? 1100 : 9000));
            const signal sent = unpack(pack(x, type), type), heard = unpack(pack(y, type), type);
            const long shift = std::lround(delay - lead), count = long(bench.aligned.size());
            CPPUNIT_ASSERT(std::equal(bench.received.begin(), bench.received.end(), heard.begin()));
            CPPUNIT_ASSERT(std::equal(&bench.aligned[80'000], &bench.aligned[count - 20],
                                      &sent[80'000 - shift]));
            CPPUNIT_ASSERT(count >= long(x.size()) + std::min(0L, std::lround(delay)));
        }
    }
}

APGT_TEST(streams_that_are_in_step_pass_untouched)
{
    const signal x = wideband(2);
    align_bench bench;
    bench.run(x, radios{3}(faded(x, {{0, 1}, {14, 1}, {37, 0.5}}, 1e-4, 1)));
    CPPUNIT_ASSERT(bench.now().locked);
    CPPUNIT_ASSERT(bench.aligned == unpack(pack(x, APGT_COMPLEX), APGT_COMPLEX));
}

APGT_TEST(reaches_a_delay_of_a_million)
{
    std::mt19937 random(3);
    const signal x = noise(random, APGT_REAL, 1'050'000);
    auto config = apgt_align_defaults(APGT_REAL);
    config.max_delay = 2'000'000;
    align_bench bench(config);
    bench.run(x, radios{1e6, 0, 0, 0.5, APGT_REAL}(x));
    ASSERT_NEAR(bench.now().delay, 1e6 - lead, 0);
}

APGT_TEST(follows_carrier_and_clock_at_the_ends_of_their_ranges)
{
    for (const radios& link : {radios{-700, 0.02, 100}, radios{9000, -0.02, -100},
                               radios{40, 5e-6, 20}, radios{500, 0, -100, 0.01, APGT_REAL}}) {
        const signal x = wideband(4, link.type, 200'000);
        align_bench bench(link.type);
        bench.run(x, link(x));
        ASSERT_NEAR(bench.now().carrier_offset, link.carrier_offset, 3e-7);
        ASSERT_NEAR(bench.now().drift_ppm, link.drift_ppm, 1);
        ASSERT_NEAR(bench.now().delay, link.delay_at(bench.received.size()) - lead, slack);
        CPPUNIT_ASSERT_EQUAL(0, bench.jumps(15'000));
        // The path has come to rest within a tenth of a sample of a tap.
        ASSERT_BELOW(bench.last_misfit_db(), -17);
    }
}

APGT_TEST(resamples_a_wide_band_to_minus_50_db)
{
    const signal x = wideband(5, APGT_COMPLEX, 30'000);
    const radios link{10.5, 0.01, 100, 0};
    auto config = apgt_align_defaults(APGT_COMPLEX);
    config.delay = link.delay;
    config.carrier_offset = link.carrier_offset;
    config.drift_ppm = link.drift_ppm;
    align_bench bench(config);
    bench.run(x, link(x));
    ASSERT_BELOW(db(add(bench.aligned, bench.received, -1), 100, 29'000), -50);
    CPPUNIT_ASSERT(bench.now().locked);
}

APGT_TEST(holds_with_everything_at_once_at_0_db_in_fading)
{
    const signal x = wideband(6, APGT_COMPLEX, 250'000);
    for (double doppler : {1e-5, 2e-4}) {
        const radios link{-20'000, 0.013, 80, 1};
        align_bench bench;
        bench.run(x, link(faded(x, {{0, 0.4}, {11, 0.7}, {30, 0.6}}, doppler, 2)));
        CPPUNIT_ASSERT(bench.now().locked);
        ASSERT_NEAR(bench.now().delay, link.delay_at(bench.received.size()) - lead, slack);
        ASSERT_NEAR(bench.now().carrier_offset, link.carrier_offset, doppler);
        ASSERT_NEAR(bench.now().drift_ppm, link.drift_ppm, 3);
        CPPUNIT_ASSERT_EQUAL(0, bench.jumps(120'000));
    }
}

APGT_TEST(puts_a_weak_first_path_at_the_start)
{
    const signal x = wideband(7, APGT_COMPLEX, 60'000);
    for (size_t spread : {25, 900, 6000}) {
        auto config = apgt_align_defaults(APGT_COMPLEX);
        config.max_spread = std::max(int(spread), config.max_spread);
        align_bench bench(config);
        bench.run(x, radios{-8000}(convolve(x, echoes({{0, 0.18}, {spread, 1}}))));
        ASSERT_NEAR(bench.now().delay, -8000 - lead, 1);
    }
}

APGT_TEST(stays_put_while_the_main_path_fades_away)
{
    const signal x = wideband(8, APGT_COMPLEX, 400'000);
    signal y = convolve(x, echoes({{0, 0.3}}));
    for (size_t n = 28; n < y.size(); n++)
        y[n] += x[n - 28] * std::clamp((std::abs(double(n) - 300'000) - 20'000) / 10'000, 0.0, 1.0);
    align_bench bench;
    bench.run(x, radios{100}(y));
    CPPUNIT_ASSERT_EQUAL(0, bench.jumps(5000));
    ASSERT_NEAR(bench.now().delay, 100 - lead, 0);
}

APGT_TEST(finds_the_first_path_of_a_periodic_reference)
{
    const std::pair<int, unsigned> sequences[] = {{7, 0x60}, {9, 0x110}, {10, 0x240}, {12, 0xE08}};
    for (const auto& [bits, mask] : sequences) {
        const signal x = pn(bits, mask);
        const radios link{2345, -0.009, 0, 1};
        align_bench bench;
        bench.run(x, link(convolve(x, echoes({{0, 0.4}, {13, 0.8}, {40, 0.4}}))));
        ASSERT_NEAR(std::remainder(bench.now().delay - link.delay + lead, (1 << bits) - 1), 0,
                    slack);
        ASSERT_NEAR(bench.now().carrier_offset, link.carrier_offset, 1e-6);
        CPPUNIT_ASSERT_EQUAL(0, bench.jumps(30'000));
    }
}

APGT_TEST(finds_the_first_path_again_when_a_gap_moves_one_onto_another)
{
    const signal x = pn(10, 0x240, 200'000);
    const signal y = radios{24'354, 0.01}(convolve(x, echoes({{0, 0.3}, {18, 0.5}})));
    align_bench bench;
    bench.run(x, without(y, 100'000, 18));
    ASSERT_NEAR(std::remainder(bench.now().delay - (24'354 - 18 - lead), 1023), 0, 1);
}

APGT_TEST(is_not_misled_by_a_symbol_that_repeats_now_and_then)
{
    signal x = wideband(16);
    for (size_t frame = 0; frame + 5000 < x.size(); frame += 5000)
        std::copy_n(&x[frame + 100], 450, &x[frame + 800]);
    align_bench bench;
    bench.run(x, radios{20}(x));
    CPPUNIT_ASSERT_EQUAL(0, bench.jumps(2000));
    ASSERT_NEAR(bench.now().delay, 20 - lead, 0);
}

APGT_TEST(does_not_take_the_delay_of_a_chirp_for_a_carrier_offset)
{
    constexpr size_t period = 839, root = 25;
    signal x(60'000);
    for (size_t n = 0; n < x.size(); n++)
        x[n] = std::polar(1.0, -M_PI * double(root * n * (n + 1) % (2 * period)) / period);
    align_bench bench;
    bench.run(x, radios{5000}(convolve(x, echoes({{0, 0.4}, {14, 1}}))));
    ASSERT_NEAR(bench.now().carrier_offset, 0, 0);
    ASSERT_NEAR(std::remainder(bench.now().delay - 5000 + lead, period), 0, slack);
}

APGT_TEST(is_not_held_by_the_ghost_of_repeating_pilots)
{
    constexpr size_t frame = 9000;
    signal x = wideband(9);
    const signal pilots = wideband(10, APGT_COMPLEX, frame);
    for (size_t n = 0; n < x.size(); n++)
        x[n] += 0.6 * pilots[n % frame];
    align_bench bench;
    bench.run(x, radios{-2.0 * frame - 100}(x));
    ASSERT_NEAR(bench.now().delay, -2.0 * frame - 100 - lead, 0);
}

APGT_TEST(locks_to_bursts_and_holds_between_them)
{
    signal x = wideband(11, APGT_COMPLEX, 300'000);
    for (size_t n = 0; n < x.size(); n++)
        x[n] *= (n + 5000) % 23'000 < 1500;
    const radios link{7000, 0.004, -60, 0.05};
    align_bench bench;
    bench.run(x, link(x));
    ASSERT_NEAR(bench.now().delay, link.delay_at(x.size()) - lead, slack);
    ASSERT_NEAR(bench.now().carrier_offset, link.carrier_offset, 5e-6);
    CPPUNIT_ASSERT_EQUAL(SIZE_MAX, bench.first_with_lock(false, 60'000));
}

APGT_TEST(is_not_led_astray_when_drift_moves_one_path_onto_another_between_bursts)
{
    signal x = wideband(17, APGT_COMPLEX, 300'000);
    for (size_t n = 0; n < x.size(); n++)
        x[n] *= n % 14'000 < 1500;
    const radios link{-2900, 0.1, 700};
    for (unsigned seed : {0, 2, 3}) {
        align_bench bench;
        bench.run(x, link(faded(x, {{0, 0.6}, {9, 0.6}, {20, 0.6}, {29, 0.6}}, 1e-4, seed)));
        ASSERT_NEAR(bench.now().drift_ppm, link.drift_ppm, 10);
        ASSERT_NEAR(bench.now().delay, link.delay_at(bench.received.size()) - lead, slack);
    }
}

APGT_TEST(follows_a_carrier_that_ramps_or_jumps)
{
    const signal x = wideband(12, APGT_COMPLEX, 300'000);
    const std::function<double(double)> carriers[] = {
        [](double n) { return 0.005 + 1e-9 * n; },
        [](double n) { return n < 100'000 ? 0.005 : 0.0051; },
        [](double n) { return n < 100'000 ? 0.005 : -0.012; }};
    for (const auto& carrier : carriers) {
        signal y = radios{300}(x);
        double phase = 0;
        for (size_t n = 0; n < y.size(); n++)
            y[n] *= std::polar(1.0, phase += 2 * M_PI * carrier(double(n)));
        align_bench bench;
        bench.run(x, y);
        ASSERT_NEAR(bench.now().carrier_offset, carrier(double(y.size())), 1e-4);
        CPPUNIT_ASSERT_EQUAL(0, bench.jumps(5000));
    }
}

APGT_TEST(never_locks_to_what_is_unrelated)
{
    const signal wide = wideband(13), silence(usual_length), steady(usual_length, 1.0);
    signal tone(usual_length), bursts = wideband(14), other_bursts = wide, clicks = silence;
    for (size_t n = 0; n < tone.size(); n++) {
        tone[n] = std::polar(1.0, 0.3 * double(n));
        bursts[n] *= n % 5000 < 300;
        other_bursts[n] *= n % 5000 > 4600;
        clicks[n] = n % 7001 == 0;
    }
    signal other_clicks = silence;
    for (size_t n = 100; n < tone.size(); n += 4999)
        other_clicks[n] = 1;
    const std::pair<signal, signal> pairs[] = {
        {wide, wideband(15)},     {wide, silence},
        {silence, wide},          {steady, steady},
        {tone, radios{50}(tone)}, {bursts, other_bursts},
        {clicks, other_clicks},   {pn(10, 0x240), pn(9, 0x110)}};
    for (const auto& [x, y] : pairs) {
        align_bench bench;
        bench.run(x, y);
        CPPUNIT_ASSERT_EQUAL(SIZE_MAX, bench.first_with_lock(true));
        CPPUNIT_ASSERT_EQUAL(y.size(), bench.received.size());
    }
}
