/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "delay_line.h"

#include "core/common/numbers.h"

/* Measured: a correlation by FFT takes as long as this many vector multiplies per N log2(N). */
static const double FFT_COST = 0.9;
/* Mending a wrap of this share of the shorter side costs less than the next size of FFT. */
static const double MOST_WRAP = 0.4;
/* The line's spectrum serves this many samples, at which redoing it costs as much as patching. */
enum { MOST_LAG = 16 };

static bool prefers_fft(const apgt_delay_line* line, int terms, int count)
{
    const double direct = (double)terms * count * line->history.type * line->history.type;
    const int log2_size = 31 - __builtin_clz(line->fft_size);
    return direct > FFT_COST * line->kernels->lanes * line->fft_size * log2_size;
}

/* FFTW's estimated plans are quickest at 4 and 5 times a power of two. */
static int fft_size_for(int length, int depth)
{
    const int least = length + depth - 1 - (int)(MOST_WRAP * (APGT_MIN(length, depth) - 1));
    const int power = apgt_power_of_two(APGT_MAX(least, 64));
    return power / 8 * 5 >= least ? power / 8 * 5 : power;
}

static void take_fft(apgt_delay_line* line, apgt_pool* pool, int depth)
{
    line->fft_size = fft_size_for(line->length, depth);
    if (!prefers_fft(line, depth, line->length))
        return;
    line->fft = apgt_fft_create(line->fft_size);
    pool->failed |= !line->fft;
    line->own_spectrum = apgt_take_samples(pool, APGT_COMPLEX, line->fft_size);
    line->spectrum = apgt_take_samples(pool, APGT_COMPLEX, line->fft_size);
    line->samples = apgt_take_samples(pool, APGT_COMPLEX, line->fft_size);
    line->wrapped = apgt_take_samples(pool, line->history.type, line->history.length);
}

void apgt_delay_line_init(apgt_delay_line* line, apgt_pool* pool, apgt_sample_type type, int length,
                          int depth)
{
    *line = (apgt_delay_line){.history = apgt_latest_take(pool, type, length + depth - 1),
                              .length = length,
                              .lag = MOST_LAG,
                              .kernels = APGT_KERNELS(row),
                              .tail_energies = APGT_TAKE(pool, double, length)};
    take_fft(line, pool, depth);
}

void apgt_delay_line_release(apgt_delay_line* line) { apgt_fft_destroy(line->fft); }

void apgt_delay_line_clear(apgt_delay_line* line)
{
    apgt_latest_clear(&line->history);
    line->fresh = 0;
    line->lag = MOST_LAG;
}

/* The energy is never a difference, so it cannot drift, and silence gives exactly 0. */
double apgt_delay_line_push(apgt_delay_line* line, const float* newest)
{
    apgt_latest* history = &line->history;
    const apgt_scalar sample = apgt_sample_at(history->type, newest, 0);
    if (line->fresh == 0) {
        line->fresh_energy = 0;
        for (int k = 1; k < line->length; k++)
            line->tail_energies[k] =
                line->tail_energies[k - 1] +
                apgt_power(apgt_sample_at(history->type, history->newest, k - 1));
    }
    apgt_latest_push(history, sample);
    line->lag += line->lag < MOST_LAG;

    line->fresh_energy += apgt_power(sample);
    const int older = line->length - ++line->fresh;
    if (older == 0)
        line->fresh = 0;
    return line->fresh_energy + line->tail_energies[older];
}

static void transform(apgt_delay_line* line)
{
    const apgt_latest* history = &line->history;
    const int count = APGT_MIN(history->length, line->fft_size);
    if (history->type == APGT_COMPLEX)
        apgt_copy_samples(APGT_COMPLEX, line->samples, history->newest, count);
    else
        for (int i = 0; i < count; i++)
            apgt_put_sample(APGT_COMPLEX, line->samples, i, history->newest[i]);
    apgt_clear_samples(APGT_COMPLEX, line->samples + 2 * count, line->fft_size - count);
    apgt_fft_forward(line->fft, line->samples, line->own_spectrum);
    line->lag = 0;
}

