// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_CHANNEL_SIMULATOR_H
#define INCLUDED_GR_APGT_CHANNEL_SIMULATOR_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/sync_block.h>

#include <cmath>
#include <optional>
#include <string>
#include <vector>

namespace gr::apgt
{

/// The names of the standard profiles.
GR_APGT_API std::vector<std::string> channel_profiles();

/**
 * A seeded multipath fading channel with noise, which reports its true taps. T is float or
 * gr_complex. apgt/simulator.h describes the model, the units and the limits.
 *
 * Message port "report" sends the taps that hold at sample 0 and at every report_interval() samples
 * after it. Port "command" takes a dict or a pair whose keys are "reset", or the name of a setter
 * without its "set_"; the value of "paths" is a dict of set_paths' arguments.
 *
 * Every method may be called from any thread while the flowgraph runs. A value out of range
 * throws std::invalid_argument and changes nothing.
 */
template <class T>
class GR_APGT_API channel_simulator : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<channel_simulator>;

    /**
     * powers_db has a value for each delay, or none for 0 dB each. Paths beyond the end of
     * k_factors are Rayleigh.
     */
    static sptr make(const std::vector<double>& delays, const std::vector<double>& powers_db = {},
                     const std::vector<double>& k_factors = {}, double sample_rate = 1,
                     double doppler = 0, double snr_db = INFINITY, int64_t seed = 0,
                     int64_t report_interval = 8192);

    /// Without a doppler, an HF profile has its own and any other is static.
    static sptr make_standard(const std::string& profile, double sample_rate,
                              std::optional<double> doppler = std::nullopt,
                              double snr_db = INFINITY, double delay_spread = 100e-9,
                              int64_t seed = 0, int64_t report_interval = 8192);

    /// The taps that apply to the next sample, from delay 0.
    virtual std::vector<T> taps() const = 0;
    /// The whole samples by which every path is delayed, to keep the channel causal.
    virtual int added_delay() const = 0;

    virtual void set_paths(const std::vector<double>& delays,
                           const std::vector<double>& powers_db = {},
                           const std::vector<double>& k_factors = {}) = 0;
    /**
     * Gives each of the paths a motion of its own, until they are replaced: the width of its
     * fading's spectrum and its Doppler shift, both as shares of doppler().
     */
    virtual void set_motions(const std::vector<double>& widths,
                             const std::vector<double>& shifts) = 0;
    /// Empty where paths were given.
    virtual std::string profile() const = 0;
    /// Keeps doppler(), also for an HF profile.
    virtual void set_profile(const std::string& profile) = 0;
    virtual double delay_spread() const = 0;
    virtual void set_delay_spread(double delay_spread) = 0;
    virtual double sample_rate() const = 0;
    virtual void set_sample_rate(double sample_rate) = 0;
    virtual double doppler() const = 0;
    virtual void set_doppler(double doppler) = 0;
    virtual double snr_db() const = 0;
    virtual void set_snr_db(double snr_db) = 0;
    /// Samples between reports; 0 sends none.
    virtual int64_t report_interval() const = 0;
    virtual void set_report_interval(int64_t report_interval) = 0;

    /// Starts again from the seed, and keeps the settings.
    virtual void reset() = 0;

    /// Runs on arrays instead of in a flowgraph, and sends no reports.
    virtual void process(const T* reference, T* received, size_t count) = 0;
};

using channel_simulator_cc = channel_simulator<gr_complex>;
using channel_simulator_ff = channel_simulator<float>;

} // namespace gr::apgt

#endif
