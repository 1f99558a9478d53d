// SPDX-License-Identifier: GPL-3.0-or-later
// Algorithm 1 with parameters that are Auto.
#include "support/filters.h"
#include "support/references.h"
#include "support/scene.h"

using namespace test;

namespace
{

const std::vector<echo> fading = {{5, 0.8, 2e-5}, {40, {0, 0.5}, -1e-5}, {101, 0.3, 1e-5}};

/// Of the prediction, from `first` on and against the echoes.
double error_db(const scene& s, const signal& residual, size_t first)
{
    return db(add(add(s.received, s.clean, -1), residual, -1), first) - db(s.clean, first);
}

double error_db(const scene& s, const apgt_filter_config& config)
{
    return error_db(s, filter(config).run(s.reference, s.received), s.received.size() / 2);
}

double untuned_db(const scene& s, int num_taps = 128)
{
    return error_db(s, apgt_filter_untuned(s.type, num_taps));
}

/// Told the noise and the number of taps, with the best of three steps.
double by_hand_db(const scene& s, int nonzero, int num_taps = 128)
{
    const double sigma = std::pow(10, db(add(s.received, s.clean, -1)) / 20);
    auto config = config_for(APGT_ALGORITHM_APGT, s.type, num_taps, nonzero + 3, sigma);
    double best = INFINITY;
    for (double step : {0.06, 0.25, 1.0}) {
        config.step = step;
        best = std::min(best, error_db(s, config));
    }
    return best;
}

std::vector<apgt_path> paths_of(const filter& f)
{
    std::vector<apgt_path> found(APGT_ESTIMATOR_MAX_PATHS);
    found.resize(apgt_filter_paths(f.get(), found.data(), int(found.size())));
    return found;
}

} // namespace

APGT_TEST(it_is_within_2_db_of_a_hand_setting)
{
    unsigned seed = 0;
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::speech})
            for (double snr_db : {5, 30}) {
                const scene s(type, kind, fading, snr_db, 40000, ++seed);
                ASSERT_BELOW(untuned_db(s), by_hand_db(s, 3) + 2);
            }
}

// A few taps can follow a chirp from one frequency to the next, and seem to need no more.
APGT_TEST(the_sparsity_grows_under_a_chirp)
{
    for (unsigned seed = 1; seed <= 2; seed++) {
        auto echoes = dense(seed, 12);
        for (auto& one : echoes)
            one = {30 + 3.3 * one.delay, one.gain, 1e-5 * one.gain.real()};
        ASSERT_BELOW(untuned_db({APGT_COMPLEX, waveform::chirp, echoes, 35, 40000, seed}, 512),
                     -28);
    }
}

APGT_TEST(every_rule_works)
{
    const scene s(APGT_COMPLEX, waveform::white, fading, 25, 20000);
    const double bar = by_hand_db(s, 3) + 2;
    auto config = apgt_filter_untuned(s.type, 128);
    for (int rule = APGT_RULE_HARD; rule < APGT_RULE_TABLE; rule++) {
        config.threshold = apgt_threshold_defaults(apgt_rule(rule));
        ASSERT_BELOW(error_db(s, config), bar + (rule == APGT_RULE_N_GARROTE ? 1 : 0));
    }
}

APGT_TEST(the_levels_do_not_matter)
{
    const scene s(APGT_COMPLEX, waveform::white, fading, 25, 20000);
    const double usual = untuned_db(s);
    for (auto [sent, heard] : {std::pair(1e-12, 1e-12), {1e12, 1e12}, {1e6, 1e-6}, {1e-6, 1e6}}) {
        scene other = s;
        other.reference = scaled(s.reference, sent);
        other.change(0, [gain = heard](sample y) { return gain * y; });
        ASSERT_NEAR(untuned_db(other), usual, 0.5);
    }
}

APGT_TEST(what_is_given_stays_and_the_rest_make_up_for_it)
{
    const scene s(APGT_COMPLEX, waveform::white, fading, 25, 20000);
    const double bar = untuned_db(s) + 4;
    const std::pair<const char*, double> given[] = {
        {"sparsity", 6}, {"window", 4}, {"epsilon", 0.07}, {"step", 1}, {"hop", 2}};
    for (unsigned mask = 1; mask < 31; mask++) {
        auto config = apgt_filter_untuned(s.type, 128);
        for (int i = 0; i < 5; i++)
            if (mask >> i & 1)
                apgt_filter_config_set(&config, given[i].first, given[i].second, nullptr);
        filter f(config);
        const double error = error_db(s, f.run(s.reference, s.received), 10000);
        // With the window, the step and the hop given, little is left to tune.
        ASSERT_BELOW(error, (mask & 26) == 26 ? -20 : bar);
        for (int i = 0; i < 5; i++) {
            double value = 0;
            apgt_filter_config_get(apgt_filter_settings(f.get()), given[i].first, &value, nullptr);
            CPPUNIT_ASSERT_EQUAL(!(mask >> i & 1), apgt_filter_is_auto(f.get(), given[i].first));
            CPPUNIT_ASSERT(mask >> i & 1 ? value == given[i].second : value > 0);
        }
    }
}

