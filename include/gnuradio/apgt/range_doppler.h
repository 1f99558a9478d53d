// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_RANGE_DOPPLER_H
#define INCLUDED_GR_APGT_RANGE_DOPPLER_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/sync_block.h>

#include <vector>

namespace gr::apgt
{

/// In seconds and hertz. The SNR is after integration.
struct target {
    double delay, doppler, snr_db;
};

/// What one integration showed.
struct radar_scan {
    /// The sample, and the time, at the middle of the integration.
    uint64_t sample_index;
    double time;
    /// Rows of num_taps powers in dB over the noise, doppler_step apart, with 0 Hz in the middle.
    std::vector<float> map;
    int num_taps;
    double doppler_step;
    /// The strongest first.
    std::vector<target> targets;
    /// NaN if no direct signal is left in the surveillance signal.
    double direct_delay;
    double cancellation_db;
};

/**
 * Passive radar. Input 0 is the reference and input 1 the surveillance signal, clutter and all.
 * apgt/radar.h has the limits.
 *
 * After each integration, port "detections" sends a dict of sample_index, sample_rate, time,
 * direct_delay, cancellation_db, and the f64 vectors delay, doppler and snr_db. Port "map" sends a
 * PDU: that dict with num_taps and doppler_step, and the map as an f32 vector.
 */
class GR_APGT_API range_doppler_cc : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<range_doppler_cc>;

    /**
     * \param num_taps    the span of delays, in samples
     * \param sample_rate in hertz; with 1, times are in samples and Doppler in cycles per sample
     * \param max_doppler how far the map reaches either way, in hertz
     * \param integration seconds in each map
     * \param false_alarm the chance that a cell of noise is taken for a target
     */
    static sptr make(int num_taps, double sample_rate, double max_doppler = 200,
                     double integration = 1, double false_alarm = 1e-9);

    /// Samples in each map.
    virtual int integration_samples() const = 0;
    /// Drops the samples so far, and starts again from time 0.
    virtual void reset() = 0;
    /// Runs on arrays instead of in a flowgraph, and sends no messages.
    virtual std::vector<radar_scan> process(const gr_complex* reference,
                                            const gr_complex* surveillance, size_t count) = 0;
};

} // namespace gr::apgt

#endif
