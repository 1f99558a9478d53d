// SPDX-License-Identifier: GPL-3.0-or-later
// How well the estimator tracks, told nothing but the span.
#include "support/scene.h"

using namespace test;

namespace
{

std::vector<echo> scattered(unsigned seed, int count, int span, double doppler, bool whole)
{
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> uniform;
    std::vector<echo> echoes;
    for (int i = 0; i < count; i++) {
        const double delay = 8 + (i + uniform(random)) * (span - 8) / count;
        echoes.push_back({whole ? std::floor(delay) : delay,
                          std::polar(std::sqrt(2.0 * (count - i) / count / (count + 1)),
                                     2 * M_PI * uniform(random)),
                          doppler * (2 * uniform(random) - 1)});
    }
    return echoes;
}

double tracking_db(const scene& s, int num_taps)
{
    return estimator(s.type, num_taps).run(s).error_db(s, s.received.size() / 2);
}

} // namespace

APGT_TEST(taps_follow_the_convention)
{
    for (auto type : both_types) {
        const scene s(type, waveform::white, three_paths, 30, 20000);
        estimator e(type, 64);
        signal expected(64 + 16);
        for (const auto& path : three_paths)
            expected[16 + size_t(path.delay)] = type == APGT_REAL ? path.gain.real() : path.gain;
        ASSERT_BELOW(db(add(e.run(s).taps(), expected, -1)) - db(expected), -55);
        ASSERT_BELOW(e.status().active_taps, 6);
        const signal sum = add(e.residual, e.prediction);
        ASSERT_BELOW(db(add({sum.begin() + 16, sum.end()}, s.received, -1)), -130);
    }
}

APGT_TEST(finds_paths_before_delay_zero_and_at_the_last_delay)
{
    scene s(APGT_COMPLEX, waveform::white, {{0, 1}, {16 + 99, 0.5}}, 30, 10000);
    s.reference.insert(s.reference.begin(), 16, 0);
    const auto taps = estimator(APGT_COMPLEX, 100).run(s).taps();
    ASSERT_NEAR(taps.front().real(), 1, 0.01);
    ASSERT_NEAR(taps.back().real(), 0.5, 0.01);
}

// The bar is what an ideal average of 700 samples would give each path, plus its tails.
APGT_TEST(tracks_every_kind_of_reference_and_path)
{
    unsigned seed = 0;
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::oversampled, waveform::ofdm, waveform::speech})
            for (bool whole : {true, false}) {
                seed++;
                const scene s(type, kind, scattered(seed, 5, 300, 1e-5, whole), 25, 40000, seed);
                const double noise_db = -25 - db(s.clean, 20000);
                ASSERT_BELOW(tracking_db(s, 300) - noise_db,
                             10 * std::log10((whole ? 5 : 15) / 700.0) + 2);
            }
}

APGT_TEST(tracks_from_low_to_high_snr_and_doppler)
{
    const struct {
        double snr_db, doppler, bar_db;
    } cases[] = {{-10, 0, -19}, {-10, 1e-4, -7}, {10, 2e-4, -21}, {50, 2e-4, -49}, {50, 0, -80}};
    for (const auto& c : cases) {
        const scene s(APGT_COMPLEX, waveform::white, scattered(3, 4, 200, c.doppler, true),
                      c.snr_db, 40000);
        ASSERT_BELOW(tracking_db(s, 200), c.bar_db);
    }
}

APGT_TEST(covers_spans_from_one_tap_to_65536)
{
    ASSERT_BELOW(tracking_db({APGT_REAL, waveform::white, {{0, 0.7}}, 20, 10000}, 1), -45);
    const scene s(APGT_COMPLEX, waveform::white, scattered(1, 4, 65536, 1e-5, true), 25, 200000);
    ASSERT_BELOW(tracking_db(s, 65536), -45);
}

APGT_TEST(error_keeps_falling_on_a_still_channel)
{
    const scene s(APGT_COMPLEX, waveform::white, dense(1, 16), 10, 400000);
    estimator e(APGT_COMPLEX, 16);
    ASSERT_BELOW(e.run(s).error_db(s, 300000), e.error_db(s, 10000, 20000) - 9);
}

// Taking the mean out of each short hop would hide the lowest frequencies from these taps.
APGT_TEST(reaches_the_noise_floor_on_a_long_dense_channel)
{
    ASSERT_BELOW(tracking_db({APGT_COMPLEX, waveform::white, dense(2, 256), 50, 40000}, 256), -62);
}

// NLMS needs 4.6 times the span.
APGT_TEST(locks_in_fewer_samples_than_the_span)
{
    const std::vector<echo> paths = {{3, 1}, {20, {0, 0.6}}, {70, 0.4}};
    const scene s(APGT_COMPLEX, waveform::white, paths, 30, 1000);
    estimator e(APGT_COMPLEX, 1024);
    ASSERT_BELOW(e.run(s).error_db(s, 400, 500), -20);
    CPPUNIT_ASSERT(e.status().locked);
}

