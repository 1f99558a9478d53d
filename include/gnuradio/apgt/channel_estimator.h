// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_CHANNEL_ESTIMATOR_H
#define INCLUDED_GR_APGT_CHANNEL_ESTIMATOR_H

#include <gnuradio/apgt/path_readout.h>
#include <gnuradio/apgt/threshold.h>
#include <gnuradio/apgt/tracker.h>

namespace gr::apgt
{

/**
 * Estimates and tracks the multipath channel from input 0 to input 1, with nothing to tune.
 *
 * It covers delays from -precursor to num_taps - 1, and its outputs trail its inputs by precursor
 * samples. The prediction includes the receiver's DC offset; the taps do not. A change of lock puts
 * a tag "locked", with a bool, on the outputs. <apgt/estimator.h> gives the limits.
 */
template <class T>
class GR_APGT_API channel_estimator : public tracker<T>, virtual public path_readout<T>
{
public:
    using sptr = std::shared_ptr<channel_estimator<T>>;

    /**
     * \param num_taps        the span of delays, in samples
     * \param sample_rate     sets the units of paths() and delay_spread(), and nothing else
     * \param report_interval samples between reports; 0 for none
     * \param max_taps        a cap on the non-zero taps; 0 for none
     * \param tracking_time   the time constant of tracking in samples; 0 for automatic
     * \param threshold       the rule for taps outside the max_taps largest
     * \param precursor       taps before delay 0
     * \param distortion_order 3, 5 or 7 to learn the transmitter's image and distortion too
     */
    static sptr make(int num_taps, double sample_rate = 1.0, int64_t report_interval = 8192,
                     int max_taps = 0, double tracking_time = 0.0,
                     const apgt::threshold& threshold = {}, int precursor = 16,
                     int distortion_order = 1);

    virtual int max_taps() const = 0;
    virtual void set_max_taps(int max_taps) = 0;
    virtual double tracking_time() const = 0;
    virtual void set_tracking_time(double tracking_time) = 0;
    virtual apgt::threshold threshold() const = 0;
    virtual void set_threshold(const apgt::threshold& threshold) = 0;

    virtual int distortion_order() const = 0;
    /// The powers of the transmitter's I/Q image and of its distortion, relative to its linear
    /// signal.
    virtual double image_db() const = 0;
    virtual double distortion_db() const = 0;
};

using channel_estimator_ff = channel_estimator<float>;
using channel_estimator_cc = channel_estimator<gr_complex>;

} // namespace gr::apgt

#endif
