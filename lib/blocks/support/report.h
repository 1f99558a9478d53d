// SPDX-License-Identifier: GPL-3.0-or-later
// The PDUs in which blocks report taps: a dict of facts, paired with an f32 or c32 vector.
#pragma once

#include <gnuradio/basic_block.h>
#include <gnuradio/gr_complex.h>
#include <pmt/pmt.h>

#include <vector>

namespace gr::apgt
{

/// The largest report_interval.
constexpr double longest_interval = 1e12;
/// Roughly the bytes that a PDU's dict takes.
constexpr size_t message_overhead = 2048;

/// An adaptive filter also reports each parameter in use under its name, as a long or a double.
struct report_keys {
    const pmt::pmt_t port = pmt::intern("report");
    /// uint64: the index in the received stream of the sample at which the taps hold.
    const pmt::pmt_t sample_index = pmt::intern("sample_index");
    /// long: the delay of the first tap, in samples.
    const pmt::pmt_t first_delay = pmt::intern("first_delay");
    /// double: 1 where none was given.
    const pmt::pmt_t sample_rate = pmt::intern("sample_rate");
    /// bool; also the key of the stream tag that marks a change of lock.
    const pmt::pmt_t locked = pmt::intern("locked");
    /// bool, each.
    const pmt::pmt_t resolved = pmt::intern("resolved");
    const pmt::pmt_t doppler_in_range = pmt::intern("doppler_in_range");
    /// uint64.
    const pmt::pmt_t bad_samples = pmt::intern("bad_samples");
    /// double, each.
    const pmt::pmt_t snr_db = pmt::intern("snr_db");
    const pmt::pmt_t cancellation_db = pmt::intern("cancellation_db");
    const pmt::pmt_t delay_spread = pmt::intern("delay_spread");
    /// symbol: the block's name, less its "_cc" or "_ff". From trackers alone.
    const pmt::pmt_t tracker = pmt::intern("tracker");
    /// symbol: the thresholding rule, if one is in use.
    const pmt::pmt_t rule = pmt::intern("rule");
    /// double, each: from the channel estimator and the APGT filter.
    const pmt::pmt_t reference_power = pmt::intern("reference_power");
    const pmt::pmt_t received_power = pmt::intern("received_power");
    const pmt::pmt_t reference_bandwidth = pmt::intern("reference_bandwidth");
    /// long: from the equalizer.
    const pmt::pmt_t sps = pmt::intern("sps");
    /// double, each: from an estimator that learns distortion.
    const pmt::pmt_t image_db = pmt::intern("image_db");
    const pmt::pmt_t distortion_db = pmt::intern("distortion_db");
    /// double, in samples: from the OFDM estimator alone.
    const pmt::pmt_t unambiguous_span = pmt::intern("unambiguous_span");
    /// One element per path, in order of delay: f64 vectors, but c32 for the gain.
    const pmt::pmt_t path_delay = pmt::intern("path_delay");
    const pmt::pmt_t path_gain = pmt::intern("path_gain");
    const pmt::pmt_t path_power_db = pmt::intern("path_power_db");
    const pmt::pmt_t path_doppler = pmt::intern("path_doppler");
    const pmt::pmt_t path_id = pmt::intern("path_id");
};

const report_keys& keys();

/// The dict that every report starts from.
pmt::pmt_t report_facts(uint64_t sample_index, int first_delay);

pmt::pmt_t make_report(const pmt::pmt_t& facts, const std::vector<float>& taps);
pmt::pmt_t make_report(const pmt::pmt_t& facts, const std::vector<gr_complex>& taps);

bool has_listeners(gr::basic_block& block, const pmt::pmt_t& port);

/**
 * Publishes message, of about `bytes` bytes, to every listener on port that is keeping up.
 * GNU Radio's own message queues grow without limit behind a slow listener.
 * Returns whether every listener got it.
 */
bool publish_bounded(gr::basic_block& block, const pmt::pmt_t& port, const pmt::pmt_t& message,
                     size_t bytes);

/// What a block that learns and reports may have to warn of. Each warning is given once.
class warnings
{
public:
    void check_samples(gr::logger& logger, uint64_t bad_samples);
    /// Takes what publish_bounded returned.
    void check_delivery(gr::logger& logger, bool delivered);

private:
    bool d_warned_of_samples = false;
    bool d_warned_of_listener = false;
};

} // namespace gr::apgt
