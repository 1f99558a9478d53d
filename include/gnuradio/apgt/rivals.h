// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_RIVALS_H
#define INCLUDED_GR_APGT_RIVALS_H

#include <gnuradio/apgt/adaptive_filter.h>

#include <map>

namespace gr::apgt
{

/**
 * One of the algorithms that the paper compares APGT with, for example
 * `ipapa_cc::make(256, {{"window", 8}, {"step", 0.5}})`. A parameter that is left out takes its
 * default; sparsity and APWL1's epsilon have none, and are required.
 */
template <class T, apgt_algorithm Algorithm>
class GR_APGT_API rival : virtual public adaptive_filter<T>
{
public:
    using sptr = std::shared_ptr<rival>;

    /// With sensing_vectors each item on input 0 is a vector of num_taps samples.
    static sptr make(int num_taps, const std::map<std::string, double>& parameters = {},
                     bool sensing_vectors = false, const std::string& basis = "identity",
                     const std::vector<T>& initial_taps = {},
                     int64_t report_interval = default_filter_report_interval);
};

using apwl1_cc = rival<gr_complex, APGT_ALGORITHM_APWL1>;
using apwl1_ff = rival<float, APGT_ALGORITHM_APWL1>;
using ipapa_cc = rival<gr_complex, APGT_ALGORITHM_IPAPA>;
using ipapa_ff = rival<float, APGT_ALGORITHM_IPAPA>;
using occd_twl_cc = rival<gr_complex, APGT_ALGORITHM_OCCD_TWL>;
using occd_twl_ff = rival<float, APGT_ALGORITHM_OCCD_TWL>;
using l0_lms_cc = rival<gr_complex, APGT_ALGORITHM_L0_LMS>;
using l0_lms_ff = rival<float, APGT_ALGORITHM_L0_LMS>;
using rza_lms_cc = rival<gr_complex, APGT_ALGORITHM_RZA_LMS>;
using rza_lms_ff = rival<float, APGT_ALGORITHM_RZA_LMS>;
using spadomp_cc = rival<gr_complex, APGT_ALGORITHM_SPADOMP>;
using spadomp_ff = rival<float, APGT_ALGORITHM_SPADOMP>;
using nlms_cc = rival<gr_complex, APGT_ALGORITHM_NLMS>;
using nlms_ff = rival<float, APGT_ALGORITHM_NLMS>;

} // namespace gr::apgt

#endif
