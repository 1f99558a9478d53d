/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Chooses among the routes by the energy of their residuals, summed with three memories. Each
 * memory has a favourite, and the one whose favourites have done best in the long run decides. A
 * short memory is quick to follow a change, and a long one is not taken in by a route that does
 * well between its failures.
 */
#pragma once

#include "core/dense/dense.h"

typedef enum {
    APGT_MEAN, /* no echoes, and the mean of what was received */
    APGT_SPARSE,
    APGT_DENSE, /* the first of its filters, in their order */
    APGT_HELD = APGT_DENSE + APGT_DENSE_FILTERS,
    APGT_ROUTES
} apgt_route;

typedef enum { APGT_SHORT, APGT_MEDIUM, APGT_LONG, APGT_MEMORIES } apgt_memory;

typedef struct {
    double powers[APGT_MEMORIES][APGT_ROUTES];
    apgt_route favourites[APGT_MEMORIES];
    double regrets[APGT_MEMORIES];
} apgt_contest;

/* Gives a route the record of another. */
void apgt_contest_enter(apgt_contest* contest, apgt_route route, apgt_route like);

/* Adds energies of so many samples, for the routes before `end`, and returns the leader. A choice
 * that changed quickly would follow the channel too, so a fixed tracking time is the least memory.
 */
apgt_route apgt_contest_update(apgt_contest* contest, const double* energies, double samples,
                               apgt_route end, double least_memory);
