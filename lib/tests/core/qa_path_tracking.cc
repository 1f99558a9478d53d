// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit of paths and the joint Kalman filter, each behind a plain front end.
#include "support/filters.h"
#include "support/scene.h"

extern "C" {
#include "core/paths/fit.h"
#include "core/paths/tracker.h"
}
#undef complex // C's keyword, which the core's headers define for C++

using namespace test;

namespace
{

sample of(double _Complex value) { return {creal(value), cimag(value)}; }

struct pool : apgt_pool {
    pool() : apgt_pool{} {}
    pool(const pool&) = delete;
    pool& operator=(const pool&) = delete;
    ~pool() { apgt_pool_free(this); }
};

/// Paths at these delays, of which nothing else is known.
apgt_model guess(const std::vector<double>& delays)
{
    apgt_model model;
    apgt_model_init(&model, 0, false);
    for (const double delay : delays) {
        apgt_echo path{};
        path.delay = delay;
        path.origin = -1;
        path.power = path.variance[0] = 1;
        path.variance[1] = path.variance[2] = INFINITY;
        model.paths[model.count++] = path;
    }
    return model;
}

/// A fit to the whole of a scene.
class fitting
{
public:
    fitting(const scene& s, apgt_gain_model gains, const std::vector<double>& delays)
        : d_scene(s), d_known(guess({}))
    {
        apgt_fit_init(&fit, &d_pool, s.type, 64);
        d_received = apgt_planar_take(&d_pool, s.type, APGT_TILE);
        d_window.source = this;
        d_window.count = d_window.present = int(s.received.size());
        d_window.centre = (d_window.count - 1) / 2.0;
        d_window.half_length = d_window.count / 2.0;
        d_window.reference_power = energy(s.reference) / d_window.count;
        d_window.received_power = energy(s.received) / d_window.count;
        d_window.observe = observe;
        d_window.outputs = outputs;
        const apgt_model model = guess(delays);
        apgt_fit_begin(&fit, &d_window, gains, &model, &d_known);
    }

    const apgt_echo& path(int k) const { return fit.now.model.paths[k]; }
    double residual_energy()
    {
        return apgt_fit_residual(&fit, apgt_planar_take(&d_pool, d_scene.type, d_window.count));
    }

    apgt_fit fit{};

private:
    static void put(apgt_planar to, int n, sample value)
    {
        apgt_planar_set(to, n, CMPLXF(value.real(), value.imag()));
    }

    static apgt_planar observe(const apgt_observations* window, int from, int count, float* times)
    {
        const auto* self = static_cast<const fitting*>(window->source);
        for (int n = 0; n < count; n++) {
            times[n] = float((from + n - window->centre) / window->half_length);
            put(self->d_received, n, self->d_scene.received[from + n]);
        }
        return self->d_received;
    }

    static void outputs(const apgt_observations* window, const apgt_pulse* pulse, int filters,
                        int from, int count, const apgt_planar* out)
    {
        const signal& x = static_cast<const fitting*>(window->source)->d_scene.reference;
        for (int i = 0; i < filters; i++)
            for (int n = 0; n < count; n++) {
                sample sum = 0;
                for (int k = 0, at = from + n - pulse->first; k < pulse->count && k <= at; k++)
                    sum += double(pulse->taps[i][k]) * x[at - k];
                put(out[i], n, sum);
            }
    }

    pool d_pool;
    const scene& d_scene;
    apgt_model d_known;
    apgt_observations d_window{};
    apgt_planar d_received{};
};

/// A tracker that is told the delays, which are whole samples.
class tracking
{
public:
    static constexpr int hop = 32;

    tracking(const scene& s, const std::vector<double>& delays, double tracking_time = 0)
        : d_scene(s), d_gram(apgt_matrix_take(&d_pool, APGT_MOST_PATHS, APGT_MOST_PATHS))
    {
        apgt_tracker_init(&tracker, &d_pool, s.type, 0.01);
        tracker.tracking_time = tracking_time;
        const apgt_model model = guess(delays);
        apgt_tracker_start(&tracker, &model, 0, nullptr);
    }

    /// Goes on to sample `last`, and returns the error in dB of what it predicted on the way.
    double run(size_t last)
    {
        const size_t first = d_done;
        signal error;
        while (d_done < last)
            learn_hop(error);
        return db(error) - db(d_scene.clean, first, last);
    }

    const apgt_echo& path(int k) const { return tracker.model.paths[k]; }
    sample gain(int k, double time) const
    {
        return of(apgt_path_gain(&path(k), time - tracker.model.time));
    }

