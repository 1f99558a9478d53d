/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Looks for the reference in running streams. Delays are cut into tiles, one FFT wide,
 * which are tried from the present delay outwards, each on the newest samples that suit it. The
 * work is rationed per sample. Most of it goes to carriers near the expected one; the rest are
 * cut into rings around that, which are tried from the inside out.
 */
#pragma once

#include "correlator.h"

enum {
    APGT_SEARCH_LOOKBACK = 32768, /* how long a burst stays worth searching with */
    APGT_SEARCH_SCANS = 15
};

typedef struct {
    int turn; /* 0 is the tile at the center, and then they alternate sides */
    int passes;
    double credit; /* transforms that may be spent */
} apgt_tile_scan;

typedef struct {
    apgt_correlator correlator, deep;
    apgt_tile_scan scans[APGT_SEARCH_SCANS];
    int64_t since; /* received samples before this time are from an alignment that has gone */
    double spent;  /* transforms since then, on near carriers */
    double level;  /* the reference's power when it is sending */
    int64_t level_time;
} apgt_search;

/* On failure sets pool->failed. */
void apgt_search_init(apgt_search* search, apgt_pool* pool);
void apgt_search_free(apgt_search* search);
void apgt_search_restart(apgt_search* search, int64_t since);

/* Allows the work of one more hop: with or without the scans that sweep through frequencies. */
void apgt_search_allow(apgt_search* search, const apgt_views* views, const apgt_search_range* range,
                       bool sweep);
/* How often every delay has been tried at the expected frequency. */
int apgt_search_passes(const apgt_search* search);
/* Works until it has a find, or until it may do no more. */
bool apgt_search_next(apgt_search* search, const apgt_views* views, const apgt_search_range* range,
                      apgt_find* found);