/* The circular correlation with the line as it was `lag` samples ago, for terms from `lag` on. */
static void correlate_circularly(apgt_delay_line* line, const apgt_entries* terms, bool conjugate,
                                 float* out, int count)
{
    const apgt_sample_type type = line->history.type;
    float* samples = line->samples;
    const float scale = 1.0F / (float)line->fft_size;
    apgt_clear_samples(APGT_COMPLEX, samples, line->fft_size);
    for (int j = 0; j < terms->count; j++) {
        const apgt_scalar term = scale * apgt_sample_at(type, terms->values, j);
        apgt_put_sample(APGT_COMPLEX, samples, terms->indices[j] - line->lag,
                        conjugate ? term : conjf(term));
    }
    apgt_fft_forward(line->fft, samples, line->spectrum);
    /* The forward transform of a conjugate is the conjugate of the inverse transform. */
    line->kernels->cross_spectrum(line->spectrum, line->own_spectrum, !conjugate, line->fft_size);
    (conjugate ? apgt_fft_forward : apgt_fft_inverse)(line->fft, line->spectrum, samples);
    if (type == APGT_COMPLEX)
        apgt_copy_samples(type, out, samples, count);
    else
        for (int i = 0; i < count; i++)
            out[i] = samples[2 * i];
}

/* The terms whose index is from `first` to below `end`. */
static apgt_entries terms_within(apgt_sample_type type, const apgt_entries* terms, int first,
                                 int end)
{
    int low = 0, high = 0;
    for (int j = 0; j < terms->count; j++) {
        low += terms->indices[j] < first;
        high += terms->indices[j] < end;
    }
    return (apgt_entries){high - low, terms->indices + low, terms->values + (size_t)low * type};
}

static void add_directly(apgt_delay_line* line, const float* source, apgt_entries terms,
                         bool conjugate, float* out, int count)
{
    const apgt_sample_type type = line->history.type;
    const int options = APGT_ADD_TO_OUTPUT | (conjugate ? APGT_CONJUGATE_ROWS : 0);
    if (terms.count > 0)
        line->kernels->combine(type, source, type, &terms, options, out, count);
}

/* Where i + j passed the end of the FFT, it read the start of the line again. This mends that. */
static void mend_wrap(apgt_delay_line* line, const apgt_entries* terms, bool conjugate, float* out,
                      int count)
{
    const apgt_latest* history = &line->history;
    const size_t type = history->type;
    const int reach = terms->count > 0 ? terms->indices[terms->count - 1] + count : 0;
    const int end = line->lag + line->fft_size;
    const int beyond = reach - end;
    if (beyond <= 0)
        return;
    apgt_clear_samples(type, line->wrapped + (end - beyond) * type, beyond);
    for (size_t i = end * type; i < reach * type; i++)
        line->wrapped[i] = history->newest[i] - history->newest[i - line->fft_size * type];
    const int sound = APGT_MAX(count - beyond, 0);
    add_directly(line, line->wrapped + sound * type,
                 terms_within(type, terms, APGT_MAX(end - count + 1, 0), reach), conjugate,
                 out + sound * type, count - sound);
}

void apgt_delay_line_correlate(apgt_delay_line* line, const apgt_entries* terms, bool conjugate,
                               float* out, int count)
{
    const apgt_latest* history = &line->history;
    const apgt_sample_type type = history->type;
    if (!line->fft || !prefers_fft(line, terms->count, count)) {
        line->kernels->combine(type, history->newest, type, terms,
                               conjugate ? APGT_CONJUGATE_ROWS : 0, out, count);
        return;
    }
    if (line->lag == MOST_LAG)
        transform(line);
    const apgt_entries older = terms_within(type, terms, line->lag, history->length);
    correlate_circularly(line, &older, conjugate, out, count);
    mend_wrap(line, &older, conjugate, out, count);
    add_directly(line, history->newest, terms_within(type, terms, 0, line->lag), conjugate, out,
                 count);
}
