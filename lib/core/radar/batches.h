/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * One integration, cut into batches so short that no target turns much within one. Correlating
 * each batch and then transforming across them gives the cross-ambiguity function.
 */
#pragma once

#include "core/common/complex_numbers.h"
#include "core/common/pool.h"
#include "kernels/dense.h"
#include "kernels/fft.h"

#include <apgt/radar.h>

enum {
    /* Lags before delay 0 and after the last, for the pulses of echoes between samples. */
    APGT_RADAR_MARGIN = 16,
    /* An echo's filter changes over the integration as a polynomial with this many terms. */
    APGT_RADAR_TERMS = 3
};

typedef struct {
    int span;          /* lags; lag APGT_RADAR_MARGIN is delay 0 */
    int length, count; /* of the batches */
    int size;          /* of their FFT */
    apgt_fft* fft;
    const apgt_dense_kernels* kernels;
    float complex* reference; /* from span - 1 samples before the integration */
    float complex* residual;  /* the surveillance signal, less what has been subtracted */
    float complex* spectra;   /* of the reference, for each batch */
    float* weights;           /* a Hann window over the batches */
    float complex* work[3];
    float complex* filters[APGT_RADAR_TERMS]; /* spectra */
} apgt_batches;

/* Sets the sizes alone. */
apgt_batches apgt_batches_plan(const apgt_radar_config* config);
/* Returns false when memory runs out. The caller destroys the FFT. */
bool apgt_batches_allocate(apgt_batches* batches, apgt_pool* pool);

/* The window, and the orthogonal polynomials under it, at a share of the integration. */
float apgt_radar_window(double share);
float apgt_radar_term(int term, double share);

/* Takes the mean from both streams, brings them to power 1, and transforms the reference. */
void apgt_batches_begin(apgt_batches* batches);
/* The mean power of the residual, under the window. */
double apgt_batches_power(const apgt_batches* batches);

/* The spectrum of one batch's correlation, residual with reference, under the window. */
const float complex* apgt_batches_cross(apgt_batches* batches, int batch);
/* From such a spectrum to its lags. Both functions use `work` for their result. */
const float complex* apgt_batches_lags(apgt_batches* batches, const float complex* spectrum);

/* Subtracts an echo, which has `terms` rows of span taps, and turns by doppler each sample. */
void apgt_batches_subtract(apgt_batches* batches, const double complex* taps, int terms,
                           double doppler);

/* sum[i] += weight * values[i] */
void apgt_batches_add(const apgt_batches* batches, float complex* sum, const float complex* values,
                      float weight, int count);
