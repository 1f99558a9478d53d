// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_FILTER_H
#define INCLUDED_GR_APGT_FILTER_H

#include <gnuradio/apgt/adaptive_filter.h>
#include <gnuradio/apgt/threshold.h>

namespace gr::apgt
{

/**
 * The APGT sparse adaptive filter, exactly as in the paper's Algorithm 1. As `filter` it runs on a
 * delay line that starts at zero. As `regression` each item on input 0 is a sensing vector u of
 * num_taps samples, with y = u^T a.
 */
template <class T, bool SensingVectors>
class GR_APGT_API algorithm_1 : virtual public adaptive_filter<T>
{
public:
    using sptr = std::shared_ptr<algorithm_1>;

    static sptr make(int num_taps, int sparsity, int window, double epsilon, double step = 1,
                     const gr::apgt::threshold& threshold = {}, int hop = 1,
                     const std::vector<double>& weights = {}, const std::string& basis = "identity",
                     const std::vector<T>& initial_taps = {},
                     int64_t report_interval = default_filter_report_interval);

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
