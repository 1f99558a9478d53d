// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/constellation.h"
#include "support/late_tags.h"
#include "support/receiver_impl.h"

#include <apgt/equalizer.h>
#include <gnuradio/apgt/equalizer.h>
#include <gnuradio/io_signature.h>

#include <array>

namespace gr::apgt
{
namespace
{

class equalizer_block final : public receiver_impl<equalizer_cc, apgt_equalizer>
{
public:
    equalizer_block(core_ptr<apgt_equalizer> owned, int sps, const std::string& tag,
                    double sample_rate, int64_t report_interval)
        : gr::sync_decimator("equalizer_cc", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                             gr::io_signature::make(1, 1, sizeof(gr_complex)), sps),
          receiver_impl(std::move(owned), sample_rate, report_interval), d_sps(sps),
          d_latency(apgt_equalizer_latency(core())), d_finding(tag.empty()),
          d_tag(pmt::intern(d_finding ? "training" : tag))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    int sps() const override { return d_sps; }
    int latency() const override { return d_latency; }
    std::vector<gr_complex> taps() const override { return call(read_taps).second; }
    int first_delay() const override { return call(read_taps).first; }
    std::vector<path> paths() const override { return units().convert(call(list)); }
    double delay_spread() const override { return units().spread(call(list)); }

    bool locked() const override { return status().locked; }
    double snr_db() const override { return status().snr_db; }
    double carrier_offset() const override { return status().carrier_offset * sample_rate(); }
    uint64_t bad_samples() const override { return call(apgt_equalizer_bad_samples); }
    void reset() override { call(apgt_equalizer_reset); }

    void process(const gr_complex* samples, gr_complex* symbols, size_t count,
                 const std::vector<size_t>& training_starts) override
    {
        for (const size_t start : training_starts)
            check_range("a training's start", double(start), 0, double(count * d_sps) - 1);
        run(samples, symbols, count, training_starts, 0, [](size_t, size_t) {});
    }

    bool start() override
    {
        d_late_tags.restart();
        return true;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const uint64_t first = nitems_written(0), interval = report_symbols(d_sps);
        std::vector<gr::tag_t> tags;
        std::vector<size_t> starts;
        get_tags_in_window(tags, 0, 0, uint64_t(count) * d_sps);
        for (auto& tag : tags) {
            const size_t place = tag.offset - nitems_read(0);
            if (!d_finding && pmt::eqv(tag.key, d_tag))
                starts.push_back(place);
            tag.offset = first + place / d_sps + d_latency;
            d_late_tags.add(tag);
        }
        run(static_cast<const gr_complex*>(in[0]), static_cast<gr_complex*>(out[0]), count, starts,
            interval, [&](size_t done, size_t length) {
                tag_symbols(first + done, length);
                if (interval > 0 && d_symbols % interval == 0)
                    send_report();
            });
        d_late_tags.release(first + count, [this](const gr::tag_t& tag) { add_item_tag(0, tag); });
        d_warnings.check_samples(*d_logger, bad_samples());
        return count;
    }

private:
    // Cuts the symbols at each training and each multiple of interval, and calls after(done,
    // length).
    template <class After>
    void run(const gr_complex* samples, gr_complex* symbols, size_t count,
             std::vector<size_t> starts, uint64_t interval, After after)
    {
        std::sort(starts.begin(), starts.end());
        auto start = starts.begin();
        for (size_t done = 0, length; done < count; done += length) {
            const std::scoped_lock lock(d_mutex);
            for (; start != starts.end() && *start / d_sps == done; ++start)
                apgt_equalizer_mark(core(), int(*start % d_sps));
            length =
                std::min(d_flags.size(), (start != starts.end() ? *start / d_sps : count) - done);
            if (interval > 0)
                length = std::min<uint64_t>(length, interval - d_symbols % interval);
            apgt_equalizer_process(core(), floats(samples + done * d_sps), floats(symbols + done),
                                   d_flags.data(), length);
            d_symbols += length;
            after(done, length);
        }
    }

    void tag_symbols(uint64_t first, size_t count)
    {
        for (size_t n = 0; n < count; n++) {
            tag_lock(d_flags[n] & APGT_SYMBOL_LOCKED, first + n, 1);
            if (d_finding && d_flags[n] & APGT_SYMBOL_STARTS_TRAINING)
                add_item_tag(0, first + n, d_tag, pmt::PMT_T, alias_pmt());
        }
    }

    apgt_equalizer_status status() const { return call(apgt_equalizer_get_status); }
    path_units units() const { return {sample_rate()}; }
    static std::vector<apgt_path> list(apgt_equalizer* core)
    {
        return read_paths(apgt_equalizer_paths, core);
    }

    static std::pair<int, std::vector<gr_complex>> read_taps(apgt_equalizer* core)
    {
        std::vector<gr_complex> taps(apgt_equalizer_tap_count(core));
        const int first_delay = apgt_equalizer_taps(core, floats(taps.data()));
        return {first_delay, taps};
    }

    void send_report()
    {
        const auto now = apgt_equalizer_get_status(core());
        const auto [first_delay, taps] = read_taps(core());
        const uint64_t equalized = d_symbols - std::min<uint64_t>(d_symbols, d_latency);
        const auto facts = pmt::dict_add(report_facts(equalized * d_sps, first_delay), keys().sps,
                                         pmt::from_long(d_sps));
        publish(describe_paths(facts, list(core()), units(),
                               {now.locked, now.resolved, now.doppler_in_range, now.snr_db,
                                now.cancellation_db}),
                apgt_equalizer_bad_samples(core()), taps);
    }

    const int d_sps, d_latency;
    const bool d_finding;
    const pmt::pmt_t d_tag;
    late_tags d_late_tags;
    std::array<uint8_t, 1024> d_flags{};
    uint64_t d_symbols = 0; // nitems_written starts again when a flowgraph is reconfigured
};

} // namespace

equalizer_cc::sptr equalizer_cc::make(int num_taps,
                                      const gr::digital::constellation_sptr& constellation, int sps,
                                      const std::vector<gr_complex>& training_sequence,
                                      const std::string& training_start_tag, double sample_rate,
                                      int64_t report_interval, int lookback)
{
    const auto points = points_of(constellation);
    auto config = apgt_equalizer_defaults(num_taps, sps);
    config.points = floats(points.data());
    config.point_count = int(points.size());
    config.training = floats(training_sequence.data());
    config.training_length = int(training_sequence.size());
    config.lookback = lookback;
    config.find_training = training_start_tag.empty();
    return gnuradio::make_block_sptr<equalizer_block>(
        make_core(apgt_equalizer_create, apgt_equalizer_destroy, &config), sps, training_start_tag,
        sample_rate, report_interval);
}

} // namespace gr::apgt
