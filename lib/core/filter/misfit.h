/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Measures how much of the error comes from taps that the threshold keeps out. Those give the error
 * a correlation with the reference that is the same from one stretch to the next, as noise does
 * not.
 */
#pragma once

#include "algorithm.h"

enum { APGT_MISFIT_MEMORIES = 2 };

typedef struct {
    float* mean;         /* of the earlier stretches' correlations */
    int count;           /* of those, up to the memory's length */
    double sum, squares; /* of the findings, which fade */
} apgt_misfit_memory;

typedef struct {
    int* ages;     /* 0, 1, 2 and so on */
    float* latest; /* correlations, for each tap */
    apgt_misfit_memory memories[APGT_MISFIT_MEMORIES];
    int rest; /* stretches to pass over */
} apgt_support_misfit;

void apgt_misfit_init(apgt_support_misfit* misfit, apgt_pool* pool, apgt_sample_type type,
                      int length, int depth);
void apgt_misfit_reset(apgt_support_misfit* misfit);

typedef struct {
    float* errors; /* by age */
    int rows;
    double reference, error; /* mean powers */
    bool narrow;             /* the reference fills only a part of the band */
} apgt_stretch;

/* Whether taps outside the support have lately caused more than `bearable` of the error's power. */
bool apgt_misfit_exceeds(apgt_support_misfit* misfit, apgt_learner* learner,
                         const apgt_stretch* stretch, const apgt_entries* support, double bearable);
