/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Looks along the whole span for the delays at which a path would explain most of a residual. */
#pragma once

#include "observations.h"

enum { APGT_MOST_PEAKS = 8 };

typedef struct {
    int delay;
    double complex gain;
    double evidence; /* the log of the likelihood that it adds, were the noise white */
} apgt_peak;

typedef struct {
    int span;
    double freedom; /* of an observation: 1 if complex, and 1/2 if real */
    apgt_correlation part;
    apgt_planar sums;
    float *energies, *scores;
    float* clutter; /* around each chunk of delays, once it has been asked for */
    double resolution;

    /* The results. */
    apgt_peak peaks[APGT_MOST_PEAKS]; /* the strongest first */
    int peak_count;
    double power; /* of the residual */
    /* The noise where the reference is, over its mean; at least 1. Evidence is divided by this. */
    double colour;
    /* The share of the residual that the span as a whole explains, beyond what chance might. */
    double diffuse;
} apgt_scan;

void apgt_scan_init(apgt_scan* scan, apgt_pool* pool, apgt_sample_type type, int span);

/* The evidence that a path with so many coefficients needs, since any delay might fit by chance. */
double apgt_scan_threshold(const apgt_scan* scan, int coefficients);

/* The multiply-adds that a scan takes, roughly. */
static inline double apgt_scan_work(const apgt_scan* scan, const apgt_observations* window)
{
    return 600.0 * (window->count + 2 * scan->span);
}

/* Finds the peaks that reach the threshold. With `anyway`, the highest is found however low: where
 * the paths already explain most of each tap's output, its evidence comes out too small. */
void apgt_scan_run(apgt_scan* scan, const apgt_observations* window, apgt_planar residual,
                   double energy, bool anyway);

/* How far diffuse echoes raise the scores around that delay above those of noise; at least 1. */
double apgt_scan_clutter(const apgt_scan* scan, double delay);
