/* SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include "config.h"
#include "core/common/screen.h"
#include "guard.h"
#include "monitor.h"
#include "tuner.h"

/* The part whose size depends on the window. */
typedef struct {
    apgt_pool pool;
    apgt_learner learner;
    double* weights;
} apgt_engine;

struct apgt_filter {
    apgt_filter_config given, config; /* with APGT_AUTO, and with the values in use */
    bool untuned;                     /* whether any is Auto */
    const apgt_algorithm_table* algorithm;
    apgt_engine engine;
    apgt_pool pool;
    apgt_basis* basis;
    apgt_guard guard;
    apgt_tuner tuner;     /* Algorithm 1 alone has this */
    apgt_monitor monitor; /* and this */
    apgt_screen reference_screen, received_screen;
    apgt_latest waiting; /* received samples, for as long as the precursor; NaN for a bad one */
    int width;           /* floats per item of the reference */
    float* item;         /* one, screened */
    int line_fill;       /* samples since the reference began, up to the number of taps */
    bool frozen;
    uint64_t bad_samples;
};

static inline bool apgt_is_algorithm_1(const apgt_filter* filter)
{
    return filter->algorithm == &apgt_algorithm_1;
}

static inline bool apgt_follows_offset(const apgt_filter* filter)
{
    return filter->untuned && !filter->frozen && !filter->config.sensing_vectors;
}

/* The taps that users see. */
static inline const float* apgt_shown_taps(const apgt_filter* filter)
{
    return apgt_guard_taps(&filter->guard, &filter->engine.learner);
}

/* Says that the learner's taps have been replaced, and whether the user chose them. */
void apgt_filter_restart(apgt_filter* filter, bool chose);
