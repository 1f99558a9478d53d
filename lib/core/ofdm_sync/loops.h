/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The loops that follow a signal's clock and carrier. The clock's holds the power delay profile in
 * its place, which fading does not bias. The carrier's stops the response from turning.
 */
#pragma once

#include "demodulator.h"

/* A power delay profile over all `size` delays, summed pattern by pattern. */
typedef struct {
    float* powers;
    int patterns;
    int pilots; /* in the last of them */
} apgt_delay_powers;

typedef struct {
    apgt_demodulator* demodulator;
    double rate; /* the plan's */
    float* taper;
    float complex *response, *previous, *taps; /* of this pattern, and of the one before */
    int pilots;                                /* in this pattern so far; -1 until one starts */
    apgt_delay_powers recent;                  /* since the last update */
    double first, last;  /* the input positions of its first and last pilots */
    double complex turn; /* of the carrier in that time */
    float* usual;   /* the profile to hold, over its mean and less 1; with room to either side */
    int updates;    /* that matched it */
    double matched; /* the input position of the last of those */
    int misses;     /* updates since then */
} apgt_loops;

typedef enum { APGT_STEER_NONE, APGT_STEER_CLOCK, APGT_STEER_BOTH } apgt_loop_mode;

void apgt_loops_init(apgt_loops* loops, apgt_pool* pool, const apgt_plan* plan,
                     apgt_demodulator* demodulator);

/*
 * Takes the symbol that the signal's timing is at, with its pilots in the demodulator, and moves
 * that timing on to the next. `carriers` may be NULL where there are no pilots.
 */
void apgt_loops_step(apgt_loops* loops, apgt_ofdm_signal* signal, const float complex* carriers,
                     apgt_loop_mode steer);

/*
 * Runs afresh through the symbols between two input positions, and leaves the timing after them.
 * Without steering, loops->recent then holds the profile of them all.
 */
void apgt_loops_run(apgt_loops* loops, apgt_ofdm_signal* signal, double from, double to,
                    apgt_loop_mode steer);

/* Takes loops->recent as the profile to hold, and goes on from the signal's timing. */
void apgt_loops_hold(apgt_loops* loops, const apgt_ofdm_signal* signal, int updates);

/* Whether loops->recent shows a path for certain. */
bool apgt_loops_hear(const apgt_loops* loops, int size);

/* The ratio to its mean that a sum of so many powers of noise passes with odds of exp(-odds). */
double apgt_chance_ratio(int count, double odds);

/* The signal's timing at its first symbol from that input position on. */
apgt_timing apgt_timing_from(const apgt_ofdm_signal* signal, double position);
