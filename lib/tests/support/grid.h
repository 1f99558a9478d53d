// SPDX-License-Identifier: GPL-3.0-or-later
// OFDM symbols through a channel, and an estimator to run on them.
#pragma once

#include "scene.h"

#include <apgt/ofdm.h>

namespace test
{

/// Whether the used carrier k, counted from the lowest, is a pilot in symbol m.
using pilot_rule = std::function<bool(int m, int k)>;

inline bool all_pilots(int /*m*/, int /*k*/) { return true; }
inline bool dvbt_pilots(int m, int k) { return k % 12 == 3 * (m % 4); }
inline bool lte_pilots(int m, int k)
{
    return (m % 7 == 0 && k % 6 == 0) || (m % 7 == 4 && k % 6 == 3);
}
inline pilot_rule comb_pilots(int spacing)
{
    return [=](int, int k) { return k % spacing == 0; };
}
/// A known symbol in every so many, and in the rest a pilot on one carrier in `spacing`.
inline pilot_rule preamble_pilots(int every, int spacing = 14)
{
    return [=](int m, int k) { return m % every == 0 || k % spacing == 5; };
}

struct layout {
    int size, used;
    pilot_rule is_pilot;
    signal points = qam(2);
};

/// Each signal is all the symbols in turn. Doppler is in cycles a symbol.
struct grid {
    int size, symbols;
    signal points, sent, known, response, hiss, received;

    /// The noise is snr_db under unit power.
    grid(const layout& shape, const std::vector<echo>& echoes, double snr_db, int count,
         unsigned seed = 1)
        : size(shape.size), symbols(count), points(shape.points), sent(size_t(size) * count),
          known(sent), response(sent), received(sent)
    {
        std::mt19937 random(seed);
        const signal pilots = qam(2);
        for (int m = 0; m < symbols; m++)
            for (int k = 0; k < shape.used; k++) {
                const size_t n = at(m) + (size - shape.used) / 2 + k;
                known[n] = shape.is_pilot(m, k) ? pilots[random() % 4] : 0;
                sent[n] = known[n] != 0.0 ? known[n] : points[random() % points.size()];
            }
        hiss = noise(random, APGT_COMPLEX, sent.size(), std::pow(10, -snr_db / 20));
        set_channel(0, echoes);
    }

    size_t at(int symbol) const { return size_t(size) * std::min(symbol, symbols); }

    sample delayed(int place, double delay) const
    {
        const int carrier = place - size / 2;
        return std::polar(1.0, -2 * M_PI * carrier * delay / size);
    }

    /// From that symbol on.
    void set_channel(int first, const std::vector<echo>& echoes)
    {
        std::fill(response.begin() + ptrdiff_t(at(first)), response.end(), 0);
        for (const auto& one : echoes) {
            signal shape(size);
            for (int k = 0; k < size; k++)
                shape[k] = delayed(k, one.delay);
            for (int m = first; m < symbols; m++) {
                const sample gain = one.gain * std::polar(1.0, 2 * M_PI * one.doppler * m);
                for (int k = 0; k < size; k++)
                    response[at(m) + k] += gain * shape[k];
            }
        }
        send();
    }

    /// Gives each symbol the phase and delay that shift(m) returns.
    void twist(const std::function<std::pair<double, double>(int)>& shift)
    {
        for (int m = 0; m < symbols; m++) {
            const auto [phase, delay] = shift(m);
            for (int k = 0; k < size; k++)
                response[at(m) + k] *= std::polar(1.0, phase) * delayed(k, delay);
        }
        send();
    }

    void send()
    {
        for (size_t n = 0; n < sent.size(); n++)
            received[n] = sent[n] * response[n] + hiss[n];
    }

