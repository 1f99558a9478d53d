/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "handover.h"

#include <math.h>

/* A tracker may see the window a second time, so it trusts the fit by this much less. */
static const double DISTRUST = 4;

apgt_model apgt_solution_at_start(const apgt_solution* fitted, const apgt_fit* fit)
{
    const apgt_observations* window = fit->window;
    apgt_model model = fitted->model;
    const double half = window->half_length;
    apgt_model_move(&model, window->centre - half);
    for (apgt_echo* path = model.paths; path < model.paths + model.count; path++) {
        double* variance = path->variance;
        if (fit->gains == APGT_QUADRATIC && !apgt_is_offset(path)) {
            variance[0] += half * half * (variance[1] + half * half / 4 * variance[2]);
            variance[1] += half * half * variance[2];
        }
        for (int i = 0; i < APGT_STATES; i++)
            variance[i] *= DISTRUST;
    }
    return model;
}

apgt_model apgt_solution_as_amendment(const apgt_solution* fitted, const apgt_model* known)
{
    apgt_model model = fitted->model;
    apgt_model_move(&model, known->time);
    for (apgt_echo* path = model.paths; path < model.paths + model.count; path++) {
        const double doubt = DISTRUST * path->variance[0];
        path->variance[0] =
            path->origin < 0
                ? doubt
                : fmin(doubt,
                       DISTRUST * apgt_power(path->gain[0] - known->paths[path->origin].gain[0]));
    }
    return model;
}
