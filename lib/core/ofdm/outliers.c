/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "outliers.h"

/* Noise has this many times its mean power once in a million readings. */
static const float OUTLYING = 14;
/* A mean leaves out what is over this many times an earlier one, which is 2% of noise. */
static const float TRIM = 4;
/* The error of a model is smooth, so an outlier must also stand out of most of these neighbours. */
enum { NEIGHBOURS = 6 };

static float mean_under(const float* powers, int count, float limit)
{
    /* In lanes, so that the loop is vectorised. Padding is 0. */
    float sums[APGT_CHUNK] = {0}, over[APGT_CHUNK] = {0}, sum = 0, kept = (float)count;
    for (int from = 0; from < count; from += APGT_CHUNK)
        for (int n = 0; n < APGT_CHUNK; n++) {
            sums[n] += powers[from + n] <= limit ? powers[from + n] : 0;
            over[n] += powers[from + n] <= limit ? 0.0F : 1.0F;
        }
    for (int n = 0; n < APGT_CHUNK; n++) {
        sum += sums[n];
        kept -= over[n];
    }
    return sum / kept;
}

static bool stands_alone(const float* powers, int count, int n)
{
    const int first = APGT_CLAMP(n - NEIGHBOURS / 2, 0, count - NEIGHBOURS - 1);
    /* At an end of the band a model is only extrapolated. */
    const float ratio = n == 0 || n == count - 1 ? OUTLYING * OUTLYING : OUTLYING;
    int lower = 0;
    for (int m = first; m <= first + NEIGHBOURS; m++)
        lower += ratio * powers[m] < powers[n];
    return 2 * lower > NEIGHBOURS;
}

bool apgt_drop_outliers(apgt_readings* readings, apgt_planar residual)
{
    const int count = readings->present;
    if (count < APGT_CHUNK)
        return false;
    float* powers = residual.re;
    for (int n = 0; n < readings->count; n++)
        powers[n] = powers[n] * powers[n] + residual.im[n] * residual.im[n];
    const float mean = mean_under(powers, count, INFINITY);
    const float limit = 2 * OUTLYING * mean_under(powers, count, TRIM * mean);
    if (mean_under(powers, count, limit) == mean)
        return false;
    readings->present = 0;
    for (int n = 0; n < count; n++)
        if (!(powers[n] > limit && stands_alone(powers, count, n)))
            apgt_readings_keep(readings, readings, n);
    apgt_readings_pad(readings);
    return readings->present < count;
}
