/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Fits taps to a stretch of samples whose symbols are partly known, by weighted least squares. The
 * taps are the pulse at each delay times a gain, and a prior on each gain shrinks from fit to fit
 * where there is no path. So it needs fewer known symbols than the span has taps.
 */
#pragma once

#include "feedback.h"

typedef struct {
    const apgt_link_plan* plan;
    apgt_transform transform;
    float complex* taps;
    double noise;
    double unknowns; /* how many gains it has in effect */

    float complex *gains, *gradient, *direction;
    float* priors;
    float complex *samples, *sent, *time, *spectrum, *outputs;
    float *pulse, *weights, *doubts;
    double pulse_energy;
    double energy; /* of the output of one gain, over the noise */
} apgt_tap_fit;

void apgt_tap_fit_init(apgt_tap_fit* fit, apgt_pool* pool, const apgt_link_plan* plan);

/* Starts from no taps, for samples with a power of 1. A path just outside the span is taken to
 * have that share of the power of one within it. */
void apgt_tap_fit_start(apgt_tap_fit* fit, const apgt_shape* shape, double outside);

/*
 * Refits at least so many times to `count` symbols, the first of which has its first tap at that
 * position. Earlier symbols are unknown, with the power `before`. It corrects the tuning's carrier
 * and clock too.
 */
void apgt_tap_fit_run(apgt_tap_fit* fit, const apgt_intake* intake, apgt_tuning* tuning,
                      int64_t position, apgt_beliefs beliefs, int count, double before, int rounds);

/* Writes the evidence that the last run has of a path at so many delays from `first` on: that of
 * its taps within the span, and that of its residual within a span to either side. */
void apgt_tap_fit_evidence(apgt_tap_fit* fit, int first, float* evidence, int count);
