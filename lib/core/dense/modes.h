/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * A basis for a few runs of taps, in which a coloured reference excites each coordinate alike and
 * on its own. It comes from a Cholesky factor of the taps' Gram matrix, with the strong taps first,
 * so that most of the channel lies in few coordinates. Each takes the place of its pivot's tap.
 */
#pragma once

#include "partitions.h"

enum { APGT_MOST_MODES = 128, APGT_MOST_CANDIDATES = 3 * APGT_MOST_MODES };

typedef struct {
    apgt_partitions* parts;
    int count;
    int pivots[APGT_MOST_MODES];
    /* By columns: the factor L, its conjugate transpose, its inverse, and that of the transpose. */
    apgt_planar factor, adjoint, inverse, basis;
    apgt_planar in, out;
} apgt_modes;

void apgt_modes_init(apgt_modes* modes, apgt_pool* pool, apgt_partitions* parts);

/*
 * Chooses modes among the chunks of taps that are on, by the reference's autocorrelation and the
 * taps' mean powers. Each must be expected to have more than `least`. There are none if the
 * reference is about white, or the taps too many for the modes to stand for them.
 */
void apgt_modes_choose(apgt_modes* modes, const float complex* lags, const bool* on,
                       const float* powers, float least);

/*
 * Multiplies a span of values by one of the matrices, in place: the adjoint takes taps to modes,
 * the basis takes modes to taps, and the inverse does for the taps' correlations what gives the
 * modes'.
 */
void apgt_modes_apply(const apgt_modes* modes, apgt_planar matrix, apgt_planar values);

/* The mean power of a mode, were the taps' gains unrelated. */
float apgt_modes_power(const apgt_modes* modes, int mode, const float* powers);
