/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The carriers of a symbol, and what a path looks like on them. In frequency, the model's pulse is
 * an ideal delay mixed near the band's edges with its alias from one sample rate away:
 *
 *     pulse(f) = exp(-2 pi i f delay) (1 + alias(f) (exp(2 pi i sign(f) delay) - 1))
 *
 * alias(f) is the stop band of the windowed sinc. It fades out at the longest reach, so that an
 * ideal delay, as in a measured sweep, fits on every carrier.
 */
#pragma once

#include "core/paths/model.h"
#include "kernels/carriers.h"
#include "kernels/fft.h"

enum {
    APGT_EARLY_TAPS = 8, /* how long before delay 0 a path may come */
    /* The unit of time makes a symbol as long as a typical hop, which the tracker is made for. */
    APGT_SYMBOL_TIME = 64,
    APGT_ROLLOFF_POINTS = 512
};

/*
 * The loss of a cable, which grows with a path's delay. At x from 0 to 1 across the band, the skin
 * effect adds (1 + i) sqrt(x + start) to the exponent, and the dielectric adds x.
 */
typedef struct {
    double nepers; /* from edge to edge, for each sample of delay; 0 if there is no loss */
    double start;  /* the lowest frequency, over the band's width */
    double skin;   /* the skin effect's share of the nepers */
} apgt_loss;

typedef struct {
    const apgt_planar_kernels* planar;
    const apgt_carrier_kernels* kernels;
    int size, padded; /* fft_len, and that in whole chunks */
    int num_taps;
    /* The model's delays run from 0 to span - 1, and this one is a delay of 0. There is room on
     * either side, since they stay put while the FFT window moves. */
    int span, origin;
    apgt_loss loss;
    int32_t* carriers; /* all, in order */
    float *ones, *zeros;
    float rolloff[APGT_ROLLOFF_POINTS + 2];

    apgt_fft* fft;
    float complex *bins, *taps; /* scratch on its two sides */
} apgt_band;

/* Readings on some carriers: value = weight * response + noise. Padding has weight and value 0. */
typedef struct {
    int32_t* carriers;
    float* weights;
    apgt_planar values;
    int present, count; /* without the padding, and with it */
} apgt_readings;

/* A phase and a delay in samples that are common to all paths. */
typedef struct {
    double phase, delay;
} apgt_shift;

void apgt_band_init(apgt_band* band, apgt_pool* pool, int size, int num_taps);
void apgt_band_free(apgt_band* band);

/* Where a carrier or a delay lies in the FFT's arrays. */
static inline int apgt_band_index(const apgt_band* band, int number)
{
    if (number <= -band->size || number >= band->size)
        number %= band->size;
    return number < 0 ? number + band->size : number;
}

/* Writes alias(f) at some carriers, and unless slopes is NULL its derivative by log reach. */
void apgt_band_alias(const apgt_band* band, double reach, const int32_t* carriers, float* alias,
                     float* slopes, int count);

/* Writes the output of a path at one of the model's delays; see apgt_carrier_kernels. */
void apgt_band_path(const apgt_band* band, double delay, apgt_comb comb, int filters,
                    const apgt_planar* out, int count);

/* Gives values on some carriers the shift, or with a sign of -1 takes it out. */
void apgt_band_shift(const apgt_band* band, apgt_shift shift, int sign, const int32_t* carriers,
                     apgt_planar in, apgt_planar out, int count);

apgt_readings apgt_readings_take(apgt_pool* pool, int most);

static inline apgt_readings apgt_readings_at(apgt_readings all, int start, int present, int count)
{
    return (apgt_readings){all.carriers + start, all.weights + start,
                           apgt_planar_at(all.values, start), present, count};
}

/* Adds what was received on a carrier, given what was sent there. */
static inline void apgt_readings_add(apgt_readings* readings, int carrier, float complex sent,
                                     float complex received)
{
    const float a = crealf(sent), b = cimagf(sent), size = __builtin_sqrtf(a * a + b * b);
    const int n = readings->present++;
    readings->carriers[n] = carrier;
    readings->weights[n] = size;
    readings->values.re[n] = (a * crealf(received) + b * cimagf(received)) / size;
    readings->values.im[n] = (a * cimagf(received) - b * crealf(received)) / size;
}

/* Adds reading n of some others, which may lie in the same arrays. */
static inline void apgt_readings_keep(apgt_readings* readings, const apgt_readings* from, int n)
{
    const int to = readings->present++;
    readings->carriers[to] = from->carriers[n];
    readings->weights[to] = from->weights[n];
    apgt_planar_set(readings->values, to, apgt_planar_get(from->values, n));
}

void apgt_readings_pad(apgt_readings* readings);

/* The largest step that divides `spacing` and the distance of each carrier from `anchor`. */
int apgt_common_spacing(const int32_t* carriers, int count, int anchor, int spacing);
