// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/scene.h"

using namespace test;

namespace
{

void expect_paths(const scene& s, const std::vector<echo>& truth)
{
    const auto found = estimator(s.type, 128).run(s).paths();
    CPPUNIT_ASSERT_EQUAL(truth.size(), found.size());
    for (size_t i = 0; i < truth.size(); i++) {
        ASSERT_NEAR(found[i].delay, truth[i].delay, 0.05);
        ASSERT_NEAR(found[i].power_db, 20 * std::log10(std::abs(truth[i].gain)), 0.5);
        ASSERT_NEAR(found[i].doppler, truth[i].doppler, 3e-6 + 0.1 * std::abs(truth[i].doppler));
    }
}

} // namespace

APGT_TEST(a_path_between_samples_is_one_path)
{
    unsigned seed = 0;
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::oversampled, waveform::ofdm, waveform::speech})
            for (double part : {0.07, 0.25, 0.5, 0.9}) {
                const std::vector<echo> truth = {
                    {12 + part, 0.85}, {60 - part / 2, -0.45}, {101.3, 0.25}};
                expect_paths({type, kind, truth, 25, 20000, ++seed}, truth);
            }
}

APGT_TEST(close_paths_are_told_apart)
{
    const std::vector<echo> truth = {{20.3, 0.8}, {22.4, {0, 0.5}}, {25, -0.4}};
    expect_paths({APGT_COMPLEX, waveform::white, truth, 25, 20000}, truth);
    const std::vector<echo> wider = {{20.3, 0.8}, {25.9, {0, 0.5}}};
    expect_paths({APGT_COMPLEX, waveform::oversampled, wider, 25, 20000}, wider);
}

APGT_TEST(each_path_has_its_own_doppler_and_phase)
{
    const std::vector<echo> truth = {{15.5, 0.8, 5e-5}, {70, {0, 0.5}, -2e-5}};
    for (auto kind : {waveform::white, waveform::oversampled}) {
        const scene s(APGT_COMPLEX, kind, truth, 25, 30000);
        expect_paths(s, truth);
        const auto found = estimator(APGT_COMPLEX, 128).run(s).paths();
        for (size_t i = 0; i < truth.size(); i++) {
            const sample gain =
                truth[i].gain * std::polar(1.0, 2 * M_PI * truth[i].doppler * (30000 - 16));
            ASSERT_BELOW(std::abs(sample(found[i].gain[0], found[i].gain[1]) - gain), 0.02);
        }
    }
}

APGT_TEST(rounding_is_no_path)
{
    const std::vector<echo> truth = {{4, 1}};
    expect_paths({APGT_COMPLEX, waveform::white, truth, 300, 20000}, truth);
}

APGT_TEST(a_short_list_holds_the_strongest_in_order_of_delay)
{
    const scene s(APGT_COMPLEX, waveform::white, {{5, 0.2}, {30, 0.7}, {60, 0.1}, {90, 0.9}}, 30,
                  5000);
    estimator e(APGT_COMPLEX, 128);
    apgt_path two[2];
    CPPUNIT_ASSERT_EQUAL(2, apgt_estimator_paths(e.run(s), two, 2));
    ASSERT_NEAR(two[0].delay, 30, 0.01);
    ASSERT_NEAR(two[1].delay, 90, 0.01);
    ASSERT_NEAR(apgt_delay_spread(two, 2), 60 * 0.7 * 0.9 / (0.49 + 0.81), 0.1);
    CPPUNIT_ASSERT_EQUAL(0, apgt_estimator_paths(e, two, 0));
    CPPUNIT_ASSERT_EQUAL(0.0, apgt_delay_spread(two, 0));
}

APGT_TEST(doppler_is_right_or_flagged)
{
    for (double doppler : {1e-4, 5e-4, 2e-3, 5e-3, 2e-2}) {
        const scene s(APGT_COMPLEX, waveform::white, {{5, 1, doppler}, {30, 0.5, doppler}}, 30,
                      20000);
        estimator e(APGT_COMPLEX, 64);
        const auto found = e.run(s).paths();
        CPPUNIT_ASSERT_EQUAL(doppler <= 2e-3, apgt_estimator_doppler_in_range(e));
        if (doppler <= 2e-3)
            ASSERT_NEAR(found.at(0).doppler / doppler, 1, 0.1);
    }
}

// Fewer paths between the samples fit such a run nearly as well.
APGT_TEST(a_run_of_taps_can_be_listed_exactly)
{
    int exact = 0;
    for (unsigned seed = 1; seed <= 8; seed++) {
        auto truth = dense(seed, 6);
        for (auto& path : truth)
            path.gain *= 0.4 / std::abs(path.gain);
        const scene s(APGT_COMPLEX, waveform::white, truth, 35, 40000, seed);
        const auto found = estimator(APGT_COMPLEX, 64).run(s).paths();
        exact += std::equal(found.begin(), found.end(), truth.begin(), truth.end(),
                            [](auto& a, auto& b) { return std::abs(a.delay - b.delay) < 0.05; });
    }
    CPPUNIT_ASSERT_GREATEREQUAL(3, exact);
}

APGT_TEST(delays_that_a_narrow_band_left_rough_are_mended_once_it_widens)
{
    const std::vector<echo> truth = {
        {9, 0.8, 1e-5}, {40.4, {0, 0.5}, -6e-6}, {97, -0.3, 3e-6}, {180.7, 0.2, -1e-5}};
    for (unsigned seed = 8; seed < 13; seed++) {
        const scene s(APGT_COMPLEX, waveform::white, truth, 30, 130000, seed, [](signal& x) {
            const signal narrow = convolve(x, fractional_taps(200, 401, 0.02, 200));
            const signal first = scaled(narrow, std::pow(10, -db(narrow) / 20));
            std::copy_n(first.begin(), 90000, x.begin());
        });
        ASSERT_BELOW(estimator(APGT_COMPLEX, 256).run(s).error_db(s, 100000), -48);
    }
}
