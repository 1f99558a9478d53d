/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Turns the data carriers of a symbol into readings, where they can be decided reliably. */
#pragma once

#include "band.h"

typedef struct {
    const apgt_band* band;
    apgt_planar points;
    int point_count;
    double margin;    /* the square of half the least distance between points */
    float* occupancy; /* of each carrier: the log of the odds that it is in use */
    apgt_planar equalized, nearest;
    apgt_readings readings; /* empty; it changes places with those that it adds to */
} apgt_decisions;

/* points are interleaved, and may be none. */
void apgt_decisions_init(apgt_decisions* decisions, apgt_pool* pool, const apgt_band* band,
                         const float* points, int point_count);
void apgt_decisions_reset(apgt_decisions* decisions);

/*
 * Adds to the readings, which are a symbol's pilots and stay in order, and says whether it did.
 * `error` is the power that the response usually leaves on a carrier.
 */
bool apgt_decisions_add(apgt_decisions* decisions, apgt_planar received, apgt_planar response,
                        double error, apgt_readings* readings);
