/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Judges a claimed gap by the signal after it: is the channel still where it was, or where the gap
 * would put it? While it is in neither place the claim stays open, and nothing moves.
 */
#pragma once

#include <apgt/align.h>

#include "claims.h"
#include "track.h"

/* A gap up to this much longer than max_delay is looked across with all samples kept. */
enum { APGT_TRIAL_ROOM = 32768 };

/* The aligner as a trial sees it, at the start of a hop. */
typedef struct {
    apgt_timeline *reference, *received;
    apgt_claims* claims; /* those not yet reached, for each apgt_align_stream */
    apgt_track* track;
    apgt_course course; /* of the output */
    int64_t index;      /* of the next received sample to go out */
    int reach;          /* the longest gap that the timelines can hold both sides of */
    int history;        /* samples of reference that are kept behind a course */
    bool lost;          /* whether the search has looked everywhere near, or is not allowed to */
} apgt_trial_scene;

typedef struct {
    int64_t open;  /* received samples that are claimed lost, less reference samples */
    int64_t index; /* of the sample after the last claim on the reference */
    int64_t from;  /* the received time at which the last claim shows */
    int64_t due;   /* of the next hearing */
    enum { APGT_TRIAL_HERE, APGT_TRIAL_THERE, APGT_TRIAL_LEAP } stage;
    int leap_blocks;  /* looked at so far */
    double here;      /* how well the channel showed where it was */
    bool discredited; /* the last claim was not borne out */
    bool probation;   /* `open` would undo a gap in the reference that was closed unseen */
    apgt_align_verdicts verdicts;
} apgt_trial;

/* Adds a claim that the output has reached. */
void apgt_trial_open(apgt_trial* trial, const apgt_trial_scene* scene, apgt_align_stream stream,
                     apgt_claim claim);
/* Drops the open claim, when the alignment that it would correct is given up. */
void apgt_trial_drop(apgt_trial* trial);
/*
 * Hears the open claim if that is due, and may put its gap into a timeline. Returns the stream that
 * it must have more of first, or APGT_ALIGN_READY.
 */
apgt_align_need apgt_trial_hear(apgt_trial* trial, const apgt_trial_scene* scene);
