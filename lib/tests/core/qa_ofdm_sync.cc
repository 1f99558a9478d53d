// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/check.h"
#include "support/signals.h"

#include <apgt/ofdm_sync.h>

extern "C" {
#include "kernels/fft.h"
#include "kernels/polyphase.h"
}

#include <algorithm>
#include <memory>
#include <set>
#include <utility>

using namespace test;

namespace
{

constexpr int size = 2048, guard = 512, carriers = 1705;
constexpr double rate = 64e6 / 7, pi = 3.14159265358979323846;
using sync_ptr = std::unique_ptr<apgt_ofdm_sync, void (*)(apgt_ofdm_sync*)>;

sync_ptr make(const char* standard, double sample_rate, int fft_len = 0)
{
    auto config = apgt_ofdm_sync_defaults(standard, sample_rate);
    config.fft_len = fft_len;
    return {apgt_ofdm_sync_create(&config, nullptr), apgt_ofdm_sync_destroy};
}

/// DVB-T 2k with its pilots and noise for data, through two paths, off in frequency.
std::vector<float> dvbt(int symbols, int echo, double offset)
{
    std::mt19937 random(1);
    apgt_fft* fft = apgt_fft_create(size);
    alignas(64) std::complex<float> bins[size] = {}, body[size];
    std::vector<int> bits(11, 1);
    while (bits.size() < carriers)
        bits.push_back(bits.end()[-11] ^ bits.end()[-9]);
    const std::set<int> continual{
        0,   48,   54,   87,   141,  156,  192,  201,  255,  279,  282,  333,  432,  450,  483,
        525, 531,  618,  636,  714,  759,  765,  780,  804,  873,  888,  918,  939,  942,  969,
        984, 1050, 1101, 1107, 1110, 1137, 1140, 1146, 1206, 1269, 1323, 1377, 1491, 1683, 1704};
    signal sent;
    for (int n = 0; n < symbols; n++) {
        const signal data = noise(random, APGT_COMPLEX, carriers);
        for (int k = 0; k < carriers; k++)
            bins[(k + size - carriers / 2) % size] = k % 12 == 3 * (n % 4) || continual.count(k)
                                                         ? sample(4.0 / 3 * (1 - 2 * bits[k]))
                                                         : data[k];
        apgt_fft_inverse(fft, reinterpret_cast<float*>(bins), reinterpret_cast<float*>(body));
        sent.insert(sent.end(), body + size - guard, body + size);
        sent.insert(sent.end(), body, body + size);
    }
    apgt_fft_destroy(fft);
    signal heard(sent.size() - 1000);
    for (size_t i = 0; i < heard.size(); i++)
        heard[i] = (0.5 * sent[i + 1000] + sent[i + 1000 - echo]) *
                   std::polar(1 / std::sqrt(carriers), 2 * pi * offset / rate * double(i));
    return pack(heard, APGT_COMPLEX);
}

/// Each symbol's known and then its received carriers, from calls with at most `piece` samples.
std::vector<float> symbols_of(apgt_ofdm_sync* sync, const std::vector<float>& x, size_t piece)
{
    const size_t floats = 2 * apgt_ofdm_sync_fft_len(sync);
    std::vector<float> all, symbol(2 * floats);
    bool flushed = false;
    for (size_t at = 0, taken = 0;; at += taken) {
        const size_t count = std::min(piece, x.size() / 2 - at);
        if (apgt_ofdm_sync_process(sync, x.data() + 2 * at, count, &taken, symbol.data(),
                                   symbol.data() + floats))
            all.insert(all.end(), symbol.begin(), symbol.end());
        else if (count == 0 && std::exchange(flushed, true))
            return all;
        else if (count == 0)
            apgt_ofdm_sync_flush(sync);
    }
}

} // namespace

APGT_TEST(resamples_as_a_plain_loop_does)
{
    std::mt19937 random(1);
    for (const int taps : {8, 24, 72}) {
        constexpr int rows = 5, count = 33;
        const signal x = noise(random, APGT_COMPLEX, 200),
                     h = noise(random, APGT_REAL, rows * taps);
        std::vector<float> table, out(2 * count);
        for (const sample tap : h)
            table.insert(table.end(), 2, float(tap.real()));
        signal expected(count);
        for (int i = 0; i < count; i++) {
            const double place = 0.311 + 1.3713 * i, whole = std::floor(place);
            for (int k = 0; k < taps; k++)
                expected[i] += h[int(rows * (place - whole)) * taps + k] * x[int(whole) + k];
        }
        const apgt_polyphase filter{table.data(), rows, taps};
        APGT_KERNELS(polyphase)->resample(&filter, pack(x, APGT_COMPLEX).data(), 0.311, 1.3713,
                                          count, out.data());
        ASSERT_BELOW(db(add(unpack(out, APGT_COMPLEX), expected, -1)), -100);
    }
}

APGT_TEST(gives_the_true_channel_however_the_stream_is_split)
{
    constexpr int echo = 470;
    const auto x = dvbt(170, echo, 123456);
    const auto sync = make("dvbt", rate, size);
    const auto whole = symbols_of(sync.get(), x, SIZE_MAX);
    const auto status = apgt_ofdm_sync_get_status(sync.get());
    CPPUNIT_ASSERT_EQUAL(std::string("DVB-T, 2k mode, guard interval 1/4"),
                         std::string(status.description));
    ASSERT_NEAR(status.carrier_offset, 123456, 1);
    ASSERT_NEAR(status.drift_ppm, 0, 0.1);
    ASSERT_NEAR(double(whole.size()) / (4 * size), 169, 1);

    // The last symbol's pilots hold the two paths and nothing else, in size.
    const signal last = unpack({whole.end() - 4 * size, whole.end()}, APGT_COMPLEX);
    int pilots = 0;
    for (int k = 0; k < size; k++) {
        if (last[k] == 0.0)
            continue;
        pilots++;
        ASSERT_NEAR(std::abs(last[size + k] / last[k]),
                    std::abs(0.5 + std::polar(1.0, -2 * pi * echo * (k - size / 2.0) / size)),
                    0.04);
    }
    CPPUNIT_ASSERT_EQUAL(176, pilots);

    apgt_ofdm_sync_reset(sync.get());
    CPPUNIT_ASSERT(symbols_of(sync.get(), x, 777) == whole);
}

APGT_TEST(noise_and_bad_samples_give_zeros_that_keep_the_time)
{
    std::mt19937 random(2);
    auto x = pack(noise(random, APGT_COMPLEX, 150000), APGT_COMPLEX);
    x[5000] = NAN;
    x[9000] = INFINITY;
    for (const char* standard : {"dab", "lte"}) {
        const auto sync = make(standard, 1.6e6);
        const auto out = symbols_of(sync.get(), x, 4096);
        const auto status = apgt_ofdm_sync_get_status(sync.get());
        CPPUNIT_ASSERT(std::all_of(out.begin(), out.end(), [](float v) { return v == 0; }));
        ASSERT_NEAR(double(out.size()) / (4 * apgt_ofdm_sync_fft_len(sync.get())),
                    150000 / 1.6e6 / status.symbol_period, 1);
        CPPUNIT_ASSERT_EQUAL(0, status.locks);
        CPPUNIT_ASSERT_EQUAL(uint64_t(2), status.bad_samples);
    }
    CPPUNIT_ASSERT(!make(nullptr, 2e6) && !make("dab", 1e6) && !make("lte", 2e6, 4096));
}