APGT_TEST(finds_a_new_path_at_once_and_drops_one_that_has_gone)
{
    scene s(APGT_COMPLEX, waveform::white, three_paths, 30, 130000);
    const signal extra = propagate(s.reference, APGT_COMPLEX, {{700, 0.5}});
    for (size_t n = 50010; n < 55000; n++) {
        s.clean[n] += extra[n];
        s.received[n] += extra[n];
    }
    estimator e(APGT_COMPLEX, 1024);
    ASSERT_BELOW(e.run(s).error_db(s, 50160, 50400), -30);
    ASSERT_BELOW(e.error_db(s, 55160, 55400), -30);
    CPPUNIT_ASSERT(e.taps()[16 + 700] == 0.0);
}

// Each swap may cost no more than predicting neither path for 48 samples.
APGT_TEST(follows_paths_that_replace_each_other)
{
    scene s(APGT_COMPLEX, waveform::white, three_paths, 40, 42000);
    for (size_t turn = 0; turn < 10; turn++) {
        const signal extra =
            propagate(s.reference, APGT_COMPLEX, {{60.0 + 37.0 * double(turn), 0.3}});
        for (size_t n = 2000 + 4003 * turn; n < std::min<size_t>(6003 + 4003 * turn, 42000); n++) {
            s.clean[n] += extra[n];
            s.received[n] += extra[n];
        }
    }
    ASSERT_BELOW(estimator(APGT_COMPLEX, 512).run(s).error_db(s, 5000) + db(s.clean),
                 10 * std::log10(2 * 0.09 * 48 / 4003));
}

APGT_TEST(keeps_finding_new_paths_in_a_long_span)
{
    scene s(APGT_COMPLEX, waveform::oversampled, three_paths, 30, 120000);
    for (size_t turn = 1; turn < 15; turn++) {
        signal extra(500 * turn);
        extra.insert(extra.end(), s.reference.begin(), s.reference.end());
        for (size_t n = 8000 * turn; n < 8000 * (turn + 1); n++) {
            s.clean[n] += 0.3 * extra[n];
            s.received[n] += 0.3 * extra[n];
        }
    }
    ASSERT_BELOW(tracking_db(s, 16384), -22);
}

APGT_TEST(follows_a_change_of_every_tap)
{
    scene s(APGT_COMPLEX, waveform::white, dense(1, 48), 30, 22000);
    const scene other(APGT_COMPLEX, waveform::white, dense(2, 48), 30, 22000);
    std::copy(other.clean.begin() + 20000, other.clean.end(), s.clean.begin() + 20000);
    std::copy(other.received.begin() + 20000, other.received.end(), s.received.begin() + 20000);
    ASSERT_BELOW(estimator(APGT_COMPLEX, 48).run(s).error_db(s, 20700, 21000), -20);
}

// An edge excites directions that the rest of a symbol never does.
APGT_TEST(ofdm_edges_cause_no_bursts_of_error)
{
    for (unsigned seed = 1; seed <= 4; seed++) {
        const scene s(APGT_COMPLEX, waveform::ofdm, scattered(seed, 6, 50, 2e-5, false), 35, 50000,
                      seed);
        estimator e(APGT_COMPLEX, 64);
        ASSERT_BELOW(e.run(s).error_db(s, 20000), -41);
        for (size_t n = 20000; n < 48000; n += 2192)
            ASSERT_BELOW(e.error_db(s, n, n + 2192), -38);
    }
}

APGT_TEST(sounds_a_channel_with_a_chirp)
{
    for (unsigned seed = 1; seed <= 4; seed++) {
        const auto echoes = scattered(seed, 3, 128, 2e-6, false);
        ASSERT_BELOW(tracking_db({APGT_COMPLEX, waveform::chirp, echoes, 30, 60000}, 128), -40);
    }
}

APGT_TEST(a_repeating_reference_gives_each_path_once)
{
    const scene s(APGT_COMPLEX, waveform::white, three_paths, 30, 20000, 1, [](signal& x) {
        for (size_t n = 127; n < x.size(); n++)
            x[n] = x[n - 127];
    });
    estimator e(APGT_COMPLEX, 512);
    ASSERT_BELOW(e.run(s).error_db(s, 10000), -50);
    CPPUNIT_ASSERT_EQUAL(size_t(3), e.paths().size());
}

APGT_TEST(result_does_not_depend_on_how_the_stream_is_cut)
{
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::ofdm}) {
            scene s(type, kind, scattered(5, 4, 100, 1e-4, false), 25, 14000);
            s.change(9000, [](sample y) { return -2.0 * y; });
            s.reference[4000] = s.received[6000] = NAN;
            const signal whole = estimator(type, 100).run(s, SIZE_MAX, 14000).residual;
            for (size_t chunk : {1, 7, 1000})
                CPPUNIT_ASSERT(estimator(type, 100).run(s, SIZE_MAX, chunk).residual == whole);
        }
}

APGT_TEST(a_sample_is_predicted_before_it_is_seen)
{
    const scene s(APGT_COMPLEX, waveform::oversampled, three_paths, 20, 3000);
    const signal before = estimator(APGT_COMPLEX, 64).run(s).prediction;
    for (size_t at : {500, 1007, 2031}) {
        scene changed = s;
        changed.change(at, [](sample y) { return 5.0 - y; });
        const signal after = estimator(APGT_COMPLEX, 64).run(changed).prediction;
        CPPUNIT_ASSERT(std::equal(before.begin(), before.begin() + at + 17, after.begin()));
    }
}
