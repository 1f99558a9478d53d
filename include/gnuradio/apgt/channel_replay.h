// SPDX-License-Identifier: GPL-3.0-or-later
#ifndef INCLUDED_GR_APGT_CHANNEL_REPLAY_H
#define INCLUDED_GR_APGT_CHANNEL_REPLAY_H

#include <gnuradio/apgt/api.h>
#include <gnuradio/sync_block.h>

#include <functional>
#include <optional>

namespace gr::apgt
{

/**
 * Plays stored taps onto its input. T is float or gr_complex, and apgt/replay.h has the model.
 * From Python it takes the name of a taps file; from C++, a function that gives the rows.
 */
template <class T>
class GR_APGT_API channel_replay : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<channel_replay>;
    /**
     * Is asked for row 0, 1, 2 and so on, and from 0 again after reset(). It writes the row's taps
     * and returns the sample at which they hold, or nothing past the last row. If it throws, the
     * channel stands still: process() then throws the same, and a flowgraph logs it.
     */
    using rows = std::function<std::optional<int64_t>(uint64_t row, T* taps)>;

    /// precursor counts the taps before delay 0. sample_rate is that of the stored channel.
    static sptr make(rows source, int tap_count, int precursor = 0, double sample_rate = 1);

    /// Samples by which the output trails the input.
    virtual int latency() const = 0;
    virtual double sample_rate() const = 0;
    /// Starts again from the first row.
    virtual void reset() = 0;
    /// Runs on arrays instead of in a flowgraph.
    virtual void process(const T* reference, T* received, size_t count) = 0;
};

using channel_replay_cc = channel_replay<gr_complex>;
using channel_replay_ff = channel_replay<float>;

} // namespace gr::apgt

#endif
