/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Taps that each follow a value, a slope and a curvature with gains that they are given. */
#pragma once

#include "planar.h"

#include <stdint.h>

/* What a tap keeps three states of: itself, and its derivatives by the logs of two settings. */
enum { APGT_TAP, APGT_BY_GAIN, APGT_BY_MOMENTUM, APGT_TRACKS, APGT_SETTINGS = APGT_TRACKS - 1 };

typedef struct {
    float re[APGT_TRACKS][3][APGT_CHUNK], im[APGT_TRACKS][3][APGT_CHUNK];
    float share[APGT_CHUNK]; /* of the variance of all the taps */
    float pace[APGT_CHUNK];  /* the w that slope and curvature suit */
    float power[APGT_CHUNK]; /* smoothed */
} apgt_tap_group;

/*
 * A tap's value gains step share correlation, which replaces the part min(gain share, 1) of it. Its
 * slope gains w times that, and its curvature w^2 / 2 times, where w = momentum share.
 */
typedef struct {
    float step, gain, momentum;
    float resonance; /* the curvature loses this times the slope, as that of a sinusoid does */
    float damping;   /* of slope and curvature, over w */
} apgt_tap_gains;

/* Sums of Re(conj(u) correlation), and of their variances, for each derivative u of the value. */
typedef struct {
    float sum[APGT_SETTINGS], variance[APGT_SETTINGS];
} apgt_agreement;

/* The arrays of a Kalman update bin by bin, and its settings. */
typedef struct {
    float *variances, *noise, *weights; /* of the response; of the residual; the result */
    const float *excitation, *errors; /* powers in this block, of the reference and the residual */
    const float* reference_power;     /* its mean */
    float trust, most_weight;         /* a factor on the weights, and their limit */
    float crowding;                   /* samples in a block over the taps of note */
    float outlier;                    /* an error counts for at most this times its variance */
    float presence, noise_rate, process_noise;
} apgt_bin_update;

/* Sums over the bins. A bin's share is the part of its residual that is put down to the taps. */
typedef struct {
    float share, square;    /* of the shares, and their squares */
    float surprise, excess; /* of the errors beyond their variance, as the noise's and the taps' */
    float variance, power;  /* of the variance times the mean power, and of that power */
    float error, noise;
} apgt_bin_sums;

/* Steps of the normalised LMS filter, taken on the residual of taps that stay as they were. */
typedef struct {
    apgt_planar x;    /* the reference at the first tap */
    int length, lags; /* taps, and samples in a block */
    float scale, noise;
    /* The scaled sums over the taps of conj(x) times x from `lags` samples before up to none. */
    apgt_planar products;
    /* Without a residual only the sums move on. The steps can be read a block back. */
    apgt_planar residual, steps, added;
    const uint8_t* missing;
} apgt_steps;

typedef struct {
    /* Moves what the steps so far add to each prediction from the residual to `added`. */
    void (*step)(const apgt_steps* steps, int count);
    /* Writes the weights, and updates the variances and the noise. */
    apgt_bin_sums (*weigh)(const apgt_bin_update* update, int count);
    /* The sum of share |correlation|^2. */
    float (*weighted_energy)(const apgt_tap_group* taps, apgt_planar correlation, int count);
    /* Corrects the taps, moves them on by one step, and writes their values. Adds to agreement. */
    void (*advance)(apgt_tap_group* taps, apgt_planar correlation, const apgt_tap_gains* gains,
                    apgt_planar values, apgt_agreement* agreement, int count);
} apgt_tap_kernels;

APGT_DECLARE_KERNELS(tap);
