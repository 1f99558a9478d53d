/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "partitions.h"

/* Short blocks follow faster fading, but the cost grows with their number. */
enum { MOST_PARTITIONS = 36 };
/* For each sample, in taps of the first partition: what another partition costs, and the calls of a
 * block. */
enum { PARTITION_COST = 12, BLOCK_COST = 1500 };

static int size_of(const apgt_partitions* parts) { return 2 * parts->block; }

void apgt_partitions_init(apgt_partitions* parts, apgt_pool* pool, const apgt_history* history)
{
    const int longest =
        APGT_CLAMP(apgt_power_of_two(history->span / 4), 8 * APGT_CHUNK, APGT_LONGEST_HOP);
    const int shortest = apgt_power_of_two(history->span / MOST_PARTITIONS);
    const int length = apgt_round_up(history->span, longest), ring = length + 3 * APGT_LONGEST_HOP;
    *parts = (apgt_partitions){.history = history,
                               .kernels = APGT_KERNELS(bin),
                               .shortest = APGT_CLAMP(shortest, APGT_CHUNK, longest),
                               .longest = longest,
                               .used = APGT_TAKE(pool, int, length / APGT_CHUNK),
                               .spectra = APGT_TAKE(pool, float, 4 * ring),
                               .powers = APGT_TAKE(pool, float, 2 * ring),
                               .responses = APGT_TAKE(pool, float, 4 * length),
                               .crosses = APGT_TAKE(pool, float, 4 * length),
                               .head = apgt_planar_take(pool, APGT_COMPLEX, longest),
                               .tail = apgt_planar_take(pool, APGT_COMPLEX, longest),
                               .samples = APGT_TAKE(pool, float, 4 * longest),
                               .transform = APGT_TAKE(pool, float, 4 * longest)};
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

/* Returns the cost. */
static int use_blocks(apgt_partitions* parts, const bool* on, int block)
{
    parts->block = block;
    parts->count = parts->head_first = parts->head_count = 0;
    for (int d = 0; d < parts->history->span; d += APGT_CHUNK) {
        if (!on[d / APGT_CHUNK])
            continue;
        if (parts->count == 0 && d < block)
            parts->head_first = d;
        if (d < block)
            parts->head_count = d + APGT_CHUNK - parts->head_first;
        if (parts->count == 0 || parts->used[parts->count - 1] != d / block)
            parts->used[parts->count++] = d / block;
    }
    return parts->head_count + PARTITION_COST * parts->count + BLOCK_COST / block;
}

void apgt_partitions_cut(apgt_partitions* parts, const bool* on, int most, int64_t now,
                         bool exactly)
{
    int best = exactly ? most : parts->shortest, least = INT32_MAX;
    for (int block = best; block <= APGT_MIN(most, parts->longest); block *= 2) {
        const int cost = use_blocks(parts, on, block);
        best = cost < least ? block : best;
        least = APGT_MIN(cost, least);
    }
    use_blocks(parts, on, best);
    const int behind = parts->count > 0 ? parts->used[parts->count - 1] : 0;
    parts->fft = parts->ffts[__builtin_ctz(best / parts->shortest)];
    /* The prediction may run a hop ahead of what has been noted. */
    parts->slots = behind + APGT_LONGEST_HOP / best + 2;
    parts->origin = parts->pushed = now - (int64_t)behind * best;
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

/* Where in the ring the block that starts at `start` is. */
static int slot_of(const apgt_partitions* parts, int64_t start)
{
    return (int)((start - parts->origin) / parts->block % parts->slots);
}

static ptrdiff_t earlier_bins(const apgt_partitions* parts, int slot, int blocks)
{
    return (ptrdiff_t)(slot - blocks + (slot < blocks ? parts->slots : 0)) * size_of(parts);
}

static void push_until(apgt_partitions* parts, int64_t end)
{
    const apgt_history* history = parts->history;
    const int size = size_of(parts);
    for (; parts->pushed < end; parts->pushed += parts->block) {
        const ptrdiff_t at = earlier_bins(parts, slot_of(parts, parts->pushed), 0);
        interleave(parts, apgt_history_at(history, history->filtered, parts->pushed - parts->block),
                   1 / parts->reference_unit, size, parts->samples);
        apgt_fft_forward(parts->fft, parts->samples, parts->spectra + 2 * at);
        memset(parts->powers + at, 0, size * sizeof(float));
        parts->kernels->add_powers(parts->powers + at, parts->spectra + 2 * at, 1.0F / (float)size,
                                   size);
    }
}

void apgt_partitions_load(apgt_partitions* parts, apgt_planar taps)
{
    const int block = parts->block, size = size_of(parts);
    const double scale = parts->received_unit / size;
    memset(parts->crosses, 0, 2 * sizeof(float) * size * parts->count);
    memset(parts->samples + size, 0, sizeof(float) * size);
    for (int i = parts->head_count > 0; i < parts->count; i++) {
        interleave(parts, apgt_planar_at(taps, parts->used[i] * block), scale, block,
                   parts->samples);
        apgt_fft_forward(parts->fft, parts->samples, parts->responses + 2 * i * size);
    }
    apgt_planar_clear(parts->head, parts->head_count);
    parts->history->kernels->add(parts->head, apgt_planar_at(taps, parts->head_first),
                                 (float)(parts->received_unit / parts->reference_unit), 0,
                                 parts->head, parts->head_count);
    parts->tail_start = INT64_MIN;
}

static void predict_tail(apgt_partitions* parts, int64_t start)
{
    const int size = size_of(parts), first = parts->head_count > 0;
    parts->tail_start = start;
    if (first == parts->count) {
        apgt_planar_clear(parts->tail, parts->block);
        return;
    }
    push_until(parts, start);
    const int slot = slot_of(parts, start);
    memset(parts->transform, 0, 2 * sizeof(float) * size);
    for (int i = first; i < parts->count; i++)
        parts->kernels->add_product(parts->transform, parts->responses + 2 * i * size,
                                    parts->spectra + 2 * earlier_bins(parts, slot, parts->used[i]),
                                    size);
    apgt_fft_inverse(parts->fft, parts->transform, parts->samples);
    parts->history->kernels->split(parts->samples + size, parts->tail, parts->block);
}

void apgt_partitions_predict(apgt_partitions* parts, int64_t from, int count, apgt_planar out)
{
    const apgt_history* history = parts->history;
    for (int done = 0, run; done < count; done += run) {
        const int at = (int)(from + done - parts->origin) & (parts->block - 1);
        run = APGT_MIN(count - done, parts->block - at);
        if (parts->tail_start != from + done - at)
            predict_tail(parts, from + done - at);
        history->kernels->convolve(
            parts->head, parts->head_count,
            apgt_history_at(history, history->filtered, from + done - parts->head_first),
            apgt_planar_at(parts->tail, at), apgt_planar_at(out, done), run);
    }
}

void apgt_partitions_note(apgt_partitions* parts, int64_t start, apgt_planar residual,
                          const float* shares, float* excitation, float* errors)
{
    const apgt_history* history = parts->history;
    const int size = size_of(parts), slot = slot_of(parts, start);
    const apgt_planar sum = {excitation, NULL};
    push_until(parts, start + parts->block);
    memset(parts->samples, 0, sizeof(float) * size);
    interleave(parts, residual, 1 / parts->received_unit, parts->block, parts->samples + size);
    apgt_fft_forward(parts->fft, parts->samples, parts->transform);
    parts->kernels->add_powers(errors, parts->transform, 1.0F / (float)parts->block, size);
    for (int i = 0; i < parts->count; i++) {
        const ptrdiff_t at = earlier_bins(parts, slot, parts->used[i]);
        parts->kernels->add_cross_spectrum(parts->crosses + 2 * i * size, parts->transform,
                                           parts->spectra + 2 * at, size);
        history->kernels->add(sum, (apgt_planar){parts->powers + at, NULL}, shares[i], 0, sum,
                              size);
    }
}

void apgt_partitions_correlate(apgt_partitions* parts, int i, const float* weights,
                               apgt_planar correlation)
{
    const int size = size_of(parts);
    const float scale = 1.0F / (float)size;
    float* restrict bins = parts->crosses + 2 * i * size;
    for (ptrdiff_t f = 0; f < size; f++) {
        bins[2 * f] *= scale * weights[f];
        bins[2 * f + 1] *= scale * weights[f];
    }
    apgt_fft_inverse(parts->fft, bins, parts->samples);
    parts->history->kernels->split(parts->samples, correlation, parts->block);
}