APGT_TEST(each_update_is_algorithm_1_with_the_values_in_use)
{
    // Sensing vectors have no DC offset taken out. On the delay line it is taken out here too.
    for (bool vectors : {false, true}) {
        auto config = apgt_filter_untuned(APGT_COMPLEX, vectors ? 32 : 200);
        config.sensing_vectors = vectors;
        const problem data(config, 1, 3000, 4, 0.05);
        problem seen = data;
        filter f(config);
        std::vector<double> gaps;
        for (int n = 0; n < 3000; n++) {
            const auto used = *apgt_filter_settings(f.get());
            const auto offset = apgt_filter_get_status(f.get());
            seen.received[n] -= sample(offset.dc_offset[0], offset.dc_offset[1]);
            const signal before = f.taps();
            f.run(data.reference, data.received, n, n + 1);
            if (f.taps() == before || n < 300)
                continue;
            signal expected = extrapolate(used, seen, n, before);
            const auto order = by_magnitude(expected);
            for (size_t rank = used.sparsity; rank < order.size(); rank++)
                expected[order[rank]] = 0;
            gaps.push_back(gap_db(f.taps(), expected));
        }
        CPPUNIT_ASSERT(gaps.size() > 50);
        ASSERT_BELOW(*std::max_element(gaps.begin(), gaps.end()), -90);
    }
}

APGT_TEST(a_parameter_goes_to_auto_and_back_while_it_runs)
{
    const scene s(APGT_REAL, waveform::white, three_paths, 30, 12000);
    filter f(config_for(APGT_ALGORITHM_APGT, s.type, 64, 40, 0.03));
    f.run(s.reference, s.received, 0, 2000);
    const signal learned = f.taps();
    for (const char* name : {"sparsity", "window", "epsilon", "step", "hop"})
        CPPUNIT_ASSERT_EQUAL(APGT_OK, apgt_filter_set(f.get(), name, APGT_AUTO, nullptr));
    CPPUNIT_ASSERT(f.taps() == learned);
    ASSERT_NEAR(db(f.run(s.reference, s.received, 2000, 10000)), -30, 0.5);
    ASSERT_BELOW(apgt_filter_settings(f.get())->sparsity, 10);
    CPPUNIT_ASSERT_EQUAL(APGT_OK, apgt_filter_set(f.get(), "window", 7, nullptr));
    ASSERT_NEAR(db(f.run(s.reference, s.received, 10000)), -30, 0.5);
    CPPUNIT_ASSERT_EQUAL(7, apgt_filter_settings(f.get())->window);
}

APGT_TEST(results_do_not_depend_on_cuts_or_on_what_came_before_a_reset)
{
    const scene s(APGT_COMPLEX, waveform::ofdm, fading, 25, 9000);
    auto config = apgt_filter_untuned(s.type, 128);
    config.precursor = 5;
    filter f(config);
    const signal whole = f.run(s.reference, s.received);
    for (size_t chunk : {1, 7, 1000}) {
        f.run(s.received, s.reference, 0, 1234);
        apgt_filter_reset(f.get());
        CPPUNIT_ASSERT(f.run(s.reference, s.received, 0, SIZE_MAX, chunk) == whole);
    }
}

APGT_TEST(it_lists_each_path_once_with_its_doppler)
{
    const std::vector<echo> truth = {{0.4, 0.8, 2e-5}, {40.7, {0, 0.5}, -3e-5}, {101, 0.3, 0}};
    for (auto kind : {waveform::white, waveform::oversampled, waveform::ofdm}) {
        // What is received is 8 early, so that the first path has taps before delay 0.
        std::vector<echo> later = truth;
        for (auto& one : later)
            one.delay += 8;
        scene s(APGT_COMPLEX, kind, later, 25, 30000);
        s.received.erase(s.received.begin(), s.received.begin() + 8);
        auto config = apgt_filter_untuned(s.type, 128);
        config.precursor = 16;
        filter f(config);
        signal residual = f.run(s.reference, s.received, 0, 20000);
        // One reading of a weak path's Doppler is rough, so the mean of ten is judged.
        std::vector<apgt_path> found;
        std::vector<double> dopplers(truth.size());
        for (size_t n = 20000; n < 30000; n += 1000) {
            const signal more = f.run(s.reference, s.received, n, n + 1000);
            residual.insert(residual.end(), more.begin(), more.end());
            found = paths_of(f);
            for (size_t i = 0; i < truth.size(); i++)
                dopplers[i] += found.at(i).doppler / 10;
        }
        CPPUNIT_ASSERT_EQUAL(truth.size(), found.size());
        for (size_t i = 0; i < truth.size(); i++) {
            ASSERT_NEAR(found[i].delay, truth[i].delay, 0.1);
            ASSERT_NEAR(found[i].power_db, 20 * std::log10(std::abs(truth[i].gain)), 0.5);
            ASSERT_NEAR(dopplers[i], truth[i].doppler, 5e-6);
        }
        const auto status = apgt_filter_get_status(f.get());
        CPPUNIT_ASSERT(status.locked && apgt_filter_resolved(f.get()));
        CPPUNIT_ASSERT(apgt_filter_doppler_in_range(f.get()));
        ASSERT_NEAR(status.snr_db, db(s.clean, 27000) - db(residual, 27000), 0.5);
    }
}

