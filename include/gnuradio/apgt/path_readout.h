// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_PATH_READOUT_H
#define INCLUDED_GR_APGT_PATH_READOUT_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/gr_complex.h>

#include <cstdint>
#include <vector>

namespace gr::apgt
{

/// One echo: delay in seconds and Doppler in hertz, which at a sample rate of 1 are samples and
/// cycles per sample.
struct path {
    double delay;
    gr_complex gain;
    double power_db;
    double doppler;
    uint64_t id = 0;       ///< From 1 up; it stays with the path from one listing to the next
    double delay_rate = 0; ///< In seconds a second; 0 where that is not measured
};

/// What the channel estimator and the APGT filter say of the channel. Their reports hold it too.
template <class T>
class GR_APGT_API path_readout
{
public:
    virtual ~path_readout() = default;

    /// Whether the estimate accounts for a significant part of the received power.
    virtual bool locked() const = 0;
    /// The echoes, in order of delay.
    virtual std::vector<path> paths() const = 0;
    /// Ratio of predicted echo power to residual power, while a reference is present.
    virtual double snr_db() const = 0;
    /// Ratio of received power to residual power.
    virtual double cancellation_db() const = 0;
    /// The RMS spread of the paths' delays.
    virtual double delay_spread() const = 0;
    virtual T dc_offset() const = 0;

    /// Sets the units of paths() and delay_spread(), and nothing else.
    virtual void set_sample_rate(double sample_rate) = 0;
    virtual double sample_rate() const = 0;

    /// Whether the reference has covered enough of the band to resolve the delays of the paths.
    virtual bool resolved() const = 0;
    /// False if the channel fades too fast to track, in which case Doppler is underestimated.
    virtual bool doppler_in_range() const = 0;
    /// The band around 0 Hz with 99% of the reference's recent power, over the sample rate.
    virtual double reference_bandwidth() const = 0;
};

} // namespace gr::apgt

#endif
