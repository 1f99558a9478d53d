/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Allocating, clearing and indexing planar signals and small matrices. */
#pragma once

#include "complex_numbers.h"
#include "kernels/planar.h"
#include "numbers.h"
#include "pool.h"

#include <apgt/common.h>

#include <string.h>

static inline apgt_planar apgt_planar_take(apgt_pool* pool, apgt_sample_type type, int count)
{
    /* NOLINTNEXTLINE(modernize-use-nullptr): this is C, though C++ tests include it */
    float* im = type == APGT_COMPLEX ? APGT_TAKE(pool, float, count) : NULL;
    return (apgt_planar){APGT_TAKE(pool, float, count), im};
}

static inline void apgt_planar_clear(apgt_planar signal, int count)
{
    memset(signal.re, 0, count * sizeof(float));
    if (signal.im)
        memset(signal.im, 0, count * sizeof(float));
}

/* The two may overlap, and one may be real where the other is not. */
static inline void apgt_planar_copy(apgt_planar to, apgt_planar from, int count)
{
    memmove(to.re, from.re, count * sizeof(float));
    if (to.im && from.im)
        memmove(to.im, from.im, count * sizeof(float));
    else if (to.im)
        memset(to.im, 0, count * sizeof(float));
}

static inline float complex apgt_planar_get(apgt_planar signal, ptrdiff_t index)
{
    return CMPLXF(signal.re[index], signal.im ? signal.im[index] : 0);
}

static inline void apgt_planar_set(apgt_planar signal, ptrdiff_t index, float complex value)
{
    signal.re[index] = crealf(value);
    if (signal.im)
        signal.im[index] = cimagf(value);
}

/* Of any number of samples, summed in double precision. */
double apgt_planar_energy(const apgt_planar_kernels* kernels, apgt_planar signal, int count);

static inline apgt_matrix apgt_matrix_take(apgt_pool* pool, int rows, int columns)
{
    const int stride = apgt_round_up(columns, APGT_ROW_GROUP);
    return (apgt_matrix){APGT_TAKE(pool, double, rows* stride),
                         APGT_TAKE(pool, double, rows* stride), stride};
}

/* Makes it all zeros, of a size no larger than it was taken with. */
static inline void apgt_matrix_clear(apgt_matrix* matrix, int rows, int columns)
{
    matrix->stride = apgt_round_up(columns, APGT_ROW_GROUP);
    memset(matrix->re, 0, sizeof(double) * rows * matrix->stride);
    memset(matrix->im, 0, sizeof(double) * rows * matrix->stride);
}

static inline void apgt_matrix_copy(apgt_matrix* to, apgt_matrix from, int rows)
{
    to->stride = from.stride;
    memcpy(to->re, from.re, sizeof(double) * rows * from.stride);
    memcpy(to->im, from.im, sizeof(double) * rows * from.stride);
}

static inline apgt_matrix apgt_matrix_row(apgt_matrix matrix, ptrdiff_t row)
{
    return (apgt_matrix){matrix.re + row * matrix.stride, matrix.im + row * matrix.stride,
                         matrix.stride};
}

static inline double complex apgt_matrix_get(apgt_matrix matrix, int row, int column)
{
    return CMPLX(matrix.re[row * matrix.stride + column], matrix.im[row * matrix.stride + column]);
}

static inline double* apgt_matrix_diagonal(apgt_matrix matrix, int index)
{
    return matrix.re + index * (matrix.stride + 1);
}

/* Sets the entry and, to keep the matrix Hermitian, its mirror image. */
static inline void apgt_matrix_set(apgt_matrix matrix, int row, int column, double complex value)
{
    matrix.re[row * matrix.stride + column] = creal(value);
    matrix.re[column * matrix.stride + row] = creal(value);
    matrix.im[row * matrix.stride + column] = cimag(value);
    matrix.im[column * matrix.stride + row] = row == column ? 0 : -cimag(value);
}

/* Fills the lower triangle from the upper. */
static inline void apgt_matrix_mirror(apgt_matrix matrix, int size)
{
    for (int row = 0; row < size; row++)
        for (int column = row; column < size; column++)
            apgt_matrix_set(matrix, row, column, apgt_matrix_get(matrix, row, column));
}
