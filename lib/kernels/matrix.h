/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Small Hermitian matrices in double precision, changed one rank at a time. LAPACK has no such
 * steps for matrices that may be singular, and its calls cost more than these sizes do.
 */
#pragma once

#include "isa.h"

/* Rows are worked on in whole groups of this many entries, so strides are multiples of it. */
enum { APGT_ROW_GROUP = 8 };

/* By rows, with real and imaginary parts apart. A vector is a matrix of one row. */
typedef struct {
    double *re, *im;
    int stride;
} apgt_matrix;

typedef struct {
    /* a[r][c] -= scale conj(w[r]) w[c], for r from first up to end, and every c. */
    void (*downdate)(apgt_matrix a, int first, int end, apgt_matrix w, double scale);
    /* w[c] = the sum of h[r] a[r][c] over r from first up to end, for each c of w. */
    void (*combine)(apgt_matrix a, int first, int end, apgt_matrix h, apgt_matrix w);
    /*
     * a = F a F^T, where the state is `count` values, then their slopes, then their curvatures. F
     * runs each polynomial on by `step`, and then multiplies its slope and curvature by keep[k].
     */
    void (*propagate)(apgt_matrix a, int count, double step, const double* keep);
} apgt_matrix_kernels;

APGT_DECLARE_KERNELS(matrix);
