// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer through fades, on inputs that are broken, and on arguments that are out of range.
#include "support/link.h"

using namespace test;

namespace
{

void change(radio_link& l, size_t first, size_t last, const std::function<sample(sample)>& to)
{
    for (size_t n = first * l.sps; n < last * l.sps; n++)
        l.received[n] = to(l.received[n]);
}

radio_link usual_link(int frames = 4, size_t length = 2000)
{
    radio_link l(psk(4), 2, 127);
    return l.send(frames, length, late_main_path).finish(18);
}

std::string refusal(const std::function<void(apgt_equalizer_config&)>& spoil)
{
    const std::vector<float> values = pack(psk(8), APGT_COMPLEX);
    auto config = apgt_equalizer_defaults(64, 2);
    config.points = config.training = values.data();
    config.point_count = config.training_length = 8;
    spoil(config);
    apgt_error error{};
    CPPUNIT_ASSERT(!apgt_equalizer_create(&config, &error));
    return error.message;
}

} // namespace

APGT_TEST(after_an_outage_it_is_unlocked_until_the_next_training)
{
    for (const double level : {1.0, 5.0, 300.0}) {
        radio_link l = usual_link();
        change(l, 2500, 3200, [&](sample) { return noise(l.random, APGT_COMPLEX, 1, level)[0]; });
        change(l, 3200, 8100, [](sample value) { return value * sample(0, 1); });
        equalizer eq(l, 96);
        ASSERT_BELOW(l.errors(eq.run(l).soft, 4127), 1e-3);
        CPPUNIT_ASSERT(eq.locked_at(1900) && eq.locked_at(4100) && eq.locked_at(7900));
        for (size_t m = 2700; m < 4000; m++)
            CPPUNIT_ASSERT(!eq.locked_at(m));
    }
}

APGT_TEST(a_fade_that_turns_the_phase_is_put_right_at_the_next_training)
{
    radio_link l(psk(8), 2, 31);
    l.send(20, 300, {{10, 0.5, 1e-4}, {10, -0.5, -1e-4}, {20, 0.03}}).finish(25);
    equalizer eq(l, 32);
    ASSERT_BELOW(l.errors(eq.run(l).soft, 5431), 0.01);
    CPPUNIT_ASSERT(!eq.locked_at(5070) && eq.locked_at(5500));
}

APGT_TEST(bad_samples_and_short_silences_do_no_harm)
{
    for (const double fault : {double(NAN), double(INFINITY), 0.0, 1e30, 1e6})
        for (const size_t length : {1, 150}) {
            radio_link l = usual_link(1, 6000);
            change(l, 3000, 3000 + length, [&](sample) { return fault; });
            equalizer eq(l, 96);
            ASSERT_BELOW(l.errors(eq.run(l).soft, 127, 2800), 1e-3);
            ASSERT_BELOW(l.errors(eq.soft, 3300), 1e-3);
            CPPUNIT_ASSERT(eq.locked_at(5000));
            CPPUNIT_ASSERT_EQUAL(uint64_t(fault < 1e20 ? 0 : 2 * length),
                                 apgt_equalizer_bad_samples(eq));
        }
}

APGT_TEST(bad_samples_in_the_first_training_do_no_harm)
{
    for (const double fault : {double(NAN), 1e6}) {
        radio_link l = usual_link(1);
        l.received[100] = fault;
        ASSERT_BELOW(l.errors(equalizer(l, 96).run(l).soft, 250), 1e-3);
    }
}

APGT_TEST(a_false_mark_is_ignored)
{
    radio_link l = usual_link();
    l.starts.push_back(5001);
    equalizer eq(l, 96);
    ASSERT_BELOW(l.errors(eq.run(l).soft, 127), 1e-3);
    CPPUNIT_ASSERT_EQUAL(size_t(4), eq.trainings().size());
}

APGT_TEST(noise_and_silence_give_no_lock)
{
    for (const bool finding : {false, true})
        for (const double snr_db : {0.0, double(INFINITY)}) {
            radio_link l(psk(4), 2, 31);
            equalizer eq(l.send(40, 500, {}).finish(snr_db), 32, finding);
            eq.run(l);
            for (size_t m = 0; m < eq.flags.size(); m++)
                CPPUNIT_ASSERT(!eq.locked_at(m));
        }
}

APGT_TEST(levels_do_not_matter_and_may_step_between_frames)
{
    for (const double level : {1e-12, 1e12}) {
        radio_link l = usual_link(2);
        l.received = scaled(l.received, level);
        ASSERT_BELOW(l.error_db(equalizer(l, 96).run(l).soft, 127), -15.5);
    }
    for (const double step : {1e-3, 0.5, 3.0, 1e3}) {
        radio_link l = usual_link();
        change(l, 3990, 8100, [&](sample value) { return step * value; });
        ASSERT_BELOW(l.errors(equalizer(l, 96).run(l).soft, 4127), 1e-3);
    }
}

APGT_TEST(a_noiseless_link_has_no_errors)
{
    radio_link l(qam(16), 1, 63);
    l.send(2, 1000, {{0, 1}, {5, 0.4}}).finish(INFINITY);
    ASSERT_BELOW(l.error_db(equalizer(l, 8).run(l).soft), -40);
}

