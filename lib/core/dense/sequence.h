/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Makes a block's update of the taps equal to one after every sample, which a reference that hops,
 * sweeps or comes in bursts needs. Each residual is corrected for the steps before it in the block,
 * through the inner products of the reference with its own recent past.
 */
#pragma once

#include "kernels/taps.h"
#include "partitions.h"

typedef struct {
    const apgt_tap_kernels* kernels;
    apgt_partitions* parts;
    int first, end; /* the taps that learn */
    /* The inner products at the start of the block, and at `reached`; each ends with the energy. */
    apgt_planar products[2];
    int64_t start, reached, summed;
    apgt_planar steps; /* after a block of zeros */
    apgt_planar added;
} apgt_sequence;

void apgt_sequence_init(apgt_sequence* sequence, apgt_pool* pool, apgt_partitions* parts);

/* Starts a block. With `anew`, the blocks or the taps that learn have changed. */
void apgt_sequence_begin(apgt_sequence* sequence, int64_t start, bool anew);

/*
 * Corrects the history's residual and its diffuse part, and `prediction`, within the block. A step
 * is the residual over the reference's mean power across the taps plus `noise`.
 */
void apgt_sequence_run(apgt_sequence* sequence, int64_t from, int count, double noise,
                       apgt_planar prediction);

/* The steps of the block, with none where samples are missing. */
apgt_planar apgt_sequence_steps(const apgt_sequence* sequence);
