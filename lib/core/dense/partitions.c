/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "partitions.h"

#include "kernels/dense.h"

#include <math.h>

/* Short blocks follow faster fading, but the cost grows with their number. */
enum { MOST_PARTITIONS = 36 };
/* Transforms cost about this many times as much for a partition as the first does for one tap. */
static const double PARTITION_COST = 24;

static int size_of(const apgt_partitions* parts) { return 2 * parts->block; }

void apgt_partitions_init(apgt_partitions* parts, apgt_pool* pool, const apgt_history* history)
{
    const int cheapest = apgt_power_of_two((int)sqrt((double)PARTITION_COST * history->span));
    const int longest = APGT_CLAMP(APGT_MIN(cheapest, apgt_power_of_two(history->span / 4)),
                                   4 * APGT_CHUNK, APGT_LONGEST_HOP);
    const int shortest = apgt_power_of_two(history->span / MOST_PARTITIONS);
    const int length = apgt_round_up(history->span, longest);
    *parts = (apgt_partitions){.history = history,
                               .kernels = APGT_KERNELS(bin),
                               .shortest = APGT_CLAMP(shortest, APGT_CHUNK, longest),
                               .longest = longest,
                               .spectra = APGT_TAKE(pool, float, 4 * length),
                               .powers = APGT_TAKE(pool, float, 2 * length),
                               .samples = APGT_TAKE(pool, float, 4 * longest),
                               .transform = APGT_TAKE(pool, float, 4 * longest),
                               .error = APGT_TAKE(pool, float, 4 * longest)};
    for (int i = 0; parts->shortest << i <= longest; i++) {
        parts->ffts[i] = apgt_fft_create(2 * parts->shortest << i);
        pool->failed |= !parts->ffts[i];
    }
}

void apgt_partitions_free(apgt_partitions* parts)
{
    for (int i = 0; i < APGT_BLOCK_SIZES; i++)
        apgt_fft_destroy(parts->ffts[i]);
}

void apgt_partitions_cut(apgt_partitions* parts, int block, int64_t end)
{
    parts->block = block;
    parts->count = (parts->history->span + block - 1) / block;
    parts->fft = parts->ffts[__builtin_ctz(block / parts->shortest)];
    parts->newest = 0;
    for (int p = parts->count - 1; p >= 0; p--)
        apgt_partitions_push(parts, end - (int64_t)p * block);
}

void apgt_resample_bins(float* bins, int from, int to)
{
    for (ptrdiff_t f = 0; to < from && f < to; f++)
        bins[f] = (bins[2 * f] + bins[2 * f + 1]) / 2;
    for (int f = to - 1; to > from && f >= 0; f--)
        bins[f] = bins[f / 2];
}

void apgt_block_filter_init(apgt_block_filter* filter, apgt_pool* pool,
                            const apgt_partitions* parts)
{
    *filter = (apgt_block_filter){
        .values = apgt_planar_take(pool, APGT_COMPLEX, apgt_partitions_length(parts)),
        .head = apgt_planar_take(pool, APGT_COMPLEX, parts->longest),
        .tail = apgt_planar_take(pool, APGT_COMPLEX, parts->longest),
        .outcome = {apgt_planar_take(pool, parts->history->type, parts->longest),
                    apgt_planar_take(pool, parts->history->type, APGT_CHUNK + parts->longest)}};
    if (!pool->failed)
        filter->outcome.residual = apgt_planar_at(filter->outcome.residual, APGT_CHUNK);
}

static ptrdiff_t start_of(const apgt_partitions* parts, int partition)
{
    const int slot = parts->newest + partition;
    return (ptrdiff_t)(slot < parts->count ? slot : slot - parts->count) * size_of(parts);
}

static void interleave(const apgt_partitions* parts, apgt_planar signal, double gain, int count,
                       float* out)
{
    if (signal.im)
        parts->history->kernels->join(signal, (float)gain, out, count);
    for (int n = 0; !signal.im && n < count; n++) {
        out[2 * n] = (float)gain * signal.re[n];
        out[2 * n + 1] = 0;
    }
}

static void powers_of(const float* restrict bins, float scale, float* restrict powers, int count)
{
    for (ptrdiff_t f = 0; f < count; f++)
        powers[f] = scale * (bins[2 * f] * bins[2 * f] + bins[2 * f + 1] * bins[2 * f + 1]);
}

