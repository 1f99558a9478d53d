/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "shape.h"

#include <math.h>

/* The pulse starts as a root raised cosine with a roll-off of 0.35. */
enum { FIRST_PULSE = 6 };
/* How far a pulse may be from a usual one, and the log of the odds against a change of pulse. */
static const double DOUBT = 0.1, RELUCTANCE = 3;
/* Updates that the pulse is averaged over. */
static const double PULSE_MEMORY = 32;
/* Samples that the noise's spectrum is averaged over, and that its being white is worth. */
static const double NOISE_MEMORY = 16384, WHITE_SAMPLES = 1024;
/* Where the noise is filtered away, errors of the model are what is left. */
static const double LEAST_NOISE = 0.1;

void apgt_shape_reset(apgt_shape* shape, int phases)
{
    shape->phases = phases;
    for (int k = 0; k <= APGT_PULSE_KNOTS; k++) {
        for (int i = 0; i < APGT_ROLLOFFS; i++) {
            const double rolloff = (i + 1.0) / APGT_ROLLOFFS;
            const double edge = ((double)k / APGT_PULSE_KNOTS - 0.5) / rolloff + 0.5;
            shape->usual[i][k] = cos(APGT_PI / 2 * APGT_CLAMP(edge, 0, 1));
            shape->usual[APGT_ROLLOFFS + i][k] = shape->usual[i][k] * shape->usual[i][k];
        }
        shape->pulse[k] = phases > 1 ? shape->usual[FIRST_PULSE][k] : 1;
        shape->precisions[k] = shape->sums[k] = 0;
    }
    shape->chosen = FIRST_PULSE;
    for (int k = 0; k <= APGT_NOISE_KNOTS; k++)
        shape->noise[k] = 1;
    shape->noise_samples = WHITE_SAMPLES;
}

/* The knot at or under a place, and how far the place is towards the next. */
typedef struct {
    int knot;
    double share;
} place;

static place place_of(double at, int knots)
{
    const int knot = APGT_MIN((int)at, knots - 1);
    return (place){knot, at - knot};
}

static place pulse_place(int bin, int size)
{
    return place_of(APGT_MIN(bin, size - bin) * (2.0 * APGT_PULSE_KNOTS / size), APGT_PULSE_KNOTS);
}

void apgt_shape_pulse(const apgt_shape* shape, float* out, int size)
{
    for (int n = 0; n <= size / 2; n++) {
        const place at = pulse_place(n, size);
        const double* knots = shape->pulse + at.knot;
        out[n] = out[n > 0 ? size - n : 0] = (float)(knots[0] + at.share * (knots[1] - knots[0]));
    }
}

void apgt_shape_noise_precision(const apgt_shape* shape, double share, float* out, int size)
{
    double ripple = 1e-100;
    for (int k = 0; k < APGT_NOISE_KNOTS; k++)
        ripple += (shape->noise[k] - 1) * (shape->noise[k] - 1) / APGT_NOISE_KNOTS;
    /* As much ripple as this is chance. */
    share *= fmax(1 - 1.5 * APGT_NOISE_KNOTS / shape->noise_samples / ripple, 0);
    const int run = size / APGT_NOISE_KNOTS;
    for (int k = 0; k < APGT_NOISE_KNOTS; k++) {
        const float low = (float)fmax(1 + share * (shape->noise[k] - 1), LEAST_NOISE);
        const float rise =
            ((float)fmax(1 + share * (shape->noise[k + 1] - 1), LEAST_NOISE) - low) / (float)run;
        for (int n = 0; n < run; n++)
            out[k * run + n] = 1 / (low + rise * (float)n);
    }
}

/* The log of the likelihood of a pulse, at the size that suits it best. */
static double fit_of(const apgt_shape* shape, const double* pulse, double* size)
{
    double along = 0, energy = 1e-100;
    for (int k = 0; k <= APGT_PULSE_KNOTS; k++) {
        along += shape->sums[k] * pulse[k];
        energy += shape->precisions[k] * pulse[k] * pulse[k];
    }
    *size = along / energy;
    return along * *size / 2;
}

static void choose_pulse(apgt_shape* shape)
{
    double size, best = fit_of(shape, shape->usual[shape->chosen], &size) + RELUCTANCE;
    for (int i = 0; i < 2 * APGT_ROLLOFFS; i++) {
        double own_size;
        const double own = fit_of(shape, shape->usual[i], &own_size);
        if (own <= best)
            continue;
        best = own;
        size = own_size;
        shape->chosen = i;
    }
    for (int k = 0; size > 0.5 && k <= APGT_PULSE_KNOTS; k++) {
        const double usual = shape->usual[shape->chosen][k];
        const double gap = (shape->sums[k] / size - shape->precisions[k] * usual) /
                           (shape->precisions[k] + 1 / (DOUBT * DOUBT));
        /* What is within about two standard deviations is noise. */
        const double trust = fmax(1 - 4 / (gap * gap * shape->precisions[k] + 1e-100), 0);
        shape->pulse[k] = usual + fmax(1 - 2 * usual, 0) * trust * gap;
    }
}

void apgt_shape_learn_pulse(apgt_shape* shape, const float complex* paths,
                            const float complex* errors, double precision, int size)
{
    double pulls[APGT_PULSE_KNOTS + 1] = {0}, weights[APGT_PULSE_KNOTS + 1] = {0};
    for (int n = 0; n < size; n++) {
        const place at = pulse_place(n, size);
        const double pull = crealf(apgt_times(errors[n], conjf(paths[n]))),
                     weight = apgt_power(paths[n]);
        pulls[at.knot] += (1 - at.share) * pull;
        pulls[at.knot + 1] += at.share * pull;
        weights[at.knot] += (1 - at.share) * weight;
        weights[at.knot + 1] += at.share * weight;
    }
    for (int k = 0; k <= APGT_PULSE_KNOTS; k++) {
        shape->precisions[k] += 2 * precision * weights[k] - shape->precisions[k] / PULSE_MEMORY;
        shape->sums[k] += 2 * precision * (pulls[k] + weights[k] * shape->pulse[k]) -
                          shape->sums[k] / PULSE_MEMORY;
    }
    choose_pulse(shape);
}

double apgt_shape_change(const apgt_shape* shape, const double* earlier)
{
    double change = 0, energy = 0;
    for (int k = 0; k <= APGT_PULSE_KNOTS; k++) {
        change += pow(shape->pulse[k] - earlier[k], 2);
        energy += pow(shape->pulse[k], 2);
    }
    return change / energy;
}

void apgt_shape_learn_noise(apgt_shape* shape, const float complex* spectrum, int samples, int size)
{
    const int run = size / APGT_NOISE_KNOTS;
    const double mean = apgt_samples_energy(spectrum, size) / APGT_NOISE_KNOTS;
    if (!(mean > 0))
        return;
    shape->noise_samples = fmin(shape->noise_samples + samples, fmax(NOISE_MEMORY, 4 * samples));
    for (int k = 0; k < APGT_NOISE_KNOTS; k++) {
        double own = 0;
        for (int n = k * run - run / 2; n < k * run + run - run / 2; n++)
            own += apgt_power(spectrum[n < 0 ? n + size : n]);
        shape->noise[k] += (own / mean - shape->noise[k]) * samples / shape->noise_samples;
    }
    shape->noise[APGT_NOISE_KNOTS] = shape->noise[0];
}
