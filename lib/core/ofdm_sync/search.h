/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Finds a signal's mode, symbols and carrier, roughly. A guard interval repeats the end of its
 * symbol, which shows the mode, where symbols start, and the carrier offset but for whole carriers.
 * The standard's markers are then tried at every symbol, whole carrier and delay.
 */
#pragma once

#include "demodulator.h"

typedef struct {
    const apgt_standard* standard;
    const apgt_plan* plan;
    apgt_demodulator* demodulator;
    int length, shifts; /* the most samples, and whole carriers either way */
    float complex *samples, *products, *folded;
    float complex *clipped, *comb, *delays;
    int* places; /* of a marker's pilots in the comb */
    float* scores;
} apgt_frame_search;

void apgt_frame_search_init(apgt_frame_search* search, apgt_pool* pool,
                            const apgt_standard* standard, const apgt_plan* plan,
                            apgt_demodulator* demodulator);

/*
 * Searches from the nominal timing's position to `end`, at most the plan's duration. What it finds
 * is the likeliest signal, which may still be chance.
 */
bool apgt_frame_search_run(apgt_frame_search* search, const apgt_timing* nominal, double end,
                           apgt_ofdm_signal* found);

/*
 * Whether the guard intervals just before the signal's timing show a carrier offset. Pilots miss
 * one that turns them by whole cycles.
 */
bool apgt_frame_search_is_mistuned(apgt_frame_search* search, const apgt_ofdm_signal* signal);
