// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_OFDM_EQUALIZER_H
#define INCLUDED_GR_APGT_OFDM_EQUALIZER_H

#include <gnuradio/apgt/channel_estimator.h>
#include <gnuradio/digital/constellation.h>
#include <gnuradio/digital/ofdm_equalizer_base.h>

namespace gr::apgt
{

/**
 * The OFDM estimator as an equalizer for ofdm_frame_equalizer_vcvc, in the place of
 * ofdm_equalizer_simpledfe. It learns from each frame's initial channel estimate, its pilots and
 * its decisions. reset() starts a frame and keeps the paths, so give each frame equalizer its own.
 */
class GR_APGT_API ofdm_equalizer : public gr::digital::ofdm_equalizer_base
{
public:
    using sptr = std::shared_ptr<ofdm_equalizer>;

    /**
     * \param fft_len            carriers in a symbol, which has DC in the middle
     * \param constellation      the data constellation
     * \param occupied_carriers  as for ofdm_carrier_allocator_cvc; none means all
     * \param pilot_carriers     likewise
     * \param pilot_symbols      likewise
     * \param symbols_skipped    symbols of the pattern that come before the frame, as a header does
     * \param enable_soft_output output soft symbols instead of hard decisions
     * \param num_taps           the span of delays in samples; 0 for half of fft_len
     */
    static sptr make(int fft_len, const gr::digital::constellation_sptr& constellation,
                     const std::vector<std::vector<int>>& occupied_carriers = {},
                     const std::vector<std::vector<int>>& pilot_carriers = {},
                     const std::vector<std::vector<gr_complex>>& pilot_symbols = {},
                     int symbols_skipped = 0, bool enable_soft_output = false, int num_taps = 0);

    /// The echoes at the last symbol, in samples and cycles per symbol. Any thread may ask.
    virtual std::vector<path> paths() const = 0;
    virtual bool locked() const = 0;
    virtual double snr_db() const = 0;

protected:
    using ofdm_equalizer_base::ofdm_equalizer_base;
};

} // namespace gr::apgt

#endif
