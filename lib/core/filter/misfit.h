/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Measures how much of the error comes from taps that the threshold keeps out. Those give the error
 * a correlation with the reference that is the same from one stretch to the next, as noise does
 * not.
 */
#pragma once

#include "algorithm.h"

typedef struct {
    int* ages;               /* 0, 1, 2 and so on */
    float *latest, *earlier; /* correlations, for each tap */
    bool begun;
    int rest;            /* stretches to pass over */
    double sum, squares; /* of the findings, which fade */
} apgt_misfit;

void apgt_misfit_init(apgt_misfit* misfit, apgt_pool* pool, apgt_sample_type type, int length,
                      int depth);
void apgt_misfit_reset(apgt_misfit* misfit);

typedef struct {
    float* errors; /* by age */
    int rows;
    double reference, error; /* mean powers */
} apgt_stretch;

/* Whether taps outside the support have lately caused more than `bearable` of the error's power. */
bool apgt_misfit_exceeds(apgt_misfit* misfit, apgt_learner* learner, const apgt_stretch* stretch,
                         const apgt_entries* support, double bearable);
