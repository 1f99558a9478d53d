/* SPDX-License-Identifier: GPL-3.0-or-later */
/* When to search for paths, and in how many symbols. Work is counted, so that results repeat. */
#pragma once

#include "core/paths/tracker.h"
#include "record.h"

/* The symbols that it takes to fit gains as quadratics. */
enum { APGT_FEWEST_CURVED = 4 };

typedef struct {
    const apgt_band* band;
    const apgt_record* record;
    double change; /* the time before which symbols show another channel */
    double credit; /* multiply-adds that may be spent */
    /* Symbols with readings: since the change, and when the next scan and search are due. */
    int64_t calm, next_scan, next_search;
    double length; /* of a window, in time */
    /* Symbols until the pattern will have shown which of its aliases the paths are; 0 if it has. */
    int unsettled;
} apgt_ofdm_schedule;

typedef struct {
    int symbols; /* to look at; 0 if it is not time to */
    int since;   /* those in the record since the change */
    bool due;    /* search them even if a scan shows nothing */
    bool afresh; /* and from no paths too */
} apgt_ofdm_look;

void apgt_ofdm_schedule_reset(apgt_ofdm_schedule* schedule, double time);

/* Says that the channel has changed at that time. */
void apgt_ofdm_schedule_note_change(apgt_ofdm_schedule* schedule, double time);

/* Says that a new path was found in the last symbols. */
void apgt_ofdm_schedule_note_path(apgt_ofdm_schedule* schedule, int symbols);

/* Says what share of the noise quadratics have missed of the gains, in a window of that length. */
void apgt_ofdm_schedule_note_fit(apgt_ofdm_schedule* schedule, double length, double misfit);

/* Counts a symbol with readings. `diffuse` says that the paths leave more than noise. */
apgt_ofdm_look apgt_ofdm_schedule_next(apgt_ofdm_schedule* schedule, const apgt_tracker* tracker,
                                       bool diffuse);

/* The multiply-adds that one search may spend. */
static inline double apgt_ofdm_schedule_allowance(const apgt_ofdm_schedule* schedule)
{
    return schedule->credit / 4;
}

/* Those of one update of the tracker, roughly. */
static inline double apgt_ofdm_update_work(const apgt_model* model)
{
    return 100.0 * model->count * model->count * model->count;
}
