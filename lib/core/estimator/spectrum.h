/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The occupied bandwidth of the reference, for displays. */
#pragma once

#include "core/history/history.h"
#include "kernels/fft.h"

typedef struct {
    apgt_fft* fft;
    float* window;
    float complex *time, *bins;
} apgt_spectrum;

void apgt_spectrum_init(apgt_spectrum* spectrum, apgt_pool* pool);
void apgt_spectrum_free(apgt_spectrum* spectrum);

/* See apgt_estimator_reference_bandwidth(). */
double apgt_spectrum_bandwidth(apgt_spectrum* spectrum, const apgt_history* history);
