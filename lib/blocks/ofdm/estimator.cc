// SPDX-License-Identifier: GPL-3.0-or-later
#include "pattern.h"
#include "support/commands.h"
#include "support/fair_mutex.h"
#include "support/path_report.h"
#include "support/report.h"

#include <gnuradio/apgt/ofdm_estimator.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <atomic>
#include <utility>

namespace gr::apgt
{
namespace
{

// Scattered pilots take some symbols to cover their carriers, and until then are ambiguous.
constexpr int ambiguous_symbols = 64;

class estimator_block final : public ofdm_estimator_cc
{
public:
    estimator_block(int fft_len, int num_taps, const gr::digital::constellation_sptr& constellation,
                    double sample_rate, int cp_len, int64_t report_interval,
                    const std::string& packet_tag)
        : gr::sync_block("ofdm_estimator_cc",
                         gr::io_signature::make(2, 2, int(fft_len * sizeof(gr_complex))),
                         gr::io_signature::make(1, 2, int(fft_len * sizeof(gr_complex)))),
          d_core(make_ofdm(fft_len, num_taps, constellation)), d_fft_len(fft_len),
          d_num_taps(num_taps), d_period(int64_t(fft_len) + cp_len),
          d_packet_tag(packet_tag.empty() ? pmt::PMT_NIL : pmt::intern(packet_tag))
    {
        check_range("cp_len", cp_len, 0, APGT_OFDM_MAX_FFT_LEN);
        set_sample_rate(sample_rate);
        set_report_interval(report_interval);
        message_port_register_out(keys().port);
        message_port_register_in(commands::port());
        set_msg_handler(commands::port(), [this](const pmt::pmt_t& message) {
            d_commands.handle(message, *d_logger);
        });
        d_commands.add("sample_rate", this, &estimator_block::set_sample_rate);
        d_commands.add("report_interval", this, &estimator_block::set_report_interval);
        d_commands.add("reset", [this](const pmt::pmt_t&) { reset(); });
    }

    int fft_len() const override { return d_fft_len; }
    std::vector<gr_complex> taps() const override { return call(read_taps); }
    int first_delay() const override { return -APGT_OFDM_PRECURSOR; }
    std::vector<path> paths() const override { return units().convert(call(list)); }
    double delay_spread() const override { return units().spread(call(list)); }

    bool locked() const override { return status().locked; }
    bool resolved() const override { return status().resolved; }
    double unambiguous_span() const override { return status().unambiguous_span; }
    bool doppler_in_range() const override { return status().doppler_in_range; }
    double snr_db() const override { return status().snr_db; }
    double cancellation_db() const override { return status().cancellation_db; }
    uint64_t bad_samples() const override { return call(apgt_ofdm_bad_samples); }

    double sample_rate() const override { return d_sample_rate; }
    void set_sample_rate(double sample_rate) override
    {
        check_sample_rate(sample_rate);
        d_sample_rate = sample_rate;
    }
    int64_t report_interval() const override { return d_report_interval; }
    void set_report_interval(int64_t report_interval) override
    {
        check_range("report_interval", double(report_interval), 0, longest_interval);
        d_report_interval = report_interval;
    }

    void start_packet() override { call(apgt_ofdm_start_packet); }
    void reset() override { call(apgt_ofdm_reset); }

    void process(const gr_complex* known, const gr_complex* received, gr_complex* response,
                 gr_complex* equalized, size_t count) override
    {
        const std::scoped_lock lock(d_mutex);
        apgt_ofdm_process(d_core.get(), floats(known), floats(received), floats(response),
                          floats(equalized), count);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const uint64_t start = nitems_read(1);
        const int64_t interval =
            has_listeners(*this, keys().port) ? (report_interval() + d_period - 1) / d_period : 0;
        std::vector<gr::tag_t> packets;
        if (!pmt::is_null(d_packet_tag))
            get_tags_in_window(packets, 1, 0, count, d_packet_tag);
        std::sort(packets.begin(), packets.end(), gr::tag_t::offset_compare);
        auto packet = packets.begin();
        for (int n = 0; n < count; n++) {
            const auto symbol = [&](auto* port) { return port + size_t(2) * n * d_fft_len; };
            const std::scoped_lock lock(d_mutex);
            for (; packet != packets.end() && packet->offset == start + n; ++packet)
                apgt_ofdm_start_packet(d_core.get());
            apgt_ofdm_process(d_core.get(), symbol(static_cast<const float*>(in[0])),
                              symbol(static_cast<const float*>(in[1])),
                              symbol(static_cast<float*>(out[0])),
                              out.size() > 1 ? symbol(static_cast<float*>(out[1])) : nullptr, 1);
            d_symbols++;
            tag_lock(start + n, out.size());
            if (d_symbols % ambiguous_symbols == 0)
                warn_of_ambiguity();
            if (interval > 0 && d_symbols % interval == 0)
                send_report();
        }
        d_warnings.check_samples(*d_logger, bad_samples());
        return count;
    }

private:
    template <class Function>
    std::invoke_result_t<Function, apgt_ofdm*> call(Function function) const
    {
        const std::scoped_lock lock(d_mutex);
        return function(d_core.get());
    }

