/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * A Kalman filter on the value, slope and curvature of every tap. Its covariance is taken to be a
 * variance for each frequency times a share for each tap, which makes an update a projection onto
 * the block's data in a weighted norm.
 */
#pragma once

#include "kernels/taps.h"
#include "partitions.h"

typedef struct {
    apgt_partitions* parts;
    const apgt_tap_kernels* kernels;
    double tracking_time; /* fixed, or 0 */

    unsigned blocks; /* learned from so far */
    apgt_tap_group* taps;
    float* partition_shares;
    double concentration; /* the sum of the squared shares */

    /* For each bin: the variance of the response, and the noise. */
    float *variances, *noise, *excitation;
    double variance;      /* the mean, where the reference is */
    double process_noise; /* of the response, in a block */
    double momentum;      /* see apgt_tap_gains */
    double smoothness;    /* the momentum, over that of a third-order Kalman filter */
    double mean_error;    /* the power of the residual over that of the reference */
    double misadjustment; /* the part of that which is the taps' own error */
    double resonance;     /* the mean square of the taps' Doppler shifts, in radians a block */
    double mean_gain;     /* the part of the taps that a block replaces */
} apgt_tap_kalman;

void apgt_tap_kalman_init(apgt_tap_kalman* kalman, apgt_pool* pool, apgt_partitions* parts);

/* Starts from taps whose error is about the partitions' unit. */
void apgt_tap_kalman_start(apgt_tap_kalman* kalman, apgt_planar values);

/* Goes on from other taps, at rest, whose response has so much more variance. */
void apgt_tap_kalman_jump(apgt_tap_kalman* kalman, apgt_planar values, double variance);

/* Goes on after the partitions have been cut anew, and writes the next block's taps. */
void apgt_tap_kalman_rescale(apgt_tap_kalman* kalman, int old_block, apgt_planar values);

/* Learns from the residual that the partitions have taken, and writes the next block's taps. */
void apgt_tap_kalman_learn(apgt_tap_kalman* kalman, const apgt_block* block, apgt_planar values);

/* How much a tap changes in a block. */
float complex apgt_tap_kalman_slope(const apgt_tap_kalman* kalman, int delay);
