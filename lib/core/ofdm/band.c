/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "band.h"

#include <math.h>
#include <stdlib.h>

/* The table ends this many times 1 / reach from the band's edge, where the alias is at -90 dB. */
static const double ROLLOFF_WIDTH = 8;

/* The spectrum of a Hann window that reaches 1 each way. */
static double hann_spectrum(double f)
{
    return sin(2 * APGT_PI * f) / (2 * APGT_PI * f * (1 - 4 * f * f));
}

void apgt_band_init(apgt_band* band, apgt_pool* pool, int size, int num_taps)
{
    const int padded = apgt_round_up(size, APGT_CHUNK), origin = num_taps + 2 * APGT_EARLY_TAPS;
    *band = (apgt_band){.planar = APGT_KERNELS(planar),
                        .kernels = APGT_KERNELS(carrier),
                        .size = size,
                        .padded = padded,
                        .num_taps = num_taps,
                        .span = 2 * origin + num_taps,
                        .origin = origin,
                        .carriers = APGT_TAKE(pool, int32_t, padded),
                        .ones = APGT_TAKE(pool, float, padded),
                        .zeros = APGT_TAKE(pool, float, padded),
                        .fft = apgt_fft_create(size),
                        .bins = APGT_TAKE(pool, float complex, size),
                        .taps = APGT_TAKE(pool, float complex, size)};
    pool->failed |= !band->fft;
    for (int n = 0; !pool->failed && n < size; n++) {
        band->carriers[n] = n - size / 2;
        band->ones[n] = 1;
    }
    const double step = ROLLOFF_WIDTH / APGT_ROLLOFF_POINTS;
    double tail = 0;
    for (int n = APGT_ROLLOFF_POINTS - 1; n >= 0; n--) {
        tail += step * hann_spectrum((n + 0.5) * step);
        band->rolloff[n] = (float)tail;
    }
}

void apgt_band_free(apgt_band* band) { apgt_fft_destroy(band->fft); }

void apgt_band_alias(const apgt_band* band, double reach, const int32_t* carriers, float* alias,
                     float* slopes, int count)
{
    const float fading = (float)pow(reach / APGT_LONGEST_REACH, 4), edge = (float)band->size / 2;
    const float scale = (float)(reach / band->size * APGT_ROLLOFF_POINTS / ROLLOFF_WIDTH);
    for (int n = 0; n < count; n++) {
        const float far = scale * (edge - (float)abs(carriers[n]));
        const float at = APGT_MIN(far, APGT_ROLLOFF_POINTS);
        const int below = (int)at;
        const float rise = band->rolloff[below + 1] - band->rolloff[below];
        const float value = band->rolloff[below] + (at - (float)below) * rise;
        alias[n] = (1 - fading) * value;
        if (slopes)
            slopes[n] = (1 - fading) * rise * at - 4 * fading * value;
    }
}

static uint32_t angle(double turns) { return (uint32_t)llround((turns - floor(turns)) * 0x1p32); }

/* The exponent for one sample of delay, less its real part at the lower edge. */
static float complex loss_at(apgt_loss loss, double x)
{
    const double low = sqrt(loss.start), root = sqrt(x + loss.start);
    const double skin = loss.skin * (sqrt(1 + loss.start) + low);
    return CMPLXF(-loss.nepers * (skin * (root - low) + (1 - loss.skin) * x),
                  -loss.nepers * skin * root);
}

/* A lossy path keeps a mean power of 1, so that its gain means what it does without loss. */
static void attenuate(const apgt_band* band, float delay, const int32_t* carriers, int filters,
                      const apgt_planar* out, int count)
{
    enum { POINTS = 32 };
    float power = 1e-30F;
    for (int i = 0; i < POINTS; i++)
        power += expf(2 * delay * crealf(loss_at(band->loss, (i + 0.5) / POINTS))) / POINTS;
    for (int n = 0; n < count; n++) {
        const float complex exponent = loss_at(band->loss, (double)carriers[n] / band->size + 0.5);
        const float complex factor = cexpf(delay * exponent) / sqrtf(power);
        for (int i = 0; i < filters; i++)
            apgt_planar_set(out[i], n,
                            apgt_times(factor, apgt_planar_get(out[i], n)) +
                                (i == 1 ? apgt_times(exponent, apgt_planar_get(*out, n)) : 0));
    }
}

void apgt_band_path(const apgt_band* band, double delay, apgt_comb comb, int filters,
                    const apgt_planar* out, int count)
{
    const float wrap = (float)(2 * APGT_PI * (delay - floor(delay)));
    const apgt_carrier_path path = {angle((band->origin - delay) / band->size), cosf(wrap),
                                    sinf(wrap), (float)(2 * APGT_PI / band->size)};
    band->kernels->path(&path, comb, filters, out, count);
    if (band->loss.nepers > 0 && delay > band->origin)
        attenuate(band, (float)(delay - band->origin), comb.carriers, filters, out, count);
}

void apgt_band_shift(const apgt_band* band, apgt_shift shift, int sign, const int32_t* carriers,
                     apgt_planar in, apgt_planar out, int count)
{
    band->kernels->turn(carriers, angle(sign * shift.phase / (2 * APGT_PI)),
                        angle(-sign * shift.delay / band->size), in, out, count);
}

apgt_readings apgt_readings_take(apgt_pool* pool, int most)
{
    return (apgt_readings){.carriers = APGT_TAKE(pool, int32_t, most),
                           .weights = APGT_TAKE(pool, float, most),
                           .values = apgt_planar_take(pool, APGT_COMPLEX, most)};
}

void apgt_readings_pad(apgt_readings* readings)
{
    readings->count = apgt_round_up(readings->present, APGT_CHUNK);
    for (int n = readings->present; n < readings->count; n++) {
        readings->carriers[n] = 0;
        readings->weights[n] = readings->values.re[n] = readings->values.im[n] = 0;
    }
}

int apgt_common_spacing(const int32_t* carriers, int count, int anchor, int spacing)
{
    for (int n = 0; n < count && spacing != 1; n++) {
        /* Most pilots lie one spacing after the last, which takes no division to see. */
        if (n > 0 && carriers[n] - carriers[n - 1] == spacing)
            continue;
        for (int distance = abs(carriers[n] - anchor); distance > 0;) {
            const int rest = spacing % distance;
            spacing = distance;
            distance = rest;
        }
    }
    return spacing;
}
