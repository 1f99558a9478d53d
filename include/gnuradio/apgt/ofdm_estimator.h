// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_OFDM_ESTIMATOR_H
#define INCLUDED_GR_APGT_OFDM_ESTIMATOR_H

#include <gnuradio/apgt/channel_estimator.h>
#include <gnuradio/digital/constellation.h>

namespace gr::apgt
{

/**
 * Finds the paths of an OFDM channel from its pilots and tracks them, with nothing to tune.
 *
 * Items are symbols of fft_len carriers with DC in the middle. Input 0 holds each symbol's pilots,
 * and 0 elsewhere; input 1 the received symbol. Output 0 is the frequency response, from that
 * symbol and earlier ones, and optional output 1 the equalized symbol. A change of lock puts a tag
 * "locked", with a bool, on the outputs.
 *
 * Port "report" sends the same reports as the channel estimator. Port "command" takes the keys
 * "reset", "sample_rate", "cp_len" and "report_interval". Every method may be called from any
 * thread while the flowgraph runs. <apgt/ofdm.h> gives the model and the limits.
 */
class GR_APGT_API ofdm_estimator_cc : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<ofdm_estimator_cc>;

    /**
     * \param fft_len         carriers in a symbol
     * \param num_taps        the span of delays in samples, usually the length of the cyclic prefix
     * \param constellation   of the data, for decision-directed estimation; null for pilots alone
     * \param sample_rate     sets the units of paths() and delay_spread(), and nothing else
     * \param cp_len          samples of cyclic prefix, for the units of Doppler and of time
     * \param report_interval samples between reports, rounded up to whole symbols; 0 for none
     * \param packet_tag      the key of a tag on input 1 that marks the first symbol of a packet
     */
    static sptr make(int fft_len, int num_taps,
                     const gr::digital::constellation_sptr& constellation = nullptr,
                     double sample_rate = 1.0, int cp_len = 0, int64_t report_interval = 8192,
                     const std::string& packet_tag = "");

    virtual int fft_len() const = 0;
    /// The impulse response at the last symbol.
    virtual std::vector<gr_complex> taps() const = 0;
    /// The delay of taps()[0], in samples.
    virtual int first_delay() const = 0;
    /// The echoes, in order of delay. None while unambiguous_span() is under num_taps.
    virtual std::vector<path> paths() const = 0;
    /// The RMS spread of the paths' delays.
    virtual double delay_spread() const = 0;

    /// Whether the estimate accounts for a significant part of the known carriers' power.
    virtual bool locked() const = 0;
    /// Whether the known carriers determine the paths' delays unambiguously.
    virtual bool resolved() const = 0;
    /// The period, in samples, with which delays alias on the known carriers.
    virtual double unambiguous_span() const = 0;
    /// False if the channel fades too fast to track, in which case Doppler is underestimated.
    virtual bool doppler_in_range() const = 0;
    /// Signal-to-noise ratio, on the known carriers.
    virtual double snr_db() const = 0;
    /// Ratio of received power to prediction error power on the known carriers.
    virtual double cancellation_db() const = 0;
    /// How many NaN, infinite or extremely large input values were skipped.
    virtual uint64_t bad_samples() const = 0;

    virtual double sample_rate() const = 0;
    virtual void set_sample_rate(double sample_rate) = 0;
    virtual int64_t report_interval() const = 0;
    virtual void set_report_interval(int64_t report_interval) = 0;

    /// Says that the next symbol starts a packet, as packet_tag does.
    virtual void start_packet() = 0;
    /// Forgets everything that was learned, and keeps the settings.
    virtual void reset() = 0;

    /**
     * Runs on arrays instead of in a flowgraph, and sends no reports. Each array has count symbols.
     * Either output may be null.
     */
    virtual void process(const gr_complex* known, const gr_complex* received, gr_complex* response,
                         gr_complex* equalized, size_t count) = 0;
};

} // namespace gr::apgt

#endif
