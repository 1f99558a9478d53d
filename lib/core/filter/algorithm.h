/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What an algorithm is given, and what it provides. Everything else is the framework's job. */
#pragma once

#include "window.h"

#include <apgt/filter.h>

typedef struct {
    const apgt_filter_config* config; /* may change between calls, but for its sizes */
    apgt_sample_type type;
    int length;
    float* taps; /* in the basis, as the window's rows are; padded */
    apgt_row_window window;
    apgt_scalar error; /* of the newest observation, before the update */
    const apgt_dense_kernels* dense;
    void* state; /* the algorithm's own */
} apgt_learner;

enum { APGT_MAX_PARAMETERS = 6 };

typedef struct {
    const char* name;
    /* The numbers in the config that it reads, with their defaults; one that is refused means none.
     */
    struct {
        const char* name;
        double value;
    } parameters[APGT_MAX_PARAMETERS];
    /* Limits tighter than the general ones, or 0. */
    int max_taps, max_window;

    /* Optional. Takes the state and its arrays from pool, which the caller checks. */
    void* (*create)(const apgt_learner* learner, apgt_pool* pool);
    /* Optional. The taps have been replaced; also called before the first sample. */
    void (*restart)(apgt_learner* learner);
    /* Optional. The taps' nonzero entries, which make prediction quicker. */
    const apgt_entries* (*support)(const apgt_learner* learner);
    /*
     * Updates the taps. At least one row in the window is
     * usable, so an algorithm with no window need not look.
     */
    void (*learn)(apgt_learner* learner);
} apgt_algorithm_table;

extern const apgt_algorithm_table apgt_algorithm_1, apgt_apwl1, apgt_ipapa, apgt_occd_twl,
    apgt_l0_lms, apgt_rza_lms, apgt_spadomp, apgt_nlms;
