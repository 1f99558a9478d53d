/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The last few symbols of the record, as the search for paths sees them. */
#pragma once

#include "core/paths/observations.h"
#include "record.h"

typedef struct {
    const apgt_band* band;
    apgt_record* record;
    apgt_readings readings;
    apgt_planar residual; /* the record's, from the same reading on */
    float* times;
    int first_delay, delays; /* those of the model that a new path may have */

    /* The rolloff in the tile that was last asked for. */
    int tile_start;
    double tile_reach;
    float alias[APGT_TILE], alias_slope[APGT_TILE];
} apgt_symbol_window;

void apgt_symbol_window_init(apgt_symbol_window* window, apgt_pool* pool, const apgt_band* band,
                             apgt_record* record);

/* `timing` is the delay that is common to the paths now. */
apgt_observations apgt_symbol_window_open(apgt_symbol_window* window, int symbols, double timing);
