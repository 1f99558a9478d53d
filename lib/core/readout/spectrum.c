/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "spectrum.h"

#include <math.h>

enum { SIZE = APGT_SPECTRUM_SIZE };
/* The share of the power within an occupied bandwidth, as it is usually defined. */
static const double OCCUPIED = 0.99;

void apgt_spectrum_init(apgt_spectrum* spectrum, apgt_pool* pool)
{
    *spectrum = (apgt_spectrum){.fft = apgt_fft_create(SIZE),
                                .window = APGT_TAKE(pool, float, SIZE),
                                .time = APGT_TAKE(pool, float complex, SIZE),
                                .bins = APGT_TAKE(pool, float complex, SIZE)};
    pool->failed |= !spectrum->fft;
    for (int n = 0; !pool->failed && n < SIZE; n++)
        spectrum->window[n] = (float)pow(sin(APGT_PI * n / SIZE), 2);
}

void apgt_spectrum_free(apgt_spectrum* spectrum) { apgt_fft_destroy(spectrum->fft); }

double apgt_spectrum_measure(apgt_spectrum* spectrum, const apgt_planar* segments, int count)
{
    double powers[SIZE] = {0}, total = 0;
    for (const apgt_planar* x = segments; x < segments + count; x++) {
        for (int n = 0; n < SIZE; n++)
            spectrum->time[n] = spectrum->window[n] * apgt_planar_get(*x, n);
        apgt_fft_forward(spectrum->fft, (const float*)spectrum->time, (float*)spectrum->bins);
        /* The window spreads DC over three bins, which are left out. */
        for (int k = 2; k < SIZE - 1; k++) {
            powers[k] += apgt_power(spectrum->bins[k]);
            total += apgt_power(spectrum->bins[k]);
        }
    }
    for (int k = 0; k < SIZE; k++) {
        const double power =
            k < 2 || k == SIZE - 1 ? (powers[2] + powers[SIZE - 2]) / 2 : powers[k];
        spectrum->powers[k] = total > 0 ? (float)(power / total) : 0;
    }
    int edge = 0;
    for (double within = 0; within < OCCUPIED * total && edge < SIZE / 2;) {
        edge++;
        within += powers[edge] + (edge < SIZE / 2 ? powers[SIZE - edge] : 0);
    }
    return 2.0 * edge / SIZE;
}

double apgt_spectrum_filled(const apgt_spectrum* spectrum)
{
    enum { TONE_BINS = 5 };
    float peak = 0;
    for (int k = 0; k < SIZE; k++)
        peak = APGT_MAX(peak, spectrum->powers[k]);
    int filled = 0;
    for (int k = 0; k < SIZE; k++)
        filled += spectrum->powers[k] > 1e-3F * peak;
    return (double)APGT_MAX(filled - TONE_BINS, 0) / SIZE;
}
