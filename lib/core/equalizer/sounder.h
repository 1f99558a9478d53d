/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds the training in the samples, and makes a first estimate of the channel from it. */
#pragma once

#include "fit.h"

typedef struct {
    const apgt_link_plan* plan;
    const apgt_intake* intake;
    apgt_feedback dfe;
    apgt_tap_fit fit;
    apgt_beliefs beliefs;
    int length; /* of the part of the training that it correlates with */
    float complex *pattern,
        *correlation; /* that part's spectrum, and what it gives at each delay */
    float* scores;
} apgt_sounder;

typedef struct {
    int64_t position; /* of the first tap of the first training symbol */
    apgt_tuning tuning;
    int symbols; /* that the sounder's fit was made to */
    /* The powers of the error of the equalized training, and of the data. Infinite if it failed. */
    double training_error, data_error;
} apgt_sounding;

/* Where the training is, by a channel that is known. */
typedef struct {
    int shift;       /* in symbols, from where it was expected */
    double evidence; /* the log of the odds that it is there */
} apgt_match;

void apgt_sounder_init(apgt_sounder* sounder, apgt_pool* pool, const apgt_link_plan* plan,
                       const apgt_intake* intake);
void apgt_sounder_free(apgt_sounder* sounder);

/* Looks up to a span each way from the position of the first tap, and no earlier than `least`. */
apgt_match apgt_sounder_match(apgt_sounder* sounder, const apgt_tuning* tuning, int64_t position,
                              const float complex* taps, int least);

/*
 * Fits the training that a path brings at that position, and at most `room` symbols in all. Unless
 * `exact`, that path may be anywhere among the others. The taps and the noise are left in `fit`.
 */
apgt_sounding apgt_sounder_run(apgt_sounder* sounder, const apgt_shape* shape, int64_t position,
                               bool exact, int room);
