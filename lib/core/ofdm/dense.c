/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "dense.h"

#include <math.h>

/* Taps after the span, for the tail of a path at its end. */
enum { LATE_TAPS = 4, MOST_STEPS = 24 };
/* The rate of fading that it starts from, in radians a symbol. */
static const double FIRST_RATE = 0.05;
/* In symbols. */
static const double SHORTEST_MEMORY = 0.3, LONGEST_MEMORY = 2048;
/* Shares of the mean power: the least of any tap, so that new paths get in, and what a tap outside
 * the span starts with. */
static const double LEAST_POWER = 1e-3;
static const double OUTSIDE_POWER = 0.03;
/* Updates that a tap's power and the noise are averaged over. */
static const double POWER_MEMORY = 32;
static const double NOISE_MEMORY = 16;
/* Forgetting leaves the noise about this share of its weight against the prior. */
static const double FORGOTTEN_NOISE = 0.7;
/* A value is fitted beside its slope, which gives its prior this many times the weight. */
static const double PRIOR_WEIGHT = 2.5;
/* With a Jakes spectrum, a curvature has this many times the squared power of a slope. */
static const double CURVATURE = 1.5;
/* The share of its power that a tap may always move by within the memory. */
static const double LEAST_MOTION = 0.01;
/* A step of the solver that gains less than this share of one reading's noise is its last. */
static const double LEAST_STEP = 0.05;

void apgt_ofdm_dense_init(apgt_ofdm_dense* dense, apgt_pool* pool, const apgt_band* band)
{
    dense->band = band;
    dense->count = APGT_MIN(band->num_taps + APGT_EARLY_TAPS + LATE_TAPS, band->size);
    dense->taps = APGT_TAKE(pool, apgt_dense_tap, dense->count);
    for (int i = 0; i < 3; i++)
        dense->moments[i] = APGT_TAKE(pool, float, band->size);
    dense->response = APGT_TAKE(pool, float complex, band->size);
    dense->spare = APGT_TAKE(pool, float complex, band->size);
    dense->errors = APGT_TAKE(pool, float complex, band->size);
}

/* Ages the readings by the time that has elapsed, and keeps that share of them. */
static void age(apgt_ofdm_dense* dense, double keep)
{
    const float time = (float)-dense->elapsed, share = (float)keep;
    float* restrict m0 = dense->moments[0], * restrict m1 = dense->moments[1];
    float* restrict m2 = dense->moments[2];
    for (int n = 0; n < dense->band->size; n++) {
        m2[n] = share * (m2[n] + time * (2 * m1[n] + time * m0[n]));
        m1[n] = share * (m1[n] + time * m0[n]);
        m0[n] *= share;
    }
    double* totals = dense->totals;
    totals[2] = keep * (totals[2] + time * (2 * totals[1] + time * totals[0]));
    totals[1] = keep * (totals[1] + time * totals[0]);
    totals[0] *= keep;
    for (apgt_dense_tap* tap = dense->taps; tap < dense->taps + dense->count; tap++) {
        tap->pull[1] = keep * (tap->pull[1] + time * tap->pull[0]);
        tap->pull[0] *= keep;
    }
}

void apgt_ofdm_dense_start(apgt_ofdm_dense* dense, double power, double noise, double timing)
{
    const apgt_band* band = dense->band;
    const int early = APGT_MIN(APGT_EARLY_TAPS, dense->count - band->num_taps);
    dense->first_delay = -early - (int)round(timing);
    dense->motion = FIRST_RATE * FIRST_RATE;
    dense->memory = 1;
    dense->noise = noise;
    dense->noise_weight = dense->elapsed = dense->unit = dense->updates = 0;
    dense->lowest = band->size;
    dense->highest = -band->size;
    for (int d = 0; d < dense->count; d++) {
        const bool inside = d >= early && d < early + band->num_taps;
        dense->taps[d] =
            (apgt_dense_tap){.place = apgt_band_index(band, dense->first_delay + d),
                             .power = power / band->num_taps * (inside ? 1 : OUTSIDE_POWER)};
    }
    for (int i = 0; i < 3; i++) {
        memset(dense->moments[i], 0, band->size * sizeof(float));
        dense->totals[i] = 0;
    }
    memset(dense->response, 0, band->size * sizeof *dense->response);
}

static double total_power(const apgt_ofdm_dense* dense)
{
    double total = 1e-100;
    for (int d = 0; d < dense->count; d++)
        total += dense->taps[d].power;
    return total;
}

void apgt_ofdm_dense_loosen(apgt_ofdm_dense* dense, double power)
{
    age(dense, 0);
    if (4 * power < total_power(dense))
        return;
    /* So large a jump makes the profile stale too. */
    dense->updates = 0;
    for (apgt_dense_tap* tap = dense->taps; tap < dense->taps + dense->count; tap++)
        tap->power += power / dense->count / 2;
}

