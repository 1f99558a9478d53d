/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * How fast one path fades, which sets its process noise. A bank of filters follows readings of its
 * gain, each with its own rate, and the rate is that of those which have been predicting best.
 *
 * A gain of power P that fades at the rate r, in radians per unit of time, has a slope of variance
 * P r^2 and a curvature of variance P r^4, and is driven by process noise of density P r^5.
 */
#pragma once

#include "kernels/bank.h"
#include "model.h"

/* Slope and curvature decay at this share of the rate, so that a gain left unseen comes to rest. */
#define APGT_DAMPING 0.5

/* What the paths of one tracker share. */
typedef struct {
    const apgt_bank_kernels* kernels;
    apgt_bank_models models;
    double rates[APGT_BANK_SIZE]; /* rising */
    double patience;              /* the longest that a reading waits for others */
    double freedom;               /* of a reading: 1 if complex, and 1/2 if real */
} apgt_rates;

typedef struct {
    apgt_bank bank;
    double loss[APGT_BANK_SIZE]; /* each filter's log-likelihood under that of the best */
    double error_scale; /* the mean squared error of the best, over the variance of its readings */
    /* Readings that wait to be averaged into one, with their times summed by precision. */
    int waiting;
    double elapsed, precision, time;
    double complex sum;
    int best;
    double rate;
} apgt_fading;

void apgt_rates_init(apgt_rates* rates, apgt_sample_type type, double fastest);

/* Starts the filters from a fitted gain. A variance is infinite where the fit said nothing. */
void apgt_fading_start(apgt_fading* fading, const apgt_rates* rates, const apgt_echo* path);

/* `doubt` is the variance that the tracker's own error adds to the reading. `clarity` is 1 if the
 * reading is of this path alone, and near 0 if its gain cannot be told from the others'. */
void apgt_fading_update(apgt_fading* fading, const apgt_rates* rates, apgt_reading reading,
                        double doubt, double clarity);

/* Moves every filter's value, for a change of the gain that says nothing of its fading. */
void apgt_fading_shift(apgt_fading* fading, double complex change);

/* Sets the rate of each from its own losses and, since paths tend to be alike, from the others'. */
void apgt_fading_choose_rates(apgt_fading* fadings, int count, const apgt_rates* rates);

/* Combines what is known of a slope and a curvature with what the rate leads one to expect. */
void apgt_fading_shrink(apgt_echo* path, double rate);
