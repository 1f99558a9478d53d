/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Past observations as the search sees them. A front end supplies these few operations. */
#pragma once

#include "model.h"

/* The most observations that outputs and observe are asked for at once. */
enum { APGT_TILE = 256 };

/* What a residual has in common with the output of each tap in the span. */
typedef struct {
    apgt_planar sums; /* of residual times conj(output) */
    float* energies;  /* of the output */
    int delays;       /* how many were correlated; the rest have sums of 0 */
    /* The mean of |sum|^2 that chance would give, and what it would be per unit of white noise. */
    double chance, chance_if_white;
} apgt_correlation;

/*
 * Observations are numbered from 0 to count - 1, and ranges of them start and end on chunks. Those
 * that are missing are 0 in every signal.
 */
typedef struct apgt_observations {
    void* source;
    int count, present;
    bool fading;      /* the gains may turn far within it */
    double sidelobes; /* the share of a peak that may show at other delays, or 0 */
    /* The delays over which outputs are alike. 0 where no diffuse echoes are to be told apart. */
    double resolution;
    double centre, half_length; /* in time */
    /* Of one observation, on average. The first two are the units of a correlation. */
    double reference_power, received_power;

    /* What was received, and when, from -1 at the start of the window to 1 at its end. */
    apgt_planar (*observe)(const struct apgt_observations* window, int from, int count,
                           float* times);
    /* What would have been received through the pulse's first filter, or each of its 3. */
    void (*outputs)(const struct apgt_observations* window, const apgt_pulse* pulse, int filters,
                    int from, int count, const apgt_planar* out);
    /*
     * Correlates a residual, which starts at observation `from`. It is divided by the square root
     * of residual_power first, and the outputs by that of reference_power.
     */
    void (*correlate)(const struct apgt_observations* window, apgt_planar residual,
                      double residual_power, int from, int count, apgt_correlation* out);
} apgt_observations;
