/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "wiener.h"

#include "kernels/dense.h"

#include <math.h>

/* The power of a path that is earlier than any known, over that of one within the span. */
static const double EARLY_POWER = 1e-3;
/* The highest SNR that it is solved for, which floats can still bear. */
static const double MOST_SNR = 1e5;
/* The unknowns that the edges of a band add, and the readings that must be left for the noise. */
static const double EDGE_UNKNOWNS = 2, LEAST_SPARE = 4;
/* The solver stops once it leaves this share of the energy of what it does not fit. */
static const double TOLERANCE = 1e-3;
enum { MOST_STEPS = 64 };

void apgt_wiener_init(apgt_wiener* wiener, apgt_pool* pool, const apgt_band* band)
{
    const int size = apgt_fft_good_size(2 * band->size);
    *wiener = (apgt_wiener){.band = band,
                            .fft = apgt_fft_create(size),
                            .size = size,
                            .prior = APGT_TAKE(pool, float, size),
                            .bins = APGT_TAKE(pool, float complex, size),
                            .taps = APGT_TAKE(pool, float complex, size),
                            .left = APGT_TAKE(pool, float complex, band->size),
                            .direction = APGT_TAKE(pool, float complex, band->size),
                            .solution = APGT_TAKE(pool, float complex, band->size)};
    pool->failed |= !wiener->fft;
}

/* Spreads the power over the span, and from so many samples before it. */
static void set_prior(apgt_wiener* wiener, double lead)
{
    const apgt_band* band = wiener->band;
    const int size = wiener->size;
    for (int d = 0; d < size; d++) {
        const double delay = (double)d * band->size / size, early = band->size - delay;
        const double power = delay <= band->num_taps || early <= lead ? 1
                             : early <= APGT_EARLY_TAPS               ? EARLY_POWER
                                                                      : 0;
        wiener->prior[d] = (float)(power / size);
    }
}

void apgt_wiener_free(apgt_wiener* wiener) { apgt_fft_destroy(wiener->fft); }

/* The span's length times the width of the band, less any gaps that are too wide to bridge. */
static double unknowns(const apgt_band* band, const apgt_readings* readings)
{
    const double share = fmin((double)(band->num_taps + APGT_EARLY_TAPS) / band->size, 1);
    double sum = share + EDGE_UNKNOWNS;
    for (int n = 1; n < readings->present; n++) {
        const double own = share * (readings->carriers[n] - readings->carriers[n - 1]);
        sum += APGT_MIN(own, EDGE_UNKNOWNS);
    }
    return sum;
}

bool apgt_wiener_applies(const apgt_wiener* wiener, const apgt_readings* readings)
{
    return readings->present >= APGT_CHUNK &&
           readings->present + 2 * EDGE_UNKNOWNS >= unknowns(wiener->band, readings) &&
           apgt_common_spacing(readings->carriers, readings->present, *readings->carriers, 0) *
                   wiener->band->num_taps <=
               wiener->band->size;
}

static float complex* bin_of(const apgt_wiener* wiener, int carrier)
{
    return wiener->bins + (carrier < 0 ? carrier + wiener->size : carrier);
}

/* Leaves in `bins` the prior's covariance times these values, each at its weight. */
static void spread(apgt_wiener* wiener, const apgt_readings* readings, const float complex* values,
                   float unit)
{
    memset(wiener->bins, 0, wiener->size * sizeof *wiener->bins);
    for (int n = 0; n < readings->present; n++)
        *bin_of(wiener, readings->carriers[n]) = unit * readings->weights[n] * values[n];
    apgt_fft_inverse(wiener->fft, (float*)wiener->bins, (float*)wiener->taps);
    apgt_multiply(APGT_COMPLEX, (float*)wiener->taps, (float*)wiener->taps, wiener->prior,
                  wiener->size);
    apgt_fft_forward(wiener->fft, (float*)wiener->taps, (float*)wiener->bins);
}

/* One over the RMS of a signal. */
static float unit_of(const apgt_wiener* wiener, const apgt_readings* readings, apgt_planar signal)
{
    const double energy = apgt_planar_energy(wiener->band->planar, signal, readings->count);
    return (float)(1 / sqrt(energy / readings->present + 1e-60));
}

/*
 * Solves (covariance + ridge) solution = residual by conjugate gradients, with weights and residual
 * scaled to a power of 1. The fit leaves ridge times the solution; returns the energy of that.
 */