    apgt_tracker tracker{};

private:
    void learn_hop(signal& error)
    {
        const int count = tracker.model.count;
        apgt_matrix_clear(&d_gram, count + 1, count + 1);
        apgt_statistics block{};
        block.gram = d_gram;
        block.whole = apgt_tracker_needs_gram(&tracker);
        block.observations = hop;
        block.time = double(d_done) + (hop - 1) / 2.0;
        signal row(count + 1);
        for (const size_t end = d_done + hop; d_done < end; d_done++) {
            sample prediction = 0;
            for (int k = 0; k < count; k++) {
                const auto delay = size_t(path(k).delay);
                row[k] = d_done < delay ? 0 : d_scene.reference[d_done - delay];
                prediction += gain(k, double(d_done)) * row[k];
            }
            row[count] = d_scene.received[d_done] - prediction;
            error.push_back(d_scene.clean[d_done] - prediction);
            block.received += std::norm(d_scene.received[d_done]);
            for (int i = 0; i <= count; i++)
                for (int j = i; j <= count; j++) {
                    const bool wanted = block.whole || j == i || j == count;
                    const sample product = wanted ? std::conj(row[i]) * row[j] : 0;
                    d_gram.re[i * d_gram.stride + j] += product.real();
                    d_gram.im[i * d_gram.stride + j] += product.imag();
                }
        }
        apgt_tracker_update(&tracker, &block);
    }

    pool d_pool;
    const scene& d_scene;
    apgt_matrix d_gram;
    size_t d_done = 0;
};

sample gain_of(const echo& one, apgt_sample_type type, double time = 0)
{
    const sample gain = one.gain * std::polar(1.0, 2 * M_PI * one.doppler * time);
    return type == APGT_REAL ? gain.real() : gain;
}

const std::vector<double> three_delays = {3, 17, 40};

} // namespace

APGT_TEST(the_fit_gives_the_gains_their_variances_and_the_noise)
{
    const size_t count = 2048;
    for (auto type : both_types) {
        const scene s(type, waveform::white, three_paths, 20, count);
        fitting f(s, APGT_CONSTANT, three_delays);
        apgt_fit_solve(&f.fit);
        ASSERT_NEAR(f.fit.now.noise, 0.01, 0.001);
        for (int k = 0; k < 3; k++) {
            ASSERT_NEAR(f.path(k).variance[0] * count / f.fit.now.noise, 1, 0.05);
            ASSERT_BELOW(std::norm(of(f.path(k).gain[0]) - gain_of(three_paths[k], type)),
                         12 * 0.01 / count);
        }
        ASSERT_NEAR(f.residual_energy() / energy(add(s.received, s.clean, -1)), 1, 0.01);
    }
}

APGT_TEST(the_fit_gives_the_slope_and_curvature_of_a_turning_gain)
{
    const echo one = {9, {0.6, 0.8}, 4e-5};
    const scene s(APGT_COMPLEX, waveform::white, {one}, 60, 2048);
    fitting f(s, APGT_QUADRATIC, {9});
    // The first solve takes all that is received for noise, and so leans on its prior.
    apgt_fit_solve(&f.fit);
    apgt_fit_solve(&f.fit);
    sample expected = gain_of(one, s.type, 1023.5);
    for (const auto state : f.path(0).gain) {
        ASSERT_BELOW(std::abs(of(state) / expected - 1.0), 0.03);
        expected *= sample(0, 2 * M_PI * one.doppler);
    }
}

APGT_TEST(the_fit_moves_delays_to_the_truth)
{
    const std::vector<echo> truth = {{10.3, 0.8}, {13.85, {-0.4, 0.3}}, {40, 0.3}};
    unsigned seed = 0;
    for (auto type : both_types)
        for (auto kind : {waveform::white, waveform::ofdm}) {
            const scene s(type, kind, truth, 35, 2048, ++seed);
            fitting f(s, APGT_CONSTANT, {10, 14, 40.3});
            apgt_fit_refine(&f.fit);
            for (int k = 0; k < 3; k++) {
                ASSERT_NEAR(f.path(k).delay, truth[k].delay, 0.01);
                ASSERT_BELOW(std::abs(of(f.path(k).gain[0]) - gain_of(truth[k], type)), 0.01);
                CPPUNIT_ASSERT(apgt_is_resolved(&f.path(k)));
            }
            ASSERT_NEAR(10 * std::log10(f.fit.now.noise), -35, 0.5);
        }
}

