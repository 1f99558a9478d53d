/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A complex Gaussian process of power 1, as a sum of rays that each turn at their own rate. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* With this many, the depth of fades is within a few percent of Rayleigh's law. */
enum { APGT_RAYS = 32 };

/* The first index of each array is real, imaginary. */
typedef struct {
    uint64_t seed;
    double ray[2][APGT_RAYS];
    double turn[2][APGT_RAYS];
    double value[2];
    double steady[2], steady_turn[2]; /* one more ray, of power 1, which turns by the shift alone */
} apgt_fader;

/* Independent random bits for each seed and index. */
uint64_t apgt_random_bits(uint64_t seed, uint64_t index);

void apgt_fader_start(apgt_fader* fader, uint64_t seed);

/* cycles is the Doppler per step: the edge of a Jakes spectrum, or twice a Gaussian's deviation.
 * shift is its middle. */
void apgt_fader_set_rate(apgt_fader* fader, double cycles, double shift, bool gaussian);

void apgt_fader_step(apgt_fader* fader);
