// SPDX-License-Identifier: GPL-3.0-or-later
#include "pattern.h"
#include "support/receiver_impl.h"

#include <gnuradio/apgt/ofdm_estimator.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <utility>

namespace gr::apgt
{
namespace
{

// Scattered pilots take some symbols to cover their carriers, and until then are ambiguous.
constexpr int ambiguous_symbols = 64;

// The search stores twice as many symbols, which is up to 8 MB at the usual sizes.
int longest_pattern(int fft_len) { return std::clamp((1 << 19) / fft_len, 16, 1024); }

class estimator_block final : public receiver_impl<ofdm_estimator_cc, apgt_ofdm>
{
public:
    estimator_block(int fft_len, int num_taps, const gr::digital::constellation_sptr& constellation,
                    double sample_rate, int cp_len, int64_t report_interval,
                    const std::string& packet_tag)
        : gr::sync_block("ofdm_estimator_cc",
                         gr::io_signature::make(2, 2, int(fft_len * sizeof(gr_complex))),
                         gr::io_signature::make(0, 2, int(fft_len * sizeof(gr_complex)))),
          receiver_impl(make_ofdm(fft_len, num_taps, constellation, longest_pattern(fft_len)),
                        sample_rate, report_interval),
          d_fft_len(fft_len), d_num_taps(num_taps),
          d_packet_tag(packet_tag.empty() ? pmt::PMT_NIL : pmt::intern(packet_tag))
    {
        set_cp_len(cp_len);
        d_commands.add("cp_len", this, &estimator_block::set_cp_len);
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

    void start_packet() override { call(apgt_ofdm_start_packet); }
    void reset() override { call(apgt_ofdm_reset); }

    void process(const gr_complex* known, const gr_complex* received, gr_complex* response,
                 gr_complex* equalized, size_t count) override
    {
        const std::scoped_lock lock(d_mutex);
        apgt_ofdm_process(core(), floats(known), floats(received), floats(response),
                          floats(equalized), count);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const uint64_t start = nitems_read(1);
        const uint64_t interval = report_symbols(d_period);
        std::vector<gr::tag_t> packets;
        if (!pmt::is_null(d_packet_tag))
            get_tags_in_window(packets, 1, 0, count, d_packet_tag);
        std::sort(packets.begin(), packets.end(), gr::tag_t::offset_compare);
        auto packet = packets.begin();
        for (int n = 0; n < count; n++) {
            const auto symbol = [&](auto* port) { return port + size_t(2) * n * d_fft_len; };
            const std::scoped_lock lock(d_mutex);
            for (; packet != packets.end() && packet->offset == start + n; ++packet)
                apgt_ofdm_start_packet(core());
            apgt_ofdm_process(core(), symbol(static_cast<const float*>(in[0])),
                              symbol(static_cast<const float*>(in[1])),
                              out.empty() ? nullptr : symbol(static_cast<float*>(out[0])),
                              out.size() > 1 ? symbol(static_cast<float*>(out[1])) : nullptr, 1);
            d_symbols++;
            d_samples += d_period;
            tag_lock(apgt_ofdm_locked(core()), start + n, out.size());
            if (const int lag = apgt_ofdm_pilot_lag(core()); lag != std::exchange(d_lag, lag))
                d_logger->warn("the pilots had slipped against the received symbols; found their "
                               "place in the pattern again, at a lag of {} symbols",
                               lag);
            if (d_symbols % ambiguous_symbols == 0)
                warn_of_ambiguity();
            if (interval > 0 && d_symbols % interval == 0)
                send_report();
        }
        d_warnings.check_samples(*d_logger, bad_samples());
        return count;
    }

private:
    void set_cp_len(int cp_len)
    {
        check_range("cp_len", cp_len, 0, APGT_OFDM_MAX_FFT_LEN);
        d_period = int64_t(d_fft_len) + cp_len;
    }

    apgt_ofdm_status status() const { return call(apgt_ofdm_get_status); }
    path_units units() const { return {sample_rate(), double(d_period)}; }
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

    void warn_of_ambiguity()
    {
        const double span = apgt_ofdm_get_status(core()).unambiguous_span;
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
        const auto now = apgt_ofdm_get_status(core());
        const auto taps = read_taps(core());
        auto facts = report_facts(d_samples, first_delay());
        facts =
            pmt::dict_add(facts, keys().unambiguous_span, pmt::from_double(now.unambiguous_span));
        facts = describe_paths(
            facts, list(core()), units(),
            {now.locked, now.resolved, now.doppler_in_range, now.snr_db, now.cancellation_db});
        publish(facts, apgt_ofdm_bad_samples(core()), taps);
    }

    const int d_fft_len, d_num_taps;
    std::atomic<int64_t> d_period{0};
    const pmt::pmt_t d_packet_tag;
    uint64_t d_symbols = 0; // nitems_read starts again when a flowgraph is reconfigured
    uint64_t d_samples = 0;
    int d_lag = 0;
    bool d_was_ambiguous = true, d_warned_of_ambiguity = false;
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