static float complex* place_of(const apgt_ofdm_dense* dense, const apgt_dense_tap* tap)
{
    return dense->band->taps + tap->place;
}

static void respond(apgt_ofdm_dense* dense)
{
    const apgt_band* band = dense->band;
    memset(band->taps, 0, band->size * sizeof *band->taps);
    for (const apgt_dense_tap* tap = dense->taps; tap < dense->taps + dense->count; tap++)
        *place_of(dense, tap) = tap->gain[0];
    apgt_fft_forward(band->fft, (float*)band->taps, (float*)dense->response);
}

void apgt_ofdm_dense_coast(apgt_ofdm_dense* dense, double symbols)
{
    dense->elapsed += symbols;
    for (apgt_dense_tap* tap = dense->taps; tap < dense->taps + dense->count; tap++)
        tap->gain[0] += symbols * tap->gain[1];
    respond(dense);
}

/* Adds the readings to the moments and the pulls. Returns their weight. */
static double add(apgt_ofdm_dense* dense, const apgt_readings* readings, double trust)
{
    const apgt_band* band = dense->band;
    double total = 0;
    memset(band->bins, 0, band->size * sizeof *band->bins);
    for (int n = 0; n < readings->present; n++) {
        const int carrier = readings->carriers[n], bin = apgt_band_index(band, carrier);
        const float weight = readings->weights[n], scaled = (float)(trust * weight / dense->unit);
        dense->errors[n] = apgt_planar_get(readings->values, n) - weight * dense->response[bin];
        band->bins[bin] = scaled * dense->errors[n];
        dense->moments[0][bin] += scaled * weight;
        total += scaled * weight;
        dense->lowest = APGT_MIN(dense->lowest, carrier);
        dense->highest = APGT_MAX(dense->highest, carrier);
    }
    dense->totals[0] += total;
    apgt_fft_inverse(band->fft, (float*)band->bins, (float*)band->taps);
    for (apgt_dense_tap* tap = dense->taps; tap < dense->taps + dense->count; tap++)
        tap->pull[0] += *place_of(dense, tap);
    return total;
}

static double dot(double complex a, double complex b)
{
    return creal(a) * creal(b) + cimag(a) * cimag(b);
}

/* Leaves the Gram matrix times the directions, as spectra, in the band's bins and in `spare`.
 * Returns the energy of the directions' outputs. */
static double weigh_directions(apgt_ofdm_dense* dense)
{
    const apgt_band* band = dense->band;
    float complex* const spectra[2] = {band->bins, dense->spare};
    memset(band->taps, 0, band->size * sizeof *band->taps);
    for (int i = 0; i < 2; i++) {
        for (apgt_dense_tap* tap = dense->taps; tap < dense->taps + dense->count; tap++)
            *place_of(dense, tap) = tap->direction[i];
        apgt_fft_forward(band->fft, (float*)band->taps, (float*)spectra[i]);
    }
    const float* restrict m0 = dense->moments[0], * restrict m1 = dense->moments[1];
    const float* restrict m2 = dense->moments[2];
    float* restrict values = (float*)spectra[0], * restrict slopes = (float*)spectra[1];
    float* restrict energies = (float*)band->taps;
    for (int n = 0; n < band->size; n++)
        for (int i = 2 * n; i < 2 * n + 2; i++) {
            const float value = values[i], slope = slopes[i];
            values[i] = m0[n] * value + m1[n] * slope;
            slopes[i] = m1[n] * value + m2[n] * slope;
            energies[i] = value * values[i] + slope * slopes[i];
        }
    double sums[2] = {0};
    for (int i = 0; i < 2 * band->size; i += 2) {
        sums[0] += energies[i];
        sums[1] += energies[i + 1];
    }
    return sums[0] + sums[1];
}

/* Finds the precisions of a tap's prior, and what gives its step were it the only tap. */
static void precondition(const apgt_ofdm_dense* dense, apgt_dense_tap* tap, const double* ridges)
{
    for (int i = 0; i < 2; i++)
        tap->ridge[i] = ridges[i] / tap->power;
    const double a = dense->totals[0] + tap->ridge[0], b = dense->totals[1];
    const double c = dense->totals[2] * (1 + 1e-6) + tap->ridge[1], scale = 1 / (a * c - b * b);
    tap->inverse[0] = scale * c;
    tap->inverse[1] = -scale * b;
    tap->inverse[2] = scale * a;
}

