// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM estimator against the true response and the true paths.
#include "support/grid.h"

using namespace test;

APGT_TEST(scattered_pilots_give_the_paths_and_their_doppler)
{
    for (unsigned seed = 0; seed < 4; seed++) {
        const grid g(broadcast, moving_paths, 20, 200, seed);
        ofdm estimator(g.size, 128);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 100), -36);
        estimator.assert_paths(moving_paths);
        for (size_t k = 0; k < moving_paths.size(); k++)
            ASSERT_NEAR(estimator.paths()[k].doppler, moving_paths[k].doppler, 6e-4);
        const auto status = estimator.status();
        CPPUNIT_ASSERT(status.locked && status.resolved && status.doppler_in_range);
        ASSERT_NEAR(status.snr_db, 19.9, 0.7);
        ASSERT_NEAR(status.unambiguous_span, 512 / 3.0, 1e-9);
    }
}

APGT_TEST(a_clean_signal_is_estimated_under_its_noise_soon_after_the_start)
{
    for (unsigned seed = 0; seed < 20; seed++) {
        const double snr_db = 35 + seed;
        const grid g(broadcast, moving_paths, snr_db, 50, seed);
        ofdm estimator(g.size, 128);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 20), -snr_db);
        estimator.assert_paths(moving_paths, 0.01);
    }
}

APGT_TEST(one_path_is_not_left_at_an_alias_of_staggered_pilots)
{
    for (unsigned seed = 0; seed < 24; seed++) {
        const std::vector<echo> one = {{3 + 5.07 * seed, 1, 0.002 * (seed % 5)}};
        const grid g(broadcast, one, 8 + seed, 60, seed);
        ofdm(g.size, 128).run(g).assert_paths(one);
    }
}

APGT_TEST(fewer_pilots_than_taps_are_enough)
{
    for (unsigned seed = 0; seed < 16; seed++) {
        std::mt19937 random(seed);
        std::vector<char> chosen(420);
        std::fill_n(chosen.begin(), 18, true);
        std::shuffle(chosen.begin(), chosen.end(), random);
        const grid g({512, 420, [&](int, int k) { return chosen[k]; }}, moving_paths, 20, 160,
                     seed);
        ofdm estimator(g.size, 128);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 80), -31);
        estimator.assert_paths(moving_paths);
    }
}

APGT_TEST(fading_is_followed_between_pilots)
{
    const std::vector<echo> echoes = {{2.4, 0.8, 0.01}, {19.1, 0.6, -0.012}};
    const grid g({256, 180, lte_pilots}, echoes, 25, 420);
    // Holding the last pilots' perfect estimate would leave -18 dB.
    ASSERT_BELOW(g.error_db(ofdm(g.size, 32).run(g).response, 210), -28);
}

APGT_TEST(every_size_works)
{
    for (const int size : {8, 9, 15, 64, 100, 601, 1536, 65536}) {
        const int span = std::max(size / 4, 4), symbols = size > 2048 ? 6 : 120;
        const std::vector<echo> echoes = {{0, 0.8}, {std::floor(0.8 * span), {0, 0.6}}};
        const grid g({size, size, comb_pilots(size < 64 ? 1 : 3)}, echoes, 25, symbols);
        ofdm estimator(size, span);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, symbols / 2), -36);
        estimator.assert_paths(echoes);
    }
}

APGT_TEST(paths_may_lie_at_either_end_of_the_span_or_just_before_it)
{
    const std::vector<echo> echoes = {{-3.4, 0.5}, {0, 0.7}, {63, 0.5}};
    const grid g({256, 200, comb_pilots(2)}, echoes, 25, 60);
    ofdm(g.size, 64).run(g).assert_paths(echoes);
}

APGT_TEST(one_measured_sweep_becomes_a_path_list)
{
    const std::vector<echo> echoes = {{5.25, 1}, {7.6, {0, 0.3}}, {61.9, 0.1}, {150.4, -0.02}};
    for (unsigned seed = 0; seed < 4; seed++) {
        const grid g({401, 401, all_pilots}, echoes, 45, 1, seed);
        ofdm estimator(g.size, 200);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 0), -55);
        estimator.assert_paths(echoes, 0.03);
        CPPUNIT_ASSERT(estimator.status().locked && estimator.status().resolved);
        ASSERT_NEAR(estimator.status().snr_db, 45.4, 1);
    }
}

APGT_TEST(a_drifting_window_and_a_carrier_offset_cost_little)
{
    for (const double drift : {0.002, -0.01, 0.02, 0.05}) {
        grid g(broadcast, moving_paths, 20, 400);
        g.twist([&](int m) { return std::pair(0.1 * m, drift * m); });
        ofdm estimator(g.size, 128);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 200), -33);
        estimator.assert_paths(moving_paths, 0.05, drift * 399);
    }
}

