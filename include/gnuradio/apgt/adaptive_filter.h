// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_ADAPTIVE_FILTER_H
#define INCLUDED_GR_APGT_ADAPTIVE_FILTER_H

#include <apgt/filter.h>
#include <gnuradio/apgt/tracker.h>

#include <string>

namespace gr::apgt
{

constexpr int64_t default_filter_report_interval = 8192;

/**
 * A tracker that updates sample by sample: APGT or a comparison algorithm.
 * <apgt/filter.h> describes the algorithms and their parameters. The name of each parameter is
 * also a key in its reports and on the "command" port, where "auto" stands for APGT_AUTO.
 */
template <class T>
class GR_APGT_API adaptive_filter : public tracker<T>
{
public:
    /// The taps' coefficients in the basis, where they are sparse.
    virtual std::vector<T> coefficients() const = 0;

    /// A number that the algorithm reads, by its name in make(), such as "step".
    virtual double parameter(const std::string& name) const = 0;
    /// Keeps the taps. A new "window" makes Algorithm 1's weights equal.
    virtual void set_parameter(const std::string& name, double value) = 0;
};

} // namespace gr::apgt

#endif
