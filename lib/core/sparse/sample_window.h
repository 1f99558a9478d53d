/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A stretch of the history, as a window that the search for paths can use. */
#pragma once

#include "core/history/history.h"
#include "core/paths/observations.h"
#include "core/readout/spectrum.h"
#include "kernels/bins.h"
#include "kernels/fft.h"

enum { APGT_WINDOW_TRANSFORMS = 2 };

typedef struct {
    const apgt_history* history;
    const apgt_bin_kernels* kernels;
    int64_t start;
    const apgt_planar* diffuse; /* what is taken out of the received samples, unless it is NULL */
    apgt_spectrum spectrum;
    double breadth; /* the share of the band that the reference filled at the end of the window */
    /* A transform for the shortest windows, and one for the rest. */
    int sizes[APGT_WINDOW_TRANSFORMS];
    apgt_fft* ffts[APGT_WINDOW_TRANSFORMS];
    float *samples, *spectra[2], *cross;
    /* Of the last correlation: its samples, and the spectra of the residual and the reference. */
    int correlated;
    float* powers[2];
    double loudness; /* of the residual while the reference is present, over its mean */
    apgt_planar received;
} apgt_sample_window;

void apgt_sample_window_init(apgt_sample_window* samples, apgt_pool* pool,
                             const apgt_history* history);
void apgt_sample_window_free(apgt_sample_window* samples);

/* Valid until the history moves on, or another is opened. */
apgt_observations apgt_sample_window_open(apgt_sample_window* samples, int64_t start, int count);

/* Fills in the spectrum of the window's reference, and from that its resolution. */
void apgt_sample_window_measure(apgt_sample_window* samples, apgt_observations* window);

typedef struct {
    int count;         /* of samples */
    double resolution; /* the delays over which scores are alike */
} apgt_coherence;

/*
 * Scores each delay by the last correlation, with both signals made white. Chance gives a mean
 * of 1. Without that, a few strong bins would decide, and tell little.
 */
apgt_coherence apgt_sample_window_coherence(const apgt_observations* window, const float* energies,
                                            float* scores);

/* The outputs of a pulse's first filter, or its 3, from `from` on, with 0 where samples are
 * missing. */
void apgt_pulse_outputs(const apgt_history* history, const apgt_pulse* pulse, int filters,
                        int64_t from, int count, const apgt_planar* out);
