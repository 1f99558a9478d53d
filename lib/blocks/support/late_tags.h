// SPDX-License-Identifier: GPL-3.0-or-later
// Tags that wait for the output to reach them, in a block whose output trails its input.
#pragma once

#include <gnuradio/tags.h>

#include <algorithm>
#include <vector>

namespace gr::apgt
{

class late_tags
{
public:
    void add(const gr::tag_t& tag) { d_waiting.push_back(tag); }

    /// For when GNU Radio's offsets start again from 0, which is where the last release ended.
    void restart()
    {
        for (auto& tag : d_waiting)
            tag.offset -= std::min(tag.offset, d_end);
        d_end = 0;
    }

    /// Gives send(tag) those before `end`, and forgets them.
    template <class Send>
    void release(uint64_t end, Send send)
    {
        const auto later = std::stable_partition(d_waiting.begin(), d_waiting.end(),
                                                 [end](auto& tag) { return tag.offset < end; });
        std::for_each(d_waiting.begin(), later, send);
        d_waiting.erase(d_waiting.begin(), later);
        d_end = end;
    }

private:
    std::vector<gr::tag_t> d_waiting;
    uint64_t d_end = 0;
};

} // namespace gr::apgt
