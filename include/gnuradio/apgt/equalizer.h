// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_EQUALIZER_H
#define INCLUDED_GR_APGT_EQUALIZER_H

#include <gnuradio/apgt/channel_estimator.h>
#include <gnuradio/digital/constellation.h>
#include <gnuradio/sync_decimator.h>

namespace gr::apgt
{

/**
 * A decision-feedback equalizer for long, sparse, fading channels, with nothing to tune.
 *
 * It takes sps samples for each soft symbol that it gives. The symbol at input sample k * sps is
 * output k + latency(), and tags move likewise. A change of lock puts a tag "locked", with a bool,
 * on the output. Without a training_start_tag, each training sequence that it finds gets a tag
 * "training".
 *
 * Port "report" sends the same reports as the channel estimator. Port "command" takes the keys
 * "reset", "sample_rate" and "report_interval". Every method may be called from any thread while
 * the flowgraph runs. <apgt/equalizer.h> gives the limits.
 */
class GR_APGT_API equalizer_cc : virtual public gr::sync_decimator
{
public:
    using sptr = std::shared_ptr<equalizer_cc>;

    /**
     * \param num_taps           the span of delays in samples
     * \param constellation      the data constellation, which sets the output's scale
     * \param sps                samples per symbol
     * \param training_sequence  the known symbols
     * \param training_start_tag the key of a tag on the first training symbol, at delay 0; empty to
     *                           search for the sequence instead
     * \param sample_rate        of the input; sets the units of paths(), and nothing else
     * \param report_interval    samples between reports, rounded up to whole symbols; 0 for none
     * \param lookback           symbols before a training that it also decodes, which add to the
     *                           latency; -1 for 256 if the training has up to 64, and otherwise 0
     */
    static sptr make(int num_taps, const gr::digital::constellation_sptr& constellation, int sps,
                     const std::vector<gr_complex>& training_sequence,
                     const std::string& training_start_tag = "", double sample_rate = 1.0,
                     int64_t report_interval = 8192, int lookback = -1);

    virtual int sps() const = 0;
    /// In symbols.
    virtual int latency() const = 0;
    /// The response to one symbol, at the input's rate.
    virtual std::vector<gr_complex> taps() const = 0;
    /// The delay of taps()[0], in samples.
    virtual int first_delay() const = 0;
    /// The echoes, in order of delay.
    virtual std::vector<path> paths() const = 0;
    /// The RMS spread of the paths' delays.
    virtual double delay_spread() const = 0;

    /// False from a run of wrong decisions to the next training sequence, and in silence.
    virtual bool locked() const = 0;
    /// Ratio of symbol power to error power at the output.
    virtual double snr_db() const = 0;
    /// In hertz, or at a sample_rate of 1 in cycles per sample.
    virtual double carrier_offset() const = 0;
    /// How many NaN, infinite or extremely large samples were skipped.
    virtual uint64_t bad_samples() const = 0;

    virtual double sample_rate() const = 0;
    virtual void set_sample_rate(double sample_rate) = 0;
    virtual int64_t report_interval() const = 0;
    virtual void set_report_interval(int64_t report_interval) = 0;

    /// Forgets the channel, and waits for the next training sequence.
    virtual void reset() = 0;

    /**
     * Runs on arrays instead of in a flowgraph, and sends no reports. It takes count * sps samples.
     * training_starts are the sample indices that would carry the tag.
     */
    virtual void process(const gr_complex* samples, gr_complex* symbols, size_t count,
                         const std::vector<size_t>& training_starts = {}) = 0;
};

} // namespace gr::apgt

#endif
