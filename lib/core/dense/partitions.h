/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Convolution and correlation over the whole span, a block at a time, by FFTs of two blocks. The
 * span is cut into partitions of one block. The first is applied directly, so there is no latency.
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
    int block, count;
    apgt_fft* ffts[APGT_BLOCK_SIZES];
    const apgt_fft* fft;                  /* for this block */
    double reference_unit, received_unit; /* which keep spectra and taps near 1 */

    /* Of the reference, for each partition, in a ring: spectra and their powers per sample. */
    float *spectra, *powers;
    int newest;
    float *samples, *transform, *error;
} apgt_partitions;

/* Taps over the whole span, and the block that they are predicting. */
typedef struct {
    apgt_planar values; /* complex, in the partitions' units, and filling whole partitions */
    float complex offset;
    double offset_weight, power; /* samples behind the offset, at the residual's recent power */
    apgt_planar head;            /* the first partition's taps, in the signals' own units */
    apgt_planar tail;            /* what the others and the offset predict */
    apgt_outcome outcome;        /* so far. The residual has a chunk of zeros before it */
} apgt_block_filter;

/* What all the dense filters are told of the block that has just ended. */
typedef struct {
    float presence;               /* the share of its samples that are not missing */
    const float* errors;          /* the power of the filter's residual in each bin */
    const float* reference_power; /* the mean of that of the reference, over many blocks */
    double loudness;              /* the reference's power across the span, over its mean */
    float trust;                  /* 1, or less where the reference is faint */
    float* weights;               /* scratch, for each bin */
    apgt_planar correlation;      /* scratch, for each tap */
} apgt_block;

/* Below 3% of its mean power a reference may be mostly noise, and is trusted less. */
static inline double apgt_trust(double loudness)
{
    const double share = APGT_CLAMP(loudness / 0.03, 0, 1);
    return share * share;
}

void apgt_partitions_init(apgt_partitions* parts, apgt_pool* pool, const apgt_history* history);
void apgt_partitions_free(apgt_partitions* parts);

void apgt_block_filter_init(apgt_block_filter* filter, apgt_pool* pool,
                            const apgt_partitions* parts);

/* The span, in whole blocks of any size. */
static inline int apgt_partitions_length(const apgt_partitions* parts)
{
    return apgt_round_up(parts->history->span, parts->longest);
}

/* Cuts the span into blocks of this size, and takes in the reference up to `end`. */
void apgt_partitions_cut(apgt_partitions* parts, int block, int64_t end);

/* Makes values for `from` bins into values for `to`, which is half or twice as many. */
void apgt_resample_bins(float* bins, int from, int to);

/* Takes in the block of the reference that ends at `end`, as that of the first partition. */
void apgt_partitions_push(apgt_partitions* parts, int64_t end);

/* The reference's power in each bin during the last block, as a mean over the partitions that is
 * weighted by their shares, unless those are NULL. */
void apgt_partitions_mix_powers(const apgt_partitions* parts, const float* shares, float* powers);

/* Makes the filter ready to predict the block after the last one pushed. */
void apgt_partitions_prepare(apgt_partitions* parts, apgt_block_filter* filter);

/* Predicts `count` samples from `from`, which is `at` samples into that block. */
apgt_outcome apgt_partitions_predict(const apgt_partitions* parts, apgt_block_filter* filter,
                                     int64_t from, int at, int count);

/* Takes the last block's residual, and writes its power in each bin, per sample. */
void apgt_partitions_take_error(apgt_partitions* parts, apgt_planar residual, float* powers);

/*
 * Weights that residual bin by bin, and correlates it with the output of every tap. Returns the
 * inner product of the residual and the weighted one.
 */
double apgt_partitions_correlate(apgt_partitions* parts, const float* weights,
                                 apgt_planar correlation);
