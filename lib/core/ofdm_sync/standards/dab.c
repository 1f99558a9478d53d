/* SPDX-License-Identifier: GPL-3.0-or-later */
/* DAB and DAB+, transmission mode I: ETSI EN 300 401, clause 14. */
#include "core/common/numbers.h"
#include "core/ofdm_sync/demodulator.h"
#include "kernels/dense.h"

#include <stdio.h>

enum { CARRIERS = 1536, BLOCK = 32, BLOCKS = CARRIERS / BLOCK, NULL_SYMBOL = 76, EDGE = 8 };
/* Neighbouring carriers correlate by 0.7 or more, for any echoes within the guard interval. */
static const double LEAST_CORRELATION = 0.5;
/* A ratio between the powers of two carriers over a frame that is more than chance. */
static const double LOUDER = 1.6;

/* A frame starts here with the phase reference symbol, and ends with the longer null symbol. */
static apgt_plan plan(const apgt_standard* standard, double room, int fft_len)
{
    (void)standard, (void)room, (void)fft_len;
    return (apgt_plan){.rate = 2.048e6,
                       .reach = 50e3,   /* twice 100 ppm of the top of Band III */
                       .duration = 0.2, /* two reference symbols give the clock */
                       .fft_len = 2048,
                       .mode_count = 1,
                       .modes = {{.name = "I",
                                  .size = 2048,
                                  .guard = 504,
                                  .carriers = CARRIERS,
                                  .spacing = 1,
                                  .pattern = 77,
                                  .pause = 2656 - 2552,
                                  .pilot_symbols = 1,
                                  .frame = 77,
                                  .marker_period = 77}}};
}

/* Carrier j of a block has the phase h[i][j] + n, in quarter turns. */
static void phase_reference(const apgt_mode* mode, int kind, apgt_pilots* pilots)
{
    (void)mode, (void)kind;
    static const char* const h[] = {"0200001120002211", "0323013021232330", "0002021322022013",
                                    "0121033223212132"};
    static const char n[BLOCKS + 1] = "120132232123123322211312"
                                      "311122102233021333303011";
    static const float complex turns[] = {1, I, -1, -I};
    for (int k = 0; k < CARRIERS; k++) {
        const int block = k / BLOCK, upper = k >= CARRIERS / 2;
        const int i = (upper ? BLOCKS - block : block) % 4;
        apgt_pilots_add(pilots, k - CARRIERS / 2 + upper,
                        turns[(h[i][k % 16] - '0' + n[block] - '0') % 4]);
    }
}

static void pilots_of(const apgt_ofdm_signal* signal, int symbol, apgt_pilots* pilots)
{
    if (symbol == 0)
        phase_reference(&signal->mode, 0, pilots);
}

static double power_of(const float complex* carriers)
{
    return apgt_energy(APGT_COMPLEX, (const float*)(carriers - CARRIERS / 2), CARRIERS + 1);
}

/* Whether the reference symbol accounts for the power that the null symbol lacks. */
static bool explains_the_power(const apgt_ofdm_signal* signal, apgt_demodulator* demodulator,
                               double end)
{
    const apgt_mode* mode = &signal->mode;
    apgt_timing null = apgt_timing_at(signal, NULL_SYMBOL);
    if (apgt_timing_end(mode, &null) > end)
        null = apgt_timing_at(signal, -1);
    const double noise = power_of(apgt_demodulate(demodulator, mode, &null));
    const float complex* carriers = apgt_demodulate(demodulator, mode, &signal->timing);
    const apgt_pilots* pilots = &demodulator->pilots;
    apgt_find_pilots(demodulator, signal, 0);
    double complex sum = 0, before = 0;
    for (int i = 0; i < pilots->count; i++) {
        const double complex response = carriers[pilots->carriers[i]] * conjf(pilots->values[i]);
        sum += response * conj(before);
        before = response;
    }
    const double power = power_of(carriers);
    return power > noise && cabs(sum) > LEAST_CORRELATION * (power - noise);
}