APGT_TEST(the_result_does_not_depend_on_cuts)
{
    const radio_link l = usual_link(3, 700);
    for (const bool finding : {false, true})
        CPPUNIT_ASSERT(equalizer(l, 96, finding).run(l, SIZE_MAX, 1).soft ==
                       equalizer(l, 96, finding).run(l, SIZE_MAX, 100000).soft);
}

APGT_TEST(a_reset_waits_for_the_next_training)
{
    const radio_link l = usual_link();
    equalizer eq(l, 96);
    apgt_equalizer_reset(eq.run(l, 2500));
    CPPUNIT_ASSERT(eq.paths().empty() && !eq.status().locked);
    ASSERT_BELOW(db(eq.run(l).soft, 2600, 4000), -200);
    ASSERT_BELOW(l.errors(eq.soft, 4127), 1e-3);
}

APGT_TEST(random_sizes_marks_and_faults_stay_finite)
{
    for (unsigned seed = 0; seed < 40; seed++) {
        std::mt19937 random(seed);
        const auto below = [&](size_t limit) { return random() % limit; };
        radio_link l(below(2) ? psk(2 << below(3)) : qam(4), 1 + int(below(8)),
                     7 + below(seed % 2 ? 10 : 300), seed);
        const int span = 1 + int(below(size_t(seed % 3 ? 40 : 400)));
        for (int burst = 0; burst < 4; burst++)
            l.pause(below(100))
                .send(1 + int(below(3)), l.training.size() + below(200),
                      {{double(below(span)), 1}, {double(below(span)), 0.7, 1e-3}});
        l.finish(double(below(40)));
        for (size_t faults = below(30); faults > 0; faults--) {
            l.starts.push_back(below(l.received.size()));
            l.received[below(l.received.size())] = below(2) ? NAN : 1e9;
        }
        equalizer eq(l, span, below(2));
        ASSERT_BELOW(db(eq.run(l, SIZE_MAX, 1 + below(300)).soft), 30);
    }
}

APGT_TEST(bad_arguments_are_named)
{
    const std::vector<float> zeros(16), broken(16, NAN);
    const std::pair<std::string, std::function<void(apgt_equalizer_config&)>> cases[] = {
        {"sps is 9; it must be from 1 to 8", [](auto& c) { c.sps = 9; }},
        {"num_taps is 8193; it must be from 1 to 8192", [](auto& c) { c.num_taps = 8193; }},
        {"the length of the training sequence is 6", [](auto& c) { c.training_length = 6; }},
        {"the number of constellation points is 1", [](auto& c) { c.point_count = 1; }},
        {"lookback is 4097", [](auto& c) { c.lookback = 4097; }},
        {"points is NULL", [](auto& c) { c.points = nullptr; }},
        {"the training sequence", [&](auto& c) { c.training = broken.data(); }},
        {"the power of the training's start", [&](auto& c) { c.training = zeros.data(); }},
        {"the power of the constellation is 0", [&](auto& c) { c.points = zeros.data(); }}};
    for (const auto& [words, spoil] : cases)
        CPPUNIT_ASSERT_EQUAL(words, refusal(spoil).substr(0, words.size()));
}

APGT_TEST(slips_of_over_half_a_turn_a_frame_do_not_settle_on_a_false_carrier)
{
    for (unsigned seed = 1; seed <= 12; seed++) {
        radio_link l(psk(4), 2, 255, seed);
        l.send(12, 2048, {{8, 0.9}, {10.6, 0.44}}).finish(3);
        equalizer eq(l, 32);
        // A whole turn a frame would be 2.4e-4 cycles a sample.
        ASSERT_NEAR(eq.run(l, 24000).status().carrier_offset, 0, 5e-5);
    }
}

APGT_TEST(a_glitch_of_the_phase_is_not_taken_for_a_carrier_offset)
{
    for (size_t at = 3000; at < 3032; at += 4) {
        radio_link l(qam(4), 1, 127);
        l.send(1, 6000, {{4, 0.7}, {30, 0.5}, {52, {0, 0.45}}}).finish(22);
        for (size_t n = at; n < at + 32; n++)
            l.received[n] *= std::polar(1.0, 0.09);
        ASSERT_BELOW(l.errors(equalizer(l, 96).run(l).soft, 3200), 0.003);
    }
}

APGT_TEST(a_short_training_that_is_found_is_heeded_in_every_frame)
{
    for (unsigned seed = 1; seed <= 4; seed++) {
        radio_link l(psk(4), 2, 13, seed);
        l.send(40, 200, {{6, 0.9}, {7.3, 0.44}}).finish(18);
        const auto flags = equalizer(l, 24, true).run(l).flags;
        const auto starts = std::count_if(flags.begin(), flags.end(), [](uint8_t flag) {
            return flag & APGT_SYMBOL_STARTS_TRAINING;
        });
        // Three in step give the length of a frame.
        ASSERT_NEAR(double(starts), 39, 1);
    }
}

APGT_TEST(a_long_training_is_found_where_decisions_are_poor)
{
    radio_link l(psk(4), 1, 255);
    l.send(3, 2000, {{0, 0.9}, {30, 0.44}}).finish(2);
    ASSERT_BELOW(l.errors(equalizer(l, 64, true).run(l).soft, 255, 700), 0.35);
}
