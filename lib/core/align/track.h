/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * What is known of the channel's place: its delay, drift and carrier, and whether it is still
 * there. The track works on the streams as they came in, so nothing that it does disturbs the
 * output.
 */
#pragma once

#include "carrier.h"
#include "slant.h"

typedef struct {
    apgt_snapshot snapshot;
    apgt_slant slant;
    apgt_profile profile;
    apgt_carrier carrier;
    apgt_trend delay;       /* of the middle of the profile, in samples */
    double fixed_frequency; /* or NAN */
    bool found;             /* whether there has been a track since the last reset */
    bool locked;
    int blocks;          /* in each snapshot: more than 1 for a signal far under the noise */
    int misses;          /* snapshots in a row that did not show the channel */
    int doubted;         /* snapshots since a possible slip that have not shown the earliest path */
    int64_t hits;        /* snapshots that showed the channel */
    int moves;           /* times that the track has started or slipped */
    int64_t started;     /* the time of the first of them */
    int64_t due;         /* the middle of the next block to look at */
    int64_t looked;      /* and of the last */
    double level;        /* the reference's power when it is sending */
    double last_level;   /* and in the last block */
    double unlikeness;   /* how far a snapshot usually is from the profile */
    double restlessness; /* and the most that it has lately been */
    double scatter;      /* the mean square of its delay, less the trend's */
    double absorbed;     /* cells by which the profile has moved, and so hides the trend's error */
    double strength;     /* the usual power of its peak, in units of the noise */
    double loudness;     /* and as a gain */
    int settled;         /* snapshots in those two means */
    double slipped;      /* samples by which the delay has jumped; for the caller to clear */
    double slip_rate;    /* the drift that would explain the last look's slip, or 0 */
    double other_drift;  /* how much faster than the trend the last review found it, or 0 */
    double drifted;      /* and by which it has moved smoothly */
} apgt_track;

/* On failure sets pool->failed. */
void apgt_track_init(apgt_track* track, apgt_pool* pool, apgt_sample_type type, int spread);
void apgt_track_free(apgt_track* track);
void apgt_track_reset(apgt_track* track);

/*
 * Locks afresh to the last snapshot, which was taken on this course with a path in its middle.
 * Later ones have as many blocks.
 * drift_doubt is the standard deviation of the course's drift if that was measured, and otherwise
 * 0.
 */
void apgt_track_start(apgt_track* track, const apgt_views* views, const apgt_course* course,
                      double drift_doubt);
/* Or carries on with what it knew, if that snapshot shows the same channel, wherever it lies. */
bool apgt_track_resume(apgt_track* track, const apgt_views* views, apgt_course course);
/* Takes the snapshots that have come due. */
void apgt_track_follow(apgt_track* track, const apgt_views* views);

/* Whether the channel changes shape by more than noise explains. */
bool apgt_track_fading(const apgt_track* track);
/* The course of the middle of the profile, without its phase. */
apgt_course apgt_track_course(const apgt_track* track, int64_t time);
/* How much later than that the path in the middle is, and the earliest path, in samples. */
double apgt_track_middle(const apgt_track* track);
double apgt_track_earliest(const apgt_track* track);
