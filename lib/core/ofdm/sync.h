/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The phase and the timing that all paths share: the oscillators' and the FFT window's. Each is a
 * Kalman filter on a value and its rate, whose process noise is only what the readings show.
 *
 * Noise and fading move a reading alike in every direction, while these two only turn it. So each
 * has a twin, the same change in level rather than in angle, which tells what chance amounts to.
 */
#pragma once

#include "band.h"

typedef struct {
    double value, rate;     /* per symbol */
    double vv, vr, rr;      /* their covariance */
    double misfit;          /* what fading adds to the variance of a reading */
    double excess;          /* what the innovations show beyond that: a random walk */
    double bias, twin_bias; /* leaky means, in standard deviations */
    double twin_wander;     /* the mean square of the last */
    double rate_spread; /* how far the rate changes from one packet to the next, as a variance */
    double rate_before; /* at the last jump */
    int readings, since_jump;
    double last_jump;
} apgt_sync_axis;

typedef struct {
    apgt_sync_axis phase, timing;
    bool new_packet;
    bool deaf; /* the readings' phase is not to be trusted, so both only run on */
} apgt_sync;

/* What one symbol says of them. */
typedef struct {
    apgt_shift shift;
    apgt_shift twin;
    apgt_shift weight;  /* the precision of each, times the noise; 0 where it says nothing */
    double lever;       /* the phase that goes with a sample of delay, at the readings' centre */
    double received;    /* the readings' energy */
    double error;       /* what the prediction leaves of it, at that shift */
    double correlation; /* the share that it would explain at its best level */
} apgt_sync_reading;

void apgt_sync_reset(apgt_sync* sync);

/* Runs on by one symbol. */
void apgt_sync_advance(apgt_sync* sync);

/* Adds a shift per symbol that was found elsewhere, whose delay has that variance. */
void apgt_sync_add_rate(apgt_sync* sync, apgt_shift rate, double variance);

static inline apgt_shift apgt_sync_shift(const apgt_sync* sync)
{
    return (apgt_shift){sync->phase.value, sync->timing.value};
}

/* Finds the shift that fits a prediction to the readings, near that timing or, with `anywhere`, at
 * any timing. scratch is as long as the readings. */
apgt_sync_reading apgt_sync_measure(const apgt_band* band, const apgt_readings* readings,
                                    apgt_planar prediction, double timing, bool anywhere,
                                    apgt_planar scratch);

/* `noise` is the variance of a reading, and `doubt` the energy that one path's error adds to all.
 */
void apgt_sync_learn(apgt_sync* sync, const apgt_sync_reading* reading, double noise, double doubt);