APGT_TEST(a_dc_offset_is_taken_out)
{
    for (double size : {0.1, 1000.0}) {
        scene s(APGT_COMPLEX, waveform::ofdm, three_paths, 30, 20000);
        s.change(0, [&](sample y) { return y + sample(size, -size); });
        filter f(apgt_filter_untuned(s.type, 64));
        ASSERT_NEAR(db(f.run(s.reference, s.received), 10000), -30, 0.3);
        ASSERT_NEAR(apgt_filter_get_status(f.get()).dc_offset[1], -size, 0.003);
    }
}

APGT_TEST(unrelated_streams_give_no_lock_and_are_left_alone)
{
    unsigned seed = 0;
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::oversampled, waveform::ofdm}) {
            std::mt19937 random(++seed);
            const signal x = make_reference(random, type, kind, 20000),
                         y = make_reference(random, type, kind, 20000);
            filter f(apgt_filter_untuned(type, 128));
            ASSERT_NEAR(db(f.run(x, y), 10000), db(y, 10000), 0.2);
            CPPUNIT_ASSERT(!apgt_filter_get_status(f.get()).locked);
        }
}

APGT_TEST(the_residual_is_never_3_db_louder)
{
    // In these first ones the reference stops, and wrong taps predict more than the dying echo.
    std::vector<unsigned> seeds = {40, 62, 106, 128};
    for (unsigned seed = 0; seed < 2 * pattern_count; seed++)
        seeds.push_back(seed);
    for (const unsigned seed : seeds) {
        const auto then = pattern(seed % pattern_count);
        scene s(APGT_COMPLEX, waveform::white, fading, 30, 16384, seed,
                sending(seed, pattern(seed / 2 % pattern_count), 5000, then));
        s.change(11000, [&](sample y) { return (seed % 2 ? -1 : 0.3) * y; });
        const signal left = filter(apgt_filter_untuned(s.type, 128)).run(s.reference, s.received);
        for (size_t n = 0; n < left.size(); n += 256)
            ASSERT_BELOW(db(left, n, n + 256), db(s.received, n, n + 256) + 3);
    }
}

APGT_TEST(a_new_path_is_followed_at_once_after_a_long_calm)
{
    scene s(APGT_COMPLEX, waveform::white, three_paths, 30, 40000);
    const signal more = propagate(s.reference, s.type, {{200, 0.5}});
    for (size_t n = 38000; n < more.size(); n++)
        s.received[n] += more[n];
    const signal left = filter(apgt_filter_untuned(s.type, 256)).run(s.reference, s.received);
    ASSERT_BELOW(db(left, 38150, 38400), -28.5);
}

APGT_TEST(the_sparsity_grows_to_take_in_a_diffuse_tail)
{
    auto echoes = dense(1, 256);
    for (auto& one : echoes)
        one.gain *= 0.2;
    echoes[10].gain = 1;
    const scene s(APGT_COMPLEX, waveform::ofdm, echoes, 30, 60000);
    ASSERT_BELOW(untuned_db(s, 256),
                 error_db(s, apgt_filter_defaults(APGT_ALGORITHM_NLMS, s.type, 256)));
}

APGT_TEST(very_fast_fading_is_followed)
{
    const std::vector<echo> racing = {{3, 0.8, 3e-3}, {8, 0.6, -2e-3}};
    ASSERT_BELOW(untuned_db({APGT_COMPLEX, waveform::white, racing, 30, 20000}, 16), -14);
}

APGT_TEST(a_reference_that_starts_faintly_leaves_no_harm)
{
    const auto fade_in = [](signal& x) {
        for (int n = 0; n < 200; n++)
            x[n] *= std::pow(10, (n - 200) / 40.0);
    };
    const scene s(APGT_REAL, waveform::oversampled, dense(2, 64), 30, 30000, 1, fade_in);
    ASSERT_BELOW(untuned_db(s, 64), -30);
}

APGT_TEST(bad_settings_are_refused)
{
    const auto refusal = [](const apgt_filter_config& config) {
        apgt_error error{};
        CPPUNIT_ASSERT(!apgt_filter_create(&config, &error));
        return std::string(error.message);
    };
    auto config = apgt_filter_untuned(APGT_REAL, 64);
    const double weights[] = {1, 2};
    config.weights = weights;
    config.weight_count = 2;
    CPPUNIT_ASSERT(refusal(config).find("none while window is Auto") != std::string::npos);
    config = apgt_filter_untuned(APGT_REAL, 64);
    config.basis = "dct";
    config.precursor = 3;
    CPPUNIT_ASSERT(refusal(config).find("precursor is 3") == 0);
    config = apgt_filter_defaults(APGT_ALGORITHM_NLMS, APGT_REAL, 64);
    config.step = APGT_AUTO;
    CPPUNIT_ASSERT(refusal(config).find("step is") == 0);
}
