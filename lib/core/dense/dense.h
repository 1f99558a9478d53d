/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The dense route, for channels that a few paths do not describe: filters on every tap, which share
 * the transforms of the reference. The Kalman filter is the best where its model holds. The NLMS
 * filters assume nothing, and serve channels that jump and references that hop or sweep.
 */
#pragma once

#include "carry.h"
#include "kalman.h"
#include "nlms.h"

typedef enum {
    APGT_KALMAN,
    APGT_NLMS,
    APGT_DENSE_FILTERS = APGT_NLMS + APGT_NLMS_FILTERS
} apgt_dense_filter;

typedef struct {
    apgt_partitions parts;
    apgt_tap_kalman kalman;
    apgt_block_filter filters[APGT_DENSE_FILTERS];
    int running; /* how many of those: none, the first or all */

    int64_t block_start;
    int64_t age;                         /* samples since the start */
    int64_t paced;                       /* the age when the pace was last judged */
    float *reference_power, *span_power; /* in each bin: the mean, and that across the span now */
    double trust;                        /* see apgt_block */
    double loudness;                     /* the second over the first */
    /* Whether the Kalman filter's taps change much in the time that it takes to learn them. */
    bool outrun;
    apgt_planar earlier_taps;
    apgt_carry carry;
    apgt_nlms nlms;
    /* Recent powers: of what is received, and of what each NLMS filter leaves with its updates. */
    double received_power, nlms_powers[APGT_DENSE_FILTERS];
    float *errors, *weights;
    apgt_planar correlation;
} apgt_dense;

void apgt_dense_init(apgt_dense* route, apgt_pool* pool, const apgt_history* history);
void apgt_dense_free(apgt_dense* route);

/* The block that it starts with. */
int apgt_dense_first_block(const apgt_dense* route);

/* Starts a block at `position` from these taps, which left so much power unexplained. */
void apgt_dense_start(apgt_dense* route, int64_t position, apgt_planar taps, float complex offset,
                      double reference_power, double residual_power);

/* Predicts `count` samples within the block, and writes the outcome of each running filter. */
void apgt_dense_predict(apgt_dense* route, int64_t from, int count, apgt_outcome* outcomes);

/* Learns from the whole block and starts the next. Returns false if a level is out of range. */
bool apgt_dense_learn(apgt_dense* route);

/* At the start of a block, gives one filter the taps of another, which leave so much power. */
void apgt_dense_hand_over(apgt_dense* route, apgt_dense_filter from, apgt_dense_filter to,
                          double residual_power);

/* Writes a filter's taps at `time`, and their slopes. */
void apgt_dense_taps(const apgt_dense* route, apgt_dense_filter filter, int64_t time,
                     apgt_planar values, apgt_planar slopes);

/* The mean variance of a tap, where the reference is. */
double apgt_dense_tap_variance(const apgt_dense* route);

/* The share of the band that the reference fills. */
double apgt_dense_bandwidth(const apgt_dense* route);

/* Whether the slopes of the Kalman filter's taps are those of the channel. */
bool apgt_dense_keeps_up(const apgt_dense* route);

/* Where the channel's power is, to within a block. */
int apgt_dense_main_delay(const apgt_dense* route);
