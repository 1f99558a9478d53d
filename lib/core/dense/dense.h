/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The diffuse part of the channel: a filter on every tap where the paths leave something that the
 * reference explains. Where they leave nothing it is off, and costs nothing.
 */
#pragma once

#include "core/sparse/survey.h"
#include "kalman.h"

typedef struct {
    apgt_partitions parts;
    apgt_tap_kalman kalman;
    bool running;
    bool reviewed; /* the taps have settled and been reviewed, since the caller cleared this */
    int64_t hop_start, noted; /* the residual has been taken in up to `noted` */
    int64_t hops, loosened, next_review;
    double age; /* memories of the filter since it was last loosened */
} apgt_dense;

void apgt_dense_init(apgt_dense* dense, apgt_pool* pool, const apgt_history* history);
void apgt_dense_free(apgt_dense* dense);

/* Lets the taps learn what a survey has found, from `now` on. It starts if it is not running. */
void apgt_dense_loosen(apgt_dense* dense, const apgt_survey* survey, int64_t now);

/* Starts anew on the whole span, and learns sample by sample for as long as the reference is
 * unsteady. */
void apgt_dense_start_stepping(apgt_dense* dense, double reference_power, double received_power,
                               int64_t now);

/* Whether the reference's spectrum and level have lately held still. */
bool apgt_dense_is_steady(apgt_dense* dense, double reference_power, int64_t now);

static inline int64_t apgt_dense_hop_end(const apgt_dense* dense)
{
    return dense->running ? dense->hop_start + dense->kalman.hop : INT64_MAX;
}

/* Learns from the history's residual up to `now`. Returns false if it has nothing left to hold. */
bool apgt_dense_learn(apgt_dense* dense, int64_t now);

/* Adds its taps at `time`, and their slopes. */
void apgt_dense_add_taps(const apgt_dense* dense, int64_t time, apgt_planar values,
                         apgt_planar slopes);

/* Takes over these taps and slopes as they are `now`, wherever it is on. */
void apgt_dense_take_taps(apgt_dense* dense, int64_t now, apgt_planar values, apgt_planar slopes);

/* The mean variance of a tap, where the reference is. */
double apgt_dense_tap_variance(const apgt_dense* dense);

/* Whether an echo of that power is well above the taps around its delay. */
bool apgt_dense_stands_out(const apgt_dense* dense, int delay, double power);

typedef struct {
    double total,
        peak; /* of all the taps, and of the strongest that stands out of its neighbours */
} apgt_dense_powers;

apgt_dense_powers apgt_dense_measure(const apgt_dense* dense);

/* Spreads a share over the groups by the root of their power. Returns the reference's power. */
double apgt_dense_spread(const apgt_dense* dense, double share, float* shares);

/* Whether it is on for the whole of a pulse at that delay. */
bool apgt_dense_covers(const apgt_dense* dense, double delay);

/* Whether the slopes of the taps are those of the channel. */
bool apgt_dense_keeps_up(const apgt_dense* dense);
