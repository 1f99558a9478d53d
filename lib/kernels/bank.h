/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Kalman filters side by side on one gain, each of which assumes its own rate of fading. */
#pragma once

#include "isa.h"
#include "motion.h"

enum { APGT_BANK_SIZE = 16 };

/* The last index is the filter. The states are value, slope and curvature. */
typedef struct {
    double re[3][APGT_BANK_SIZE], im[3][APGT_BANK_SIZE];
    double covariance[APGT_PAIRS][APGT_BANK_SIZE];
} apgt_bank;

/* What each filter assumes, for a gain of power 1. */
typedef struct {
    double process_noise[APGT_BANK_SIZE], damping[APGT_BANK_SIZE];
} apgt_bank_models;

typedef struct {
    double elapsed; /* since the last reading */
    double power;   /* of the gain, which scales the process noise */
    double re, im, variance;
    double jump; /* a variance that all the filters add to their values first */
} apgt_reading;

typedef struct {
    /* Predicts the reading and learns from it. Writes each filter's squared prediction error. */
    void (*update)(apgt_bank* bank, const apgt_bank_models* models, const apgt_reading* reading,
                   double* errors);
    /* Measures each filter's loss from the least, up to `most`. Returns the index of the least. */
    int (*rebase)(double* losses, double most);
    /* The mean index of the filters, weighted by exp(-loss - more). */
    double (*mean_level)(const double* losses, const double* more);
} apgt_bank_kernels;

APGT_DECLARE_KERNELS(bank);
