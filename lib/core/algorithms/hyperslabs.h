/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The projections onto a window of hyperslabs, which APGT and APWL1 share. */
#pragma once

#include "core/filter/algorithm.h"
#include "kernels/select.h"

typedef struct {
    const apgt_select_kernels* select;
    float* errors; /* by age: the prediction less what was received */
    float* powers;
    int* outside;
    /* Projecting onto an active hyperslab adds value * conj(row). The weights are included. */
    apgt_entries active;
    double distance; /* the weighted sum of the squared distances to them */
    float* pull;
} apgt_hyperslabs;

void apgt_hyperslabs_init(apgt_hyperslabs* slabs, const apgt_learner* learner, apgt_pool* pool);

void apgt_hyperslabs_residuals(apgt_hyperslabs* slabs, apgt_learner* learner,
                               const apgt_entries* support);
/* Returns how many are active. */
int apgt_hyperslabs_find_active(apgt_hyperslabs* slabs, const apgt_learner* learner);
/* Moves the taps by step * M times the weighted sum of the projections. */
void apgt_hyperslabs_extrapolate(apgt_hyperslabs* slabs, apgt_learner* learner);
