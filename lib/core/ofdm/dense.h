/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Every tap of the span, for channels that are not a few paths: a value and a slope for each, by
 * least squares on readings that are forgotten exponentially, under a prior of each tap's power.
 *
 * The Gram matrix is Toeplitz, so a few steps of conjugate gradients by FFT keep the fit current. A
 * Kalman filter with a diagonal covariance would cost no less, and rings at the band's edges.
 */
#pragma once

#include "band.h"

/* Each pair is for the value and the slope. */
typedef struct {
    double complex gain[2];
    double complex pull[2]; /* the correlation of its outputs with what the fit leaves */
    double power;
    int place; /* in the FFT's arrays */
    /* The solver's. */
    double complex direction[2], step[2];
    double ridge[2], inverse[3];
} apgt_dense_tap;

typedef struct {
    const apgt_band* band;
    apgt_dense_tap* taps;
    int count, first_delay;
    /* For each carrier in the FFT's order, and in total: the sums of weight^2 time^i, with times
     * that count from now, in units of `unit` and of symbols. */
    float* moments[3];
    double totals[3], unit;

    double memory;  /* in symbols */
    double elapsed; /* since the last update */
    double motion;  /* the mean power of the slopes over that of the values */
    double noise, noise_weight;
    int updates;
    int lowest, highest;             /* of the carriers that it has seen */
    float complex *response, *spare; /* in the FFT's order */
    float complex* errors;           /* of the readings in hand */
} apgt_ofdm_dense;

void apgt_ofdm_dense_init(apgt_ofdm_dense* dense, apgt_pool* pool, const apgt_band* band);

/* Starts from no taps, for a channel of that power. `timing` is the delay common to the paths. */
void apgt_ofdm_dense_start(apgt_ofdm_dense* dense, double power, double noise, double timing);

/* Forgets the readings so far, since the channel has jumped by that power. */
void apgt_ofdm_dense_loosen(apgt_ofdm_dense* dense, double power);

/* Runs on by some symbols. */
void apgt_ofdm_dense_coast(apgt_ofdm_dense* dense, double symbols);

/* trust is as for apgt_ofdm_echoes_learn. */
void apgt_ofdm_dense_learn(apgt_ofdm_dense* dense, const apgt_readings* readings, double trust);

static inline float complex apgt_ofdm_dense_at(const apgt_ofdm_dense* dense, int carrier)
{
    return dense->response[apgt_band_index(dense->band, carrier)];
}
