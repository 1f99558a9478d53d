// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer against the symbols that were sent, and the true paths.
#include "support/link.h"

using namespace test;

namespace
{

/// What an ideal MMSE decision-feedback equalizer leaves, for paths whole symbols apart.
double ideal_error_db(const std::vector<echo>& echoes, int sps, double snr_db)
{
    constexpr int bins = 4096;
    double logarithm = 0;
    for (int k = 0; k < bins; k++) {
        sample response = 0;
        for (const auto& one : echoes)
            response += one.gain * std::polar(1.0, 2 * M_PI * k / bins * one.delay / sps);
        logarithm += std::log(1 + std::norm(response) * std::pow(10, snr_db / 10)) / bins;
    }
    return -10 * std::log10(std::expm1(logarithm));
}

} // namespace

APGT_TEST(every_rate_comes_close_to_the_ideal_equalizer_and_gives_the_paths)
{
    for (int sps = 1; sps <= APGT_EQUALIZER_MAX_SPS; sps++) {
        const double first = sps > 1 ? 0.3 * sps : 0;
        const std::vector<echo> echoes = {
            {first, 0.5}, {first + 21 * sps, {0, 0.8}, 3e-5}, {first + 58 * sps, -0.33, -2e-5}};
        radio_link l(qam(4), sps, 127, sps);
        l.send(3, 2000, echoes).finish(22);
        equalizer eq(l, 60 * sps);
        const auto found = eq.run(l, 5500).paths();
        ASSERT_NEAR(eq.status().snr_db, -ideal_error_db(echoes, sps, 22), 1.2);
        ASSERT_NEAR(l.error_db(eq.run(l).soft, 127), ideal_error_db(echoes, sps, 22), 0.6);
        CPPUNIT_ASSERT_EQUAL(echoes.size(), found.size());
        for (size_t k = 0; k < found.size(); k++) {
            const sample gain =
                echoes[k].gain * std::polar(1.0, 2 * M_PI * echoes[k].doppler * 5500);
            ASSERT_NEAR(found[k].delay, echoes[k].delay, 0.02 * sps);
            ASSERT_BELOW(std::abs(sample(found[k].gain[0], found[k].gain[1]) - gain), 0.04);
        }
    }
}

APGT_TEST(the_taps_are_the_response_to_one_symbol)
{
    for (const int sps : {1, 2, 5}) {
        radio_link l(psk(4), sps, 63), one(psk(4), sps, 63);
        l.send(1, 3000, {{9.0 * sps, {0.6, 0.8}}}).finish(25);
        one.add_pulse(9.0 * sps, {0.6, 0.8});
        equalizer eq(l, 16 * sps);
        std::vector<float> values(size_t(2) * apgt_equalizer_tap_count(eq));
        const int first = apgt_equalizer_taps(eq.run(l, 2000), values.data());
        signal error = unpack(values, APGT_COMPLEX);
        for (size_t n = 0; n < one.received.size(); n++)
            error.at(n - first) -= one.received[n];
        ASSERT_BELOW(db(error) + 10 * std::log10(error.size()), -30);
    }
}

APGT_TEST(the_output_is_unbiased_and_on_the_scale_of_the_points)
{
    radio_link l(scaled(psk(4), 7), 2, 127);
    l.send(10, 1000, late_main_path).finish(10 - 20 * std::log10(7));
    const signal soft = equalizer(l, 96).run(l).soft;
    sample product = 0;
    for (size_t m = 0; m < l.sent.size(); m++)
        product += soft[m] / l.sent[m] / double(l.sent.size());
    ASSERT_BELOW(std::abs(product - 1.0), 0.04);
}

