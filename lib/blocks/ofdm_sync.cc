// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/core.h"
#include "support/fair_mutex.h"
#include "support/report.h"

#include <gnuradio/apgt/ofdm_sync.h>
#include <gnuradio/io_signature.h>

#include <cmath>
#include <utility>

namespace gr::apgt
{
namespace
{

// Each output holds so many seconds, in at most so many values. The estimator's first search takes
// about that long, and a radio that overflowed meanwhile would start it again.
constexpr double buffered_seconds = 0.5, most_buffered = 1 << 22;

class sync_impl final : public ofdm_sync_cc
{
public:
    sync_impl(core_ptr<apgt_ofdm_sync> core, int fft_len, double sample_rate)
        : gr::block("ofdm_sync_cc", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                    gr::io_signature::make(2, 2, int(fft_len * sizeof(gr_complex)))),
          d_core(std::move(core)), d_fft_len(fft_len)
    {
        message_port_register_out(d_port);
        set_tag_propagation_policy(TPP_DONT);
        const double period = apgt_ofdm_sync_get_status(d_core.get()).symbol_period;
        const double symbols = std::fmin(buffered_seconds / period, most_buffered / fft_len);
        for (int port = 0; port < 2; port++)
            set_min_output_buffer(port, std::lround(symbols / 4) * 4);
        set_relative_rate(1 / (period * sample_rate));
    }

    int fft_len() const override { return d_fft_len; }

    apgt_ofdm_sync_status status() const override
    {
        const std::scoped_lock lock(d_mutex);
        return apgt_ofdm_sync_get_status(d_core.get());
    }

    void reset() override
    {
        const std::scoped_lock lock(d_mutex);
        apgt_ofdm_sync_reset(d_core.get());
    }

    bool process(const gr_complex* samples, size_t count, size_t& taken, gr_complex* known,
                 gr_complex* received) override
    {
        const std::scoped_lock lock(d_mutex);
        return apgt_ofdm_sync_process(d_core.get(), floats(samples), count, &taken, floats(known),
                                      floats(received));
    }

    void flush() override
    {
        const std::scoped_lock lock(d_mutex);
        apgt_ofdm_sync_flush(d_core.get());
    }

    void forecast(int /*symbols*/, gr_vector_int& required) override
    {
        required[0] = d_may_have_more ? 0 : 1;
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const auto* samples = static_cast<const gr_complex*>(in[0]);
        size_t used = 0;
        int made = 0;
        for (; made < room; made++) {
            const auto symbol = [&](int port) {
                return static_cast<gr_complex*>(out[port]) + size_t(made) * d_fft_len;
            };
            size_t taken = 0;
            d_may_have_more =
                process(samples + used, available[0] - used, taken, symbol(0), symbol(1));
            used += taken;
            if (!d_may_have_more)
                break;
            announce(status(), nitems_written(0) + made);
        }
        consume_each(int(used));
        return made;
    }

private:
    void announce(const apgt_ofdm_sync_status& now, uint64_t offset)
    {
        d_warnings.check_samples(*d_logger, now.bad_samples);
        const bool is_new = now.locked && now.locks != d_locks;
        if (std::exchange(d_locked, now.locked) == now.locked && !is_new)
            return;
        for (int port = 0; port < 2; port++)
            add_item_tag(port, offset, d_tag, pmt::from_bool(now.locked), alias_pmt());
        auto command = pmt::dict_add(pmt::make_dict(), pmt::intern("reset"), pmt::PMT_T);
        if (is_new) {
            d_locks = now.locks;
            d_logger->info("found {}; the carrier is {:.0f} Hz off, and the clock {:.1f} ppm",
                           now.description, now.carrier_offset, now.drift_ppm);
            const double rate = now.carrier_spacing * d_fft_len;
            command = pmt::dict_add(command, keys().sample_rate, pmt::from_double(rate));
            command =
                pmt::dict_add(command, pmt::intern("cp_len"),
                              pmt::from_long(std::lround(now.symbol_period * rate) - d_fft_len));
        }
        if (is_new || !now.locked)
            message_port_pub(d_port, command);
    }

    const core_ptr<apgt_ofdm_sync> d_core;
    const int d_fft_len;
    const pmt::pmt_t d_port = pmt::intern("estimator"), d_tag = pmt::intern("synchronised");
    mutable fair_mutex d_mutex;
    warnings d_warnings;
    bool d_may_have_more = false, d_locked = false;
    int d_locks = 0;
};

} // namespace

ofdm_sync_cc::sptr ofdm_sync_cc::make(const std::string& standard, double sample_rate, int fft_len,
                                      double carrier_offset)
{
    const apgt_ofdm_sync_config config{standard.c_str(), sample_rate, fft_len, carrier_offset};
    auto core = make_core(apgt_ofdm_sync_create, apgt_ofdm_sync_destroy, &config);
    const int size = apgt_ofdm_sync_fft_len(core.get());
    return gnuradio::make_block_sptr<sync_impl>(std::move(core), size, sample_rate);
}

} // namespace gr::apgt
