/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Keeps the recent input, and reads any stretch or symbol of it on a given carrier and clock. */
#pragma once

#include "standard.h"

#include "core/common/pool.h"
#include "core/common/screen.h"
#include "kernels/fft.h"
#include "kernels/polyphase.h"
#include "kernels/resample.h"

enum { APGT_FFT_ORDERS = 14 };

struct apgt_demodulator {
    const apgt_resample_kernels* kernels;
    const apgt_polyphase_kernels* resampler;
    apgt_polyphase filter;
    apgt_fft* ffts[APGT_FFT_ORDERS]; /* by the logarithm of their size */
    apgt_screen screen;
    float complex* ring;
    int capacity;
    int64_t written;
    float complex dc;   /* the receiver's DC offset */
    double dc_samples;  /* that it is a mean of */
    float complex* raw; /* a piece of the input, on its way to the filter */
    float complex *samples, *rolled, *bins, *carriers; /* a symbol, at each step */
    apgt_pilots pilots;
};

/* Keeps at least `kept` input samples. On failure sets pool->failed. */
void apgt_demodulator_init(apgt_demodulator* demodulator, apgt_pool* pool, const apgt_plan* plan,
                           double sample_rate, int kept);
void apgt_demodulator_free(apgt_demodulator* demodulator);
void apgt_demodulator_reset(apgt_demodulator* demodulator);
void apgt_demodulator_write(apgt_demodulator* demodulator, const float* samples, size_t count);

/* The size is a power of two, up to that of the plan's largest mode. */
static inline const apgt_fft* apgt_demodulator_fft(const apgt_demodulator* demodulator, int size)
{
    return demodulator->ffts[__builtin_ctz(size)];
}

/*
 * Writes `count` samples at the plan's rate, from `offset` of those after the timing's position,
 * with the carrier taken out. What is not kept, or has yet to come, counts as 0.
 */
void apgt_demodulator_read(apgt_demodulator* demodulator, const apgt_timing* timing, int offset,
                           int count, float complex* out);

/*
 * Returns a symbol's carriers, to be indexed from -size / 2, until the next call. Carriers of size
 * 1 come from a signal of power 1.
 */
const float complex* apgt_demodulate(apgt_demodulator* demodulator, const apgt_mode* mode,
                                     const apgt_timing* timing);

/* Puts a symbol's pilots in demodulator->pilots, and returns whether it has any. */
bool apgt_find_pilots(apgt_demodulator* demodulator, const apgt_ofdm_signal* signal,
                      int64_t symbol);

/* Moves the position by so many of the plan's samples, and keeps the carrier as it is. */
void apgt_timing_move(apgt_timing* timing, double samples);
/* The signal's timing at another symbol. */
apgt_timing apgt_timing_at(const apgt_ofdm_signal* signal, int64_t symbol);

/* The input position at which a symbol's FFT window ends, with half a guard interval to spare. */
static inline double apgt_timing_end(const apgt_mode* mode, const apgt_timing* timing)
{
    return timing->position + timing->step * (timing->window + mode->size + mode->guard / 2.0);
}
