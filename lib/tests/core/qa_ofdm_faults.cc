// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM estimator on inputs that are broken, ambiguous or out of range.
#include "support/grid.h"

using namespace test;

namespace
{

void overwrite(const grid& g, signal& stream, int first, int last, const signal& values)
{
    for (size_t n = g.at(first); n < g.at(last); n++)
        stream[n] = values[n % values.size()];
}

std::string refusal(const apgt_ofdm_config& config)
{
    apgt_error error{};
    CPPUNIT_ASSERT(!apgt_ofdm_create(&config, &error));
    return error.message;
}

} // namespace

APGT_TEST(one_bad_symbol_does_no_harm)
{
    std::mt19937 random(1);
    const signal faults[] = {{NAN},
                             {INFINITY},
                             {0},
                             {1e30},
                             noise(random, APGT_COMPLEX, 512, 0.1),
                             noise(random, APGT_COMPLEX, 512),
                             noise(random, APGT_COMPLEX, 512, 1e6)};
    for (const auto& fault : faults)
        for (signal grid::*stream : {&grid::known, &grid::received})
            for (const bool decided : {false, true}) {
                grid g(broadcast, moving_paths, 20, 110);
                overwrite(g, g.*stream, 90, 91, fault);
                ofdm estimator(g.size, 128, decided ? g.points : signal());
                ASSERT_BELOW(g.error_db(estimator.run(g).response, 91), -33);
                estimator.assert_paths(moving_paths);
                CPPUNIT_ASSERT(estimator.status().locked);
                CPPUNIT_ASSERT_EQUAL(uint64_t(std::abs(fault[0]) < 1e20 ? 0 : 512),
                                     apgt_ofdm_bad_samples(estimator));
            }
}

APGT_TEST(a_bad_symbol_does_not_derail_decisions_without_pilots)
{
    std::mt19937 random(1);
    for (const double level : {0.0, 0.1, 1.0, 30.0}) {
        grid g({128, 100, [](int m, int) { return m == 0; }, qam(4)},
               {{3, 0.8, 0.002}, {11.5, 0.4, -0.002}}, 24, 200);
        for (const int m : {40, 80, 81, 120})
            overwrite(g, g.received, m, m + 1, noise(random, APGT_COMPLEX, 128, level));
        ASSERT_BELOW(g.error_db(ofdm(g.size, 32, g.points).run(g).response, 30), -36);
    }
}

APGT_TEST(a_bad_first_symbol_is_forgotten)
{
    std::mt19937 random(1);
    for (const double level : {1e-6, 1.0, 1e6}) {
        grid g(broadcast, moving_paths, 20, 120);
        overwrite(g, g.received, 0, 1, noise(random, APGT_COMPLEX, 512, level));
        ASSERT_BELOW(g.error_db(ofdm(g.size, 128).run(g).response, 60), -34);
    }
}

APGT_TEST(it_is_back_soon_after_a_pause)
{
    for (const int kind : {0, 1, 2}) {
        grid g(broadcast, moving_paths, 20, 560);
        overwrite(g, kind == 0 ? g.known : g.received, 100, 500, kind == 2 ? g.hiss : signal{0});
        ofdm estimator(g.size, 128);
        CPPUNIT_ASSERT(!(estimator.run(g, 110).status().locked && kind == 2));
        CPPUNIT_ASSERT(!(estimator.run(g, 500).status().locked && kind == 2));
        ASSERT_BELOW(g.error_db(estimator.response, 100, 500), 8);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 508), -30);
        estimator.assert_paths(moving_paths);
        CPPUNIT_ASSERT(estimator.status().locked);
    }
}

APGT_TEST(bursts_in_noise_are_each_estimated)
{
    for (unsigned seed = 0; seed < 24; seed++) {
        const int gap = 1 + int(seed * seed) / 4;
        grid g(broadcast, moving_paths, 20, 140 + gap, seed);
        g.twist([&](int m) {
            return m < 70 ? std::pair(0.0, 0.0) : std::pair(1.0 * seed, 0.1 * seed);
        });
        overwrite(g, g.received, 70, 70 + gap, g.hiss);
        ofdm estimator(g.size, 128);
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 90 + gap), -31);
        estimator.assert_paths(moving_paths, 0.05, 0.1 * seed);
    }
}

APGT_TEST(a_new_channel_replaces_the_old)
{
    for (const double level : {1e-2, 1.0, 1e2})
        for (unsigned seed = 0; seed < 3; seed++) {
            const std::vector<echo> later = {{20.2, 0.7 * level, 0.001}, {77.7, -0.6 * level}};
            grid g(broadcast, moving_paths, level < 1 ? 60 : 20, 200, seed);
            g.set_channel(100 + int(seed), later);
            ofdm estimator(g.size, 128);
            ASSERT_BELOW(g.error_db(estimator.run(g).response, 120), -32);
            estimator.assert_paths(later);
        }
}

APGT_TEST(a_new_weak_path_is_found)
{
    auto later = moving_paths;
    later.push_back({120.6, 0.05});
    grid g(broadcast, moving_paths, 20, 400);
    g.set_channel(200, later);
    CPPUNIT_ASSERT_EQUAL(size_t(4), ofdm(g.size, 128).run(g).paths().size());
}