APGT_TEST(a_window_that_steps_back_and_phase_noise_are_followed)
{
    std::mt19937 random(1);
    grid g(broadcast, moving_paths, 20, 400);
    double phase = 0;
    g.twist([&](int m) {
        return std::pair(phase += noise(random, APGT_REAL, 1, 0.1)[0].real(), 0.02 * (m % 50));
    });
    ASSERT_BELOW(g.error_db(ofdm(g.size, 128).run(g).response, 200), -30);
}

APGT_TEST(packets_keep_the_paths_under_a_new_phase_and_timing)
{
    const std::vector<echo> echoes = {{4, 0.8}, {5.6, {0, 0.5}}, {10.2, 0.3}};
    for (const bool told : {false, true}) {
        grid g({64, 52, preamble_pilots(10)}, echoes, 15, 600);
        g.twist([](int m) {
            const int packet = m / 10;
            return std::pair(2.4 * packet * packet, 2 * std::sin(7.0 * packet));
        });
        ofdm estimator(g.size, 16);
        for (int m = 10; m <= g.symbols; m += 10)
            if (estimator.run(g, m); told)
                apgt_ofdm_start_packet(estimator);
        // A fit of the three gains to each preamble alone would leave -27 dB.
        ASSERT_BELOW(g.error_db(estimator.response, 300), told ? -25 : -29);
    }
}

APGT_TEST(a_dense_channel_is_no_worse_than_least_squares)
{
    auto echoes = dense(1, 48);
    for (size_t k = 0; k < echoes.size(); k++)
        echoes[k].doppler = 0.002 * std::sin(3.0 * double(k));
    const grid g({256, 208, [](int m, int k) { return k % 4 == m % 4; }}, echoes, 20, 240);
    ASSERT_BELOW(g.error_db(ofdm(g.size, 48).run(g).response, 120), -27);
}

APGT_TEST(the_taps_agree_with_the_response)
{
    for (const auto& echoes : {moving_paths, dense(2, 100)}) {
        grid g({512, 400, comb_pilots(2)}, echoes, 25, 80);
        g.twist([](int m) { return std::pair(0.05 * m, 0.01 * m); });
        ofdm estimator(g.size, 128);
        const signal taps = estimator.run(g).taps();
        signal response(g.sent.size());
        for (int k = 0; k < g.size; k++)
            for (size_t d = 0; d < taps.size(); d++)
                response[g.at(79) + k] += taps[d] * g.delayed(k, double(d) - APGT_OFDM_PRECURSOR);
        ASSERT_BELOW(g.error_db(response, 79), -30);
    }
}

APGT_TEST(decisions_follow_what_rare_pilots_cannot)
{
    const std::vector<echo> echoes = {{3, 0.8, 0.003}, {9.4, 0.4, -0.004}, {20.7, 0.3, 0.001}};
    for (const auto& [levels, snr_db] : {std::pair(2, 10.0), {4, 18.0}, {8, 25.0}}) {
        const auto rare = [](int m, int) { return m % 100 == 0; };
        const grid g({128, 100, rare, qam(levels)}, echoes, snr_db, 400);
        ofdm estimator(g.size, 32, g.points);
        ASSERT_BELOW(g.symbol_errors(estimator.run(g).response, 0),
                     1.15 * g.symbol_errors(g.response, 0));
        estimator.assert_paths(echoes, 0.1);
        for (size_t n = 0; n < g.sent.size(); n += 7)
            ASSERT_BELOW(std::abs(estimator.equalized[n] * estimator.response[n] - g.received[n]),
                         1e-5);
    }
}

APGT_TEST(decisions_do_no_harm_where_most_would_be_wrong)
{
    for (const double snr_db : {0, 6, 12}) {
        const grid g(broadcast, moving_paths, snr_db, 200);
        ASSERT_BELOW(g.error_db(ofdm(g.size, 128, g.points).run(g).response, 100),
                     g.error_db(ofdm(g.size, 128).run(g).response, 100) + 1);
    }
}

APGT_TEST(empty_carriers_are_not_decided)
{
    grid g({128, 100, preamble_pilots(50)}, {{3, 0.8, 0.002}, {11.5, 0.6, -0.002}}, 20, 300);
    for (size_t n = 0; n < g.sent.size(); n++)
        if (g.known[n] == 0.0 && (n % 128 > 70 || n / 128 % 20 > 14))
            g.sent[n] = 0;
    g.send();
    ASSERT_BELOW(g.error_db(ofdm(g.size, 32, g.points).run(g).response, 100), -35);
}
