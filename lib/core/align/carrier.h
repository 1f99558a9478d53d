/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Follows the carrier from snapshot to snapshot. While the channel holds its shape, the turn of
 * its phase between them is precise; otherwise only the turn within each snapshot tells.
 */
#pragma once

#include "profile.h"
#include "snapshot.h"
#include "trend.h"

typedef struct {
    apgt_trend phase;    /* cycles */
    double measured;     /* the phase of the last snapshot, less the trend's */
    double unsteadiness; /* the share of the response that changes between snapshots */
    int count;
    apgt_scalar* before; /* the last response */
    double before_scale; /* or 0 if there is none to compare with */
} apgt_carrier;

void apgt_carrier_init(apgt_carrier* carrier, apgt_pool* pool, int cells);
/* For snapshots of so many blocks. */
void apgt_carrier_start(apgt_carrier* carrier, int64_t time, double frequency, int blocks);

/*
 * Takes a snapshot that was made at the trend's frequency, and what apgt_snapshot_frequency() says
 * of it.
 */
void apgt_carrier_update(apgt_carrier* carrier, const apgt_snapshot* snapshot,
                         const apgt_profile* profile, int64_t time, double offset, double variance);
