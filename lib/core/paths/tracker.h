/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * One Kalman filter on the gains, slopes and curvatures of all the paths together. It is given the
 * statistics of a block of observations, and does not know what they were observations of.
 */
#pragma once

#include "covariance.h"
#include "fading.h"

typedef struct {
    /*
     * The upper triangle of the Gram matrix of each path's output at a gain of 1 and, last, of the
     * residual that the tracker's own gains left. An update overwrites it.
     */
    apgt_matrix gram;
    bool whole; /* if not, it has only its diagonal and last column; see apgt_tracker_needs_gram */
    int observations;
    double received; /* their energy */
    double time;     /* of the block's middle */
} apgt_statistics;

typedef struct {
    apgt_rates rates;
    double tracking_time; /* fixed, or 0 to follow the fading */
    double least_rate;    /* of fading, that it assumes of any path */

    apgt_model model;
    apgt_covariance covariance;
    apgt_fading fadings[APGT_MOST_PATHS];
    double assumed_rates[APGT_MOST_PATHS]; /* what the covariance has been told of each */
    double noise, noise_weight; /* the variance of an observation, and how many are behind that */
    /* Mean powers: of a path's output at a gain of 1, and of what is received. */
    double excitation, received;
    double age, updated; /* the time since the start, and that of the last update */
    unsigned updates;

    /* The share of the estimate that the last update replaced. */
    double correction;
    /* The most of any path's output in a block that the others' explain, on average. */
    double coherence;

    apgt_matrix gram; /* scratch */
} apgt_tracker;

/* fastest_rate is that of the quickest fading to follow, in radians per unit of time. */
void apgt_tracker_init(apgt_tracker* tracker, apgt_pool* pool, apgt_sample_type type,
                       double fastest_rate);

/*
 * Starts from the model's gains and variances. With `earlier`, a path that has its origin there
 * goes on from that tracker's covariance and fading, and its value's variance in the model is
 * added.
 */
void apgt_tracker_start(apgt_tracker* tracker, const apgt_model* model, double noise,
                        const apgt_tracker* earlier);

/* Runs the gains and their covariance on to that time. An update does so by itself. */
void apgt_tracker_coast(apgt_tracker* tracker, double time);

/* Says that each gain may be wrong by that share of its power, and its motion likewise. */
void apgt_tracker_loosen(apgt_tracker* tracker, double share);

/* Whether the next update needs the whole Gram matrix, which it seldom does in a wide band. */
bool apgt_tracker_needs_gram(const apgt_tracker* tracker);

void apgt_tracker_update(apgt_tracker* tracker, apgt_statistics* statistics);

/* Whether the delays might be wrong though the residual is small. */
bool apgt_tracker_in_doubt(const apgt_tracker* tracker);

/* Whether there are paths, and the slopes of their gains are those of the channel. */
bool apgt_tracker_keeps_up(const apgt_tracker* tracker);

/* The paths' mean rate of fading, by power; 0 if there are none. */
double apgt_tracker_rate(const apgt_tracker* tracker);
