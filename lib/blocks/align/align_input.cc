// SPDX-License-Identifier: GPL-3.0-or-later
#include "align_input.h"

#include <algorithm>
#include <cmath>

namespace gr::apgt
{

size_t align_input::write(const float* samples, size_t count)
{
    const size_t taken = apgt_align_write(d_core, d_stream, samples, count);
    d_written += taken;
    return taken;
}

size_t align_input::write(const float* samples, size_t count, std::vector<gr::tag_t> tags,
                          uint64_t offset, double sample_rate)
{
    std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
    // After an early return for want of room, the tags of the next sample may have been taken.
    const bool first_taken = !d_tags.empty() && d_tags.back().offset == d_written;
    size_t done = 0;
    for (auto& tag : tags) {
        const size_t place = tag.offset - offset;
        done += write(samples + done * d_width, place - done);
        if (done < place)
            return done;
        if (place == 0 && first_taken)
            continue;
        tag.offset = d_written;
        if (const uint32_t missing = d_clock.missing_before(tag, sample_rate))
            apgt_align_claim_gap(d_core, d_stream, missing);
        d_tags.push_back(tag);
    }
    return done + write(samples + done * d_width, count - done);
}

std::vector<gr::tag_t> align_input::tags_of(double position, double step, uint64_t offset,
                                            size_t count)
{
    while (!d_tags.empty() && double(d_tags.front().offset) < position - d_history - 1)
        d_tags.pop_front();
    const auto place = [&](const gr::tag_t& tag) {
        return std::floor((double(tag.offset) - position) / step + 0.5);
    };
    auto tag = std::partition_point(d_tags.begin(), d_tags.end(),
                                    [&](const gr::tag_t& kept) { return place(kept) < 0; });
    std::vector<gr::tag_t> found;
    for (; tag != d_tags.end() && place(*tag) < double(count); ++tag) {
        found.push_back(*tag);
        found.back().offset = offset + uint64_t(place(*tag));
    }
    return found;
}

} // namespace gr::apgt
