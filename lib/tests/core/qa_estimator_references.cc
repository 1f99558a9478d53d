// SPDX-License-Identifier: GPL-3.0-or-later
// The estimator under references that are not wide and steady.
#include "support/references.h"

#include <set>

using namespace test;

namespace
{

const std::vector<echo> truth = {{9, 0.8}, {40.4, {0, 0.5}}, {97.7, {-0.2, 0.2}}};

void expect_truth(const estimator& e)
{
    const auto found = e.paths();
    CPPUNIT_ASSERT_EQUAL(truth.size(), found.size());
    for (size_t i = 0; i < truth.size(); i++) {
        ASSERT_NEAR(found[i].delay, truth[i].delay, 0.35);
        ASSERT_NEAR(found[i].power_db, 20 * std::log10(std::abs(truth[i].gain)), 1);
    }
}

/// The most that the residual is over what was received, in dB, in any 1024 samples.
double harm_db(const estimator& e, const scene& s)
{
    const size_t late = e.config.precursor;
    double worst = -300;
    for (size_t n = 0; n + late + 1024 <= s.received.size(); n += 32)
        worst = std::max(worst,
                         db(e.residual, n + late, n + late + 1024) - db(s.received, n, n + 1024));
    return worst;
}

/// The error over the second half, of the best of several steps.
double best_nlms_db(const scene& s, size_t span)
{
    double best = 0;
    for (double step : {1.0, 0.3, 0.1, 0.03}) {
        signal taps(span), error(s.clean.size());
        for (size_t n = span; n < error.size(); n++) {
            sample predicted = 0;
            double energy = 0.01 * double(span);
            for (size_t k = 0; k < span; k++) {
                predicted += taps[k] * s.reference[n - k];
                energy += std::norm(s.reference[n - k]);
            }
            error[n] = predicted - s.clean[n];
            const sample change = step / energy * (s.received[n] - predicted);
            for (size_t k = 0; k < span; k++)
                taps[k] += change * std::conj(s.reference[n - k]);
        }
        best = std::min(best, db(error, error.size() / 2) - db(s.clean, error.size() / 2));
    }
    return best;
}

} // namespace

APGT_TEST(no_mixture_of_waveforms_makes_the_residual_louder_than_the_input)
{
    for (unsigned seed = 0; seed < 24; seed++) {
        const auto type = both_types[seed % 2];
        std::mt19937 random(seed);
        std::uniform_real_distribution<double> uniform;
        std::vector<echo> echoes;
        for (auto gain : noise(random, APGT_COMPLEX, 1 + seed % 5))
            echoes.push_back({8 + 110 * uniform(random), gain, seed % 3 * 1e-4 * uniform(random)});
        scene s(type, waveform::white, echoes, 10 + 70 * uniform(random), 20000, seed,
                [&](signal& x) { x = make_mixture(random, type, x.size()); });
        // Some receivers also hear a signal that was never sent, or hardly anything else.
        if (seed % 8 >= 4)
            s.received =
                add(s.received, make_mixture(random, type, 20000), seed % 8 < 6 ? 0.3 : 30);
        ASSERT_BELOW(harm_db(estimator(type, 128).run(s), s), 3);
    }
}

APGT_TEST(changing_references_give_the_true_paths)
{
    for (auto kind :
         {pattern::narrow, pattern::am, pattern::hops, pattern::sweep, pattern::pulses}) {
        const scene s(APGT_COMPLEX, waveform::white, truth, 30, 60000, 1, sending(1, kind));
        estimator e(APGT_COMPLEX, 128);
        ASSERT_BELOW(e.run(s).error_db(s, 40000), -45);
        expect_truth(e);
        ASSERT_BELOW(db(e.taps()) + 10 * std::log10(128 + 16), 1);
    }
}