static double solve(apgt_wiener* wiener, const apgt_readings* readings, apgt_planar residual,
                    float ridge)
{
    const int count = readings->present;
    const float unit = unit_of(wiener, readings, (apgt_planar){readings->weights, NULL});
    const float scale = unit_of(wiener, readings, residual);
    float complex *left = wiener->left, *direction = wiener->direction, *product = wiener->taps;
    for (int n = 0; n < count; n++) {
        left[n] = direction[n] = scale * apgt_planar_get(residual, n);
        wiener->solution[n] = 0;
    }
    float energy = (float)count, unfitted = 0;
    for (int steps = 0; steps < MOST_STEPS && energy > TOLERANCE * unfitted; steps++) {
        spread(wiener, readings, direction, unit);
        for (int n = 0; n < count; n++)
            product[n] = unit * readings->weights[n] * *bin_of(wiener, readings->carriers[n]) +
                         ridge * direction[n];
        const float length = energy / crealf(apgt_dot_conjugate(APGT_COMPLEX, (float*)product,
                                                                (float*)direction, count));
        if (!(length > 0 && isfinite(length)))
            break;
        for (int n = 0; n < count; n++) {
            wiener->solution[n] += length * direction[n];
            left[n] -= length * product[n];
        }
        const float before = energy;
        energy = apgt_energy(APGT_COMPLEX, (float*)left, count);
        unfitted = ridge * ridge * apgt_energy(APGT_COMPLEX, (float*)wiener->solution, count);
        for (int n = 0; n < count; n++)
            direction[n] = left[n] + energy / before * direction[n];
    }
    return unfitted + energy;
}

/* Where the span leaves no delays spare, the noise is the floor of the residual's delay profile. */
static apgt_wiener_misfit measure_floor(apgt_wiener* wiener, const apgt_readings* readings,
                                        apgt_planar residual)
{
    /* The mean of an exponential variable over its geometric mean. */
    const double bias = 1.781;
    const int count = readings->present;
    const float scale = unit_of(wiener, readings, residual);
    double window = 0, logs = 0;
    memset(wiener->bins, 0, wiener->size * sizeof *wiener->bins);
    for (int n = 0; n < count; n++) {
        const float taper = (float)sin(APGT_PI * (n + 0.5) / count);
        *bin_of(wiener, readings->carriers[n]) = taper * scale * apgt_planar_get(residual, n);
        window += taper * taper;
    }
    apgt_fft_inverse(wiener->fft, (float*)wiener->bins, (float*)wiener->taps);
    for (int d = 0; d < wiener->size; d++)
        logs += log(apgt_power(wiener->taps[d]) / window + 1e-30);
    const double noise = bias * exp(logs / wiener->size);
    return (apgt_wiener_misfit){noise / scale / scale, exp(-2 / sqrt(count)) / noise};
}

apgt_wiener_misfit apgt_wiener_measure(apgt_wiener* wiener, const apgt_readings* readings,
                                       apgt_planar residual)
{
    if (!apgt_wiener_applies(wiener, readings))
        return (apgt_wiener_misfit){0};
    const double used = unknowns(wiener->band, readings), spare = readings->present - used;
    if (spare < LEAST_SPARE)
        return measure_floor(wiener, readings, residual);
    set_prior(wiener, APGT_EARLY_TAPS / 2.0);
    const double outside = solve(wiener, readings, residual, (float)(1 / MOST_SNR)) + 1e-30;
    return (apgt_wiener_misfit){.noise =
                                    outside / spare / pow(unit_of(wiener, readings, residual), 2),
                                .surplus = (readings->present - outside) / used /
                                           (outside / spare) * exp(-sqrt(1 / used + 1 / spare))};
}

void apgt_wiener_add(apgt_wiener* wiener, const apgt_readings* readings, apgt_planar residual,
                     double snr, double lead, apgt_planar response)
{
    const apgt_band* band = wiener->band;
    const float unit = unit_of(wiener, readings, (apgt_planar){readings->weights, NULL});
    const float scale = unit / unit_of(wiener, readings, residual);
    /* The readings are as dense as this, which scales the covariance that they see. */
    const double density =
        readings->present / (readings->carriers[readings->present - 1] - *readings->carriers + 1.0);
    set_prior(wiener, lead);
    solve(wiener, readings, residual, (float)fmax(density / snr, 1 / MOST_SNR));
    spread(wiener, readings, wiener->solution, unit);
    for (int n = 0; n < band->size; n++)
        apgt_planar_set(response, n,
                        apgt_planar_get(response, n) + scale * *bin_of(wiener, band->carriers[n]));
}
