/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "clutter.h"

#include "core/common/numbers.h"

#include <string.h>

enum {
    TERMS = APGT_RADAR_TERMS,
    PAIRS = TERMS * (TERMS + 1) / 2,
    SEGMENT_SPANS = 8, /* long enough that a segment's window hardly bends the autocorrelation */
    SWEEPS = 2,        /* over the terms, which are nearly orthogonal */
    MOST_PASSES = 6
};

/* Added to the diagonal, above float's rounding, for a reference that leaves bands empty. */
static const double LOADING = 1e-6;
/* A pass that leaves this share of the power is the last. */
static const double SETTLED = 0.9;
/* An echo this far over the noise of the correlation is taken for the direct signal. */
static const double DIRECT_SNR = 100;

static int pair_of(int a, int b) { return a > b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a; }

/* Even, and short enough that the span's lags do not wrap around. */
static int segment_length(const apgt_clutter* c, const apgt_batches* b)
{
    return (c->size - b->span) / 2 * 2;
}

bool apgt_clutter_allocate(apgt_clutter* c, const apgt_batches* b, apgt_pool* pool)
{
    c->size = apgt_fft_good_size(SEGMENT_SPANS * b->span);
    c->fft = apgt_fft_create(c->size);
    c->window = APGT_TAKE(pool, float, c->size);
    c->segment = APGT_TAKE(pool, float complex, c->size);
    c->spectrum = APGT_TAKE(pool, float complex, c->size);
    c->sums = APGT_TAKE(pool, float complex, (size_t)PAIRS* APGT_MAX(c->size, b->size));
    c->gram = APGT_TAKE(pool, double complex, (size_t)PAIRS * b->span);
    c->cross = APGT_TAKE(pool, double complex, (size_t)TERMS * b->span);
    c->taps = APGT_TAKE(pool, double complex, (size_t)TERMS * b->span);
    c->removed = APGT_TAKE(pool, double complex, (size_t)TERMS * b->span);
    c->scratch = APGT_TAKE(pool, double complex, (size_t)2 * b->span);
    if (!c->fft || pool->failed)
        return false;
    const int length = segment_length(c, b);
    for (int n = 0; n < length; n++)
        c->window[n] = (float)sin(APGT_PI * (n + 0.5) / length);
    return true;
}

/* By Welch's method, which keeps the matrix positive however the reference changes. */
static void measure_reference(apgt_clutter* c, const apgt_batches* b)
{
    const int length = segment_length(c, b), samples = b->length * b->count;
    const float complex* reference = b->reference + b->span - 1;
    memset(c->sums, 0, (size_t)PAIRS * c->size * sizeof *c->sums);
    for (int start = -length / 2; start < samples; start += length / 2) {
        memset(c->segment, 0, c->size * sizeof *c->segment);
        const int first = APGT_MAX(-start, 0), end = APGT_MIN(length, samples - start);
        for (int n = first; n < end; n++)
            c->segment[n] = reference[start + n] * c->window[n];
        apgt_fft_forward(c->fft, (const float*)c->segment, (float*)c->spectrum);
        for (int k = 0; k < c->size; k++)
            c->spectrum[k] = apgt_times(c->spectrum[k], conjf(c->spectrum[k]));
        const double share = (start + (first + end) / 2.0) / samples;
        for (int i = 0; i < TERMS; i++)
            for (int j = 0; j <= i; j++)
                apgt_batches_add(b, c->sums + (size_t)pair_of(i, j) * c->size, c->spectrum,
                                 apgt_radar_window(share) * apgt_radar_term(i, share) *
                                     apgt_radar_term(j, share),
                                 c->size);
    }
    for (size_t pair = 0; pair < PAIRS; pair++) {
        memcpy(c->spectrum, c->sums + pair * c->size, c->size * sizeof *c->sums);
        apgt_fft_inverse(c->fft, (const float*)c->spectrum, (float*)c->segment);
        for (int lag = 0; lag < b->span; lag++)
            c->gram[pair * b->span + lag] = c->segment[lag] / (float)c->size;
    }
}

static void correlate(apgt_clutter* c, apgt_batches* b)
{
    memset(c->sums, 0, (size_t)TERMS * b->size * sizeof *c->sums);
    for (int batch = 0; batch < b->count; batch++) {
        const float complex* cross = apgt_batches_cross(b, batch);
        for (int term = 0; term < TERMS; term++)
            apgt_batches_add(b, c->sums + (size_t)term * b->size, cross,
                             apgt_radar_term(term, (batch + 0.5) / b->count), b->size);
    }
    for (size_t term = 0; term < TERMS; term++) {
        memcpy(b->work[1], c->sums + term * b->size, b->size * sizeof *c->sums);
        const float complex* lags = apgt_batches_lags(b, b->work[1]);
        for (int lag = 0; lag < b->span; lag++)
            c->cross[term * b->span + lag] = lags[lag];
    }
}

