// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_OFDM_PILOT_SOURCE_H
#define INCLUDED_GR_APGT_OFDM_PILOT_SOURCE_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/sync_block.h>

#include <vector>

namespace gr::apgt
{

/**
 * Repeats a pilot pattern for input 0 of the OFDM estimator: symbols of fft_len carriers with DC in
 * the middle, which hold what ofdm_carrier_allocator_cvc sends, without the data.
 */
class GR_APGT_API ofdm_pilot_source_c : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<ofdm_pilot_source_c>;

    /**
     * \param fft_len        carriers in a symbol
     * \param pilot_carriers for each symbol in turn, its pilots' carriers, counted from DC
     * \param pilot_symbols  for each symbol in turn, its pilots' values
     * \param sync_words     whole symbols that start each frame, with DC in the middle
     * \param frame_len      symbols in a frame after the sync words; 0 for one endless frame
     */
    static sptr make(int fft_len, const std::vector<std::vector<int>>& pilot_carriers,
                     const std::vector<std::vector<gr_complex>>& pilot_symbols,
                     const std::vector<std::vector<gr_complex>>& sync_words = {},
                     int frame_len = 0);

    virtual int fft_len() const = 0;
    /// Writes the next count symbols, without a flowgraph.
    virtual void process(gr_complex* symbols, size_t count) = 0;
};

} // namespace gr::apgt

#endif
