/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Signals whose real and imaginary parts lie in separate arrays, where a complex product needs no
 * shuffling. VOLK has no kernels for this layout.
 */
#pragma once

#include "matrix.h"

#include <stddef.h>

/*
 * Counts are multiples of this, except in split and join. A sample's result does not depend on
 * where a call starts.
 */
enum { APGT_CHUNK = 16 };

/* im is NULL in a real signal. */
typedef struct {
    float *re, *im;
} apgt_planar;

static inline apgt_planar apgt_planar_at(apgt_planar signal, ptrdiff_t index)
{
    /* NOLINTNEXTLINE(modernize-use-nullptr): this is C, though C++ tests include it */
    return (apgt_planar){signal.re + index, signal.im ? signal.im + index : NULL};
}

/* A signal times a gain, which at time t is the sum of (re, im)[p] t^p. */
typedef struct {
    apgt_planar signal;
    float re[3], im[3];
} apgt_term;

/* The sums of x and of |x|^2. */
typedef struct {
    float re, im, energy;
} apgt_moments;

typedef struct {
    void (*split)(const float* interleaved, apgt_planar out, int count);
    /* interleaved = gain * in */
    void (*join)(apgt_planar in, float gain, float* interleaved, int count);

    /* out[j][n] = sum_k taps[j][k] x[n - k] for 1 or 3 filters j, whose taps are real. It may read
     * a chunk of x before the last tap. */
    void (*filter)(const float* const* taps, int filters, int tap_count, apgt_planar x,
                   const apgt_planar* out, int count);
    /* out[n] = y[n] + sum_k taps[k] x[n - k]. out may be y. */
    void (*convolve)(apgt_planar taps, int tap_count, apgt_planar x, apgt_planar y, apgt_planar out,
                     int count);
    /* out[n] += sum_k gains[k] x[n + k stride]: a complex matrix, by columns, times a vector. */
    void (*combine)(apgt_planar gains, int gain_count, apgt_planar x, int stride, apgt_planar out,
                    int count);
    /* out[n] = the sum of the terms' samples from + n, at times[n]. */
    void (*mix)(const apgt_term* terms, int term_count, int from, const float* times,
                apgt_planar out, int count);
    /* out = y + (re, im) x. out may be either. */
    void (*add)(apgt_planar y, apgt_planar x, float re, float im, apgt_planar out, int count);

    /* gram[i][j] += sum_n conj(signals[i][n]) signals[j][n], for j >= i. */
    void (*gram)(const apgt_planar* signals, int signal_count, int count, apgt_matrix gram);
    /* The same for the diagonal and the last column alone. */
    void (*gram_border)(const apgt_planar* signals, int signal_count, int count, apgt_matrix gram);
    apgt_moments (*moments)(apgt_planar x, int count);
    /* The energy of each chunk of x - (re, im). */
    void (*energies)(apgt_planar x, float re, float im, int count, float* energies);
    /* For each chunk, with u = x - (re, im): the sums of conj(u) y and of |u|^2. */
    void (*overlaps)(apgt_planar x, float re, float im, apgt_planar y, int count,
                     apgt_moments* out);
    /* Moves u times its chunk's gain, a real and an imaginary part, from y to x. */
    void (*turn)(apgt_planar x, float re, float im, apgt_planar y, const float* gains,
                 apgt_planar x_out, apgt_planar y_out, int count);

    /*
     * Where |residual|^2 > 2 |received|^2 + the chunk's allowance, out is 0 if `prediction` has
     * samples and received if not. Elsewhere it is the prediction or the residual.
     */
    void (*limit)(apgt_planar residual, apgt_planar received, apgt_planar prediction,
                  const float* allowances, apgt_planar out, int count);
} apgt_planar_kernels;

APGT_DECLARE_KERNELS(planar);
