/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Puts the paths to the test. The search fits a window of the past, a second tracker replays the
 * window with those paths, and it takes over if it has predicted better.
 */
#pragma once

#include "core/paths/search.h"
#include "radio_filter.h"
#include "sample_window.h"
#include "sparse.h"
#include "survey.h"

/* A reference that fills less of the band at a time leaves the delays in doubt. */
#define APGT_NARROW 0.3

/* Gains are constant in windows shorter than this. */
enum { APGT_SHORTEST_CURVED = 128 };

typedef enum {
    APGT_REFIT_SKIPPED, /* nothing suggested a change, so there was no search */
    APGT_REFIT_KEPT,
    APGT_REFIT_REFINED, /* about the same paths, and about the same residual */
    APGT_REFIT_REPLACED
} apgt_refit_outcome;

/* What the diffuse part must do once the paths have changed. */
typedef enum {
    APGT_DIFFUSE_STAYS, /* the paths were fitted to what it leaves */
    APGT_DIFFUSE_STOPS  /* they do as well without it */
} apgt_diffuse_fate;

typedef struct {
    int length;      /* of the window, which ends at the start of the hop */
    int searched;    /* the part at its end that a search may fit */
    bool regardless; /* search even if the residual correlates nowhere */
    bool regroup;    /* fit all that was received, the diffuse part too */
    bool afresh;     /* also search from no paths */
    bool shaping;    /* fit the radios' filter too, if there are signs of one */
    bool suited;     /* the gains turn little within it */
    bool whole_past; /* the window holds all that the tracker has learned from */
    bool unsteady;   /* the dense filter has done better than earlier paths */
    double reference_power, received_power; /* their means, of late */
    double most_work;                       /* multiply-adds */
} apgt_refit_request;

typedef struct {
    apgt_history* history;
    apgt_sample_window samples;
    apgt_path_search search;
    apgt_radio_filter filter;
    apgt_sparse challenger; /* after a change of the paths, the earlier ones */
    apgt_model shelved;     /* the paths that the dense filter has taken the place of */
    apgt_planar alone;      /* the residual of the paths without the diffuse part */
    double bandwidth;       /* the most that a window has had, since one last gave all new paths */
    double colour;          /* of the noise in the last long window */

    /* Of the last refit. */
    double resolution;
    double work;
    apgt_survey survey; /* of what is left */
    apgt_diffuse_fate fate;
} apgt_refit;

void apgt_refit_init(apgt_refit* refit, apgt_pool* pool, apgt_history* history,
                     apgt_hop_space* space);
void apgt_refit_free(apgt_refit* refit);

apgt_refit_outcome apgt_refit_run(apgt_refit* refit, apgt_sparse* sparse,
                                  const apgt_refit_request* request);

/* Moves the delays by the last `length` samples. Returns whether any was a surprise. */
bool apgt_refit_delays(apgt_refit* refit, apgt_sparse* sparse, int length);

/* At the start of a hop, goes on with only these of its paths. */
void apgt_refit_keep(apgt_refit* refit, apgt_sparse* sparse, const apgt_model* kept);
