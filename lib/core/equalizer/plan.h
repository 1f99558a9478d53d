/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What is fixed at creation: the sizes, and the symbols that may be sent. */
#pragma once

#include "core/common/signals.h"
#include "kernels/dense.h"
#include "kernels/fft.h"

#include <apgt/equalizer.h>

/* Lengths are in symbols. Everything after the intake runs at `phases` samples a symbol. */
typedef struct {
    int sps, phases;
    int span;     /* with both margins */
    int taps;     /* span times phases */
    int hop;      /* between two estimates of the channel */
    int sounding; /* the most that a first estimate is fitted to */
    int window;   /* that the forward filter sees */
    int lookback; /* before a training, that it may still change */

    /* Divided by `scale`, which gives the points a power of 1. */
    float complex *points, *training;
    int point_count, training_length;
    double scale;
    double margin; /* the square of half the least distance between points */
} apgt_link_plan;

/* An FFT with its size, which is a multiple of 32. */
typedef struct {
    apgt_fft* fft;
    int size;
} apgt_transform;

static inline apgt_transform apgt_transform_create(apgt_pool* pool, int size)
{
    const apgt_transform made = {apgt_fft_create(size), size};
    pool->failed |= !made.fft;
    return made;
}

static inline void apgt_transform_forward(apgt_transform transform, const float complex* in,
                                          float complex* out)
{
    apgt_fft_forward(transform.fft, (const float*)in, (float*)out);
}

static inline void apgt_transform_inverse(apgt_transform transform, const float complex* in,
                                          float complex* out)
{
    apgt_fft_inverse(transform.fft, (const float*)in, (float*)out);
}

static inline void apgt_clear_samples(float complex* samples, int count)
{
    memset(samples, 0, count * sizeof *samples);
}

static inline void apgt_reverse_samples(float complex* samples, int count)
{
    for (int n = 0; n < count / 2; n++) {
        const float complex first = samples[n];
        samples[n] = samples[count - 1 - n];
        samples[count - 1 - n] = first;
    }
}

/* The symbol in which the strongest of a channel's taps lies. */
static inline int apgt_main_delay(const apgt_link_plan* plan, const float complex* taps)
{
    int best = 0;
    double most = 0;
    for (int d = 0; d < plan->taps; d++) {
        best = apgt_power(taps[d]) > most ? d : best;
        most = APGT_MAX(apgt_power(taps[d]), most);
    }
    return best / plan->phases;
}

static inline double apgt_samples_energy(const float complex* samples, int count)
{
    return apgt_energy(APGT_COMPLEX, (const float*)samples, count);
}

/* sum |a[i] - b[i]|^2 */
static inline double apgt_samples_misfit(const float complex* a, const float complex* b, int count)
{
    double sum = 0;
    for (int n = 0; n < count; n++)
        sum += apgt_power(a[n] - b[n]);
    return sum;
}

/* sum a[i] conj(b[i]) */
static inline double complex apgt_samples_product(const float complex* a, const float complex* b,
                                                  int count)
{
    return apgt_dot_conjugate(APGT_COMPLEX, (const float*)a, (const float*)b, count);
}