APGT_TEST(a_path_is_worth_what_the_residual_gains_without_it)
{
    // Neighbours in a narrow band share much of their work, and the last path is not there.
    const scene s(APGT_COMPLEX, waveform::oversampled, {{10, 0.8}, {11, 0.5}}, 25, 2048);
    fitting all(s, APGT_CONSTANT, {10, 11, 30}), without(s, APGT_CONSTANT, {10, 30});
    apgt_fit_solve(&all.fit);
    apgt_fit_solve(&without.fit);
    double worths[3];
    apgt_fit_worths(&all.fit, false, worths);
    ASSERT_NEAR(worths[1] / (without.residual_energy() - all.residual_energy()), 1, 0.01);
    ASSERT_BELOW(worths[1], 0.5 * 0.25 * 2048);
    ASSERT_BELOW(worths[2], 8 * all.fit.now.noise);

    apgt_fit_silence(&all.fit, 1);
    CPPUNIT_ASSERT_EQUAL(sample(0), of(all.path(1).gain[0]));
    ASSERT_BELOW(std::abs(of(all.path(0).gain[0] - without.path(0).gain[0])), 1e-3);
}

APGT_TEST(the_tracker_averages_still_gains_and_measures_the_noise)
{
    for (auto type : both_types) {
        const scene s(type, waveform::white, three_paths, 20, 16384);
        tracking t(s, three_delays);
        t.run(8192);
        // As good as the mean of the last 300 samples for each path, or better.
        ASSERT_BELOW(t.run(16384), -45);
        ASSERT_NEAR(t.tracker.noise, 0.01, 0.002);
        for (int k = 0; k < 3; k++)
            ASSERT_BELOW(std::norm(t.gain(k, 16384) - gain_of(three_paths[k], type)),
                         12 * t.path(k).variance[0]);
        CPPUNIT_ASSERT(!apgt_tracker_in_doubt(&t.tracker));
    }
}

APGT_TEST(the_tracker_finds_the_rate_of_fading_and_coasts_on_the_slope)
{
    for (const double doppler : {2e-5, -2e-4}) {
        const echo one = {5, 1, doppler};
        const scene s(APGT_COMPLEX, waveform::white, {one}, 30, 16384);
        tracking t(s, {5});
        t.run(8192);
        ASSERT_BELOW(t.run(16384), -40);
        const double rate = 2 * M_PI * doppler;
        ASSERT_NEAR(of(t.path(0).gain[1] / t.path(0).gain[0]).imag() / rate, 1, 0.1);
        ASSERT_NEAR(std::log2(apgt_tracker_rate(&t.tracker) / std::abs(rate)), 0, 1.5);
        CPPUNIT_ASSERT(apgt_tracker_keeps_up(&t.tracker));

        // A gain that stood still would be wrong by 0.2.
        const double later = t.tracker.model.time + 0.2 / std::abs(rate);
        const double variance = *apgt_covariance_variance(&t.tracker.covariance, 0, 0);
        apgt_tracker_coast(&t.tracker, later);
        ASSERT_BELOW(std::abs(of(t.path(0).gain[0]) - gain_of(one, s.type, later)), 0.03);
        ASSERT_BELOW(variance, *apgt_covariance_variance(&t.tracker.covariance, 0, 0));
    }
}

APGT_TEST(the_tracker_tells_apart_paths_that_look_alike)
{
    const std::vector<echo> truth = {{10, 0.8, 2e-5}, {11, {0, -0.6}, -3e-5}, {12, 0.4, 1e-5}};
    const scene s(APGT_COMPLEX, waveform::oversampled, truth, 40, 16384);
    tracking t(s, {10, 11, 12});
    t.run(8192);
    ASSERT_BELOW(t.run(16384), -50);
    for (int k = 0; k < 3; k++)
        ASSERT_BELOW(std::abs(t.gain(k, 16384) - gain_of(truth[k], s.type, 16384)), 0.03);
    CPPUNIT_ASSERT(apgt_tracker_in_doubt(&t.tracker) && apgt_tracker_needs_gram(&t.tracker));
}

APGT_TEST(a_long_tracking_time_averages_until_the_tracker_is_loosened)
{
    scene s(APGT_COMPLEX, waveform::white, {{5, 1}}, 30, 8192 + tracking::hop);
    s.change(8192, [](sample y) { return -y; });
    tracking slow(s, {5}, 1e5), loosened(s, {5}, 1e5);
    slow.run(8192 + tracking::hop);
    ASSERT_BELOW(std::abs(slow.gain(0, 8192) - 1.0), 0.2);
    loosened.run(8192);
    apgt_tracker_loosen(&loosened.tracker, 4);
    loosened.run(8192 + tracking::hop);
    ASSERT_BELOW(std::abs(loosened.gain(0, 8192) + 1.0), 0.03);
}
