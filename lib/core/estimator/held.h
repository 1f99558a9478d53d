/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Predicts from taps that it does not learn: ones that were set, frozen or thresholded. */
#pragma once

#include "core/history/history.h"

#include <apgt/threshold.h>

typedef struct {
    const apgt_history* history;
    int capacity, count;
    int* delays;
    apgt_term* terms; /* for times in longest hops from `time` */
    int64_t time;
    float complex offset;
    float *factors, *times;
    apgt_outcome outcome;
} apgt_held;

void apgt_held_init(apgt_held* held, apgt_pool* pool, const apgt_history* history, int capacity);

/*
 * The paper's operator on a span of taps, and on their slopes unless that is NULL: the `sparsity`
 * largest stay as they are, and the rule shrinks the rest. No more than the capacity are left.
 */
void apgt_held_threshold(const apgt_held* held, const apgt_threshold* threshold, int sparsity,
                         apgt_planar values, const apgt_planar* slopes);

/* Takes the span's taps as they are at `time`. No more than the capacity are non-zero. */
void apgt_held_set(apgt_held* held, int64_t time, apgt_planar values, const apgt_planar* slopes,
                   float complex offset);

void apgt_held_taps(const apgt_held* held, int64_t time, apgt_planar values,
                    const apgt_planar* slopes);

/* Predicts up to a longest hop of samples. */
apgt_outcome apgt_held_predict(apgt_held* held, int64_t from, int count);