APGT_TEST(it_learns_the_pulse)
{
    const pulse triangle = [](double t) { return std::max(1.2 - 1.2 * std::abs(t), 0.0); };
    const std::vector<pulse> shapes = {root_raised_cosine(0.2), root_raised_cosine(0.9),
                                       raised_cosine, triangle};
    for (const auto& shape : shapes) {
        radio_link l(qam(4), 2, 127);
        l.shape = shape;
        l.send(4, 3000, {{10, 0.9, 2e-5}, {61.3, 0.44, -3e-5}}).finish(24);
        equalizer eq(l, 64);
        const auto found = eq.run(l, 11000).paths();
        CPPUNIT_ASSERT(&shape == &shapes.back() || found.size() == 2);
        ASSERT_BELOW(l.error_db(eq.run(l).soft, 127), -22);
    }
}

APGT_TEST(behind_a_matched_filter_each_path_is_listed_once)
{
    for (const unsigned seed : {2, 6, 7, 14, 18}) {
        radio_link l(qam(4), 2, 127, seed);
        l.shape = raised_cosine;
        l.send(2, 3000, {{10, 0.9, 2e-5}, {61.3, 0.44, -3e-5}}).finish(24);
        const auto found = equalizer(l, 64).run(l, 5000).paths();
        CPPUNIT_ASSERT_EQUAL(size_t(2), found.size());
        ASSERT_NEAR(found[0].delay, 10, 0.05);
        ASSERT_NEAR(found[1].delay, 61.3, 0.05);
    }
}

APGT_TEST(one_training_is_enough_under_a_carrier_offset_and_clock_error)
{
    for (const double sign : {-1, 1})
        for (const size_t length : {63, 1023}) {
            radio_link l(psk(8), 2, length);
            l.clock_error = sign * 1e-4;
            l.send(1, 40000, late_main_path).finish(22, sign * 1e-3);
            equalizer eq(l, 96);
            const uint64_t id = eq.run(l, 10000).paths().at(1).id;
            ASSERT_NEAR(eq.run(l, 39000).status().carrier_offset, sign * 5e-4, 3e-5);
            ASSERT_NEAR(eq.paths().at(1).delay, 47 + sign * 7.8, 0.1);
            CPPUNIT_ASSERT(id > 0 && eq.paths().at(1).id == id);
            ASSERT_BELOW(l.error_db(eq.run(l).soft, length), -19);
        }
}

APGT_TEST(frames_keep_to_their_marks_as_the_clock_drifts)
{
    for (const double error : {-3e-4, 3e-4}) {
        radio_link l(psk(4), 2, 63);
        l.clock_error = error;
        l.send(20, 1000, late_main_path).finish(20);
        equalizer eq(l, 96);
        const auto found = eq.run(l).trainings();
        CPPUNIT_ASSERT_EQUAL(l.starts.size(), found.size());
        for (size_t k = 0; k < found.size(); k++) {
            CPPUNIT_ASSERT_EQUAL(l.starts[k] / 2, found[k]);
            ASSERT_NEAR(l.errors(eq.soft, 1000 * k + 63, 1000 * k + 999, int(found[k] - 1000 * k)),
                        0, 0);
        }
    }
}

APGT_TEST(an_endless_drift_costs_only_a_symbol_now_and_then)
{
    radio_link l(psk(4), 2, 63);
    l.clock_error = 5e-4;
    l.send(1, 100000, {{4, 0.9}, {13.3, 0.44}}).finish(20);
    equalizer eq(l, 16);
    CPPUNIT_ASSERT(eq.run(l, 99000).status().locked);
    ASSERT_NEAR(eq.status().snr_db, 19, 1.5);
}

