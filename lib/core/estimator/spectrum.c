/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "spectrum.h"

#include <math.h>

/* Welch's method, on segments that are spread over the last 8192 samples. */
enum { SIZE = 256, SEGMENTS = 8, STRIDE = 1024 };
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

double apgt_spectrum_bandwidth(apgt_spectrum* spectrum, const apgt_history* history)
{
    double powers[SIZE / 2 + 1] = {0}, total = 0; /* by the distance from DC */
    for (int64_t segment = 0, at = history->filled - SIZE; segment < SEGMENTS && at >= 0;
         segment++, at -= STRIDE) {
        const apgt_planar x = apgt_history_at(history, history->reference, at);
        for (int n = 0; n < SIZE; n++)
            spectrum->time[n] = spectrum->window[n] * apgt_planar_get(x, n);
        apgt_fft_forward(spectrum->fft, (const float*)spectrum->time, (float*)spectrum->bins);
        /* The window spreads DC over three bins, which are left out. */
        for (int k = 2; k < SIZE - 1; k++) {
            const double power = apgt_power(spectrum->bins[k]);
            powers[APGT_MIN(k, SIZE - k)] += power;
            total += power;
        }
    }
    int edge = 0;
    for (double within = 0; within < OCCUPIED * total && edge < SIZE / 2;)
        within += powers[++edge];
    return 2.0 * edge / SIZE;
}
