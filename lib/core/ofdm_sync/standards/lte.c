/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The LTE downlink, from the cell-specific reference signals of antenna port 0: 3GPP TS 36.211,
 * clauses 6.10.1, 6.11 and 7.2. A pattern is a slot, and the marker is the primary synchronisation
 * signal (PSS).
 */
#include "core/common/numbers.h"
#include "core/ofdm_sync/demodulator.h"

#include <stdio.h>

enum { SLOTS = 20, SYNC = 62, M_LENGTH = 31, GROUPS = 168, MOST_BLOCKS = 110, SMALLEST = 128 };
static const double SPACING = 15e3;
/* The share of the sample rate that a radio's filter is taken to leave usable. */
static const double USABLE = 0.9;
/* Noise gives this much evidence of reference signals once in 1e9 tries. */
static const double CERTAIN = 21;

static const struct {
    int carriers, size;
} WIDTHS[] = {{72, 128}, {180, 256}, {300, 512}, {600, 1024}, {900, 2048}, {1200, 2048}};
enum { WIDTH_COUNT = sizeof WIDTHS / sizeof *WIDTHS };

static apgt_plan plan(const apgt_standard* standard, double room, int fft_len)
{
    (void)standard;
    int w = 0;
    while (w + 1 < WIDTH_COUNT && WIDTHS[w + 1].carriers * SPACING <= USABLE * room &&
           (fft_len == 0 || WIDTHS[w + 1].size <= fft_len))
        w++;
    const int size = WIDTHS[w].size, scale = size / SMALLEST;
    apgt_plan made = {.rate = size * SPACING,
                      .reach = 390e3, /* 100 ppm of the top of band 43 */
                      .duration = 0.04,
                      .fft_len = fft_len ? fft_len : size,
                      .mode_count = 2};
    for (int extended = 0; extended < 2; extended++) {
        const int symbols = 7 - extended;
        made.modes[extended] = (apgt_mode){.name = "FDD",
                                           .size = size,
                                           .guard = (extended ? 32 : 9) * scale,
                                           .carriers = WIDTHS[w].carriers,
                                           .spacing = 3,
                                           .pattern = symbols,
                                           .pause = extended ? 0 : scale,
                                           .pilot_symbols = symbols - 2,
                                           .frame = SLOTS * symbols,
                                           .marker_period = SLOTS / 2 * symbols};
    }
    return made;
}

/* The carrier of subcarrier k of `count`; DC is left out. */
static int carrier_of(int k, int count) { return k - count / 2 + (k >= count / 2); }

static float complex primary_value(int sector, int n)
{
    static const int roots[] = {25, 29, 34};
    const int m = n + (n >= SYNC / 2);
    return (float complex)cexp(-I * APGT_PI * (roots[sector] * m * (m + 1) % 126) / 63);
}

static void primary(const apgt_mode* mode, int sector, apgt_pilots* pilots)
{
    (void)mode;
    for (int n = 0; n < SYNC; n++)
        apgt_pilots_add(pilots, carrier_of(n, SYNC), primary_value(sector, n));
}

/* Writes the Gold sequence's first 4 MOST_BLOCKS bits. */
static void gold(uint32_t second, uint8_t* bits)
{
    enum { SKIPPED = 1600, WORD = 20 };
    const uint32_t mask = (1U << WORD) - 1;
    uint32_t first = 1;
    for (int n = -SKIPPED; n < 4 * MOST_BLOCKS; n += WORD) {
        for (int i = 0; n >= 0 && i < WORD; i++)
            bits[n + i] = (first ^ second) >> i & 1;
        first = first >> WORD | ((first ^ first >> 3) & mask) << (31 - WORD);
        second = second >> WORD | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & mask)
                                      << (31 - WORD);
    }
}

static void pilots_of(const apgt_ofdm_signal* signal, int symbol, apgt_pilots* pilots)
{
    const apgt_mode* mode = &signal->mode;
    const int slot = symbol / mode->pattern, l = symbol % mode->pattern, cell = signal->identity;
    /* With TDD, only subframes 0 and 5 are certain to be wholly downlink. */
    if ((l != 0 && l != mode->pattern - 3) || (signal->time_division && slot / 2 % 5 != 0))
        return;
    uint8_t bits[4 * MOST_BLOCKS];
    gold(1024 * (7 * (slot + 1) + l + 1) * (2 * cell + 1) + 2 * cell + (mode->pattern == 7), bits);
    const uint8_t* pair = bits + 2 * (MOST_BLOCKS - mode->carriers / 12);
    for (int k = (cell + (l ? 3 : 0)) % 6; k < mode->carriers; k += 6, pair += 2)
        apgt_pilots_add(pilots, carrier_of(k, mode->carriers),
                        sqrtf(0.5F) * CMPLXF(1 - 2 * pair[0], 1 - 2 * pair[1]));
}

/* The m-sequence in which x[i + 5] is the sum of those of x[i] to x[i + 4] that `taps` marks. */
static void m_sequence(unsigned taps, int* signs)
{
    for (unsigned i = 0, bits = 1U << 4; i < M_LENGTH; i++) {
        signs[i] = bits & 1 ? -1 : 1;
        bits = bits >> 1 | (unsigned)__builtin_parity(bits & taps) << 4;
    }
}

typedef struct {
    int s[M_LENGTH], c[M_LENGTH], z[M_LENGTH];
} m_sequences;

