/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * What the Kalman filter would gain by updating after every sample. Where the reference is narrow,
 * the taps' error in one sample is much like that in the last few, so those residuals are carried
 * forward.
 */
#pragma once

#include "partitions.h"

typedef struct {
    bool active;
    apgt_planar taps; /* on the residual, from one sample back */
    apgt_outcome outcome;
} apgt_carry;

void apgt_carry_init(apgt_carry* carry, apgt_pool* pool, const apgt_partitions* parts);

/* For the next block, from the reference's spectrum and the step of an update, from 0 to 1. */
void apgt_carry_design(apgt_carry* carry, apgt_partitions* parts, const float* spectrum,
                       double step);

/* Improves a filter's outcome, whose residual can be read a chunk back. */
apgt_outcome apgt_carry_apply(apgt_carry* carry, const apgt_history* history, apgt_outcome outcome,
                              int64_t from, int count);