/* Conjugate gradients, until a step gains less than `enough`. ridges are for a tap of power 1. */
static void solve(apgt_ofdm_dense* dense, const double* ridges, double enough)
{
    const apgt_band* band = dense->band;
    apgt_dense_tap *taps = dense->taps, *end = taps + dense->count;
    double before = INFINITY;
    for (apgt_dense_tap* tap = taps; tap < end; tap++)
        precondition(dense, tap, ridges);
    for (int steps = 0; steps < MOST_STEPS; steps++) {
        double size = 0, curvature = 0;
        for (apgt_dense_tap* tap = taps; tap < end; tap++) {
            const double complex value = tap->pull[0] - tap->ridge[0] * tap->gain[0];
            const double complex slope = tap->pull[1] - tap->ridge[1] * tap->gain[1];
            tap->step[0] = tap->inverse[0] * value + tap->inverse[1] * slope;
            tap->step[1] = tap->inverse[1] * value + tap->inverse[2] * slope;
            size += dot(value, tap->step[0]) + dot(slope, tap->step[1]);
        }
        const double keep = size / before;
        for (apgt_dense_tap* tap = taps; tap < end; tap++) {
            for (int i = 0; i < 2; i++)
                tap->direction[i] = tap->step[i] + (steps ? keep * tap->direction[i] : 0);
            curvature += tap->ridge[0] * apgt_power(tap->direction[0]) +
                         tap->ridge[1] * apgt_power(tap->direction[1]);
        }
        const double length = size / (curvature + weigh_directions(dense));
        if (!(length > 0 && isfinite(length)))
            return;
        for (int i = 0; i < 2; i++) {
            apgt_fft_inverse(band->fft, (float*)(i ? dense->spare : band->bins),
                             (float*)band->taps);
            for (apgt_dense_tap* tap = taps; tap < end; tap++) {
                tap->gain[i] += length * tap->direction[i];
                tap->pull[i] -= length * *place_of(dense, tap);
            }
        }
        if (length * size < enough)
            return;
        before = size;
    }
}

/*
 * Learns each tap's power, and chooses the memory T. A line fitted over T lags a gain by T^2 times
 * its curvature, and has 5 / (4 T) of the variance that one symbol's readings would give it.
 */
static void adapt(apgt_ofdm_dense* dense, double ridge, double weight)
{
    const double total = total_power(dense), least = LEAST_POWER * total / dense->count;
    const double share = 1 / fmin(++dense->updates + 2, POWER_MEMORY);
    double values = 1e-100, slopes = 0, used = 0;
    for (apgt_dense_tap* tap = dense->taps; tap < dense->taps + dense->count; tap++) {
        const double taken =
            dense->totals[0] / (dense->totals[0] + PRIOR_WEIGHT * ridge / tap->power);
        values += apgt_power(tap->gain[0]);
        slopes += apgt_power(tap->gain[1]);
        used += taken;
        tap->power +=
            share *
            (fmax(apgt_power(tap->gain[0]) + (1 - taken) * tap->power / 2, least) - tap->power);
    }
    if (dense->totals[2] > 0)
        dense->motion +=
            (slopes / fmax(values, total / 2) - dense->motion) *
            fmin(fmax(dense->elapsed / (2 * dense->memory), 1.0 / dense->updates), 0.5);
    used *= (dense->highest - dense->lowest + 1.0) / dense->band->size;
    const double variance = dense->noise / dense->unit * used * fmax(dense->elapsed, 1) / weight;
    const double lag = CURVATURE * dense->motion * dense->motion * total + 1e-200;
    const double memory = pow(5 * variance / (16 * lag), 0.2);
    dense->memory = APGT_CLAMP(memory, SHORTEST_MEMORY * fmax(dense->elapsed, 1), LONGEST_MEMORY);
}

void apgt_ofdm_dense_learn(apgt_ofdm_dense* dense, const apgt_readings* readings, double trust)
{
    const apgt_planar weights = {readings->weights, NULL};
    if (dense->unit == 0)
        dense->unit = apgt_planar_energy(dense->band->planar, weights, readings->count);
    age(dense, exp(-dense->elapsed / dense->memory));
    const double weight = add(dense, readings, trust);
    const double noise = fmax(dense->noise / dense->unit, 1e-9 * weight * total_power(dense));
    /* Slopes are given room to show a faster rate. */
    const double motion = 2 * dense->motion + LEAST_MOTION / (dense->memory * dense->memory);
    const double ridges[2] = {FORGOTTEN_NOISE * noise, FORGOTTEN_NOISE * noise / motion};
    solve(dense, ridges, LEAST_STEP * noise);
    respond(dense);

    /* The errors before and after are too large and too small by the same factor. */
    double product = 0;
    for (int n = 0; n < readings->present; n++)
        product += dot(dense->errors[n],
                       apgt_planar_get(readings->values, n) -
                           readings->weights[n] * apgt_ofdm_dense_at(dense, readings->carriers[n]));
    dense->noise_weight += readings->present - dense->noise_weight / NOISE_MEMORY;
    dense->noise +=
        (trust * fabs(product) - readings->present * dense->noise) / dense->noise_weight;
    adapt(dense, ridges[0], weight / trust);
    dense->elapsed = 0;
}
