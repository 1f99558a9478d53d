// SPDX-License-Identifier: GPL-3.0-or-later
// Single-carrier symbols through a channel, and an equalizer to run on them.
#pragma once

#include "scene.h"

#include <apgt/equalizer.h>

namespace test
{

inline signal psk(int count)
{
    signal points;
    for (int k = 0; k < count; k++)
        points.push_back(std::polar(1.0, 2 * M_PI * k / count));
    return points;
}

inline signal draw(std::mt19937& random, const signal& points, size_t count)
{
    signal symbols(count);
    for (auto& symbol : symbols)
        symbol = points[random() % points.size()];
    return symbols;
}

/// Pulses, of a time in symbols.
using pulse = std::function<double(double)>;

inline pulse root_raised_cosine(double rolloff)
{
    return [=](double time) {
        const double t = time + 1e-7, edge = 4 * rolloff * t;
        return (std::sin(M_PI * t * (1 - rolloff)) + edge * std::cos(M_PI * t * (1 + rolloff))) /
               (M_PI * t * (1 - edge * edge));
    };
}

inline double raised_cosine(double time)
{
    const double t = time + 1e-7;
    return std::sin(M_PI * t) / (M_PI * t) * std::cos(0.35 * M_PI * t) / (1 - 0.49 * t * t);
}

/// Delays are in samples, and Doppler in cycles a symbol.
struct radio_link {
    static constexpr int reach = 7;

    radio_link(signal constellation, int samples_per_symbol, size_t training_length,
               unsigned seed = 1)
        : random(seed), points(std::move(constellation)), sps(samples_per_symbol),
          training(draw(random, points, training_length)),
          shape(sps > 1 ? root_raised_cosine(0.35) : raised_cosine)
    {
    }

    /// Adds frames of so many symbols, each of which starts with the training.
    radio_link& send(int frames, size_t length, const std::vector<echo>& echoes)
    {
        const size_t first = sent.size();
        for (int frame = 0; frame < frames; frame++) {
            starts.push_back(size_t(place(sent.size())));
            const signal data = draw(random, points, length - training.size());
            sent.insert(sent.end(), training.begin(), training.end());
            sent.insert(sent.end(), data.begin(), data.end());
        }
        for (const auto& one : echoes)
            for (size_t m = first; m < sent.size(); m++)
                add_pulse(place(m) + one.delay,
                          sent[m] * one.gain * std::polar(1.0, 2 * M_PI * one.doppler * double(m)));
        return *this;
    }

    radio_link& pause(size_t length)
    {
        sent.resize(sent.size() + length);
        return *this;
    }

    /// Adds noise that is snr_db under a symbol of energy 1, and samples to fill the latency.
    radio_link& finish(double snr_db, double carrier_offset = 0)
    {
        received.resize((sent.size() + 100) * sps);
        for (size_t n = 0; n < received.size(); n++)
            received[n] *= std::polar(1.0, 2 * M_PI * carrier_offset * double(n) / sps);
        received =
            add(received, noise(random, APGT_COMPLEX, received.size()), std::pow(10, -snr_db / 20));
        return *this;
    }

    double place(size_t symbol) const { return double(symbol) * sps * (1 + clock_error); }

    void add_pulse(double centre, sample gain)
    {
        const auto last = size_t(std::max(centre + reach * sps, 0.0));
        received.resize(std::max(received.size(), last + 1));
        for (auto n = size_t(std::max(centre - reach * sps + 1, 0.0)); n <= last; n++)
            received[n] += gain * shape((double(n) - centre) / sps) / std::sqrt(sps);
    }

    /// Of the symbols [first, last) that were sent, against outputs that are `lag` later.
    double errors(const signal& soft, size_t first = 0, size_t last = SIZE_MAX, int lag = 0) const
    {
        double wrong = 0, count = 0;
        for (size_t m = first; m < std::min(last, sent.size()); m++) {
            wrong += sent[m] != 0.0 && nearest_point(points, soft.at(m + lag)) != sent[m];
            count += sent[m] != 0.0;
        }
        return wrong / count;
    }

