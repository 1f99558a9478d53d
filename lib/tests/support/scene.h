// SPDX-License-Identifier: GPL-3.0-or-later
// References, channels and an estimator to run on them, shared by the estimator's tests.
#pragma once

#include "check.h"
#include "signals.h"

#include <apgt/estimator.h>

#include <functional>
#include <memory>

namespace test
{

enum class waveform { white, oversampled, ofdm, speech, chirp };

/// A path between samples: a sinc under a Hann window of `reach` samples each way.
inline signal fractional_taps(double delay, size_t count, double cutoff = 1, double reach = 8)
{
    signal taps(count);
    for (size_t k = 0; k < count; k++) {
        const double t = double(k) - delay, angle = M_PI * cutoff * t;
        if (std::abs(t) < reach)
            taps[k] = (t == 0 ? 1 : std::sin(angle) / angle) *
                      std::pow(std::cos(M_PI * t / (2 * reach)), 2);
    }
    return taps;
}

inline signal scaled(const signal& x, sample gain) { return add(signal(x.size()), x, gain); }

/// Unit power. Oversampled fills a third of the band. OFDM fills half, but for its symbols' edges.
inline signal make_reference(std::mt19937& random, apgt_sample_type type, waveform kind,
                             size_t count)
{
    signal x = noise(random, type, count);
    if (kind == waveform::oversampled)
        x = convolve(x, fractional_taps(24, 49, 1 / 3.0, 24));
    if (kind == waveform::ofdm) {
        // Two band-limited signals take turns, which leaves the same edges.
        const signal filter = fractional_taps(24, 49, 0.5, 24),
                     other = convolve(noise(random, type, count), filter);
        x = convolve(x, filter);
        for (size_t n = 0; n < count; n++)
            x[n] = n / 1096 % 2 ? x[n] : other[n];
    }
    for (size_t n = 1; kind == waveform::speech && n < count; n++)
        x[n] += 0.9 * x[n - 1];
    for (size_t n = 0; kind == waveform::chirp && n < count; n++)
        x[n] = std::polar(1.0, 0.8 * M_PI * std::pow(double(n % 1000) - 500, 2) / 1000);
    return scaled(x, std::pow(10, -db(x) / 20));
}

struct echo {
    double delay;
    sample gain;
    double doppler = 0;
};

/// The real part of each gain is used for real samples.
inline signal propagate(const signal& x, apgt_sample_type type, const std::vector<echo>& echoes)
{
    signal y(x.size());
    for (const auto& one : echoes) {
        const bool whole = one.delay == std::floor(one.delay);
        const signal delayed =
            convolve(x, fractional_taps(one.delay, size_t(one.delay) + 9, 1, whole ? 1 : 8));
        for (size_t n = 0; n < x.size(); n++) {
            const sample gain = one.gain * std::polar(1.0, 2 * M_PI * one.doppler * double(n));
            y[n] += (type == APGT_REAL ? gain.real() : gain) * delayed[n];
        }
    }
    return y;
}

inline const std::vector<echo> three_paths = {{3, 1}, {17, {0.4, -0.3}}, {40, {-0.2, 0.1}}};

/// A path on every tap.
inline std::vector<echo> dense(unsigned seed, int span)
{
    std::mt19937 random(seed);
    std::vector<echo> echoes;
    for (auto gain : noise(random, APGT_COMPLEX, span, 1 / std::sqrt(span)))
        echoes.push_back({double(echoes.size()), gain});
    return echoes;
}

struct scene {
    apgt_sample_type type;
    signal reference, clean, received;

    /// The noise is snr_db under unit power. `shape` may change the reference before it is sent.
    scene(apgt_sample_type sample_type, waveform kind, const std::vector<echo>& echoes,
          double snr_db, size_t count, unsigned seed = 1,
          const std::function<void(signal&)>& shape = {})
        : type(sample_type)
    {
        std::mt19937 random(seed);
        reference = make_reference(random, type, kind, count);
        if (shape)
            shape(reference);
        clean = propagate(reference, type, echoes);
        received = add(clean, noise(random, type, count, std::pow(10, -snr_db / 20)));
    }

    /// Changes what is received, with and without its noise.
    void change(size_t first, const std::function<sample(sample)>& to)
    {
        for (signal* stream : {&clean, &received})
            std::transform(stream->begin() + first, stream->end(), stream->begin() + first, to);
    }
};

class estimator
{
public:
    explicit estimator(const apgt_estimator_config& settings)
        : config(settings), owned(apgt_estimator_create(&config, nullptr), apgt_estimator_destroy)
    {
        CPPUNIT_ASSERT(owned);
    }
    estimator(apgt_sample_type type, int num_taps)
        : estimator(apgt_estimator_defaults(type, num_taps))
    {
    }

    operator apgt_estimator*() const { return owned.get(); }

    /// Runs on the scene's samples from where it left off up to `last`, in calls of `chunk`.
    estimator& run(const scene& s, size_t last = SIZE_MAX, size_t chunk = 5000)
    {
        const size_t first = residual.size(), width = s.type;
        last = std::min(last, s.received.size());
        const auto cut = [&](const signal& all) {
            return pack({all.begin() + first, all.begin() + last}, s.type);
        };
        const auto x = cut(s.reference), y = cut(s.received);
        std::vector<float> e(y.size()), p(y.size());
        for (size_t n = 0; n < last - first; n += chunk)
            apgt_estimator_process(*this, &x[n * width], &y[n * width], &e[n * width],
                                   &p[n * width], std::min(chunk, last - first - n));
        for (size_t i = 0; i < e.size(); i++)
            CPPUNIT_ASSERT(std::isfinite(e[i]) && std::isfinite(p[i]));
        append(residual, unpack(e, s.type));
        append(prediction, unpack(p, s.type));
        return *this;
    }

    /// The prediction's error over the scene's samples [first, last), in dB against the echoes.
    double error_db(const scene& s, size_t first, size_t last = SIZE_MAX) const
    {
        const signal aligned(prediction.begin() + config.precursor, prediction.end());
        return db(add(aligned, s.clean, -1), first, last) -
               db(s.clean, first, std::min(last, aligned.size()));
    }

    signal taps() const
    {
        std::vector<float> values(apgt_estimator_tap_count(*this) * config.type);
        apgt_estimator_taps(*this, values.data());
        return unpack(values, config.type);
    }

    std::vector<apgt_path> paths() const
    {
        std::vector<apgt_path> found(APGT_ESTIMATOR_MAX_PATHS);
        found.resize(apgt_estimator_paths(*this, found.data(), int(found.size())));
        return found;
    }

    apgt_estimator_status status() const { return apgt_estimator_get_status(*this); }

    apgt_estimator_config config;
    signal residual, prediction;

private:
    static void append(signal& to, const signal& more)
    {
        to.insert(to.end(), more.begin(), more.end());
    }

    std::unique_ptr<apgt_estimator, void (*)(apgt_estimator*)> owned;
};

} // namespace test
