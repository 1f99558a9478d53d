/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * When to refit the paths, and on how long a window. An alarm is followed up on growing windows
 * from the change. Apart from that the residual is scanned for new paths, and the paths are
 * searched anew, at intervals that grow while nothing changes. All this is held to a budget of
 * arithmetic, which is counted and not timed so that results repeat.
 */
#pragma once

#include "alarm.h"
#include "refit.h"

typedef enum { APGT_ROUTINE, APGT_FOLLOW_UP, APGT_OCCASIONS } apgt_occasion;

typedef struct {
    int64_t first; /* no window reaches back beyond this */
    apgt_alarm alarm;

    int64_t change, next_follow_up;
    double noise_before; /* the change */
    int paths_before;
    bool improving; /* the last follow-up replaced the paths */
    int alarms;     /* since the last search, that are not accounted for */
    int most_paths; /* that there have been */

    int64_t calm_start; /* when the paths were last replaced */
    int64_t next_scan, last_search;
    unsigned turn;

    apgt_occasion occasion;         /* of the refit under way */
    double credits[APGT_OCCASIONS]; /* apart, so that routine cannot starve a follow-up */
    int64_t paid_until;
} apgt_schedule;

void apgt_schedule_reset(apgt_schedule* schedule, apgt_sample_type type, int64_t now);

/* Whether a refit is due at the start of the route's hop. Its work is charged times `price`. */
bool apgt_schedule_next(apgt_schedule* schedule, const apgt_sparse* route, double price,
                        apgt_refit_request* request);

void apgt_schedule_report(apgt_schedule* schedule, const apgt_sparse* route, double price,
                          apgt_refit_outcome outcome, double work);
