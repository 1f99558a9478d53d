/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "batches.h"

#include "core/common/numbers.h"

#include <string.h>

/* Cycles that the fastest target turns in a batch: a loss of 0.2 dB, or of 0.9 dB where batches
 * are shorter than the span, and so cost much. */
static const double BATCH_CYCLES = 0.125, MOST_BATCH_CYCLES = 0.25;
/* Enough for the window and the polynomials to be smooth. */
enum { FEWEST_BATCHES = 128 };
/* Of a share of the integration about its middle, under the window. */
static const double TIME_VARIANCE = 1.0 / 12 - 1 / (2 * APGT_PI * APGT_PI);

apgt_batches apgt_batches_plan(const apgt_radar_config* config)
{
    apgt_batches b = {.span = config->num_taps + 2 * APGT_RADAR_MARGIN};
    const double period = 1 / config->max_doppler;
    const double longest = fmin(fmax(BATCH_CYCLES * period, b.span), MOST_BATCH_CYCLES * period);
    b.length = (int)fmin(longest, (double)config->integration / FEWEST_BATCHES);
    b.count = config->integration / b.length;
    b.size = apgt_fft_good_size(b.length + b.span - 1);
    return b;
}

static double middle_of(const apgt_batches* b, int batch) { return (batch + 0.5) / b->count; }

bool apgt_batches_allocate(apgt_batches* b, apgt_pool* pool)
{
    /* One batch more holds the samples that the whole batches leave over. */
    const size_t samples = (size_t)b->length * (b->count + 1);
    b->kernels = APGT_KERNELS(dense);
    b->fft = apgt_fft_create(b->size);
    b->reference = APGT_TAKE(pool, float complex, samples + b->span);
    b->residual = APGT_TAKE(pool, float complex, samples + APGT_RADAR_MARGIN);
    b->spectra = APGT_TAKE(pool, float complex, (size_t)b->size * b->count);
    b->weights = APGT_TAKE(pool, float, b->count);
    for (int i = 0; i < 3; i++)
        b->work[i] = APGT_TAKE(pool, float complex, b->size);
    for (int term = 0; term < APGT_RADAR_TERMS; term++)
        b->filters[term] = APGT_TAKE(pool, float complex, b->size);
    if (!b->fft || pool->failed)
        return false;
    for (int batch = 0; batch < b->count; batch++)
        b->weights[batch] = apgt_radar_window(middle_of(b, batch));
    return true;
}

float apgt_radar_window(double share) { return (float)pow(sin(APGT_PI * share), 2); }

float apgt_radar_term(int term, double share)
{
    const double time = (share - 0.5) / sqrt(TIME_VARIANCE);
    return (float)(term == 0 ? 1 : term == 1 ? time : time * time - 1);
}

void apgt_batches_add(const apgt_batches* b, float complex* sum, const float complex* values,
                      float weight, int count)
{
    b->kernels->add_scaled(APGT_REAL, (float*)sum, (const float*)values, weight, 2 * count);
}

/* A sample of 0 is missing, and stays so. */
static void standardise(float complex* samples, size_t count)
{
    double complex sum = 0;
    double energy = 0;
    for (size_t n = 0; n < count; n++) {
        sum += samples[n];
        energy += apgt_power(samples[n]);
    }
    const float complex mean = (float complex)(sum / (double)count);
    const float scale = energy > 0 ? (float)fmin(sqrt((double)count / energy), 1e37) : 0;
    for (size_t n = 0; n < count; n++)
        samples[n] = samples[n] == 0 ? 0 : (samples[n] - mean) * scale;
}

/* The spectrum of `count` samples, put at `offset` among zeros. */
static void transform(apgt_batches* b, const float complex* samples, int offset, int count,
                      float complex* spectrum)
{
    memset(b->work[0], 0, b->size * sizeof(float complex));
    memcpy(b->work[0] + offset, samples, count * sizeof(float complex));
    apgt_fft_forward(b->fft, (const float*)b->work[0], (float*)spectrum);
}

void apgt_batches_begin(apgt_batches* b)
{
    const size_t samples = (size_t)b->length * b->count;
    standardise(b->reference, samples + b->span - 1);
    standardise(b->residual, samples);
    for (size_t batch = 0; batch < (size_t)b->count; batch++) {
        transform(b, b->reference + batch * b->length, 0, b->length + b->span - 1, b->work[1]);
        memcpy(b->spectra + batch * b->size, b->work[1], b->size * sizeof(float complex));
    }
}

double apgt_batches_power(const apgt_batches* b)
{
    double energy = 0;
    for (size_t batch = 0; batch < (size_t)b->count; batch++)
        energy += b->weights[batch] *
                  apgt_energy(APGT_COMPLEX, (float*)(b->residual + batch * b->length), b->length);
    return 2 * energy / b->count / b->length;
}

const float complex* apgt_batches_cross(apgt_batches* b, int batch)
{
    float complex* restrict cross = b->work[1];
    const float complex* restrict reference = b->spectra + (size_t)batch * b->size;
    const float weight = b->weights[batch] / (float)b->size;
    transform(b, b->residual + (size_t)batch * b->length, b->span - 1, b->length, cross);
    for (int k = 0; k < b->size; k++)
        cross[k] = apgt_times(cross[k], conjf(reference[k])) * weight;
    return cross;
}

const float complex* apgt_batches_lags(apgt_batches* b, const float complex* spectrum)
{
    apgt_fft_inverse(b->fft, (const float*)spectrum, (float*)b->work[0]);
    return b->work[0];
}

void apgt_batches_subtract(apgt_batches* b, const double complex* taps, int terms, double doppler)
{
    float complex *restrict spectrum = b->work[1], *restrict turns = b->work[2];
    for (int term = 0; term < terms; term++) {
        for (int lag = 0; lag < b->span; lag++)
            spectrum[lag] = (float complex)(taps[term * b->span + lag] / b->size);
        transform(b, spectrum, 0, b->span, b->filters[term]);
    }
    for (int n = 0; n < b->length; n++)
        turns[n] = (float complex)cexp(CMPLX(0, 2 * APGT_PI * doppler * n));
    for (int batch = 0; batch < b->count; batch++) {
        const float complex* restrict reference = b->spectra + (size_t)batch * b->size;
        memcpy(spectrum, b->filters[0], b->size * sizeof *spectrum);
        for (int term = 1; term < terms; term++)
            apgt_batches_add(b, spectrum, b->filters[term],
                             apgt_radar_term(term, middle_of(b, batch)), b->size);
        for (int k = 0; k < b->size; k++)
            spectrum[k] = apgt_times(spectrum[k], reference[k]);
        const float complex* echo = apgt_batches_lags(b, spectrum) + b->span - 1;
        const float complex start =
            (float complex)cexp(CMPLX(0, 2 * APGT_PI * doppler * batch * b->length));
        float complex* restrict residual = b->residual + (size_t)batch * b->length;
        for (int n = 0; n < b->length; n++) {
            const float present = (float)(crealf(residual[n]) != 0 || cimagf(residual[n]) != 0);
            residual[n] -= apgt_times(echo[n], apgt_times(turns[n], start)) * present;
        }
    }
}
