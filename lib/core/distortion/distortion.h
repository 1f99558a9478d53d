/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The transmitter's I/Q image and its amplifier's distortion, as one polynomial between the
 * reference and the channel. Now and then each term is passed through the taps, and a step of
 * recursive least squares on the estimator's residual corrects the coefficients.
 */
#pragma once

#include "core/common/least_squares.h"
#include "core/history/history.h"
#include "kernels/fft.h"
#include "kernels/polynomial.h"

typedef struct {
    const apgt_polynomial_kernels* kernels;
    apgt_history* history;
    int terms; /* 0 if it is off */
    apgt_polynomial polynomial;
    /* What earlier blocks have told of the terms after the linear one, in the upper triangle. */
    double complex known[APGT_TERMS][APGT_TERMS];
    double image, distortion; /* powers, over that of the reference */

    /* The block that is learned from next, and how many in a row have changed nothing much. */
    int64_t start, end;
    int length, calm;
    double credit;        /* blocks that may follow without a rest */
    apgt_planar residual; /* of that block */

    apgt_fft* fft;
    int size, longest; /* of the FFT, and of a block */
    float complex *response, *time, *spectrum;
    apgt_planar scratch, outputs[APGT_TERMS];
    apgt_matrix gram, normal;
    apgt_solver solver;
} apgt_distortion;

/* Does nothing for an order of 1. */
void apgt_distortion_init(apgt_distortion* distortion, apgt_pool* pool, apgt_history* history,
                          int order);
void apgt_distortion_free(apgt_distortion* distortion);
void apgt_distortion_reset(apgt_distortion* distortion, int64_t now);

/* Distorts the history's last so many samples of the reference, which have just come. */
void apgt_distortion_apply(apgt_distortion* distortion, int count);

/* Keeps what it needs of the residual of samples from `from` on. */
void apgt_distortion_note(apgt_distortion* distortion, int64_t from, int count,
                          apgt_planar residual);

/* At the end of the block, learns from it unless `taps` is NULL, and chooses the next. */
void apgt_distortion_learn(apgt_distortion* distortion, const apgt_planar* taps);
