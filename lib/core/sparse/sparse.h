/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The paths' part of the channel: predicts each hop from them, and gives its statistics to their
 * tracker. */
#pragma once

#include "core/history/history.h"
#include "core/paths/tracker.h"

/* What a hop is worked out in. Trackers that are never inside a hop together can share it. */
typedef struct {
    apgt_planar outputs, ones, prediction;
    apgt_matrix gram;
    float* times;
} apgt_hop_space;

typedef struct {
    const apgt_history* history;
    apgt_hop_space* space;
    apgt_tracker tracker;
    apgt_pulse pulses[APGT_MOST_PATHS];
    apgt_moments received; /* in the last hop */
    int present;           /* of its samples */
    int64_t hop_start;
    int hop_length; /* at most */
} apgt_sparse;

void apgt_hop_space_init(apgt_hop_space* space, apgt_pool* pool, apgt_sample_type type);
void apgt_sparse_init(apgt_sparse* sparse, apgt_pool* pool, const apgt_history* history,
                      apgt_hop_space* space);

/* Starts a hop at `position`. The other arguments are those of apgt_tracker_start. */
void apgt_sparse_start(apgt_sparse* sparse, int64_t position, const apgt_model* model, double noise,
                       const apgt_tracker* earlier);

/* Predicts `count` samples within the hop, on top of the diffuse part unless that is NULL. */
apgt_outcome apgt_sparse_predict(apgt_sparse* sparse, int64_t from, int count,
                                 const apgt_planar* diffuse, apgt_planar residual);

/* At the start of a hop, shapes the pulses whose delays have moved. */
void apgt_sparse_shape(apgt_sparse* sparse);

/* Learns from the hop up to `end`, whose residual starts at hop_start, and starts the next. */
void apgt_sparse_learn(apgt_sparse* sparse, int64_t end, apgt_planar residual);

/* Makes the hop that has just started as short as can be. */
void apgt_sparse_hurry(apgt_sparse* sparse);

/* Predicts and learns past samples up to `end`. The residual starts at hop_start. */
void apgt_sparse_replay(apgt_sparse* sparse, int64_t end, const apgt_planar* diffuse,
                        apgt_planar residual);

/* Multiply-adds for each sample, roughly. */
double apgt_sparse_work(const apgt_sparse* sparse);
