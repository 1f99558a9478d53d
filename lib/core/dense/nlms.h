/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * NLMS filters that update on every sample, without working through the span for each. Their taps
 * stand still through a block. What each update would have added to later predictions follows from
 * the reference's autocorrelation, and the updates are applied together at the end.
 */
#pragma once

#include "partitions.h"

enum { APGT_NLMS_FILTERS = 3 }; /* from the boldest to the most cautious */

typedef struct {
    apgt_partitions* parts;
    int block;
    int64_t block_start, position; /* of the next sample */
    int64_t refreshed;             /* when the sums were last made anew */
    /* Across the span, in the partitions' units: the reference's energy, and the conjugate of its
     * autocorrelation at lags from a block down to 1. */
    double energy;
    apgt_planar lags;
    double mean_power;                    /* of the reference, in the same units */
    apgt_planar steps[APGT_NLMS_FILTERS]; /* in this block, after a block of zeros */
    apgt_outcome outcomes[APGT_NLMS_FILTERS];
} apgt_nlms;

void apgt_nlms_init(apgt_nlms* nlms, apgt_pool* pool, apgt_partitions* parts);

/* Says that the next block does not go on from the last. */
void apgt_nlms_reset(apgt_nlms* nlms);

/* Works out the outcomes up to `end`, from those of the filters' still taps in the same block. */
void apgt_nlms_run(apgt_nlms* nlms, const apgt_block_filter* filters, int64_t block_start,
                   int64_t end);

/* Adds the block's updates of one filter to its taps. `block` has scratch space. */
void apgt_nlms_learn(apgt_nlms* nlms, int filter, const apgt_block* block, apgt_planar values);
