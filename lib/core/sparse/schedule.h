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

/* A rise of the residual by this factor is a change for sure. */
#define APGT_GREAT_RISE 3

typedef enum { APGT_ROUTINE, APGT_FOLLOW_UP } apgt_occasion;
enum { APGT_BURST, APGT_MEAN, APGT_BUDGETS };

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
    int64_t next_scan, last_search, next_shaping;
    unsigned turn, searches;
    int64_t last_check; /* of the delays */
    double check_rest;

    apgt_occasion occasion; /* of the refit under way */
    double credits[APGT_BUDGETS];
    int64_t paid_until;
    bool stepping;  /* the dense filter holds the channel, for want of paths that explain it */
    int shelved;    /* paths that it has taken the place of */
    double breadth; /* see apgt_sample_window */
} apgt_schedule;

void apgt_schedule_reset(apgt_schedule* schedule, apgt_sample_type type, int64_t now);

/* Whether a refit is due at the start of the hop. */
bool apgt_schedule_next(apgt_schedule* schedule, const apgt_sparse* sparse,
                        apgt_refit_request* request);

void apgt_schedule_report(apgt_schedule* schedule, const apgt_sparse* sparse,
                          apgt_refit_outcome outcome, const apgt_refit* refit);

/* Says that the residual before `now` has been acted on. */
void apgt_schedule_note_change(apgt_schedule* schedule, int64_t now);

/* The length of the window on which the delays are due to be checked, or 0. */
int apgt_schedule_next_check(const apgt_schedule* schedule, const apgt_sparse* sparse);

void apgt_schedule_report_check(apgt_schedule* schedule, const apgt_sparse* sparse, bool surprise);
