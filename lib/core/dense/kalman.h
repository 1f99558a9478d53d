/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * A Kalman filter on the value, slope and curvature of every tap. Its covariance is taken to be a
 * variance for each frequency times a share for each tap, which makes an update a projection onto
 * the hop's data in a weighted norm. All is in the units of the partitions, and time is in hops.
 */
#pragma once

#include "autocorrelation.h"
#include "kernels/taps.h"
#include "modes.h"
#include "sequence.h"

typedef struct {
    apgt_partitions* parts;
    const apgt_tap_kernels* kernels;
    double tracking_time; /* fixed, or 0 */
    int hop;              /* in samples */

    unsigned hops; /* learned from since it was last loosened */
    int groups;
    apgt_autocorrelation reference;
    apgt_modes modes;
    apgt_sequence sequence;
    bool stepping;        /* it learns sample by sample, with even shares and a block for a hop */
    apgt_tap_group* taps; /* or modes, in the places of their pivots */
    float* profile;       /* the mean power of each tap */
    bool* on;             /* for each group; one that is off is all zeros */
    apgt_planar values;   /* for the middle of this hop, with a chunk of zeros at each end */
    apgt_planar correlation; /* scratch */
    apgt_planar earlier;     /* the states at the last review, and their variance */
    double earlier_variance;
    double seen; /* samples since it started */
    unsigned reviews;
    unsigned still; /* reviews in a row that have found them where they were */
    float* partition_shares;
    double concentration; /* the sum of the squared shares */

    /* For each bin: the variance of the response, the noise, and the reference's mean power. */
    float *variances, *noise, *reference_power;
    /* The same for the powers in this hop, and the weights that it is given. */
    float *excitation, *errors, *weights;
    double variance;      /* the mean, where the reference is */
    double process_noise; /* of the response */
    double smoothness;    /* the momentum, over that of a third-order Kalman filter */
    double mean_error;    /* the power of the residual over that of the reference */
    double misadjustment; /* the part of that which is the taps' own error */
    double resonance;     /* the mean square of the taps' Doppler shifts, in radians */
    double mean_gain;     /* the part of the taps that a hop replaces */
    double gain;          /* the same for the last hop alone */
} apgt_tap_kalman;

void apgt_tap_kalman_init(apgt_tap_kalman* kalman, apgt_pool* pool, apgt_partitions* parts);

/* Turns every group off. */
void apgt_tap_kalman_clear(apgt_tap_kalman* kalman);

/* Adds to the variance of each group, and turns those on. The noise is at most `noise`. */
void apgt_tap_kalman_loosen(apgt_tap_kalman* kalman, const float* doubts, double noise);

/*
 * Starts a hop of that length at `now`, whose middle is `later` samples after that of the last. It
 * must follow any change of the groups or their taps.
 */
void apgt_tap_kalman_restart(apgt_tap_kalman* kalman, int64_t now, int hop, double later);

/* Corrects the prediction within the hop, and the history, for what it learns sample by sample. */
void apgt_tap_kalman_step(apgt_tap_kalman* kalman, int64_t from, int count, apgt_planar prediction);

/* Takes in the block at `start`. */
void apgt_tap_kalman_note(apgt_tap_kalman* kalman, int64_t start);

/* Learns from the blocks that were noted, of whose samples this share were present. */
void apgt_tap_kalman_learn(apgt_tap_kalman* kalman, float presence);

/* Writes the taps' slopes to the scratch, and returns that. */
apgt_planar apgt_tap_kalman_slopes(const apgt_tap_kalman* kalman);

/* Adds to the values (order 0) or the slopes (1) of the groups that are on, from the scratch. */
void apgt_tap_kalman_add(apgt_tap_kalman* kalman, int order);

/* With `threshold`, turns off the groups that hold no more than their own noise. Chooses the modes
 * anew. */
void apgt_tap_kalman_review(apgt_tap_kalman* kalman, int64_t now, bool threshold);
