// SPDX-License-Identifier: GPL-3.0-or-later
#include "pattern.h"

#include <gnuradio/apgt/ofdm_pilot_source.h>
#include <gnuradio/io_signature.h>

#include <atomic>
#include <climits>

namespace gr::apgt
{
namespace
{

class pilot_source final : public ofdm_pilot_source_c
{
public:
    pilot_source(int fft_len, const carrier_lists& pilot_carriers,
                 const symbol_lists& pilot_symbols, const symbol_lists& sync_words, int frame_len)
        : gr::sync_block("ofdm_pilot_source_c", gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, int(fft_len * sizeof(gr_complex)))),
          d_fft_len(fft_len), d_pattern(fft_len, pilot_carriers, pilot_symbols),
          // The carrier allocator's default in Companion is one empty word.
          d_sync_words(sync_words == symbol_lists(1) ? symbol_lists() : sync_words),
          d_period(frame_len ? d_sync_words.size() + frame_len : UINT64_MAX)
    {
        check_range("frame_len", frame_len, 0, INT_MAX);
        check_finite("sync_words", sync_words);
        for (const auto& word : d_sync_words)
            check_range("the length of a sync word", double(word.size()), fft_len, fft_len);
    }

    int fft_len() const override { return d_fft_len; }

    void process(gr_complex* symbols, size_t count) override
    {
        const uint64_t first = d_sent.fetch_add(count);
        for (size_t n = 0; n < count; n++) {
            const uint64_t index = (first + n) % d_period;
            gr_complex* symbol = symbols + n * d_fft_len;
            if (index < d_sync_words.size())
                std::copy_n(d_sync_words[index].data(), d_fft_len, symbol);
            else
                d_pattern.write(index - d_sync_words.size(), symbol);
        }
    }

    int work(int count, gr_vector_const_void_star& /*in*/, gr_vector_void_star& out) override
    {
        process(static_cast<gr_complex*>(out[0]), count);
        return count;
    }

private:
    const int d_fft_len;
    const pilot_pattern d_pattern;
    const symbol_lists d_sync_words;
    const uint64_t d_period;
    std::atomic<uint64_t> d_sent{0};
};

} // namespace

ofdm_pilot_source_c::sptr ofdm_pilot_source_c::make(int fft_len,
                                                    const carrier_lists& pilot_carriers,
                                                    const symbol_lists& pilot_symbols,
                                                    const symbol_lists& sync_words, int frame_len)
{
    return std::make_shared<pilot_source>(checked_fft_len(fft_len), pilot_carriers, pilot_symbols,
                                          sync_words, frame_len);
}

} // namespace gr::apgt
