/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The mean power of many snapshots: where the paths are, whichever of them are fading just now.
 * Places and shifts are in cells, and powers in units of the noise.
 */
#pragma once

#include "core/common/pool.h"

/* A false path further ahead than this would push the true ones out of a short span. */
enum { APGT_FAR_CELLS = 96 };

typedef struct {
    int cells;
    float* power;
    double count; /* one over the weight of the last snapshot; 0 has the next replace the mean */
    int* support; /* the cells that matter, in order */
    int support_count;
    int strongest; /* cell */
    float peak;    /* its power */

    float* pulse; /* what one path of power 1 adds at each distance from it */
    int pulse_count;
    float clutter; /* the most that it adds anywhere far from it */
    double width;  /* from the top of the pulse to half its power */
    int period;    /* of the reference, or 0 */

    int* paths;
    int earliest;
} apgt_profile;

void apgt_profile_init(apgt_profile* profile, apgt_pool* pool, int cells);
void apgt_profile_clear(apgt_profile* profile);

/* Adds a snapshot in which everything lies `shift` later than here. */
void apgt_profile_add(apgt_profile* profile, const float* power, double shift);
/* Adds a snapshot of the reference against itself. */
void apgt_profile_add_pulse(apgt_profile* profile, const float* power);
/* The cell of the earliest path: still `earliest`, unless there is a clear reason to move it. */
int apgt_profile_find_earliest(apgt_profile* profile);

bool apgt_profile_has_path(const apgt_profile* profile, int cell);
/* Whether a snapshot shows any of the paths, `shift` later than here. */
bool apgt_profile_seen(const apgt_profile* profile, const float* power, int shift);
/* The snapshot's power, weighted by the profile's. */
double apgt_profile_match(const apgt_profile* profile, const float* power);
/* How alike the snapshot is at that shift, from 0 to 1. */
double apgt_profile_likeness(const apgt_profile* profile, const float* power, double shift);
/* The shift within `reach` at which the snapshot is most alike; of several, the smallest. */
int apgt_profile_best_shift(const apgt_profile* profile, const float* power, int reach);
/* What to add to a shift that is nearly right. */
double apgt_profile_refine(const apgt_profile* profile, const float* power, int shift);
/*
 * A small shift, measured linearly in the snapshot. One value is rougher than the function above
 * gives, but over the snapshots that made the profile, however lopsided, they average to 0.
 */
double apgt_profile_lean(const apgt_profile* profile, const float* power);
