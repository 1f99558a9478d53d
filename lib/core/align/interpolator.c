/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "interpolator.h"

#include "core/common/numbers.h"

#include <math.h>
#include <string.h>

enum {
    TAPS = APGT_RESAMPLE_TAPS,
    FLOATS = APGT_RESAMPLE_FLOATS,
    CENTER = TAPS / 2 - 1, /* the tap that a fraction of 0 selects */
    ROWS = 64              /* blending neighbouring rows then errs by less than -70 dB */
};

/* Trades ripple, here -60 dB, against the part of the band that is lost near its edge. */
static const double KAISER_BETA = 5.5;
/* Up to this drift a group of samples can share one delay, which errs by about -50 dB. */
static const double SLOW_DRIFT = 150e-6;
/* Samples of drift across a block that cost its correlation peak less than 0.2 dB. */
static const double HARMLESS_SMEAR = 0.3;
/* The drift of the received stream against the reference is a little more than the reverse. */
static const double MOST_STRETCH = 2 * APGT_FASTEST_DRIFT;

static double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-10; k++) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

static double windowed_sinc(double offset)
{
    const double place = 2 * offset / TAPS, angle = APGT_PI * offset;
    if (offset == 0)
        return 1;
    return sin(angle) / angle * bessel_i0(KAISER_BETA * sqrt(1 - place * place)) /
           bessel_i0(KAISER_BETA);
}

static int padding(int count) { return TAPS / 2 + 1 + (int)ceil(MOST_STRETCH * count / 2); }

void apgt_interpolator_init(apgt_interpolator* interpolator, apgt_pool* pool, int longest)
{
    interpolator->kernels = APGT_KERNELS(resample);
    interpolator->table = APGT_TAKE(pool, float, (ROWS + 1) * TAPS);
    interpolator->padded = APGT_TAKE(pool, float, 2 * (longest + 2 * padding(longest)));
    for (int row = 0; interpolator->table && row <= ROWS; row++)
        for (int k = 0; k < TAPS; k++)
            interpolator->table[row * TAPS + k] =
                (float)windowed_sinc(k - CENTER - (double)row / ROWS);
}

/* One group of samples, from `start` on, all at the same fraction. */
static void shift_group(const apgt_interpolator* interpolator, const float* in, int width,
                        double start, float* out)
{
    const double place = ROWS * (start - CENTER);
    const int whole = (int)place;
    interpolator->kernels->interpolate(in + whole / ROWS * width, width,
                                       interpolator->table + whole % ROWS * TAPS,
                                       (float)(place - whole), out);
}

/* Gives each sample its own delay, on a parabola through those of the group's middle and ends. */
static void bend_group(const apgt_interpolator* interpolator, const float* in, int width,
                       double start, double drift, float* out)
{
    const int group = FLOATS / width;
    const float half = (float)(group - 1) / 2;
    float first[FLOATS], last[FLOATS];
    shift_group(interpolator, in, width, start + drift * half, first);
    shift_group(interpolator, in, width, start - drift * half, last);
    for (int i = 0; i < FLOATS; i++) {
        const int sample = width == 1 ? i : i / 2;
        const float along = (float)sample / half - 1;
        out[i] += along / 2 * (last[i] - first[i] + along * (first[i] + last[i] - 2 * out[i]));
    }
}

void apgt_interpolate(const apgt_interpolator* interpolator, const float* in, int width,
                      double start, double drift, int count, float* out)
{
    const int group = FLOATS / width;
    for (int i = 0; i < count; i += group) {
        const double place = start + i - drift * (i + (group - 1) / 2.0);
        shift_group(interpolator, in, width, place, out + i * width);
        if (fabs(drift) > SLOW_DRIFT)
            bend_group(interpolator, in, width, place, drift, out + i * width);
    }
}

void apgt_stretch(const apgt_interpolator* interpolator, float* samples, int count, double drift)
{
    if (fabs(drift) * count < HARMLESS_SMEAR)
        return;
    drift = APGT_CLAMP(drift, -MOST_STRETCH, MOST_STRETCH);
    const int pad = padding(count);
    float* padded = interpolator->padded;
    memset(padded, 0, 2 * sizeof *padded * (count + 2 * pad));
    memcpy(padded + 2 * pad, samples, 2 * sizeof *padded * count);
    apgt_interpolate(interpolator, padded, 2, pad + drift * count / 2, drift, count, samples);
}
