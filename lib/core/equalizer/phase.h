/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * How fast the oscillator's phase walks, which sets the gain of the feedback filter's phase loop.
 * Noise and fading move the level of the symbols as much as their phase, so only what the phase has
 * beyond the level counts. On a good radio that is nothing, and the loop is off.
 */
#pragma once

#include "feedback.h"

typedef struct {
    double complex blocks[2]; /* the log gains of the last two blocks of symbols */
    int run;                  /* of blocks that were of use */
    /* Mean squares of the second difference of the blocks' log gains, and how many they are of. */
    double level, phase, count;
} apgt_phase_scale;

typedef struct {
    apgt_phase_scale scales[2];
    double age; /* symbols since the channel was acquired */
} apgt_phase_noise;

/* The variance that the phase gains in a symbol, for a channel of that age. */
double apgt_phase_noise_walk(const apgt_phase_noise* noise, double age);

/* The chance that the loop slips in a symbol, if symbols have that error and that margin. */
double apgt_phase_noise_slips(const apgt_phase_noise* noise, double error, double margin);

/* Learns from a hop, whose symbols should have an error of that power; 0 if they are of no use. */
void apgt_phase_noise_learn(apgt_phase_noise* noise, apgt_beliefs beliefs, int count, double error);

/* Takes the loop's phases out of samples, for a channel whose main path is `delay` symbols late.
 * The phases are those from `first` to `last`. */
void apgt_unturn(float complex* samples, int count, int sps, const float* phases, int delay,
                 int first, int last);