APGT_TEST(delays_are_unresolved_under_a_tone_and_right_soon_after_it)
{
    for (auto kind : {pattern::tone, pattern::fsk}) {
        const scene s(APGT_COMPLEX, waveform::white, truth, 30, 30000, 1, sending(2, kind, 20000));
        estimator e(APGT_COMPLEX, 128);
        ASSERT_BELOW(e.run(s, 20000).error_db(s, 15000), -30);
        CPPUNIT_ASSERT(e.status().locked && !apgt_estimator_resolved(e));
        ASSERT_BELOW(e.run(s).error_db(s, 21000, 22000), -35);
        CPPUNIT_ASSERT(apgt_estimator_resolved(e));
        expect_truth(e);
        ASSERT_BELOW(harm_db(e, s), 1);
    }
}

// One bad block at a jump of frequency outweighs the rest of a run. So the middle one of three runs
// is judged.
APGT_TEST(a_dense_channel_under_a_changing_reference_is_followed_as_nlms_does)
{
    for (auto kind : {pattern::hops, pattern::sweep, pattern::pulses}) {
        std::multiset<double> behind_db;
        for (unsigned seed = 3; seed < 6; seed++) {
            const scene s(APGT_COMPLEX, waveform::white, dense(96, 96), 35, 40000, 1,
                          sending(seed, kind));
            estimator e(APGT_COMPLEX, 96);
            behind_db.insert(e.run(s).error_db(s, 20000) - best_nlms_db(s, 96));
            CPPUNIT_ASSERT(seed > 3 ||
                           estimator(APGT_COMPLEX, 96).run(s, SIZE_MAX, 7).residual == e.residual);
        }
        ASSERT_BELOW(*std::next(behind_db.begin()), 1);
    }
}

APGT_TEST(weak_taps_among_strong_ones_are_found_under_speech)
{
    const auto syllables = [](signal& x) {
        for (size_t n = 0; n < x.size(); n++)
            x[n] *= 0.55 + 0.45 * std::sin(double(n) / 700);
    };
    for (int span : {16, 256}) {
        const scene s(APGT_REAL, waveform::speech, dense(span, span), 20, 40000, 1, syllables);
        ASSERT_BELOW(estimator(APGT_REAL, span).run(s).error_db(s, 20000), best_nlms_db(s, span));
    }
}

APGT_TEST(the_snr_of_bursts_is_that_of_the_link)
{
    const scene s(APGT_COMPLEX, waveform::white, three_paths, 20, 60000, 1, [](signal& x) {
        for (size_t n = 0; n < x.size(); n++)
            x[n] *= n % 8000 < 1000;
    });
    estimator e(APGT_COMPLEX, 64);
    for (size_t end = 20000; end <= 60000; end += 1500)
        ASSERT_NEAR(e.run(s, end).status().snr_db, 20 + db(s.clean, 100, 1000), 1);
}

APGT_TEST(the_rounding_that_a_filter_leaves_is_silence)
{
    const scene s(APGT_COMPLEX, waveform::white, three_paths, 30, 12000, 1, [](signal& x) {
        for (size_t n = 0; n < x.size(); n++)
            x[n] *= n % 3000 < 2000 ? 1e-16 : 1;
    });
    estimator e(APGT_COMPLEX, 64);
    ASSERT_BELOW(e.run(s).error_db(s, 5000), -45);
    CPPUNIT_ASSERT_EQUAL(uint64_t(0), apgt_estimator_bad_samples(e));
}

// Each spark reaches the two antennas by a way of its own.
APGT_TEST(sparks_on_two_antennas_are_never_made_louder)
{
    std::mt19937 random(5);
    scene s(APGT_COMPLEX, waveform::white, {}, 30, 40000, 1,
            [](signal& x) { x = scaled(x, 0.03); });
    for (size_t n = 500; n < 39000; n += 300 + random() % 3000) {
        const signal spark = noise(random, APGT_COMPLEX, 21, 0.7);
        const size_t delay = random() % 4;
        for (size_t i = 0; i < 20; i++) {
            s.reference[n + i] += spark[i];
            s.received[n + i + delay] += spark[20] * spark[i];
        }
    }
    ASSERT_BELOW(harm_db(estimator(APGT_COMPLEX, 64).run(s), s), 3);
}
