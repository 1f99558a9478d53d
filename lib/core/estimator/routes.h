/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The ways of predicting, and the choice among them by which has predicted better. The sparse route
 * always runs. The dense one is tried when the paths leave something that the reference explains.
 */
#pragma once

#include "contest.h"
#include "core/sparse/schedule.h"
#include "held.h"

typedef struct {
    apgt_history* history;
    apgt_hop_space space;
    apgt_sparse sparse;
    apgt_refit refit;
    apgt_schedule schedule;
    apgt_dense dense;
    apgt_held held;
    apgt_planar values, slopes; /* a span of each, for whoever needs them */

    float complex mean; /* of what was received */
    double mean_weight;
    apgt_contest contest;
    apgt_route leader;            /* of those that learn */
    double energies[APGT_ROUTES]; /* since the last update */
    int samples;

    bool taps_given;   /* the held taps were set, and no route has bettered them yet */
    double given_lead; /* the log of their likelihood over the leader's, within bounds */

    bool falling_short; /* the last long refit showed signs of more than the paths explain */
    /* When the dense route last led, and when its NLMS filters were last of use. */
    int64_t dense_needed, nlms_needed;
    int64_t next_trial, trial_rest;
} apgt_routes;

void apgt_routes_init(apgt_routes* routes, apgt_pool* pool, apgt_history* history, int most_taps);
void apgt_routes_free(apgt_routes* routes);

/* Forgets all, and starts a hop at `now`. */
void apgt_routes_reset(apgt_routes* routes, int64_t now);

void apgt_routes_set_tracking_time(apgt_routes* routes, double tracking_time);

/* The routes that learn are those before this one. */
static inline apgt_route apgt_routes_end(const apgt_routes* routes)
{
    return APGT_DENSE + routes->dense.running;
}

/* Where the next update is due. */
int64_t apgt_routes_next_update(const apgt_routes* routes);

/* Lets each route learn whose hop ends at `now`. Returns true if the paths were found anew. */
bool apgt_routes_update(apgt_routes* routes, int64_t now);

/* Adds the energies so far to the contest, and chooses the leader. */
void apgt_routes_compare(apgt_routes* routes);

/* Whether the paths describe the channel, though the dense route may predict it a little better. */
bool apgt_routes_paths_suffice(const apgt_routes* routes);

/* Writes a route's taps at `time` to `values` and their slopes to `slopes`. */
void apgt_routes_read_taps(const apgt_routes* routes, apgt_route route, int64_t time);

float complex apgt_routes_offset(const apgt_routes* routes, apgt_route route);

/* The delay of the leader's strongest echo. */
int apgt_routes_main_delay(const apgt_routes* routes);
