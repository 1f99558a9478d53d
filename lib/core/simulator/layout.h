/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What follows from a simulator's settings alone: their checks, and each path's place and size. */
#pragma once

#include "core/common/pool.h"

#include <apgt/simulator.h>

/* Flat to 0.1 dB over 80% of the band. */
enum { APGT_SINC_TAPS = 16 };

typedef struct {
    double delay; /* in samples, with the added delay */
    size_t index; /* in the settings, which chooses the fader */
    int first;    /* the delay of shape[0] */
    int width;
    float shape[APGT_SINC_TAPS];
    double steady, fading; /* the gain is steady + fading * the fader's value */
} apgt_placed_path;

typedef struct {
    apgt_simulator_config settings;
    apgt_placed_path* echoes; /* in order of delay */
    size_t count;
    int added_delay;
    int span;
    bool gaussian;
    float noise_deviation; /* of each float */
} apgt_layout;

/* Takes its memory from pool. */
apgt_status apgt_layout_init(apgt_layout* layout, const apgt_simulator_config* config,
                             apgt_pool* pool, apgt_error* error);