static inline double complex times(double complex a, double complex b)
{
    return CMPLX(creal(a) * creal(b) - cimag(a) * cimag(b),
                 creal(a) * cimag(b) + cimag(a) * creal(b));
}

/* Levinson's recursion, for a Hermitian Toeplitz matrix with this first column. Stops at the order
 * where rounding leaves the matrix no longer positive. */
static void solve_toeplitz(const double complex* column, const double complex* right, int order,
                           double complex* solution, double complex* predictor)
{
    double error = creal(column[0]) * (1 + LOADING);
    memset(solution, 0, order * sizeof *solution);
    for (int n = 0; n < order && error > 0; n++) {
        double complex mismatch = 0, reached = 0;
        for (int i = 0; i < n; i++) {
            mismatch += times(column[n - i], predictor[i]);
            reached += times(column[n - i], solution[i]);
        }
        const double complex reflection = -mismatch / error;
        error *= 1 - apgt_power(reflection);
        if (!(error > LOADING / 2 * creal(column[0])))
            return;
        predictor[n] = n == 0;
        for (int i = 0, j = n; i <= j; i++, j--) {
            const double complex low = predictor[i], high = predictor[j];
            predictor[i] = low + times(reflection, conj(high));
            predictor[j] = high + times(reflection, conj(low));
        }
        const double complex step = (right[n] - reached) / error;
        for (int i = 0; i <= n; i++)
            solution[i] += times(step, conj(predictor[n - i]));
    }
}

static void subtract_product(double complex* from, const double complex* column,
                             const double complex* vector, int order)
{
    for (int j = 0; j < order; j++) {
        for (int i = 0; i < j; i++)
            from[i] -= times(conj(column[j - i]), vector[j]);
        for (int i = j; i < order; i++)
            from[i] -= times(column[i - j], vector[j]);
    }
}

/* Gauss-Seidel over the terms. */
static void solve(apgt_clutter* c, size_t span)
{
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int term = 0; term < TERMS; term++) {
            memcpy(c->scratch, c->cross + term * span, span * sizeof *c->cross);
            for (int other = 0; other < (sweep ? TERMS : term); other++)
                if (other != term)
                    subtract_product(c->scratch, c->gram + pair_of(term, other) * span,
                                     c->taps + other * span, (int)span);
            solve_toeplitz(c->gram + pair_of(term, term) * span, c->scratch, (int)span,
                           c->taps + term * span, c->scratch + span);
        }
}

/* The peak of the correlation, between lags by a parabola. */
static double strongest_lag(const apgt_clutter* c, int span, double power)
{
    int peak = 1;
    for (int lag = 2; lag < span - 1; lag++)
        peak = apgt_power(c->cross[lag]) > apgt_power(c->cross[peak]) ? lag : peak;
    if (!(apgt_power(c->cross[peak]) > DIRECT_SNR * power * creal(c->gram[0])))
        return NAN;
    const double before = cabs(c->cross[peak - 1]), after = cabs(c->cross[peak + 1]);
    const double bend = 2 * cabs(c->cross[peak]) - before - after;
    return peak + (bend > 0 ? (after - before) / (2 * bend) : 0);
}

void apgt_clutter_refit(apgt_clutter* c, apgt_batches* b)
{
    correlate(c, b);
    solve(c, b->span);
    apgt_batches_subtract(b, c->taps, TERMS, 0);
    for (int i = 0; i < TERMS * b->span; i++)
        c->removed[i] += c->taps[i];
}

double apgt_clutter_drift(const apgt_clutter* c, int span, int lag)
{
    double power = 0;
    for (int term = 1; term < TERMS; term++) {
        double complex sum = 0;
        for (int k = 0; k < span; k++)
            sum += times(apgt_clutter_autocorrelation(c, lag - k), c->removed[term * span + k]);
        power += apgt_power(sum);
    }
    return power;
}

void apgt_clutter_remove(apgt_clutter* c, apgt_batches* b)
{
    const double received = apgt_batches_power(b);
    double power = received, before = INFINITY;
    measure_reference(c, b);
    memset(c->removed, 0, (size_t)TERMS * b->span * sizeof *c->removed);
    for (int pass = 0; pass < MOST_PASSES && power < SETTLED * before; pass++) {
        apgt_clutter_refit(c, b);
        if (pass == 0)
            c->direct_lag = strongest_lag(c, b->span, power);
        before = power;
        power = apgt_batches_power(b);
    }
    c->cancelled = power > 0 ? received / power : 1;
}
