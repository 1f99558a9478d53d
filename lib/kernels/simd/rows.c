/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/rows.h"

#include "vec.h"

/* Vectors of output per pass: as many as leave the sums, two each if complex, in registers. */
enum { WIDEST = LANES == 16 ? 16 : 8 };

/* Joins the sums made with the real and with the imaginary parts of the values. */
APGT_INLINE vec join(vec by_real, vec by_imaginary, bool conjugate)
{
    vec swapped, alternate;
    for (int i = 0; i < LANES; i++) {
        swapped[i] = by_imaginary[i ^ 1];
        alternate[i] = i % 2 ? -1 : 1;
    }
    return conjugate ? alternate * by_real + swapped : by_real - alternate * swapped;
}

/* Only loops that are unrolled early leave the sums in registers. */
APGT_INLINE void combine_pass(int type, int width, const float* matrix, size_t stride,
                              const apgt_entries* terms, int options, float* out)
{
    vec by_real[WIDEST], by_imaginary[WIDEST];
#pragma GCC unroll 16
    for (int v = 0; v < width; v++)
        by_real[v] = by_imaginary[v] = splat(0);
    for (int j = 0; j < terms->count; j++) {
        const float *row = matrix + terms->indices[j] * stride, *value = terms->values + j * type;
#pragma GCC unroll 16
        for (int v = 0; v < width; v++) {
            vec x = load(row + v * LANES);
#ifdef __x86_64__
            /* GCC would load x for each use, and work out each address from scratch. */
            __asm__("" : "+v"(x), "+r"(row));
#endif
            by_real[v] += value[0] * x;
            if (type == APGT_COMPLEX)
                by_imaginary[v] += value[1] * x;
        }
    }
#pragma GCC unroll 16
    for (int v = 0; v < width; v++) {
        const vec sum = type == APGT_REAL
                            ? by_real[v]
                            : join(by_real[v], by_imaginary[v], options & APGT_CONJUGATE_ROWS);
        store(out + v * LANES, options & APGT_ADD_TO_OUTPUT ? sum + load(out + v * LANES) : sum);
    }
}

APGT_INLINE void combine_as(int type, const float* matrix, size_t stride, const apgt_entries* terms,
                            int options, float* out, int length)
{
    const int floats = (length * type + LANES - 1) / LANES * LANES, width = WIDEST / type;
    int i = 0;
    for (; i + width * LANES <= floats; i += width * LANES)
        combine_pass(type, width, matrix + i, stride, terms, options, out + i);
    for (; i + width / 2 * LANES <= floats; i += width / 2 * LANES)
        combine_pass(type, width / 2, matrix + i, stride, terms, options, out + i);
    for (; i < floats; i += LANES)
        combine_pass(type, 1, matrix + i, stride, terms, options, out + i);
}

static void combine(apgt_sample_type type, const float* matrix, size_t stride,
                    const apgt_entries* terms, int options, float* out, int length)
{
    /* A copy, which no store can alias. */
    const apgt_entries own = *terms;
    if (type == APGT_REAL)
        combine_as(APGT_REAL, matrix, stride, &own, options, out, length);
    else
        combine_as(APGT_COMPLEX, matrix, stride, &own, options, out, length);
}

static void dot_tile(const float* const a[APGT_TILE_ROWS], const float* const b[APGT_TILE_COLUMNS],
                     int floats, float out[APGT_TILE_ROWS][APGT_TILE_COLUMNS])
{
    vec sums[APGT_TILE_ROWS][APGT_TILE_COLUMNS] = {{{0}}};
    for (int i = 0; i < floats; i += LANES)
        for (int r = 0; r < APGT_TILE_ROWS; r++)
            for (int c = 0; c < APGT_TILE_COLUMNS; c++)
                sums[r][c] += load(a[r] + i) * load(b[c] + i);
    for (int r = 0; r < APGT_TILE_ROWS; r++)
        for (int c = 0; c < APGT_TILE_COLUMNS; c++)
            out[r][c] = total(sums[r][c]);
}

static void cross_spectrum(float* spectrum, const float* other, bool conjugate, int count)
{
    for (int i = 0; i < 2 * count; i += LANES) {
        const vec a = load((conjugate ? other : spectrum) + i),
                  b = load((conjugate ? spectrum : other) + i);
        vec re, im;
        for (int lane = 0; lane < LANES; lane++) {
            re[lane] = a[lane & ~1];
            im[lane] = a[lane | 1];
        }
        store(spectrum + i, join(re * b, im * b, true));
    }
}

APGT_DEFINE_KERNELS(row) = {
    .lanes = LANES, .combine = combine, .dot_tile = dot_tile, .cross_spectrum = cross_spectrum};