    apgt_ofdm_status status() const { return call(apgt_ofdm_get_status); }
    path_units units() const { return {d_sample_rate, double(d_period)}; }
    static std::vector<apgt_path> list(apgt_ofdm* core)
    {
        return read_paths(apgt_ofdm_paths, core);
    }

    static std::vector<gr_complex> read_taps(apgt_ofdm* core)
    {
        std::vector<gr_complex> taps(apgt_ofdm_tap_count(core));
        apgt_ofdm_taps(core, floats(taps.data()));
        return taps;
    }

    void tag_lock(uint64_t offset, size_t outputs)
    {
        const bool now = apgt_ofdm_locked(d_core.get());
        if (now == std::exchange(d_tagged_lock, now))
            return;
        for (size_t port = 0; port < outputs; port++)
            add_item_tag(port, offset, keys().locked, pmt::from_bool(now), alias_pmt());
    }

    void warn_of_ambiguity()
    {
        const double span = apgt_ofdm_get_status(d_core.get()).unambiguous_span;
        const bool ambiguous = span > 0 && span < d_num_taps;
        if (std::exchange(d_was_ambiguous, ambiguous) && ambiguous &&
            !std::exchange(d_warned_of_ambiguity, true))
            d_logger->warn("the pilots cannot tell apart delays that differ by {:.4g} samples, and "
                           "num_taps is {}, so no paths are listed; lower num_taps, or give more "
                           "pilots",
                           span, d_num_taps);
    }

    void send_report()
    {
        const auto now = apgt_ofdm_get_status(d_core.get());
        const auto taps = read_taps(d_core.get());
        auto facts = report_facts(d_symbols * d_period, first_delay());
        facts = pmt::dict_add(facts, keys().bad_samples,
                              pmt::from_uint64(apgt_ofdm_bad_samples(d_core.get())));
        facts =
            pmt::dict_add(facts, keys().unambiguous_span, pmt::from_double(now.unambiguous_span));
        facts = describe_paths(
            facts, list(d_core.get()), units(),
            {now.locked, now.resolved, now.doppler_in_range, now.snr_db, now.cancellation_db});
        d_warnings.check_delivery(*d_logger,
                                  publish_bounded(*this, keys().port, make_report(facts, taps),
                                                  taps.size() * sizeof(gr_complex)));
    }

    const core_ptr<apgt_ofdm> d_core;
    const int d_fft_len, d_num_taps;
    const int64_t d_period;
    const pmt::pmt_t d_packet_tag;
    std::atomic<double> d_sample_rate{1};
    std::atomic<int64_t> d_report_interval{0};
    commands d_commands;
    warnings d_warnings;
    mutable fair_mutex d_mutex;
    uint64_t d_symbols = 0; // nitems_read starts again when a flowgraph is reconfigured
    bool d_tagged_lock = false, d_was_ambiguous = true, d_warned_of_ambiguity = false;
};

} // namespace

ofdm_estimator_cc::sptr
ofdm_estimator_cc::make(int fft_len, int num_taps,
                        const gr::digital::constellation_sptr& constellation, double sample_rate,
                        int cp_len, int64_t report_interval, const std::string& packet_tag)
{
    return gnuradio::make_block_sptr<estimator_block>(checked_fft_len(fft_len), num_taps,
                                                      constellation, sample_rate, cp_len,
                                                      report_interval, packet_tag);
}

} // namespace gr::apgt
