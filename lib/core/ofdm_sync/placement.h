/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where the paths lie, and so where delay 0 and the FFT window belong. */
#pragma once

#include "loops.h"

typedef struct {
    float *middle, *early; /* profiles, with the window in its place and ahead of it */
} apgt_surveyor;

/* In samples, by the signal's present timing. */
typedef struct {
    double first, last; /* the paths that fit in the estimator's span, the strongest among them */
    int window;         /* that lets in the least interference between symbols */
} apgt_placement;

void apgt_surveyor_init(apgt_surveyor* surveyor, apgt_pool* pool, const apgt_plan* plan);

/*
 * Measures on the symbols between two input positions, and returns whether there is a path for
 * certain. The loops must be told what to hold afterwards.
 */
bool apgt_survey(apgt_surveyor* surveyor, apgt_loops* loops, const apgt_ofdm_signal* signal,
                 double from, double to, apgt_placement* placement);

/* The delays that the estimator is given, in samples. */
static inline int apgt_mode_span(const apgt_mode* mode) { return mode->size / 4; }
