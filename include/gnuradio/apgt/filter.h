// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_FILTER_H
#define INCLUDED_GR_APGT_FILTER_H

#include <gnuradio/apgt/adaptive_filter.h>
#include <gnuradio/apgt/path_readout.h>
#include <gnuradio/apgt/threshold.h>

#include <optional>

namespace gr::apgt
{

/**
 * The APGT sparse adaptive filter, exactly as in the paper's Algorithm 1. As `filter` it runs on a
 * delay line that starts at zero. As `regression` each item on input 0 is a sensing vector u of
 * num_taps samples, with y = u^T a, and there are no paths.
 *
 * It is untuned while any of sparsity, window, epsilon, step and hop is APGT_AUTO; <apgt/filter.h>
 * says what it then does. A change of lock then also puts a tag "locked" on the outputs.
 */
template <class T, bool SensingVectors>
class GR_APGT_API algorithm_1 : virtual public adaptive_filter<T>, virtual public path_readout<T>
{
public:
    using sptr = std::shared_ptr<algorithm_1>;

    /// A step or hop that is left out is 1 if sparsity, window and epsilon are given, or else Auto.
    static sptr make(int num_taps, int sparsity = APGT_AUTO, int window = APGT_AUTO,
                     double epsilon = APGT_AUTO, std::optional<double> step = {},
                     const gr::apgt::threshold& threshold = {}, std::optional<int> hop = {},
                     const std::vector<double>& weights = {}, const std::string& basis = "identity",
                     const std::vector<T>& initial_taps = {},
                     int64_t report_interval = default_filter_report_interval,
                     double sample_rate = 1, int precursor = 0);

    /// The names of the parameters that are Auto. parameter() gives their values in use.
    virtual std::vector<std::string> automatic() const = 0;

    virtual gr::apgt::threshold threshold() const = 0;
    virtual void set_threshold(const gr::apgt::threshold& threshold) = 0;

    /// Scaled so that the largest is 1; empty if they are equal.
    virtual std::vector<double> weights() const = 0;
    virtual void set_weights(const std::vector<double>& weights) = 0;
};

using filter_cc = algorithm_1<gr_complex, false>;
using filter_ff = algorithm_1<float, false>;
using regression_cc = algorithm_1<gr_complex, true>;
using regression_ff = algorithm_1<float, true>;

} // namespace gr::apgt

#endif
