// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_OFDM_SYNC_H
#define INCLUDED_GR_APGT_OFDM_SYNC_H

#include <apgt/ofdm_sync.h>
#include <gnuradio/apgt/api.h>
#include <gnuradio/block.h>

namespace gr::apgt
{

/**
 * Finds DAB, DVB-T or LTE in a radio's samples, and feeds the OFDM estimator's two inputs.
 *
 * Output 0 holds each symbol's pilots and output 1 the received symbol, as fft_len carriers with DC
 * in the middle. Both are 0 while there is no signal. Port "estimator" goes to the estimator's port
 * "command": it sets the units for the signal that was found, and resets the estimator when that
 * signal is lost. Every method may be called from any thread while the flowgraph runs.
 * <apgt/ofdm_sync.h> gives the limits.
 */
class GR_APGT_API ofdm_sync_cc : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_sync_cc>;

    /**
     * \param standard       "dab", "lte", "dvbt", "dvbt-7" or "dvbt-6"
     * \param sample_rate    of the input, in hertz
     * \param fft_len        carriers in an output symbol; 0 for as many as the signal may have
     * \param carrier_offset roughly where the signal's centre lies in the input, in hertz
     */
    static sptr make(const std::string& standard, double sample_rate, int fft_len = 0,
                     double carrier_offset = 0);

    virtual int fft_len() const = 0;
    /// What was found, as of the last symbol.
    virtual apgt_ofdm_sync_status status() const = 0;
    /// Forgets the signal, and looks for one again.
    virtual void reset() = 0;

    /// Runs on arrays instead of in a flowgraph, as apgt_ofdm_sync_process does.
    virtual bool process(const gr_complex* samples, size_t count, size_t& taken, gr_complex* known,
                         gr_complex* received) = 0;
    /// Says that the samples given to process() have ended.
    virtual void flush() = 0;
};

} // namespace gr::apgt

#endif
