/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The thresholding operator on a long vector that changes little from one call to the next. */
#pragma once

#include "core/filter/samples.h"
#include "kernels/select.h"

#include <apgt/threshold.h>

typedef struct {
    apgt_sample_type type;
    int length;
    apgt_entries support; /* of the last result */
    const apgt_select_kernels* select;
    float last_ranked; /* the power of the smallest component that had a say in lambda */
    float *powers, *candidates;
    int* indices;
} apgt_sparsifier;

void apgt_sparsifier_init(apgt_sparsifier* sparsifier, apgt_pool* pool, apgt_sample_type type,
                          int length);

/* Thresholds vector in place. */
void apgt_sparsify(apgt_sparsifier* self, const apgt_threshold* threshold, int sparsity,
                   float* vector);
