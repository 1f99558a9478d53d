// SPDX-License-Identifier: GPL-3.0-or-later
// What two radios do to a signal, and a bench that runs apgt_align on the result.
#pragma once

#include "signals.h"

#include <apgt/align.h>

#include <functional>
#include <map>
#include <memory>

namespace test
{

constexpr size_t usual_length = 1 << 17;

/// Noise of unit power that fills 80% of the band, as after a radio's filters.
inline signal wideband(unsigned seed, apgt_sample_type type = APGT_COMPLEX,
                       size_t count = usual_length)
{
    std::mt19937 random(seed);
    signal taps;
    for (int k = 0; k <= 40; k++) {
        const double t = k - 20.001, window = std::pow(std::sin(M_PI * k / 40), 2);
        taps.emplace_back(std::sin(0.8 * M_PI * t) / (M_PI * t) * window / std::sqrt(0.8));
    }
    const signal x = convolve(noise(random, type, count + taps.size()), taps);
    return {x.begin() + long(taps.size()), x.end()};
}

/// x at a place between samples; zero outside it.
inline sample between(const signal& x, double place)
{
    constexpr int reach = 24;
    const double whole = std::floor(place), fraction = place - whole;
    const auto at = [&](double n) { return n >= 0 && n < double(x.size()) ? x[size_t(n)] : 0.0; };
    if (fraction == 0)
        return at(whole);
    sample sum = 0;
    for (int k = 1 - reach; k <= reach; k++) {
        const double t = fraction - k, edge = 1 - t * t / (reach * reach);
        sum += at(whole + k) * ((k % 2 ? -1 : 1) * edge * edge * edge / t);
    }
    return sum * std::sin(M_PI * fraction) / M_PI;
}

struct radios {
    double delay = 0, carrier_offset = 0, drift_ppm = 0;
    double sigma = 0.01;
    apgt_sample_type type = APGT_COMPLEX;

    signal operator()(const signal& x) const
    {
        std::mt19937 random(99);
        signal y = noise(random, type, x.size(), sigma);
        for (size_t i = 0; i < y.size(); i++) {
            const auto n = double(i);
            y[i] += between(x, n - delay_at(i)) * std::polar(1.0, 2 * M_PI * carrier_offset * n);
        }
        return y;
    }
    double delay_at(size_t n) const { return delay + drift_ppm / 1e6 * double(n); }
};

inline signal without(signal x, size_t first, size_t count)
{
    x.erase(x.begin() + long(first), x.begin() + long(first + count));
    return x;
}

struct align_bench {
    explicit align_bench(const apgt_align_config& config)
        : type(config.type), owner(apgt_align_create(&config, nullptr), apgt_align_destroy)
    {
    }
    explicit align_bench(apgt_sample_type type = APGT_COMPLEX)
        : align_bench(apgt_align_defaults(type))
    {
    }

    /// Runs both streams to their ends, in pieces of at most `chunk`.
    align_bench& run(const signal& x, const signal& y, size_t chunk = 4096)
    {
        const std::vector<float> in[2] = {pack(x, type), pack(y, type)};
        size_t done[2] = {0, 0};
        std::vector<float> out[2] = {std::vector<float>(in[1].size()), in[1]};
        size_t given = 0;
        for (apgt_align_need need; (need = apgt_align_needs(align())) != APGT_ALIGN_ENDED;) {
            if (need != APGT_ALIGN_READY) {
                write(apgt_align_stream(need), in[need], done[need], chunk);
                continue;
            }
            before_read(given);
            history.emplace(given, now());
            given += apgt_align_read(align(), &out[0][given * type], &out[1][given * type], chunk);
        }
        aligned = unpack(out[0], type);
        received = unpack(out[1], type);
        aligned.resize(given);
        received.resize(given);
        return *this;
    }

    void write(apgt_align_stream stream, const std::vector<float>& in, size_t& done, size_t chunk)
    {
        auto& known = gaps[stream];
        if (known.count(done))
            declare(align(), stream, known.extract(done).mapped());
        const size_t stop = known.empty() ? in.size() / type : known.begin()->first;
        if (done == stop)
            apgt_align_end(align(), stream);
        else
            done +=
                apgt_align_write(align(), stream, &in[done * type], std::min(chunk, stop - done));
    }

    apgt_align* align() const { return owner.get(); }
    apgt_alignment now() const { return apgt_align_alignment(align()); }

    /// The first output sample from `from` on whose lock is as given.
    size_t first_with_lock(bool locked, size_t from = 0) const
    {
        for (auto entry = history.lower_bound(from); entry != history.end(); ++entry)
            if (entry->second.locked == locked)
                return entry->first;
        return SIZE_MAX;
    }

    /// How often the delay jumped, from an output sample on.
    int jumps(size_t from) const
    {
        int count = 0;
        for (auto entry = history.upper_bound(from); entry != history.end(); ++entry)
            count += std::abs(entry->second.delay - std::prev(entry)->second.delay) > 0.5;
        return count;
    }

    /// What one tap, at the best of the first few delays, leaves of the received samples, in dB.
    double misfit_db(size_t first, size_t count = 4096) const
    {
        double best = 0;
        for (size_t lag = 0; lag <= 12; lag++) {
            sample cross = 0;
            double own = 0, other = 0;
            for (size_t n = first; n < first + count; n++) {
                cross += received.at(n) * std::conj(aligned[n - lag]);
                own += std::norm(aligned[n - lag]);
                other += std::norm(received[n]);
            }
            best = std::max(best, std::norm(cross) / (own * other));
        }
        return 10 * std::log10(1 - best + 1e-12);
    }
    double last_misfit_db() const { return misfit_db(received.size() - 5000); }

    apgt_sample_type type;
    std::unique_ptr<apgt_align, void (*)(apgt_align*)> owner;
    /// For each stream, the samples that are declared lost before an index.
    std::map<size_t, uint32_t> gaps[2];
    decltype(&apgt_align_gap) declare = apgt_align_gap;
    std::function<void(size_t)> before_read = [](size_t) {};
    signal aligned, received;
    std::map<size_t, apgt_alignment> history;
};

} // namespace test
