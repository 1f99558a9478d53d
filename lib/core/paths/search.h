/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Finds the paths in a window. As in the paper, it projects onto the window's data and then
 * thresholds: a path stays if what it explains outweighs the odds against it.
 */
#pragma once

#include "fit.h"
#include "scan.h"

typedef struct {
    apgt_fit fit;
    apgt_scan scan;
    apgt_planar residual;
    int spacing; /* no path is added nearer than this to another */
    bool thorough;
    bool in_clutter; /* the last scan is of what the paths leave, and they must stand out of it */
    unsigned crowded_searches;
    double known_tail;   /* the energy that the known model leaves at the end of the window */
    double first_colour; /* of the residual that it started from */
    double colour;       /* of the noise that the result leaves; see apgt_scan */
} apgt_path_search;

/* `longest` is the most observations in a window. */
void apgt_path_search_init(apgt_path_search* search, apgt_pool* pool, apgt_sample_type type,
                           int span, int longest);

/*
 * For gains that jumped: the evidence by which its result beats the known model, beyond what its
 * changes cost. `energy` bounds what the known model is taken to leave.
 */
double apgt_path_search_evidence(apgt_path_search* search, const apgt_solution* result,
                                 double energy);

/*
 * Fits the window starting from the paths of `known`, a tracker's model, and if `afresh` also from
 * none. Paths are added only until the fit has counted `most_work`. The result's
 * variances are infinite for what the window says nothing of.
 */
apgt_solution apgt_path_search_run(apgt_path_search* search, const apgt_observations* window,
                                   apgt_gain_model gains, const apgt_model* known, bool afresh,
                                   double most_work);
