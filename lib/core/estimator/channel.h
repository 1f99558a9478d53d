/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The model of the channel, whose parts add up to one prediction and all learn from its residual:
 * the radios' filter, the paths, and the diffuse taps. docs/method.md has its equations.
 */
#pragma once

#include "core/dense/dense.h"
#include "core/sparse/schedule.h"

/* The mean energies of a chunk, and how long the reference's last loud one stays in the span. */
typedef struct {
    float sent, heard;
    int64_t loud_until;
} apgt_stream_levels;

typedef struct {
    apgt_history* history;
    apgt_stream_levels levels;
    apgt_hop_space space;
    apgt_sparse sparse;
    apgt_refit refit;
    apgt_schedule schedule;
    apgt_dense dense;
    apgt_planar diffuse; /* what the history's signal of that name is kept in */
    int64_t next_challenge;
    int64_t alone_since;        /* the residual is fair to the paths from here on */
    apgt_planar values, slopes; /* a span of each, for whoever needs them */
} apgt_channel;

void apgt_channel_init(apgt_channel* channel, apgt_pool* pool, apgt_history* history);
void apgt_channel_free(apgt_channel* channel);

/* Forgets all, and starts a hop at `now`. */
void apgt_channel_reset(apgt_channel* channel, int64_t now);

void apgt_channel_set_tracking_time(apgt_channel* channel, double tracking_time);

/* Where the next update is due. */
int64_t apgt_channel_next_update(const apgt_channel* channel);

/* Predicts samples before that, and writes their residual to the history. */
apgt_outcome apgt_channel_predict(apgt_channel* channel, int64_t from, int count);

/* Lets each part learn whose hop ends at `now`. Returns true if the paths were found anew. */
bool apgt_channel_update(apgt_channel* channel, int64_t now);

/* Writes the taps at `time` to `values` and their slopes to `slopes`, with or without the filter.
 */
void apgt_channel_read_taps(const apgt_channel* channel, int64_t time, bool filtered);

static inline float complex apgt_channel_offset(const apgt_channel* channel)
{
    return (float complex)channel->sparse.tracker.model.paths->gain[0];
}

static inline bool apgt_channel_has_echoes(const apgt_channel* channel)
{
    return channel->dense.running || channel->sparse.tracker.model.count > 1;
}

/* The delay of the strongest echo, roughly. */
int apgt_channel_main_delay(const apgt_channel* channel);

/* How many taps are not 0. It overwrites `values`. */
int apgt_channel_active_taps(const apgt_channel* channel);