APGT_TEST(bursts_with_their_own_channels_are_decoded_from_the_first_symbol)
{
    for (const bool finding : {false, true})
        for (const auto& [points, length, snr_db] : {std::tuple(psk(2), 15, 16.0),
                                                     {psk(4), 11, 20.0},
                                                     {psk(4), 31, 18.0},
                                                     {qam(4), 15, 28.0}}) {
            radio_link l(points, 2, length);
            std::uniform_real_distribution<double> uniform;
            const auto any = [&](double most) { return most * uniform(l.random); };
            std::vector<std::pair<size_t, size_t>> bursts;
            for (int burst = 0; burst < 40; burst++) {
                const size_t size = 60 + size_t(any(300)),
                             first = l.pause(10 + size_t(any(200))).sent.size();
                const double delay = any(8), level = 1 + any(2), offset = any(2e-3) - 1e-3;
                bursts.emplace_back(first, first + size);
                l.send(1, size,
                       {{delay, std::polar(level, any(7)), offset},
                        {delay + 1 + any(5), std::polar(any(level / 2), any(7)), offset}});
            }
            equalizer eq(l.finish(snr_db), 16, finding);
            const auto found = eq.run(l).trainings();
            int good = 0;
            for (const auto& [first, last] : bursts) {
                const auto place = std::lower_bound(found.begin(), found.end(), first - 2);
                good += place != found.end() && *place < first + 9 &&
                        l.errors(eq.soft, first + length, last, int(*place - first)) == 0;
            }
            // Random BPSK data hold something like so short a training every thousand symbols.
            CPPUNIT_ASSERT_GREATEREQUAL(!finding ? 40 : points.size() > 2 ? 38 : 34, good);
        }
}

APGT_TEST(bursts_may_follow_each_other_without_a_gap)
{
    radio_link l(psk(4), 2, 31);
    for (int burst = 0; burst < 20; burst++)
        l.send(1, 300,
               {{4 + 0.37 * (burst % 5), std::polar(1.0, 2.0 * burst)}, {9.0 + burst % 3, 0.4}});
    ASSERT_BELOW(l.errors(equalizer(l.finish(22), 16).run(l).soft), 0.02);
}

APGT_TEST(it_finds_the_training_and_keeps_its_frames)
{
    for (const size_t length : {31, 255}) {
        radio_link l(psk(4), 2, length);
        l.pause(777)
            .send(12, 1000, {{10, 0.7, 2e-4}, {14.5, 0.5, -1e-4}, {41, 0.5}})
            .finish(18, 5e-4);
        equalizer eq(l, 48, true);
        const auto found = eq.run(l).trainings();
        CPPUNIT_ASSERT_EQUAL(size_t(12), found.size());
        for (size_t k = 0; k < found.size(); k++)
            CPPUNIT_ASSERT_EQUAL(found[0] + 1000 * k, found[k]);
        ASSERT_BELOW(l.errors(eq.soft, 777 + length, SIZE_MAX, int(found[0] - 777)), 1e-3);
    }
}

APGT_TEST(marks_may_be_on_the_strongest_path_and_on_its_echoes)
{
    radio_link l(psk(4), 2, 127);
    l.send(6, 1000, late_main_path).finish(18);
    for (size_t k = 0; k < 6; k++) {
        l.starts.push_back(l.starts[k] + 89);
        l.starts[k] += 47;
    }
    ASSERT_BELOW(l.errors(equalizer(l, 96).run(l).soft, 127, SIZE_MAX, 23), 1e-3);
}

APGT_TEST(a_weak_path_before_the_mark_is_found)
{
    for (unsigned seed = 0; seed < 6; seed++) {
        radio_link l(psk(4), 2, 63, seed);
        l.send(2, 1000, {{0, 0.25}, {40, 0.95}, {55, 0.2}}).finish(22);
        for (auto& start : l.starts)
            start += 40;
        const signal soft = equalizer(l, 64).run(l).soft;
        ASSERT_BELOW(l.error_db({soft.begin() + 20, soft.end()}, 63), -20);
    }
}

APGT_TEST(it_works_where_a_tenth_of_the_decisions_are_wrong)
{
    const std::vector<echo> echoes = {{4, 0.8}, {40, {0, 0.6}}};
    radio_link l(psk(2), 2, 255);
    l.send(6, 2000, echoes).finish(0.5);
    ASSERT_BELOW(l.errors(equalizer(l, 48).run(l).soft), 0.1);
}

APGT_TEST(a_dense_channel_is_equalized)
{
    radio_link l(psk(4), 1, 255);
    const auto echoes = dense(3, 64);
    l.send(2, 4000, echoes).finish(18);
    ASSERT_NEAR(l.error_db(equalizer(l, 64).run(l).soft, 255), ideal_error_db(echoes, 1, 18), 1.2);
}
