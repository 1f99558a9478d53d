/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Work on many rows of a matrix at once, which keeps sums in registers where VOLK cannot. */
#pragma once

#include "isa.h"

#include <apgt/common.h>

enum {
    /* Every row and output must be followed by this many floats, which may be read or written. */
    APGT_ROW_PADDING = 16,
    /* Twelve sums and the four vectors that feed them fill AVX2's registers. */
    APGT_TILE_ROWS = 4,
    APGT_TILE_COLUMNS = 3
};

/* Options for combine. */
enum { APGT_CONJUGATE_ROWS = 1, APGT_ADD_TO_OUTPUT = 2 };

/* The nonzero entries of a vector. */
typedef struct {
    int count;
    int* indices;
    float* values; /* one sample per index */
} apgt_entries;

typedef struct {
    /* Floats per vector, for cost estimates. */
    int lanes;
    /*
     * out[i] = sum_j values[j] row_j[i] for i < length, where row_j starts indices[j] * stride
     * floats into matrix.
     */
    void (*combine)(apgt_sample_type type, const float* matrix, size_t stride,
                    const apgt_entries* terms, int options, float* out, int length);
    /*
     * out[r][c] = sum_i a[r][i] b[c][i] over `floats` floats. The padding of a must be zero, and
     * that of b finite.
     */
    void (*dot_tile)(const float* const a[APGT_TILE_ROWS], const float* const b[APGT_TILE_COLUMNS],
                     int floats, float out[APGT_TILE_ROWS][APGT_TILE_COLUMNS]);
    /* spectrum[i] *= conj(other[i]), and conjugated if asked. count is a multiple of 8. */
    void (*cross_spectrum)(float* spectrum, const float* other, bool conjugate, int count);
} apgt_row_kernels;

APGT_DECLARE_KERNELS(row);
