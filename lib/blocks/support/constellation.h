// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core.h"

#include <gnuradio/digital/constellation.h>

#include <stdexcept>

namespace gr::apgt
{

/// Throws unless there are some, and each is one sample.
inline std::vector<gr_complex> points_of(const gr::digital::constellation_sptr& constellation)
{
    if (!constellation || constellation->points().empty())
        throw std::invalid_argument("constellation is empty; it must be that of the data");
    check_range("the constellation's dimensionality", constellation->dimensionality(), 1, 1);
    return constellation->points();
}

} // namespace gr::apgt
