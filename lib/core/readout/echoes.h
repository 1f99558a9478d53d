/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Fits echoes at fractional delays to a short run of taps, within the band of the reference. This
 * lists paths where there are only taps to go by: dense, set, frozen or thresholded ones.
 */
#pragma once

#include "core/common/least_squares.h"
#include "kernels/dense.h"
#include "kernels/fft.h"

enum {
    APGT_ECHO_BINS = 128,
    APGT_LONGEST_RUN = 96, /* which leaves room for the tails at both ends */
    APGT_MOST_ECHOES = 48
};

/* A frequency response times the band's weight, from -1/2 cycle a sample upward. */
typedef struct {
    float complex bins[APGT_ECHO_BINS];
} apgt_band_response;

typedef struct {
    double delay;
    float complex gain, slope;
    apgt_band_response unit; /* of a gain of 1 at that delay; its energy is 1 */
} apgt_fitted_echo;

typedef struct {
    const apgt_dense_kernels* kernels;
    apgt_solver solver;
    apgt_matrix normal;
    apgt_fft* fft;
    float *samples, *transform;
    float weights[APGT_ECHO_BINS];
    double closest; /* echoes nearer than this are one */
    apgt_band_response rest;
    apgt_fitted_echo echoes[APGT_MOST_ECHOES];
    int count;
} apgt_echoes;

void apgt_echoes_init(apgt_echoes* fit, apgt_pool* pool);
void apgt_echoes_free(apgt_echoes* fit);

/* Takes the band from the reference's power in `size` bins from 0 Hz up. NULL stands for white. */
void apgt_echoes_set_band(apgt_echoes* fit, const float* spectrum, int size);

/*
 * Fills in the echoes for a run of taps multiplied by `scale`, with delays from its start. An echo
 * must explain more than least_power.
 */
void apgt_echoes_fit(apgt_echoes* fit, apgt_planar values, apgt_planar slopes, int count,
                     float scale, double least_power);
