// SPDX-License-Identifier: GPL-3.0-or-later
#include "pattern.h"

#include "support/constellation.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace gr::apgt
{

int checked_fft_len(int fft_len)
{
    check_range("fft_len", fft_len, APGT_OFDM_MIN_FFT_LEN, APGT_OFDM_MAX_FFT_LEN);
    return fft_len;
}

carrier_lists to_places(const std::string& name, carrier_lists lists, int fft_len)
{
    const std::string each = "a carrier in " + name;
    for (auto& list : lists)
        for (int& carrier : list) {
            check_range(each.c_str(), carrier, -fft_len, fft_len - 1);
            carrier = (carrier + fft_len + fft_len / 2) % fft_len;
        }
    return lists;
}

void check_finite(const std::string& name, const symbol_lists& lists)
{
    for (size_t i = 0; i < lists.size(); i++)
        for (size_t k = 0; k < lists[i].size(); k++)
            if (!std::isfinite(lists[i][k].real()) || !std::isfinite(lists[i][k].imag()))
                throw std::invalid_argument(name + "[" + std::to_string(i) + "][" +
                                            std::to_string(k) +
                                            "] is NaN or infinite; it must be finite");
}

pilot_pattern::pilot_pattern(int fft_len, const carrier_lists& pilot_carriers,
                             symbol_lists pilot_symbols)
    : d_fft_len(fft_len), d_places(to_places("pilot_carriers", pilot_carriers, fft_len)),
      d_values(std::move(pilot_symbols))
{
    check_finite("pilot_symbols", d_values);
    d_places.resize(std::max<size_t>(d_places.size(), 1));
    d_values.resize(std::max<size_t>(d_values.size(), 1));
    // Two lists meet in some symbol if their numbers agree modulo this.
    const size_t period = std::gcd(d_places.size(), d_values.size());
    const auto check = [this](size_t i, size_t j) {
        if (d_places[i].size() != d_values[j].size())
            throw std::invalid_argument(
                "pilot_carriers[" + std::to_string(i) + "] has " +
                std::to_string(d_places[i].size()) + " carriers and pilot_symbols[" +
                std::to_string(j) + "] has " + std::to_string(d_values[j].size()) +
                " values; they fall in one symbol, so their lengths must be equal");
    };
    for (size_t i = 0; i < d_places.size(); i++)
        check(i, i % period);
    for (size_t j = 0; j < d_values.size(); j++)
        check(j % period, j);
}

void pilot_pattern::write(uint64_t index, gr_complex* symbol) const
{
    const auto& places = d_places[index % d_places.size()];
    const auto& values = d_values[index % d_values.size()];
    std::fill_n(symbol, d_fft_len, 0);
    for (size_t k = 0; k < places.size(); k++)
        symbol[places[k]] = values[k];
}

core_ptr<apgt_ofdm> make_ofdm(int fft_len, int num_taps,
                              const gr::digital::constellation_sptr& constellation,
                              int longest_pattern)
{
    const auto points = constellation ? points_of(constellation) : std::vector<gr_complex>();
    auto config = apgt_ofdm_defaults(fft_len, num_taps);
    config.points = floats(points.data());
    config.point_count = int(points.size());
    config.longest_pattern = longest_pattern;
    return make_core(apgt_ofdm_create, apgt_ofdm_destroy, &config);
}

} // namespace gr::apgt
