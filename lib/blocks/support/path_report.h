// SPDX-License-Identifier: GPL-3.0-or-later
// Paths in the user's units, and the part of a report that every estimator of paths fills alike.
#pragma once

#include <apgt/estimator.h>
#include <gnuradio/apgt/path_readout.h>
#include <pmt/pmt.h>

namespace gr::apgt
{

void check_sample_rate(double sample_rate);

/// What list(object, paths, capacity) gives.
template <class List, class Object>
std::vector<apgt_path> read_paths(List list, Object* object)
{
    std::vector<apgt_path> paths(APGT_ESTIMATOR_MAX_PATHS);
    paths.resize(list(object, paths.data(), int(paths.size())));
    return paths;
}

struct path_units {
    double sample_rate;
    double period = 1; ///< the samples that the core's Doppler counts cycles over

    std::vector<path> convert(const std::vector<apgt_path>& found) const;
    double spread(const std::vector<apgt_path>& found) const;
};

struct link_status {
    bool locked, resolved, doppler_in_range;
    double snr_db, cancellation_db;
};

pmt::pmt_t describe_paths(pmt::pmt_t facts, const std::vector<apgt_path>& found,
                          const path_units& units, const link_status& status);

} // namespace gr::apgt
