/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "trial.h"

#include "core/common/numbers.h"

#include <math.h>
#include <stdlib.h>

enum {
    BLOCK = APGT_SNAPSHOT_BLOCK,
    LEAP_BLOCKS = APGT_TRIAL_ROOM / BLOCK /* looked at after a leap, which may land in a pause */
};

/* With this share of its usual strength, what shows is the channel itself and not a ghost of it. */
static const double USUAL = 0.5;
/* A clock that was wrong last time is believed only if the channel shows this much better. */
static const double DISTRUST = 2;

static apgt_course channel_course(const apgt_trial_scene* scene, int64_t time)
{
    return scene->track->found ? apgt_track_course(scene->track, time)
                               : apgt_course_at(scene->course, time);
}

void apgt_trial_drop(apgt_trial* trial)
{
    trial->open = 0;
    trial->stage = APGT_TRIAL_HERE;
    trial->probation = false;
}

void apgt_trial_open(apgt_trial* trial, const apgt_trial_scene* scene, apgt_align_stream stream,
                     apgt_claim claim)
{
    if (claim.missing == 0)
        return;
    trial->from = scene->course.time;
    trial->stage = APGT_TRIAL_HERE;
    if (stream == APGT_ALIGN_RECEIVED) {
        trial->open += claim.missing;
    } else {
        int64_t run = 0;
        trial->open -= claim.missing;
        trial->index = claim.index;
        trial->from = apgt_timeline_time(scene->reference, claim.index, &run) +
                      llround(channel_course(scene, scene->course.time).delay);
    }
    /* One receiver loses both of its streams alike, which moves nothing. */
    if (trial->open == 0)
        apgt_trial_drop(trial);
}

/* The course through the first block after the claim, if `missing` samples were lost. */
static apgt_course course_after(const apgt_trial* trial, const apgt_trial_scene* scene,
                                int64_t missing)
{
    const int64_t start = APGT_MAX(scene->course.time, trial->from + APGT_MAX(-missing, 0));
    apgt_course course = channel_course(scene, start + BLOCK / 2);
    course.delay += course.drift * (double)APGT_MAX(missing, 0) - (double)missing;
    return course;
}

/* The view up to `end`, or as far as there is room. Returns whether it has all been written. */
static bool view_to(const apgt_timeline* line, int64_t end, apgt_view* view)
{
    *view = (apgt_view){line, line->oldest, APGT_MIN(end, line->oldest + line->capacity)};
    return line->ended || apgt_timeline_end(line) >= view->end;
}

/* How well the last snapshot shows the channel on its course; 0 if not for certain. */
static double score(const apgt_track* track)
{
    const apgt_snapshot* snapshot = &track->snapshot;
    if (snapshot->strength < APGT_CERTAIN)
        return 0;
    if (!track->found)
        return 1.0 / (1 + abs(snapshot->peak - snapshot->cells / 2));
    if (!apgt_profile_seen(&track->profile, snapshot->power, 0))
        return 0;
    return apgt_profile_match(&track->profile, snapshot->power) * snapshot->fit /
           snapshot->strength;
}

static apgt_align_need look(const apgt_trial_scene* scene, const apgt_course* course, double* shown)
{
    apgt_snapshot* snapshot = &scene->track->snapshot;
    apgt_views views;
    if (!view_to(scene->received, course->time + BLOCK / 2, &views.received))
        return APGT_ALIGN_NEEDS_RECEIVED;
    if (!view_to(scene->reference, apgt_course_position(course) + snapshot->size / 2,
                 &views.reference))
        return APGT_ALIGN_NEEDS_REFERENCE;
    *shown = apgt_snapshot_take(snapshot, &views, course) ? score(scene->track) : 0;
    return APGT_ALIGN_READY;
}

static void close_gap(const apgt_trial* trial, const apgt_trial_scene* scene)
{
    const int64_t kept = apgt_timeline_index(scene->reference, scene->reference->oldest);
    if (trial->open > 0)
        apgt_timeline_gap(scene->received, scene->index, trial->open);
    else
        apgt_timeline_gap(scene->reference, APGT_MAX(trial->index, kept), -trial->open);
}

static void adjourn(apgt_trial* trial, const apgt_trial_scene* scene)
{
    trial->stage = APGT_TRIAL_HERE;
    trial->due = scene->course.time + BLOCK;
}

