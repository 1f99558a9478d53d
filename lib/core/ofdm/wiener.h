/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The plain method: LMMSE on one symbol, for power that is spread evenly over the span. It is
 * applied to what the model leaves, so it adds nothing to a model that is right, and takes the
 * place of one that is wrong. What no delay in the span explains measures the noise.
 */
#pragma once

#include "band.h"

typedef struct {
    const apgt_band* band;
    apgt_fft* fft; /* of at least twice the band's size, so that its edges are not neighbours */
    int size;
    float* prior; /* at each of its delays */
    float complex *bins, *taps, *left, *direction, *solution;
} apgt_wiener;

/* What a residual is made of. */
typedef struct {
    double noise; /* the variance of a reading; 0 if they are too few to tell */
    /* The power of each unknown of the span over that noise, less a standard deviation. So it is
     * under 1 for noise alone, as a rule. */
    double surplus;
} apgt_wiener_misfit;

void apgt_wiener_init(apgt_wiener* wiener, apgt_pool* pool, const apgt_band* band);
void apgt_wiener_free(apgt_wiener* wiener);

/* Whether there are as many readings as the span has unknowns. */
bool apgt_wiener_applies(const apgt_wiener* wiener, const apgt_readings* readings);

apgt_wiener_misfit apgt_wiener_measure(apgt_wiener* wiener, const apgt_readings* readings,
                                       apgt_planar residual);

/* Adds the estimate of the residual's part within the span to a response on all carriers. Its
 * unknowns have that SNR, and paths are known to come up to `lead` samples before delay 0. */
void apgt_wiener_add(apgt_wiener* wiener, const apgt_readings* readings, apgt_planar residual,
                     double snr, double lead, apgt_planar response);
