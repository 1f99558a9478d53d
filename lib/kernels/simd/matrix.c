/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/matrix.h"

#include "vec.h"

#include <stddef.h>

static void downdate(apgt_matrix a, int first, int end, apgt_matrix w, double scale)
{
    for (int c = 0; c < a.stride; c += DOUBLES) {
        const dvec w_re = scale * *(dvec*)(w.re + c), w_im = scale * *(dvec*)(w.im + c);
        for (ptrdiff_t r = first; r < end; r++) {
            dvec *re = (dvec*)(a.re + r * a.stride + c), *im = (dvec*)(a.im + r * a.stride + c);
            const double left_re = w.re[r], left_im = w.im[r];
            *re = *re - left_re * w_re - left_im * w_im;
            *im = *im - left_re * w_im + left_im * w_re;
        }
    }
}

static void combine(apgt_matrix a, int first, int end, apgt_matrix h, apgt_matrix w)
{
    for (int c = 0; c < w.stride; c += DOUBLES) {
        dvec sums[4] = {0};
        for (ptrdiff_t r = first; r < end; r++) {
            const dvec re = *(dvec*)(a.re + r * a.stride + c);
            const dvec im = *(dvec*)(a.im + r * a.stride + c);
            sums[0] += h.re[r] * re;
            sums[1] += h.im[r] * im;
            sums[2] += h.re[r] * im;
            sums[3] += h.im[r] * re;
        }
        *(dvec*)(w.re + c) = sums[0] - sums[1];
        *(dvec*)(w.im + c) = sums[2] + sums[3];
    }
}

APGT_INLINE void run_on(double* restrict value, double* restrict slope, double* restrict curvature,
                        double step, double keep)
{
    *value += step * (*slope + step / 2 * *curvature);
    *slope = keep * (*slope + step * *curvature);
    *curvature *= keep;
}

static void run_on_rows(double* restrict value, double* restrict slope, double* restrict curvature,
                        int length, double step, double keep)
{
    for (int c = 0; c < length; c++)
        run_on(value + c, slope + c, curvature + c, step, keep);
}

static void run_on_row(double* restrict value, double* restrict slope, double* restrict curvature,
                       int count, double step, const double* restrict keep)
{
    for (int k = 0; k < count; k++)
        run_on(value + k, slope + k, curvature + k, step, keep[k]);
}

static void propagate_part(double* a, ptrdiff_t stride, int count, double step, const double* keep)
{
    for (int k = 0; k < count; k++)
        run_on_rows(a + k * stride, a + (count + k) * stride, a + (2 * count + k) * stride,
                    (int)stride, step, keep[k]);
    for (double* row = a; row < a + 3 * count * stride; row += stride)
        run_on_row(row, row + count, row + 2 * count, count, step, keep);
}

static void propagate(apgt_matrix a, int count, double step, const double* keep)
{
    propagate_part(a.re, a.stride, count, step, keep);
    propagate_part(a.im, a.stride, count, step, keep);
}

APGT_DEFINE_KERNELS(matrix) = {.downdate = downdate, .combine = combine, .propagate = propagate};