static void conclude(apgt_trial* trial, const apgt_trial_scene* scene, bool moved)
{
    apgt_align_verdicts* verdicts = &trial->verdicts;
    if (moved)
        close_gap(trial, scene);
    else
        adjourn(trial, scene);
    trial->discredited = moved == trial->probation;
    ++*(trial->discredited ? &verdicts->ignored : &verdicts->closed);
    *(trial->discredited ? &verdicts->ignored_samples : &verdicts->closed_samples) +=
        llabs(trial->open);
    apgt_trial_drop(trial);
}

/*
 * To see across a long gap costs the samples on this side of it, so that waits until the channel
 * is nowhere near. The received stream cannot be skipped; a gap in the reference is closed unseen,
 * and undone if the channel does not come back.
 */
static void weigh_long_gap(apgt_trial* trial, const apgt_trial_scene* scene)
{
    if (trial->here > 0) {
        conclude(trial, scene, false);
    } else if (!scene->lost || !scene->track->found || trial->discredited) {
        adjourn(trial, scene);
    } else if (trial->open > 0) {
        trial->stage = APGT_TRIAL_LEAP;
        trial->leap_blocks = 0;
    } else {
        close_gap(trial, scene);
        adjourn(trial, scene);
        trial->open = -trial->open;
        trial->due = APGT_MAX(trial->due, trial->from + trial->open);
        trial->probation = true;
    }
}

/* Whether the other stream claims the same gap, within the block that has just been looked at. */
static bool cancel(const apgt_trial* trial, const apgt_trial_scene* scene,
                   const apgt_course* course)
{
    if (trial->open > 0)
        return apgt_claims_cancel(
            &scene->claims[APGT_ALIGN_REFERENCE],
            apgt_timeline_index(scene->reference, apgt_course_position(course) + BLOCK / 2),
            trial->open);
    return apgt_claims_cancel(&scene->claims[APGT_ALIGN_RECEIVED],
                              apgt_timeline_index(scene->received, course->time + BLOCK / 2),
                              -trial->open);
}

static apgt_align_need hear_here(apgt_trial* trial, const apgt_trial_scene* scene)
{
    const apgt_track* track = scene->track;
    const apgt_course course = course_after(trial, scene, 0);
    const apgt_align_need need = look(scene, &course, &trial->here);
    if (need != APGT_ALIGN_READY)
        return need;
    const bool beyond_snapshot = llabs(trial->open) > track->snapshot.size;
    if (cancel(trial, scene, &course))
        apgt_trial_drop(trial);
    else if (trial->here > 0 && beyond_snapshot && track->found &&
             track->snapshot.strength > USUAL * track->strength)
        conclude(trial, scene, false);
    else if (llabs(trial->open) > scene->reach)
        weigh_long_gap(trial, scene);
    else
        trial->stage = APGT_TRIAL_THERE;
    return need;
}

static apgt_align_need hear_there(apgt_trial* trial, const apgt_trial_scene* scene)
{
    const apgt_course course = course_after(trial, scene, trial->open);
    double there = 0;
    const apgt_align_need need = look(scene, &course, &there);
    if (need != APGT_ALIGN_READY)
        return need;
    if (there > 0 || trial->here > 0)
        conclude(trial, scene, there > (trial->discredited ? DISTRUST : 1) * trial->here);
    else
        adjourn(trial, scene);
    return need;
}

/* If the channel is not there either, the output has no reference until it catches up. */
static apgt_align_need hear_leap(apgt_trial* trial, const apgt_trial_scene* scene)
{
    const apgt_course first = course_after(trial, scene, trial->open);
    const apgt_course course =
        apgt_course_at(first, first.time + (int64_t)trial->leap_blocks * BLOCK);
    apgt_timeline_forget(scene->reference, apgt_course_position(&first) - scene->history);
    double there = 0;
    const apgt_align_need need = look(scene, &course, &there);
    if (need == APGT_ALIGN_READY && (there > 0 || ++trial->leap_blocks == LEAP_BLOCKS))
        conclude(trial, scene, there > 0 || trial->probation);
    return need;
}

apgt_align_need apgt_trial_hear(apgt_trial* trial, const apgt_trial_scene* scene)
{
    apgt_align_need need = APGT_ALIGN_READY;
    while (need == APGT_ALIGN_READY && trial->open != 0 && scene->course.time >= trial->due)
        need = trial->stage == APGT_TRIAL_HERE    ? hear_here(trial, scene)
               : trial->stage == APGT_TRIAL_THERE ? hear_there(trial, scene)
                                                  : hear_leap(trial, scene);
    return need;
}
