/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Convolution and correlation over the span, a block at a time, by FFTs of two blocks. The span is
 * cut into partitions of one block, and only those in use cost anything. The first is applied
 * directly, so there is no latency.
 */
#pragma once

#include "core/history/history.h"
#include "kernels/bins.h"
#include "kernels/fft.h"

enum { APGT_BLOCK_SIZES = 7 }; /* from a chunk to a longest hop */

typedef struct {
    const apgt_history* history;
    const apgt_bin_kernels* kernels;
    int shortest, longest; /* block; both are powers of two */
    apgt_fft* ffts[APGT_BLOCK_SIZES];
    double reference_unit, received_unit; /* which keep spectra and taps near 1 */

    int block;
    const apgt_fft* fft;
    int *used, count; /* the partitions in use */

    /* The reference's spectra and their powers, in a ring of blocks from `origin` to `pushed`. */
    float *spectra, *powers;
    int slots;
    int64_t origin, pushed;

    float *responses, *crosses; /* of each partition in use: its taps, and its correlation */
    apgt_planar head;           /* the first partition's taps, in the signals' own units */
    int head_first, head_count;
    apgt_planar tail; /* what the others predict for the block at tail_start */
    int64_t tail_start;
    float *samples, *transform;
} apgt_partitions;

void apgt_partitions_init(apgt_partitions* parts, apgt_pool* pool, const apgt_history* history);
void apgt_partitions_free(apgt_partitions* parts);

/* The span, in whole blocks of any size. */
static inline int apgt_partitions_length(const apgt_partitions* parts)
{
    return apgt_round_up(parts->history->span, parts->longest);
}

/* Starts the cheapest blocks of up to `most` samples at `now`, for the chunks of taps that are on.
 */
void apgt_partitions_cut(apgt_partitions* parts, const bool* on, int most, int64_t now,
                         bool exactly);

/* Takes the taps to predict with, and clears the correlation. */
void apgt_partitions_load(apgt_partitions* parts, apgt_planar taps);

void apgt_partitions_predict(apgt_partitions* parts, int64_t from, int count, apgt_planar out);

/*
 * Adds the residual of the block at `start` to the correlation. Adds its power in each bin to
 * `errors`, and the reference's to `excitation`, with each partition weighted by its share.
 */
void apgt_partitions_note(apgt_partitions* parts, int64_t start, apgt_planar residual,
                          const float* shares, float* excitation, float* errors);

/* Writes the correlation of the taps of the i-th partition in use, weighted bin by bin. */
void apgt_partitions_correlate(apgt_partitions* parts, int i, const float* weights,
                               apgt_planar correlation);
