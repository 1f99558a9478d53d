/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The MMSE decision-feedback equalizer of a channel, by spectral factorisation. With H the channel
 * and N the noise, folded to the symbol rate,
 *
 *     1 + sum |H|^2 / N = gain |B|^2
 *
 * B is causal, minimum-phase and starts with 1, and is the feedback filter. The forward filter is
 * conj(H) / (N gain conj(B)), and is applied to a whole window by FFT. The SNR is gain - 1.
 */
#pragma once

#include "intake.h"
#include "kernels/spectra.h"
#include "shape.h"

typedef struct {
    const apgt_link_plan* plan;
    const apgt_planar_kernels* planar;
    const apgt_spectrum_kernels* kernels;
    const apgt_resample_kernels* resample;
    apgt_transform samples, symbols; /* of a window */

    float complex* filter;   /* the conjugate of the forward filter's spectrum */
    float complex* feedback; /* a span of taps, oldest symbol first */
    double error;            /* the power that it should leave on a symbol */
    double walk;             /* the variance that its phase loop expects to gain in a symbol */
    float complex* forward;  /* the forward filter's output, for each symbol of the window */

    float complex *input, *spectrum;
    float *precisions, *powers;
    apgt_planar factor;
} apgt_feedback;

/* What is believed of some symbols. The means have a span of earlier ones before them. */
typedef struct {
    float complex *soft, *means;
    float* variances;
    float* phases; /* of the loop, before each symbol and after the last; with a span of earlier
                      ones */
} apgt_beliefs;

void apgt_feedback_init(apgt_feedback* dfe, apgt_pool* pool, const apgt_link_plan* plan);
void apgt_feedback_free(apgt_feedback* dfe);

/* `noise` is the power of a sample. Both filters are scaled so that the output is unbiased. */
void apgt_feedback_design(apgt_feedback* dfe, const float complex* taps, double noise,
                          const apgt_shape* shape);

/* Runs the forward filter on the window that starts at that position. */
void apgt_feedback_filter(apgt_feedback* dfe, const apgt_intake* intake, const apgt_tuning* tuning,
                          int64_t position);

/* The same, on a window that is already in `input`. */
void apgt_feedback_filter_input(apgt_feedback* dfe);

apgt_beliefs apgt_beliefs_take(apgt_pool* pool, const apgt_link_plan* plan, int count);

/* Forgets the earlier symbols. */
void apgt_beliefs_clear(apgt_beliefs beliefs, const apgt_link_plan* plan);

/* Makes so many symbols into earlier ones, and takes an angle off their phases. */
void apgt_beliefs_advance(apgt_beliefs beliefs, const apgt_link_plan* plan, int count, float angle);

/*
 * Equalizes the window's symbols from `first` up to `end`. They are `known`, from its start, or if
 * that is NULL are decided softly, as if their error had that power. Returns the error's energy.
 */
double apgt_feedback_run(const apgt_feedback* dfe, apgt_beliefs beliefs, int first, int end,
                         const float complex* known, double error);
