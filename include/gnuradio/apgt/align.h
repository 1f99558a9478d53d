// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_ALIGN_H
#define INCLUDED_GR_APGT_ALIGN_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/block.h>

#include <optional>
#include <vector>

namespace gr::apgt
{

/**
 * Brings a reference into step with what a radio received, ahead of a channel estimator.
 *
 * Input and output 0 are the reference, and 1 the received stream. That passes as it is, with its
 * tags, except that NaN and infinities become zero. The reference is shifted, rotated and resampled
 * to match it, which leaves the earliest path about 4 samples after it; its tags move with it.
 * apgt/align.h has the details and the limits of each value.
 *
 * An "rx_time" tag on either input closes a gap at once, given an "rx_rate" tag or a sample_rate,
 * if the signal confirms the gap. A "locked" tag on both outputs marks each change of lock.
 * Message port "report" sends a dict of sample_index, sample_rate, locked, delay, carrier_offset,
 * drift_ppm and bad_samples every report_interval() samples. Port "command" takes a dict or a pair
 * whose keys are "reset", or the name of a setter without its "set_"; there nil or "auto" stands
 * for std::nullopt.
 *
 * Every method may be called from any thread while the flowgraph runs. A value out of range
 * throws std::invalid_argument and changes nothing.
 */
template <class T>
class GR_APGT_API align : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<align>;
    /// A fixed value, or std::nullopt to have it found.
    using setting = std::optional<double>;

    struct streams {
        std::vector<T> reference, received;
    };

    /**
     * \param max_delay how far the delay is looked for, in samples either way
     * \param sample_rate in hertz; with 1, the carrier offset is in cycles per sample
     * \param max_carrier_offset how far the offset is looked for, as a share of the sample rate
     * \param max_spread how far ahead of the strongest path the earliest is looked for, in samples
     */
    static sptr make(int max_delay = 65536, double sample_rate = 1.0, setting delay = {},
                     setting carrier_offset = {}, setting drift_ppm = {},
                     int64_t report_interval = 8192, double max_carrier_offset = 0.5,
                     int max_spread = 1024);

    /// In samples: received sample n goes out beside reference sample n - delay.
    virtual double delay() const = 0;
    /// A fixed delay still follows drift and tagged gaps.
    virtual void set_delay(setting delay) = 0;
    /// In hertz; positive when the signal arrives higher than it was sent.
    virtual double carrier_offset() const = 0;
    virtual void set_carrier_offset(setting carrier_offset) = 0;
    /// Positive when the receiver's sample clock is the faster.
    virtual double drift_ppm() const = 0;
    virtual void set_drift_ppm(setting drift_ppm) = 0;
    virtual bool locked() const = 0;

    /// While frozen, the carrier offset, the drift and the lock stay as they are.
    virtual bool frozen() const = 0;
    virtual void set_frozen(bool frozen) = 0;
    /// Forgets what was found, and searches afresh from the present delay.
    virtual void reset() = 0;

    /// How many NaN, infinite or absurdly large input samples were skipped.
    virtual uint64_t bad_samples() const = 0;

    virtual double sample_rate() const = 0;
    /// A fixed carrier offset keeps its value in hertz.
    virtual void set_sample_rate(double sample_rate) = 0;
    virtual double max_carrier_offset() const = 0;
    virtual void set_max_carrier_offset(double max_carrier_offset) = 0;
    /// Samples between reports; 0 sends none.
    virtual int64_t report_interval() const = 0;
    virtual void set_report_interval(int64_t report_interval) = 0;

    /**
     * Runs on arrays instead of in a flowgraph, and sends no reports. Takes the next piece of each
     * stream, of any lengths, and gives what can be aligned so far. What cannot yet be used is
     * kept, so for flat memory give only the stream that needs_reference() asks for.
     */
    virtual streams process(const T* reference, size_t reference_count, const T* received,
                            size_t received_count) = 0;
    /// Whether process() waits for more of the reference, and not of the received stream.
    virtual bool needs_reference() = 0;
    /// Says that the reference has ended, and gives the samples that were waiting for more of it.
    virtual streams flush() = 0;
    /// Whether the reference has ended and is used up, so that nothing more will come out.
    virtual bool ended() = 0;
};

using align_cc = align<gr_complex>;
using align_ff = align<float>;

} // namespace gr::apgt

#endif