    double error_db(const signal& soft, size_t first = 0, size_t last = SIZE_MAX) const
    {
        return db(add(sent, soft, -1), first, last) - db(points);
    }

    std::mt19937 random;
    signal points;
    int sps;
    signal training;
    pulse shape;
    double clock_error = 0;
    signal sent, received;
    std::vector<size_t> starts; ///< of the trainings, in samples
};

class equalizer
{
public:
    equalizer(const radio_link& l, int num_taps, bool finding = false) : d_finding(finding)
    {
        auto config = apgt_equalizer_defaults(num_taps, l.sps);
        const auto points = pack(l.points, APGT_COMPLEX), training = pack(l.training, APGT_COMPLEX);
        config.points = points.data();
        config.point_count = int(l.points.size());
        config.training = training.data();
        config.training_length = int(l.training.size());
        config.find_training = finding;
        apgt_error error{};
        d_core.reset(apgt_equalizer_create(&config, &error));
        CPPUNIT_ASSERT_MESSAGE(error.message, d_core);
    }

    operator apgt_equalizer*() const { return d_core.get(); }

    /// Runs from where it left off until symbol `last` is out, in calls of at most `chunk`.
    equalizer& run(const radio_link& l, size_t last = SIZE_MAX, size_t chunk = 1000)
    {
        const size_t latency = apgt_equalizer_latency(*this), sps = l.sps;
        const size_t end = std::min(last, l.received.size() / sps) + latency;
        auto samples = pack(l.received, APGT_COMPLEX);
        samples.resize(2 * sps * end);
        std::vector<float> out(2 * end);
        std::vector<uint8_t> said(end);
        const size_t first = std::max(d_done, latency);
        for (size_t count; d_done < end; d_done += count) {
            count = std::min(chunk, end - d_done);
            for (const size_t start : l.starts)
                if (start / sps == d_done && !d_finding)
                    apgt_equalizer_mark(*this, int(start % sps));
                else if (start / sps > d_done)
                    count = std::min(count, start / sps - d_done);
            apgt_equalizer_process(*this, &samples[2 * sps * d_done], &out[2 * d_done],
                                   &said[d_done], count);
        }
        for (size_t n = first; n < end; n++) {
            CPPUNIT_ASSERT(std::isfinite(out[2 * n] + out[2 * n + 1]));
            soft.emplace_back(out[2 * n], out[2 * n + 1]);
            flags.push_back(said[n]);
        }
        return *this;
    }

    std::vector<apgt_path> paths() const
    {
        std::vector<apgt_path> found(APGT_ESTIMATOR_MAX_PATHS);
        found.resize(apgt_equalizer_paths(*this, found.data(), int(found.size())));
        return found;
    }

    apgt_equalizer_status status() const { return apgt_equalizer_get_status(*this); }
    bool locked_at(size_t symbol) const { return flags.at(symbol) & APGT_SYMBOL_LOCKED; }

    std::vector<size_t> trainings() const
    {
        std::vector<size_t> places;
        for (size_t n = 0; n < flags.size(); n++)
            if (flags[n] & APGT_SYMBOL_STARTS_TRAINING)
                places.push_back(n);
        return places;
    }

    /// Without the latency.
    signal soft;
    std::vector<uint8_t> flags;

private:
    bool d_finding;
    size_t d_done = 0;
    std::unique_ptr<apgt_equalizer, void (*)(apgt_equalizer*)> d_core{nullptr,
                                                                      apgt_equalizer_destroy};
};

/// For 2 samples a symbol, with a power of 1.
inline const std::vector<echo> late_main_path = {
    {10.4, 0.5, 3e-5}, {47, {0, -0.8}, -2e-5}, {88.7, {0.2, 0.26}, 4e-5}};

} // namespace test