/* Correlates with the secondary synchronisation signal (SSS) of one half of a frame. */
static double complex match_secondary(const m_sequences* x, const double complex* heard, int cell,
                                      bool second_half)
{
    const int group = cell / 3, sector = cell % 3;
    const int q0 = group / 30, q = (group + q0 * (q0 + 1) / 2) / 30, m = group + q * (q + 1) / 2;
    const int m0 = m % M_LENGTH, m1 = (m0 + m / M_LENGTH + 1) % M_LENGTH;
    const int even = second_half ? m1 : m0, odd = second_half ? m0 : m1;
    double complex sum = 0;
    for (int n = 0; n < M_LENGTH; n++)
        sum += heard[2 * n] * (x->s[(n + even) % M_LENGTH] * x->c[(n + sector) % M_LENGTH]) +
               heard[2 * n + 1] * (x->s[(n + odd) % M_LENGTH] * x->c[(n + sector + 3) % M_LENGTH] *
                                   x->z[(n + even % 8) % M_LENGTH]);
    return sum;
}

/* Finds the cell and the half of the frame, with each PSS as the phase reference of its SSS. */
static void read_secondary(apgt_ofdm_signal* signal, apgt_demodulator* demodulator, double end)
{
    const apgt_mode* mode = &signal->mode;
    const int sector = signal->identity, gap = signal->time_division ? 3 : 1;
    signal->timing.symbol = signal->time_division ? 2 * mode->pattern + 2 : mode->pattern - 1;
    double complex heard[2][SYNC] = {{0}}, channel[SYNC];
    for (int half = 0;; half++) {
        const int64_t symbol = signal->timing.symbol + half * mode->marker_period;
        const apgt_timing at = apgt_timing_at(signal, symbol);
        if (apgt_timing_end(mode, &at) > end)
            break;
        const float complex* carriers = apgt_demodulate(demodulator, mode, &at);
        for (int n = 0; n < SYNC; n++)
            channel[n] = carriers[carrier_of(n, SYNC)] * conjf(primary_value(sector, n));
        const apgt_timing before = apgt_timing_at(signal, symbol - gap);
        carriers = apgt_demodulate(demodulator, mode, &before);
        for (int n = 0; n < SYNC; n++)
            heard[half % 2][n] += carriers[carrier_of(n, SYNC)] * conj(channel[n]);
    }
    m_sequences x;
    m_sequence(0x05, x.s);
    m_sequence(0x09, x.c);
    m_sequence(0x17, x.z);
    double best = 0;
    bool starts_late = false;
    for (int cell = sector; cell < 3 * GROUPS; cell += 3)
        for (int late = 0; late < 2; late++) {
            const double match = apgt_power(match_secondary(&x, heard[0], cell, late) +
                                            match_secondary(&x, heard[1], cell, !late));
            if (match > best) {
                best = match;
                signal->identity = cell;
                starts_late = late;
            }
        }
    signal->timing.symbol += starts_late * mode->marker_period;
}

/*
 * The evidence of the cell's reference signals, on the carriers that each width adds to the one
 * before: neighbouring ones see nearly the same channel.
 */
static void weigh_widths(const apgt_ofdm_signal* signal, apgt_demodulator* demodulator, double end,
                         double* evidence)
{
    double complex sums[WIDTH_COUNT] = {0};
    double chance[WIDTH_COUNT] = {0};
    const apgt_pilots* pilots = &demodulator->pilots;
    for (apgt_timing at = signal->timing; apgt_timing_end(&signal->mode, &at) <= end;
         at = apgt_timing_at(signal, at.symbol + 1)) {
        if (!apgt_find_pilots(demodulator, signal, at.symbol))
            continue;
        const float complex* carriers = apgt_demodulate(demodulator, &signal->mode, &at);
        double complex before = 0;
        for (int i = 0; i < pilots->count; i++) {
            const int k = pilots->carriers[i];
            const double complex response = carriers[k] * conjf(pilots->values[i]);
            int w = 0;
            while (2 * k > WIDTHS[w].carriers || -2 * k > WIDTHS[w].carriers)
                w++;
            sums[w] += response * conj(before);
            chance[w] += apgt_power(response) * apgt_power(before);
            before = response;
        }
    }
    for (int w = 0; w < WIDTH_COUNT; w++)
        evidence[w] = chance[w] > 0 ? apgt_power(sums[w]) / chance[w] : 0;
}

static double identify(apgt_ofdm_signal* signal, apgt_demodulator* demodulator, double end)
{
    const apgt_ofdm_signal marked = *signal;
    double best = 0, evidence[WIDTH_COUNT];
    for (int tdd = 0; tdd < 2; tdd++) {
        apgt_ofdm_signal tried = marked;
        tried.time_division = tdd;
        tried.mode.name = tdd ? "TDD" : "FDD";
        read_secondary(&tried, demodulator, end);
        weigh_widths(&tried, demodulator, end, evidence);
        if (!(evidence[0] > fmax(best, CERTAIN)))
            continue;
        best = evidence[0];
        int w = 0;
        while (w + 1 < WIDTH_COUNT && evidence[w + 1] > CERTAIN)
            w++;
        *signal = tried;
        signal->mode.carriers = WIDTHS[w].carriers;
        signal->least_size = WIDTHS[w].size;
    }
    return best;
}

static void describe(const apgt_ofdm_signal* signal, char* text, size_t size)
{
    snprintf(text, size, "cell %d, %s, %s prefix, %d resource blocks measured", signal->identity,
             signal->mode.name, signal->mode.pattern == 7 ? "normal" : "extended",
             signal->mode.carriers / 12);
}

const apgt_standard apgt_lte = {.name = "lte",
                                .title = "LTE",
                                .bandwidth = 1.1e6,
                                .least_fft_len = SMALLEST,
                                .most_fft_len = 2048,
                                .markers = 3,
                                .has_cell_id = true,
                                .plan = plan,
                                .marker = primary,
                                .pilots = pilots_of,
                                .identify = identify,
                                .describe = describe};
