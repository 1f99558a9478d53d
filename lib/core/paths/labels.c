/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "labels.h"

#include "core/common/numbers.h"

/* Samples for which a missing path is remembered: a fade of 0.2 s at 20 MS/s. */
static const double MEMORY = 1 << 22;
/*
 * A match costs its distance, as a share of the furthest that is allowed, and these on top. They
 * only settle close calls: for a path that was there last time, one that has moved as its rate said
 * it would, and one whose power is alike, up to the depth of a fade.
 */
static const double MISSING_COST = 0.25, STILL_COST = 0.5, COST_OF_A_DB = 0.01, DEEPEST_FADE = 30;

enum { NONE = -1 };

typedef struct {
    const apgt_labels* labels;
    const apgt_path* paths;
    int count;
    double time, furthest;
    int label_of[APGT_ESTIMATOR_MAX_PATHS];
    bool taken[APGT_MOST_LABELS];
} matching;

static double cost(const matching* match, int path_index, int label_index)
{
    const apgt_path* path = match->paths + path_index;
    const apgt_label* label = match->labels->known + label_index;
    if (match->label_of[path_index] != NONE || match->taken[label_index])
        return INFINITY;
    const double move = path->delay - label->delay, elapsed = match->time - label->listed;
    const double moved =
        (fabs(move - label->delay_rate * elapsed) + fabs(move - path->delay_rate * elapsed)) /
        (2 * match->furthest);
    /* Over a long time, the noise in a still path's rate adds up to a move that it never made. */
    const double still = fabs(move) / match->furthest;
    if (!(moved <= 1 || still <= 1))
        return INFINITY;
    return fmin(moved, still + STILL_COST) + (isinf(label->missed) ? 0 : MISSING_COST) +
           COST_OF_A_DB * fmin(fabs(path->power_db - label->power_db), DEEPEST_FADE);
}

/* The label that the path costs least with, unless another path costs less with that one. */
static int mutual_best(const matching* match, int path)
{
    int best = NONE;
    double least = INFINITY;
    for (int label = 0; label < match->labels->count; label++) {
        const double own = cost(match, path, label);
        best = own < least ? label : best;
        least = APGT_MIN(own, least);
    }
    for (int other = 0; best != NONE && other < match->count; other++)
        if (cost(match, other, best) < least)
            return NONE;
    return best;
}

/* Pairs paths with labels one to one, the cheapest pairs first. */
static void pair(matching* match)
{
    for (int path = 0; path < match->count; path++)
        match->label_of[path] = NONE;
    for (bool paired = true; paired;) {
        paired = false;
        for (int path = 0; path < match->count; path++) {
            const int label = match->label_of[path] == NONE ? mutual_best(match, path) : NONE;
            if (label == NONE)
                continue;
            match->label_of[path] = label;
            match->taken[label] = paired = true;
        }
    }
}

static void forget_old(apgt_labels* labels, double time)
{
    int kept = 0;
    for (int i = 0; i < labels->count; i++)
        if (time - labels->known[i].missed <= MEMORY)
            labels->known[kept++] = labels->known[i];
    labels->count = kept;
}

/* A free place, or else that of the path which has been missing longest. */
static int make_room(apgt_labels* labels)
{
    if (labels->count < APGT_MOST_LABELS)
        return labels->count++;
    int oldest = 0;
    for (int i = 1; i < labels->count; i++)
        if (labels->known[i].missed < labels->known[oldest].missed)
            oldest = i;
    return oldest;
}

void apgt_label_paths(apgt_labels* labels, apgt_path* paths, int count, double time,
                      double bandwidth)
{
    forget_old(labels, time);
    /* A delay wanders by up to half the resolution, which is 1 / bandwidth. */
    matching match = {.labels = labels,
                      .paths = paths,
                      .count = count,
                      .time = time,
                      .furthest = bandwidth > 0 ? fmax(1, 0.5 / bandwidth) : 1};
    pair(&match);
    for (int i = 0; i < labels->count; i++)
        labels->known[i].missed = match.taken[i] ? INFINITY : fmin(labels->known[i].missed, time);
    for (int i = 0; i < count; i++) {
        const bool known = match.label_of[i] != NONE;
        apgt_label* label = labels->known + (known ? match.label_of[i] : make_room(labels));
        paths[i].id = known ? label->id : ++labels->last_id;
        *label = (apgt_label){.id = paths[i].id,
                              .delay = paths[i].delay,
                              .delay_rate = paths[i].delay_rate,
                              .power_db = paths[i].power_db,
                              .listed = time,
                              .missed = INFINITY};
    }
}
