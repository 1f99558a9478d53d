// SPDX-License-Identifier: GPL-3.0-or-later
#include "pattern.h"
#include "support/constellation.h"
#include "support/fair_mutex.h"
#include "support/path_report.h"

#include <gnuradio/apgt/ofdm_equalizer.h>

#include <climits>

namespace gr::apgt
{
namespace
{

class equalizer final : public ofdm_equalizer
{
public:
    equalizer(int fft_len, const gr::digital::constellation_sptr& constellation,
              const carrier_lists& occupied_carriers, const carrier_lists& pilot_carriers,
              const symbol_lists& pilot_symbols, int symbols_skipped, bool soft, int num_taps)
        : ofdm_equalizer(fft_len), d_pattern(fft_len, pilot_carriers, pilot_symbols),
          d_core(make_ofdm(fft_len, num_taps ? num_taps : fft_len / 2, constellation)),
          d_constellation(constellation), d_points(points_of(constellation)),
          d_skipped(symbols_skipped), d_index(symbols_skipped), d_soft(soft),
          d_active(fft_len, occupied_carriers.empty()), d_known(fft_len), d_received(fft_len),
          d_state(fft_len, 1)
    {
        check_range("symbols_skipped", symbols_skipped, 0, INT_MAX);
        for (const auto& lists :
             {to_places("occupied_carriers", occupied_carriers, fft_len), d_pattern.places()})
            for (const auto& list : lists)
                for (const int place : list)
                    d_active[place] = true;
    }

    void reset() override
    {
        const std::scoped_lock lock(d_mutex);
        d_index = d_skipped;
        apgt_ofdm_start_packet(d_core.get());
    }

    void equalize(gr_complex* frame, int symbols, const std::vector<gr_complex>& initial_taps,
                  const std::vector<gr::tag_t>& /*tags*/) override
    {
        const std::scoped_lock lock(d_mutex);
        // A frame without an estimate of its own is handed the state that the last one left.
        if (!initial_taps.empty() && (initial_taps != d_state || !d_started)) {
            check_range("the length of initial_taps", double(initial_taps.size()), d_fft_len,
                        d_fft_len);
            std::fill(d_known.begin(), d_known.end(), 1);
            process(initial_taps.data(), nullptr);
        }
        d_started = true;
        for (int n = 0; n < symbols; n++) {
            gr_complex* symbol = frame + size_t(n) * d_fft_len;
            d_pattern.write(d_index++, d_known.data());
            process(symbol, symbol);
            if (!d_soft)
                decide(symbol);
        }
    }

    void get_channel_state(std::vector<gr_complex>& taps) override
    {
        const std::scoped_lock lock(d_mutex);
        taps = d_state;
    }

    std::vector<path> paths() const override
    {
        const std::scoped_lock lock(d_mutex);
        return path_units{1}.convert(read_paths(apgt_ofdm_paths, d_core.get()));
    }
    bool locked() const override { return status().locked; }
    double snr_db() const override { return status().snr_db; }

private:
    apgt_ofdm_status status() const
    {
        const std::scoped_lock lock(d_mutex);
        return apgt_ofdm_get_status(d_core.get());
    }

    // The core skips carriers on which it receives 0.
    void process(const gr_complex* symbol, gr_complex* equalized)
    {
        for (int k = 0; k < d_fft_len; k++)
            d_received[k] = d_active[k] ? symbol[k] : 0;
        apgt_ofdm_process(d_core.get(), floats(d_known.data()), floats(d_received.data()),
                          floats(d_state.data()), floats(equalized), 1);
    }

    void decide(gr_complex* symbol) const
    {
        for (int k = 0; k < d_fft_len; k++)
            if (d_known[k] != gr_complex(0))
                symbol[k] = d_known[k];
            else if (d_active[k])
                symbol[k] = d_points[d_constellation->decision_maker(symbol + k) % d_points.size()];
    }

    const pilot_pattern d_pattern;
    const core_ptr<apgt_ofdm> d_core;
    const gr::digital::constellation_sptr d_constellation;
    const std::vector<gr_complex> d_points;
    const uint64_t d_skipped;
    uint64_t d_index;
    const bool d_soft;
    bool d_started = false;
    std::vector<char> d_active;
    std::vector<gr_complex> d_known, d_received, d_state;
    mutable fair_mutex d_mutex;
};

} // namespace

ofdm_equalizer::sptr ofdm_equalizer::make(int fft_len,
                                          const gr::digital::constellation_sptr& constellation,
                                          const carrier_lists& occupied_carriers,
                                          const carrier_lists& pilot_carriers,
                                          const symbol_lists& pilot_symbols, int symbols_skipped,
                                          bool enable_soft_output, int num_taps)
{
    return std::make_shared<equalizer>(checked_fft_len(fft_len), constellation, occupied_carriers,
                                       pilot_carriers, pilot_symbols, symbols_skipped,
                                       enable_soft_output, num_taps);
}

} // namespace gr::apgt
