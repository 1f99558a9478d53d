/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The cross-ambiguity function of the residual, on a grid and between its points. */
#pragma once

#include "batches.h"

/* Taps of the windowed sinc that reaches between lags. */
enum { APGT_MAP_PULSE = 2 * APGT_RADAR_MARGIN - 2 };

typedef struct {
    int size; /* of the FFT across the batches */
    apgt_fft* fft;
    int reach, rows; /* row `reach` is at Doppler 0 */
    double step;     /* cycles per sample between rows */
    /* By lag, and then by batch or by row. */
    float complex *lags, *cells;
    float* power;
    float complex *in, *out;
    float* sample; /* scratch for medians */
    double noise;  /* the mean power of a cell without an echo */
} apgt_map;

/* Returns false when memory runs out. The caller destroys the FFT. */
bool apgt_map_allocate(apgt_map* map, const apgt_batches* batches, double max_doppler,
                       apgt_pool* pool);
void apgt_map_compute(apgt_map* map, apgt_batches* batches);

/* The mean power around a cell, along the row or the column, whichever is more. It is at least
 * `noise`. Columns within `guard` of the cell are left out. */
double apgt_map_background(apgt_map* map, const apgt_batches* batches, int lag, int row, int guard);

/* Writes the pulse of an echo at this lag, and returns the lag of its first tap. */
int apgt_map_pulse(double lag, float pulse[APGT_MAP_PULSE]);
/* The power in a row at any lag that is a pulse's half width from the ends. */
double apgt_map_between(const apgt_map* map, double lag, int row);
/* Moves lag and doppler to the peak beside them. Returns its value, with the phase of sample 0. */
double complex apgt_map_climb(apgt_map* map, const apgt_batches* batches, double* lag,
                              double* doppler);
