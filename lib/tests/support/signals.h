// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded signals in double precision. A real signal is one whose imaginary parts are zero.
#pragma once

#include <apgt/common.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <random>
#include <vector>

namespace test
{

using sample = std::complex<double>;
using signal = std::vector<sample>;

constexpr apgt_sample_type both_types[] = {APGT_REAL, APGT_COMPLEX};

/// White Gaussian samples whose mean power is sigma squared.
inline signal noise(std::mt19937& random, apgt_sample_type type, size_t count, double sigma = 1)
{
    std::normal_distribution<double> normal(0, type == APGT_REAL ? sigma : sigma / std::sqrt(2));
    signal out(count);
    for (auto& value : out) {
        value.real(normal(random));
        value.imag(type == APGT_REAL ? 0 : normal(random));
    }
    return out;
}

inline signal convolve(const signal& x, const signal& taps)
{
    signal out(x.size());
    for (size_t k = 0; k < taps.size(); k++)
        for (size_t n = k; taps[k] != 0.0 && n < x.size(); n++)
            out[n] += taps[k] * x[n - k];
    return out;
}

/// a + gain * b.
inline signal add(signal a, const signal& b, sample gain = 1)
{
    for (size_t n = 0; n < a.size(); n++)
        a[n] += gain * b[n];
    return a;
}

/// Mean power of x[first, last) in dB.
inline double db(const signal& x, size_t first = 0, size_t last = SIZE_MAX)
{
    last = std::min(last, x.size());
    double sum = 0;
    for (size_t n = first; n < last; n++)
        sum += std::norm(x[n]);
    return 10 * std::log10(sum / double(last - first) + 1e-300);
}

/// Square QAM of unit power, with that many levels on each axis.
inline signal qam(int levels)
{
    signal points;
    for (int re = 1 - levels; re < levels; re += 2)
        for (int im = 1 - levels; im < levels; im += 2)
            points.emplace_back(re, im);
    return add(signal(points.size()), points, std::pow(10, -db(points) / 20));
}

inline sample nearest_point(const signal& points, sample value)
{
    return *std::min_element(points.begin(), points.end(), [&](sample a, sample b) {
        return std::norm(a - value) < std::norm(b - value);
    });
}

/// The floats that libapgt takes.
inline std::vector<float> pack(const signal& x, apgt_sample_type type)
{
    std::vector<float> out;
    for (auto value : x) {
        out.push_back(float(value.real()));
        if (type == APGT_COMPLEX)
            out.push_back(float(value.imag()));
    }
    return out;
}

inline signal unpack(const std::vector<float>& x, apgt_sample_type type)
{
    signal out;
    for (size_t i = 0; i < x.size(); i += type)
        out.emplace_back(x[i], type == APGT_COMPLEX ? x[i + 1] : 0);
    return out;
}

} // namespace test
