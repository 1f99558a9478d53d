/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A stretch of the history, as a window that the search for paths can use. */
#pragma once

#include "core/history/history.h"
#include "core/paths/observations.h"
#include "kernels/bins.h"
#include "kernels/fft.h"

enum { APGT_WINDOW_TRANSFORMS = 2 };

typedef struct {
    const apgt_history* history;
    const apgt_bin_kernels* kernels;
    int64_t start;
    /* A transform for the shortest windows, and one for the rest. */
    int sizes[APGT_WINDOW_TRANSFORMS];
    apgt_fft* ffts[APGT_WINDOW_TRANSFORMS];
    float *samples, *spectra[2], *cross;
    apgt_planar received;
} apgt_sample_window;

void apgt_sample_window_init(apgt_sample_window* samples, apgt_pool* pool,
                             const apgt_history* history);
void apgt_sample_window_free(apgt_sample_window* samples);

/* Valid until the history moves on, or another is opened. */
apgt_observations apgt_sample_window_open(apgt_sample_window* samples, int64_t start, int count);

/* The share of the band in which the window's reference is within 30 dB of its peak. */
double apgt_sample_window_bandwidth(const apgt_observations* window);

/* The outputs of a pulse's first filter, or its 3, from `from` on, with 0 where samples are
 * missing. */
void apgt_pulse_outputs(const apgt_history* history, const apgt_pulse* pulse, int filters,
                        int64_t from, int count, const apgt_planar* out);
