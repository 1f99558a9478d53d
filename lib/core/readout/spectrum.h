/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The reference's power spectrum by Welch's method, and its occupied bandwidth. */
#pragma once

#include "core/common/signals.h"
#include "kernels/fft.h"

/* Segments of so many samples, which are spread over the last 8192. */
enum { APGT_SPECTRUM_SIZE = 256, APGT_SPECTRUM_SEGMENTS = 8, APGT_SPECTRUM_STRIDE = 1024 };

typedef struct {
    apgt_fft* fft;
    float* window;
    float complex *time, *bins;
    float powers[APGT_SPECTRUM_SIZE]; /* from 0 Hz up, as shares of the power; 0 in silence */
} apgt_spectrum;

void apgt_spectrum_init(apgt_spectrum* spectrum, apgt_pool* pool);
void apgt_spectrum_free(apgt_spectrum* spectrum);

/* Fills in the powers, and returns the bandwidth; see apgt_estimator_reference_bandwidth(). */
double apgt_spectrum_measure(apgt_spectrum* spectrum, const apgt_planar* segments, int count);

/* The share of the band, wherever it lies, in which the powers are within 30 dB of their peak. */
double apgt_spectrum_filled(const apgt_spectrum* spectrum);

/* A band resolves delays if it is wide, or if the span holds a dozen times 1 / bandwidth. */
static inline double apgt_narrowest_band(int span) { return fmin(12.0 / span, 0.1); }
