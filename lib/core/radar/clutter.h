/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Removes the echoes that stand still or drift slowly, by least squares under the window. The
 * normal equations are nearly block Toeplitz; they are solved as such, and again on what is left.
 */
#pragma once

#include "batches.h"

typedef struct {
    int size; /* of the FFT for the reference's spectrum */
    apgt_fft* fft;
    float* window;
    float complex *segment, *spectrum;
    float complex* sums; /* a row of `size` or the batches' size for each pair of terms */
    /* Rows of span values. */
    double complex* gram; /* the reference's autocorrelation, for each pair of terms */
    double complex *cross, *taps, *scratch;
    double complex* removed; /* the sum of the taps of all passes */
    double direct_lag;       /* of the strongest echo; NAN if there is none */
    double cancelled;        /* the power before, over the power after */
} apgt_clutter;

/* Returns false when memory runs out. The caller destroys the FFT. */
bool apgt_clutter_allocate(apgt_clutter* clutter, const apgt_batches* batches, apgt_pool* pool);
void apgt_clutter_remove(apgt_clutter* clutter, apgt_batches* batches);
/* One more pass, after something else has been subtracted. */
void apgt_clutter_refit(apgt_clutter* clutter, apgt_batches* batches);
/* The power, on the map's scale, of the drifting part of what was removed at a lag. */
double apgt_clutter_drift(const apgt_clutter* clutter, int span, int lag);

/* The reference's autocorrelation under the window, at a lag within the span either way. */
static inline double complex apgt_clutter_autocorrelation(const apgt_clutter* clutter, int lag)
{
    return lag < 0 ? conj(clutter->gram[-lag]) : clutter->gram[lag];
}