APGT_TEST(levels_do_not_matter)
{
    for (const auto& [sent, received] :
         {std::pair(1e-12, 1e-12), {1e12, 1e12}, {1.0, 1e-12}, {1.0, 1e12}, {1e6, 1e-6}}) {
        grid g(broadcast, moving_paths, 20, 120);
        g.known = scaled(g.known, sent);
        g.received = scaled(g.received, received);
        g.response = scaled(g.response, received / sent);
        ofdm estimator(g.size, 128, scaled(g.points, sent));
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 60), -36);
    }
}

APGT_TEST(a_noiseless_channel_is_exact)
{
    const std::vector<echo> echoes = {{0, 1}, {7, 0.5}};
    const grid g({64, 52, preamble_pilots(10)}, echoes, 300, 100);
    ofdm estimator(g.size, 16, g.points);
    ASSERT_BELOW(g.error_db(estimator.run(g).response, 0), -70);
    estimator.assert_paths(echoes, 1e-3);
}

APGT_TEST(noise_and_symbols_without_pilots_give_no_paths_and_no_lock)
{
    for (const auto& rule : {pilot_rule(dvbt_pilots), comb_pilots(1), comb_pilots(1000),
                             pilot_rule([](int, int) { return false; })}) {
        const grid g({256, 200, rule}, {}, 0, 300);
        ofdm estimator(g.size, 64, g.points);
        for (int m = 10; m <= g.symbols; m += 10)
            CPPUNIT_ASSERT(!estimator.run(g, m).status().locked);
        CPPUNIT_ASSERT(estimator.paths().empty());
        ASSERT_BELOW(db(estimator.response, g.at(100)), -15);
    }
}

APGT_TEST(an_ambiguous_comb_is_reported_and_not_guessed_at)
{
    const std::vector<echo> echoes = {{3.2, 0.8}, {20.5, 0.6}};
    const grid g({256, 208, comb_pilots(8)}, echoes, 20, 100);
    ofdm wide(g.size, 64), narrow(g.size, 32);
    ASSERT_NEAR(wide.run(g).status().unambiguous_span, 32, 0);
    CPPUNIT_ASSERT(wide.paths().empty() && !wide.status().resolved);
    ASSERT_BELOW(g.error_db(wide.response, 50), -35);
    narrow.run(g).assert_paths(echoes);
    CPPUNIT_ASSERT(narrow.status().resolved);
}

APGT_TEST(pilots_on_a_few_neighbouring_carriers_are_not_resolved)
{
    const grid g({1024, 6, all_pilots}, {{30, 0.8}, {50, 0.6}}, 15, 50);
    ofdm estimator(g.size, 128);
    ASSERT_BELOW(g.error_db(estimator.run(g).response, 25), -22);
    CPPUNIT_ASSERT(estimator.status().locked && !estimator.status().resolved);
}

APGT_TEST(the_result_does_not_depend_on_cuts_or_on_what_came_before_a_reset)
{
    const grid g(broadcast, moving_paths, 20, 80), other(broadcast, dense(1, 60), 30, 50);
    ofdm whole(g.size, 128, g.points), cut(g.size, 128, g.points);
    cut.run(other).response.clear();
    apgt_ofdm_reset(cut);
    CPPUNIT_ASSERT(cut.paths().empty() && !cut.status().locked);
    CPPUNIT_ASSERT(whole.run(g, g.symbols, 1000).response == cut.run(g, g.symbols, 1).response);
}

APGT_TEST(random_patterns_sizes_and_faults_stay_finite_and_quiet)
{
    for (unsigned seed = 0; seed < 60; seed++) {
        std::mt19937 random(seed);
        const auto below = [&](int limit) { return int(random() % limit); };
        const int size = 8 + below(seed % 2 ? 24 : 200), span = 1 + below(size), rarity = below(20);
        const auto rule = [&](int m, int) { return m % 5 != 4 && below(1 + rarity) == 0; };
        grid g({size, size - below(size / 2), rule}, dense(seed, 1 + below(span)), below(50) - 10,
               80, seed);
        for (int faults = below(6); faults > 0; faults--) {
            const int m = below(80);
            overwrite(g, g.received, m, m + below(4), below(2) ? signal{NAN} : g.hiss);
        }
        ofdm estimator(size, span, below(2) ? g.points : signal());
        ASSERT_BELOW(g.error_db(estimator.run(g).response, 20), 6);
        ASSERT_BELOW(db(estimator.taps()), 20);
    }
}

APGT_TEST(bad_arguments_are_named)
{
    CPPUNIT_ASSERT_EQUAL(std::string("fft_len is 7; it must be from 8 to 65536"),
                         refusal(apgt_ofdm_defaults(7, 4)));
    CPPUNIT_ASSERT_EQUAL(std::string("num_taps is 65; it must be from 1 to 64"),
                         refusal(apgt_ofdm_defaults(64, 65)));
    auto config = apgt_ofdm_defaults(64, 16);
    config.point_count = 1;
    CPPUNIT_ASSERT(refusal(config).find("points is NULL") == 0);
    const float points[] = {1, NAN};
    config.points = points;
    CPPUNIT_ASSERT(refusal(config).find("points") == 0);
}