/* Whether carriers beyond one edge of the band are louder than those within the other. */
static bool is_off_centre(const apgt_ofdm_signal* signal, apgt_demodulator* demodulator, double end)
{
    double within[2][EDGE] = {{0}}, beyond[2][EDGE] = {{0}};
    for (int n = 0; n < NULL_SYMBOL; n++) {
        const apgt_timing at = apgt_timing_at(signal, n);
        if (apgt_timing_end(&signal->mode, &at) > end)
            break;
        const float complex* carriers = apgt_demodulate(demodulator, &signal->mode, &at);
        for (int side = 0, sign = -1; side < 2; side++, sign = 1)
            for (int k = 0; k < EDGE; k++) {
                within[side][k] += apgt_power(carriers[sign * (CARRIERS / 2 - k)]);
                beyond[side][k] += apgt_power(carriers[-sign * (CARRIERS / 2 + 1 + k)]);
            }
    }
    int louder[2] = {0};
    for (int side = 0; side < 2; side++)
        for (int k = 0; k < EDGE; k++)
            louder[side] += beyond[side][k] > LOUDER * within[side][k];
    return louder[0] >= EDGE - 1 || louder[1] >= EDGE - 1;
}

/*
 * The clock's drift from the data, whose steps of phase all have the same fourth power. A drift
 * turns those of the upper carriers against those of the lower.
 */
static double drift_of_data(const apgt_ofdm_signal* signal, apgt_demodulator* demodulator,
                            double end)
{
    const apgt_mode* mode = &signal->mode;
    float complex before[CARRIERS] = {0};
    double complex steps[BLOCKS] = {0}, turn = 0;
    for (int n = 0; n < NULL_SYMBOL; n++) {
        const apgt_timing at = apgt_timing_at(signal, n);
        if (apgt_timing_end(mode, &at) > end)
            break;
        const float complex* carriers = apgt_demodulate(demodulator, mode, &at);
        for (int k = 0; k < CARRIERS; k++) {
            const float complex now = carriers[k - CARRIERS / 2 + (k >= CARRIERS / 2)];
            const double complex step = now * conj(before[k]), square = step * step;
            steps[k / BLOCK] += square * square / (apgt_power(square) + 1e-200);
            before[k] = now;
        }
    }
    for (int block = 0; block < BLOCKS / 2; block++)
        turn += steps[block] * conj(steps[block + BLOCKS / 2]);
    return carg(turn) / (4 * APGT_PI * CARRIERS) * mode->size / (mode->size + mode->guard);
}

/*
 * The reference symbol is nearly a chirp: 16 carriers off it looks like an echo 1 dB down, and
 * further off or mirrored, like many.
 */
static double identify(apgt_ofdm_signal* signal, apgt_demodulator* demodulator, double end)
{
    if (!explains_the_power(signal, demodulator, end) || is_off_centre(signal, demodulator, end))
        return 0;
    /* A second reference symbol would show the drift at a lower SNR. */
    const apgt_timing next = apgt_timing_at(signal, signal->mode.frame);
    if (apgt_timing_end(&signal->mode, &next) > end)
        signal->timing.step *= 1 + drift_of_data(signal, demodulator, end);
    return 1;
}

static void describe(const apgt_ofdm_signal* signal, char* text, size_t size)
{
    snprintf(text, size, "mode %s", signal->mode.name);
}

const apgt_standard apgt_dab = {.name = "dab",
                                .title = "DAB",
                                .bandwidth = 1.536e6,
                                .least_fft_len = 2048,
                                .most_fft_len = 2048,
                                .markers = 1,
                                .odd_turn = 1.0 / 8,
                                .null_symbol = true,
                                .plan = plan,
                                .marker = phase_reference,
                                .pilots = pilots_of,
                                .identify = identify,
                                .describe = describe};
