/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Single samples of either type, so that one piece of code serves both. */
#pragma once

#include "core/common/complex_numbers.h"
#include "core/common/pool.h"
#include "kernels/dense.h"
#include "kernels/rows.h"

#include <string.h>

/* The bound on a tap: sums of a million squares of anything smaller still fit a float. */
#define APGT_LARGEST_TAP 1e15F

static inline apgt_scalar apgt_sample_at(apgt_sample_type type, const float* samples, size_t index)
{
    return CMPLXF(samples[index * type], type == APGT_COMPLEX ? samples[2 * index + 1] : 0);
}

static inline void apgt_put_sample(apgt_sample_type type, float* samples, size_t index,
                                   apgt_scalar value)
{
    samples[index * type] = crealf(value);
    if (type == APGT_COMPLEX)
        samples[2 * index + 1] = cimagf(value);
}

static inline void apgt_copy_samples(apgt_sample_type type, float* to, const float* from,
                                     size_t count)
{
    memcpy(to, from, count * type * sizeof *to);
}

static inline void apgt_clear_samples(apgt_sample_type type, float* samples, size_t count)
{
    memset(samples, 0, count * type * sizeof *samples);
}

/* With the padding that the row kernels need. */
static inline float* apgt_take_samples(apgt_pool* pool, apgt_sample_type type, size_t count)
{
    return APGT_TAKE(pool, float, count* type + APGT_ROW_PADDING);
}

static inline apgt_entries apgt_take_sparse(apgt_pool* pool, apgt_sample_type type, int capacity)
{
    return (apgt_entries){0, APGT_TAKE(pool, int, capacity),
                          apgt_take_samples(pool, type, capacity)};
}

static inline void apgt_sparse_append(apgt_sample_type type, apgt_entries* sparse, int index,
                                      apgt_scalar value)
{
    sparse->indices[sparse->count] = index;
    apgt_put_sample(type, sparse->values, sparse->count++, value);
}

/* Lists the nonzero entries of dense. */
static inline void apgt_sparse_gather(apgt_sample_type type, apgt_entries* sparse,
                                      const float* dense, int length)
{
    sparse->count = 0;
    for (int i = 0; i < length; i++)
        if (apgt_sample_at(type, dense, i) != 0)
            apgt_sparse_append(type, sparse, i, apgt_sample_at(type, dense, i));
}

/* Makes dense equal to sparse. */
static inline void apgt_sparse_scatter(apgt_sample_type type, const apgt_entries* sparse,
                                       float* dense, int length)
{
    apgt_clear_samples(type, dense, length);
    for (int j = 0; j < sparse->count; j++)
        apgt_put_sample(type, dense, sparse->indices[j], apgt_sample_at(type, sparse->values, j));
}

static inline apgt_scalar apgt_sparse_dot(apgt_sample_type type, const apgt_entries* sparse,
                                          const float* dense)
{
    apgt_scalar sum = 0;
    for (int j = 0; j < sparse->count; j++)
        sum += apgt_times(apgt_sample_at(type, sparse->values, j),
                          apgt_sample_at(type, dense, sparse->indices[j]));
    return sum;
}
