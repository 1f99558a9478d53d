// SPDX-License-Identifier: GPL-3.0-or-later
// References that are narrow, or whose spectrum or level keeps changing.
#pragma once

#include "scene.h"

namespace test
{

enum class pattern { data, narrow, tone, am, fsk, hops, sweep, pulses, keyed, square, silence };
constexpr unsigned pattern_count = unsigned(pattern::silence) + 1;

/// Complex, with a power of about 1 while it is on. Frequencies and periods are drawn at random.
inline signal make_pattern(std::mt19937& random, pattern kind, size_t count)
{
    std::uniform_real_distribution<double> uniform;
    const double carrier = 0.7 * (uniform(random) - 0.5);
    const auto period = size_t(500 * std::pow(6, uniform(random)));
    signal x = noise(random, APGT_COMPLEX, count);
    if (kind == pattern::narrow || kind == pattern::am || kind == pattern::hops)
        x = scaled(convolve(x, fractional_taps(48, 97, 1 / 12.0, 48)), 0.3);
    double phase = 0, drawn = 0;
    for (size_t n = 0; n < count; n++) {
        drawn = n % period == 0 ? uniform(random) : drawn;
        const double progress = double(n % period) / double(period);
        double frequency = carrier;
        switch (kind) {
        case pattern::data:
        case pattern::narrow:
            break;
        case pattern::tone:
            x[n] = 1;
            break;
        case pattern::am:
            x[n] = 1 + 0.4 * x[n].real();
            break;
        case pattern::fsk:
            x[n] = 1;
            frequency += std::floor(8 * drawn) / double(period);
            break;
        case pattern::hops:
            frequency = 0.7 * (drawn - 0.5);
            break;
        case pattern::sweep:
            x[n] = 1;
            frequency = 0.7 * (double(n % (8 * period)) / double(8 * period) - 0.5);
            break;
        case pattern::pulses:
            x[n] *= n % period < 40;
            break;
        case pattern::keyed:
            x[n] = drawn > 0.4 ? std::min(20 * progress * (1 - progress), 1.0) : 0;
            break;
        case pattern::square:
            x[n] = progress < 0.5 ? 1.3 : -0.7;
            frequency = 0;
            break;
        case pattern::silence:
            x[n] = 0;
        }
        phase += 2 * M_PI * frequency;
        x[n] *= std::polar(1.0, phase);
    }
    return x;
}

/// A scene's `shape` that sends one pattern up to sample `change`, and another from there.
inline auto sending(unsigned seed, pattern first, size_t change = 0, pattern then = pattern::data)
{
    return [=](signal& x) {
        std::mt19937 random(seed);
        x = make_pattern(random, first, x.size());
        const signal rest = make_pattern(random, then, change > 0 ? x.size() - change : 0);
        std::copy(rest.begin(), rest.end(), x.begin() + ptrdiff_t(change));
    };
}

/// Random patterns at random levels, which follow and overlap each other.
inline signal make_mixture(std::mt19937& random, apgt_sample_type type, size_t count)
{
    std::uniform_real_distribution<double> uniform;
    signal x(count);
    for (size_t start = 0; start < count;) {
        const size_t length = std::min(size_t(300 * std::pow(30, uniform(random))), count - start);
        const double level = std::pow(10, -1.5 * uniform(random));
        const signal part = make_pattern(random, pattern(random() % pattern_count), length);
        for (size_t n = 0; n < length; n++)
            x[start + n] += level * (type == APGT_REAL ? part[n].real() : part[n]);
        start += uniform(random) < 0.25 ? (length + 1) / 2 : length;
    }
    return x;
}

} // namespace test
