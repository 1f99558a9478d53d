// SPDX-License-Identifier: GPL-3.0-or-later
// The carrier and symbol lists of GNU Radio's OFDM blocks, and its constellations, for libapgt.
#pragma once

#include "support/core.h"

#include <apgt/ofdm.h>
#include <gnuradio/digital/constellation.h>

#include <vector>

namespace gr::apgt
{

using carrier_lists = std::vector<std::vector<int>>;
using symbol_lists = std::vector<std::vector<gr_complex>>;

/// Returns fft_len, or throws if it is out of range.
int checked_fft_len(int fft_len);

/// Carriers that count from DC, as places in a symbol that has DC in the middle.
carrier_lists to_places(const std::string& name, carrier_lists lists, int fft_len);

/// Throws unless all the values are finite.
void check_finite(const std::string& name, const symbol_lists& lists);

/// Symbol i has carrier list i and symbol list i, each of which repeats with its own length.
class pilot_pattern
{
public:
    pilot_pattern(int fft_len, const carrier_lists& pilot_carriers, symbol_lists pilot_symbols);

    /// Writes a whole symbol, with 0 where there is no pilot.
    void write(uint64_t index, gr_complex* symbol) const;
    const carrier_lists& places() const { return d_places; }

private:
    int d_fft_len;
    carrier_lists d_places;
    symbol_lists d_values;
};

/// constellation may be null.
core_ptr<apgt_ofdm> make_ofdm(int fft_len, int num_taps,
                              const gr::digital::constellation_sptr& constellation,
                              int longest_pattern = 0);

} // namespace gr::apgt