    /// Of a response, on the used carriers of symbols [first, last).
    double error_db(const signal& estimate, int first, int last = INT32_MAX) const
    {
        double error = 1e-300, power = 0;
        for (size_t n = at(first); n < std::min(at(last), estimate.size()); n++) {
            error += sent[n] != 0.0 ? std::norm(estimate[n] - response[n]) : 0;
            power += sent[n] != 0.0 ? std::norm(response[n]) : 0;
        }
        return 10 * std::log10(error / power);
    }

    /// The share of the data that a response decides wrongly, from that symbol on.
    double symbol_errors(const signal& estimate, int first) const
    {
        double wrong = 0, count = 0;
        for (size_t n = at(first); n < sent.size(); n++)
            if (sent[n] != 0.0 && known[n] == 0.0) {
                wrong += nearest_point(points, received[n] / estimate[n]) != sent[n];
                count++;
            }
        return wrong / count;
    }
};

class ofdm
{
public:
    ofdm(int size, int num_taps, const signal& points = {})
    {
        auto config = apgt_ofdm_defaults(size, num_taps);
        const auto packed = pack(points, APGT_COMPLEX);
        config.points = packed.data();
        config.point_count = int(points.size());
        apgt_error error{};
        owned.reset(apgt_ofdm_create(&config, &error));
        CPPUNIT_ASSERT_MESSAGE(error.message, owned);
    }

    operator apgt_ofdm*() const { return owned.get(); }

    /// Runs on the symbols from where it left off up to `last`, in calls of `chunk`.
    ofdm& run(const grid& g, int last = INT32_MAX, size_t chunk = 50)
    {
        const auto cut = [&](const signal& all) {
            return pack({all.data() + response.size(), all.data() + g.at(last)}, APGT_COMPLEX);
        };
        auto x = cut(g.known), y = cut(g.received);
        const size_t width = size_t(2) * g.size, count = x.size() / width;
        for (size_t n = 0; n < count; n += chunk)
            apgt_ofdm_process(*this, &x[n * width], &y[n * width], &x[n * width], &y[n * width],
                              std::min(chunk, count - n));
        for (size_t i = 0; i < x.size(); i += 2) {
            CPPUNIT_ASSERT(std::isfinite(x[i] + x[i + 1]) && std::isfinite(y[i] + y[i + 1]));
            response.emplace_back(x[i], x[i + 1]);
            equalized.emplace_back(y[i], y[i + 1]);
        }
        return *this;
    }

    std::vector<apgt_path> paths() const
    {
        std::vector<apgt_path> found(APGT_ESTIMATOR_MAX_PATHS);
        found.resize(apgt_ofdm_paths(*this, found.data(), int(found.size())));
        return found;
    }

    signal taps() const
    {
        std::vector<float> values(size_t(2) * apgt_ofdm_tap_count(*this));
        apgt_ofdm_taps(*this, values.data());
        return unpack(values, APGT_COMPLEX);
    }

    apgt_ofdm_status status() const { return apgt_ofdm_get_status(*this); }

    /// Fails unless the listed paths are just these.
    void assert_paths(const std::vector<echo>& echoes, double tolerance = 0.05,
                      double lateness = 0) const
    {
        const auto found = paths();
        CPPUNIT_ASSERT_EQUAL(echoes.size(), found.size());
        for (size_t k = 0; k < found.size(); k++) {
            ASSERT_NEAR(found[k].delay, echoes[k].delay + lateness, tolerance);
            ASSERT_NEAR(found[k].power_db, 20 * std::log10(std::abs(echoes[k].gain)), 1);
        }
    }

    signal response, equalized;

private:
    std::unique_ptr<apgt_ofdm, void (*)(apgt_ofdm*)> owned{nullptr, apgt_ofdm_destroy};
};

inline const layout broadcast = {512, 420, dvbt_pilots, qam(4)};
inline const std::vector<echo> moving_paths = {
    {4.3, 0.8, 0.002}, {37.8, {0.3, -0.4}, -0.003}, {101.5, {-0.2, 0.2}, 0.001}};

} // namespace test
