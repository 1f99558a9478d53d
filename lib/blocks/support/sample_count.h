// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "report.h"

#include <gnuradio/block.h>

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

namespace gr::apgt
{

/**
 * The sample_index of a block's reports. GNU Radio's own counts fall back to 0 at unlock() and at a
 * restart; this one goes on.
 *
 * A restart also drops what was in the buffers. So that the reports of two blocks still match, the
 * one upstream then tags its first sample with its count, and the one downstream skips to that.
 */
class sample_count
{
public:
    uint64_t next() const { return d_next; }
    void advance(uint64_t count) { d_next += count; }

    /// Call from the block's start().
    void start(const gr::block& block)
    {
        d_restarted |= d_started && d_buffers.lock() != block.detail();
        d_started = true;
        d_buffers = block.detail();
    }

    /// The tag for the first output sample after a restart, once; otherwise none.
    std::vector<gr::tag_t> announcement()
    {
        if (!std::exchange(d_restarted, false))
            return {};
        gr::tag_t tag;
        tag.key = keys().sample_index;
        tag.value = pmt::from_uint64(d_next);
        return {tag};
    }

    /// Takes the tags on the first input sample after start().
    void catch_up(const std::vector<gr::tag_t>& tags)
    {
        if (!std::exchange(d_restarted, false))
            return;
        for (const auto& tag : tags)
            if (pmt::eq(tag.key, keys().sample_index) && pmt::is_uint64(tag.value))
                d_next = std::max(d_next, pmt::to_uint64(tag.value));
    }

private:
    uint64_t d_next = 0;
    std::weak_ptr<gr::block_detail> d_buffers;
    bool d_started = false;
    bool d_restarted = false;
};

} // namespace gr::apgt
