// SPDX-License-Identifier: GPL-3.0-or-later
#include "report.h"

#include <gnuradio/block_registry.h>

#include <algorithm>
#include <utility>

namespace gr::apgt
{
namespace
{

// What may wait for one listener: enough to ride out a stall of the display or the disk.
constexpr size_t backlog_bytes = size_t(16) << 20;
constexpr size_t fewest_waiting = 4;

} // namespace

const report_keys& keys()
{
    static const report_keys all;
    return all;
}

pmt::pmt_t report_facts(uint64_t sample_index, int first_delay)
{
    const auto facts =
        pmt::dict_add(pmt::make_dict(), keys().sample_index, pmt::from_uint64(sample_index));
    return pmt::dict_add(facts, keys().first_delay, pmt::from_long(first_delay));
}

pmt::pmt_t make_report(const pmt::pmt_t& facts, const std::vector<float>& taps)
{
    return pmt::cons(facts, pmt::init_f32vector(taps.size(), taps));
}

pmt::pmt_t make_report(const pmt::pmt_t& facts, const std::vector<gr_complex>& taps)
{
    return pmt::cons(facts, pmt::init_c32vector(taps.size(), taps));
}

bool has_listeners(gr::basic_block& block, const pmt::pmt_t& port)
{
    return pmt::is_pair(block.message_subscribers(port));
}

bool publish_bounded(gr::basic_block& block, const pmt::pmt_t& port, const pmt::pmt_t& message,
                     size_t bytes)
{
    const size_t most = std::max(fewest_waiting, backlog_bytes / (bytes + message_overhead));
    bool delivered = true;
    for (auto rest = block.message_subscribers(port); pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const auto listener = global_block_registry.block_lookup(pmt::caar(rest));
        const auto inlet = pmt::cdar(rest);
        if (listener->nmsgs(inlet) < most)
            listener->post(inlet, message);
        else
            delivered = false;
    }
    return delivered;
}

void warnings::check_samples(gr::logger& logger, uint64_t bad_samples)
{
    if (bad_samples > 0 && !std::exchange(d_warned_of_samples, true))
        logger.warn("skipping NaN, infinite or absurdly large samples; bad_samples() counts them");
}

void warnings::check_delivery(gr::logger& logger, bool delivered)
{
    if (!delivered && !std::exchange(d_warned_of_listener, true))
        logger.warn("a listener cannot keep up and misses reports; raise report_interval");
}

} // namespace gr::apgt