void apgt_partitions_push(apgt_partitions* parts, int64_t end)
{
    const apgt_history* history = parts->history;
    const int size = size_of(parts);
    parts->newest = (parts->newest > 0 ? parts->newest : parts->count) - 1;
    float* spectrum = parts->spectra + 2 * start_of(parts, 0);
    interleave(parts, apgt_history_at(history, history->reference, end - size),
               1 / parts->reference_unit, size, parts->samples);
    apgt_fft_forward(parts->fft, parts->samples, spectrum);
    powers_of(spectrum, 1.0F / (float)size, parts->powers + start_of(parts, 0), size);
}

void apgt_partitions_mix_powers(const apgt_partitions* parts, const float* shares, float* powers)
{
    const apgt_planar sum = {powers, NULL};
    apgt_planar_clear(sum, size_of(parts));
    for (int p = 0; p < parts->count; p++)
        parts->history->kernels->add(sum, (apgt_planar){parts->powers + start_of(parts, p), NULL},
                                     shares ? shares[p] : 1.0F / (float)parts->count, 0, sum,
                                     size_of(parts));
}

void apgt_partitions_prepare(apgt_partitions* parts, apgt_block_filter* filter)
{
    const apgt_planar taps = filter->values;
    const float complex offset = filter->offset;
    const apgt_planar_kernels* planar = parts->history->kernels;
    const int block = parts->block, size = size_of(parts);
    memset(parts->error, 0, 2 * sizeof(float) * size);
    memset(parts->samples + size, 0, sizeof(float) * size);
    for (int p = 1; p < parts->count; p++) {
        planar->join(apgt_planar_at(taps, p * block), 1.0F / (float)size, parts->samples, block);
        apgt_fft_forward(parts->fft, parts->samples, parts->transform);
        parts->kernels->add_product(parts->error, parts->transform,
                                    parts->spectra + 2 * start_of(parts, p - 1), size);
    }
    apgt_fft_inverse(parts->fft, parts->error, parts->samples);
    planar->split(parts->samples + size, filter->tail, block);
    const float unit = (float)parts->received_unit;
    const float tap_unit = (float)(parts->received_unit / parts->reference_unit);
    for (int n = 0; n < block; n++) {
        filter->tail.re[n] = unit * filter->tail.re[n] + crealf(offset);
        filter->tail.im[n] = unit * filter->tail.im[n] + cimagf(offset);
    }
    for (int n = 0; n < block; n++) {
        filter->head.re[n] = tap_unit * taps.re[n];
        filter->head.im[n] = tap_unit * taps.im[n];
    }
}

apgt_outcome apgt_partitions_predict(const apgt_partitions* parts, apgt_block_filter* filter,
                                     int64_t from, int at, int count)
{
    const apgt_history* history = parts->history;
    const apgt_outcome outcome = {apgt_planar_at(filter->outcome.prediction, at),
                                  apgt_planar_at(filter->outcome.residual, at)};
    history->kernels->convolve(filter->head, APGT_MIN(parts->block, history->span),
                               apgt_history_at(history, history->reference, from),
                               apgt_planar_at(filter->tail, at), outcome.prediction, count);
    return apgt_history_subtract(history, outcome, from, count);
}

void apgt_partitions_take_error(apgt_partitions* parts, apgt_planar residual, float* powers)
{
    const int size = size_of(parts);
    memset(parts->samples, 0, sizeof(float) * size);
    interleave(parts, residual, 1 / parts->received_unit, parts->block, parts->samples + size);
    apgt_fft_forward(parts->fft, parts->samples, parts->error);
    powers_of(parts->error, 1.0F / (float)parts->block, powers, size);
}

double apgt_partitions_correlate(apgt_partitions* parts, const float* weights,
                                 apgt_planar correlation)
{
    const int block = parts->block, size = size_of(parts);
    const float scale = 1.0F / (float)size;
    float* restrict bins = parts->error;
    memcpy(parts->transform, bins, 2 * sizeof(float) * size);
    for (ptrdiff_t f = 0; f < size; f++) {
        bins[2 * f] *= scale * weights[f];
        bins[2 * f + 1] *= scale * weights[f];
    }
    const double inner = crealf(apgt_dot(APGT_REAL, parts->transform, bins, 2 * size));
    for (int p = 0; p < parts->count; p++) {
        parts->kernels->cross_spectrum(parts->transform, parts->error,
                                       parts->spectra + 2 * start_of(parts, p), size);
        apgt_fft_inverse(parts->fft, parts->transform, parts->samples);
        parts->history->kernels->split(parts->samples, apgt_planar_at(correlation, p * block),
                                       block);
    }
    return inner;
}
