/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Puts the sparse route's paths to the test. The search fits a window of the past, a second tracker
 * replays the window with those paths, and it takes over if it has predicted better.
 */
#pragma once

#include "core/paths/search.h"
#include "sample_window.h"
#include "sparse.h"

/* Gains are constant in windows shorter than this. */
enum { APGT_SHORTEST_CURVED = 128 };

/* Radians of fading beyond which gains cannot be taken as constant. */
#define APGT_LEAST_TURN 0.25

typedef enum {
    APGT_REFIT_SKIPPED, /* nothing suggested a change, so there was no search */
    APGT_REFIT_KEPT,
    APGT_REFIT_REFINED, /* the same paths, a little moved */
    APGT_REFIT_REPLACED
} apgt_refit_outcome;

typedef struct {
    int length;       /* of the window, which ends at the start of the route's hop */
    bool regardless;  /* search even if the residual correlates nowhere */
    bool afresh;      /* also search from no paths */
    bool rivalled;    /* the dense route leads, so that too many paths are not worth finding */
    bool suited;      /* the gains turn little within it */
    bool whole_past;  /* the window holds all that the route has learned from */
    double most_work; /* multiply-adds */
} apgt_refit_request;

typedef struct {
    apgt_history* history;
    apgt_sample_window samples;
    apgt_path_search search;
    apgt_sparse challenger;
    double work;      /* of the last refit */
    double bandwidth; /* the most that a window has had, since one last gave all new paths */
} apgt_refit;

void apgt_refit_init(apgt_refit* refit, apgt_pool* pool, apgt_history* history,
                     apgt_hop_space* space);
void apgt_refit_free(apgt_refit* refit);

apgt_refit_outcome apgt_refit_run(apgt_refit* refit, apgt_sparse* route,
                                  const apgt_refit_request* request);
