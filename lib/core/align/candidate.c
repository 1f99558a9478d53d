/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "candidate.h"

#include "core/common/numbers.h"

#include <math.h>

enum {
    BLOCK = APGT_SNAPSHOT_BLOCK,
    CELLS = APGT_CELLS_PER_SAMPLE,
    LOOKS_PER_REVIEW = 4 /* one costs about as much as that many looks */
};

/* Two unrelated sequences can match well by chance, but not this well. */
static const float OBVIOUS = 150;
/* With this strength a track holds through a fade of 10 dB. */
static const float COMFORTABLE = 120;
/* A fit to noise gathers a little of it, so a faint find must be this much more than certain. */
static const float FITTED = 1.25F;
/* A track with this strength, a third of the received power, is not the ghost of a stronger one. */
static const float SUBSTANTIAL = 600;
/* Two fits within this ratio differ only by noise and by where the block was cut. */
static const double AS_GOOD = 0.7;
/* A ghost is at least this much weaker than its original. */
static const float GHOSTLY = 3;
/* Cycles per sample; further apart than the Doppler shifts of any paths that can be followed. */
static const double OTHER_CARRIER = 2e-3;
/* A drift nearer than this to the expected one is left to the track, which measures it better. */
static const double OTHER_DRIFT = 300e-6;
/* Another drift must fit better by this many standard deviations of the noise. */
static const double DRIFT_EVIDENCE = 3;
/* Fading paths feign a drift that fits up to this much better; the track must be free to undo it.
 */
static const double FEIGNED = 1.5;
/* The share of a measured drift by which it may be wrong: if it may be feigned, and if not. */
static const double ROUGHLY = 0.5, CLOSELY = 0.1;
/* Snapshots are this unlike the profile only in the richest fading, or on a wrong drift. */
static const double ASTRAY = 0.4;

static bool shows_path(apgt_snapshot* snapshot, const apgt_views* views, const apgt_course* course)
{
    return apgt_snapshot_take(snapshot, views, course) && snapshot->strength >= APGT_CERTAIN;
}

static int inner_peak(const apgt_snapshot* snapshot)
{
    return APGT_CLAMP(snapshot->peak, 1, snapshot->cells - 2);
}

/* Whether a block beside the last snapshot's shows its peak too, or none of them ever could. */
static bool confirm(apgt_snapshot* snapshot, const apgt_views* views, const apgt_course* course)
{
    const float* power = snapshot->power + inner_peak(snapshot);
    const double level = apgt_snapshot_level(views, course);
    bool possible = course->time + BLOCK > views->received.end;
    for (int side = -1; side <= 1; side += 2) {
        const apgt_course beside = apgt_course_at(*course, course->time + side * BLOCK);
        if (apgt_snapshot_level(views, &beside) <= APGT_SENDING * level)
            continue;
        possible = true;
        if (apgt_snapshot_take(snapshot, views, &beside) &&
            fmaxf(power[0], fmaxf(power[-1], power[1])) > APGT_CERTAIN / 3)
            return true;
    }
    return !possible;
}

/* A chirp at another frequency is the same chirp at another delay. Leaves the choice's snapshot. */
static bool prefer_frequency(apgt_snapshot* snapshot, const apgt_views* views, apgt_course* course,
                             double frequency)
{
    const double fit = snapshot->fit;
    apgt_course expected = *course;
    expected.frequency = frequency;
    if (fabs(frequency - course->frequency) < 1.0 / BLOCK)
        return true;
    if (!shows_path(snapshot, views, &expected) || snapshot->fit < AS_GOOD * fit)
        return shows_path(snapshot, views, course);
    *course = expected;
    return true;
}

/*
 * Moves a course to another drift, if the block clearly shows one around `delay`, which fits at
 * least least_gain times as well. Returns the doubt of that drift, or 0. Spoils the snapshot.
 */
static double find_drift(apgt_track* track, const apgt_views* views, apgt_course* course,
                         double delay, double least_gain)
{
    apgt_snapshot* snapshot = &track->snapshot;
    apgt_course slanted = *course;
    slanted.delay = delay;
    if (!apgt_slant_fit(&track->slant, snapshot, views, &slanted))
        return 0;
    if (!isnan(track->fixed_frequency))
        slanted.frequency = course->frequency;
    const double change = fabs(slanted.drift - course->drift);
    if (change < OTHER_DRIFT || !shows_path(snapshot, views, &slanted))
        return 0;
    const double fit = apgt_snapshot_top_fit(snapshot), strength = snapshot->strength;
    apgt_course expected = slanted;
    expected.drift = course->drift;
    if (!apgt_snapshot_take(snapshot, views, &expected))
        return 0;
    const double gain = fit / apgt_snapshot_top_fit(snapshot);
    if (gain < least_gain || 2 * strength * (1 - 1 / gain) < DRIFT_EVIDENCE * DRIFT_EVIDENCE)
        return 0;
    *course = slanted;
    return change * (gain > FEIGNED ? CLOSELY : ROUGHLY);
}

/* How much later than its course the last snapshot's peak is, in samples. */
static double peak_delay(const apgt_snapshot* snapshot)
{
    const int peak = inner_peak(snapshot);
    return (peak + apgt_top_offset(snapshot->power + peak) - snapshot->cells / 2.0) / CELLS;
}

bool apgt_candidate_adopt(apgt_track* track, const apgt_views* views, const apgt_find* find,
                          const apgt_course* present, bool may_resume)
{
    apgt_snapshot* snapshot = &track->snapshot;
    apgt_course course = find->course;
    const bool shown = shows_path(snapshot, views, &course);
    if (!shown && !find->striking)
        return false;
    /* Only drift excuses a find that a block does not bear out. */
    const bool smeared = !shown || !find->checked;
    const double delay = course.delay + (shown ? peak_delay(snapshot) : 0);
    const double doubt = find_drift(track, views, &course, delay, smeared ? FEIGNED : 1);
    if ((smeared && doubt == 0) || !shows_path(snapshot, views, &course))
        return false;
    double variance = 0;
    if (isnan(track->fixed_frequency)) {
        if (!prefer_frequency(snapshot, views, &course, present->frequency))
            return false;
        course.frequency += apgt_snapshot_frequency(snapshot, &variance);
    }
    if ((snapshot->strength < OBVIOUS && !confirm(snapshot, views, &course)) ||
        !shows_path(snapshot, views, &course))
        return false;
    const bool same_clock =
        doubt == 0 || fabs(course.drift - track->delay.slope) < DRIFT_EVIDENCE * doubt;
    if (track->found && may_resume && same_clock && apgt_track_resume(track, views, course))
        return true;

    course.delay += peak_delay(snapshot);
    if (!shows_path(snapshot, views, &course))
        return false;
    apgt_track_start(track, views, &course, doubt);

    const double period = (double)track->profile.period / CELLS, near = present->delay;
    if (period > 0 && fabs(course.delay - near) > period / 2) {
        course.delay = near + remainder(course.delay - near, period);
        if (shows_path(snapshot, views, &course))
            apgt_track_start(track, views, &course, doubt);
    }
    return true;
}

bool apgt_candidate_integrate(apgt_snapshot* snapshot, const apgt_views* views,
                              const apgt_course* course, int most_blocks)
{
    float most = 0;
    int best = 0;
    for (int blocks = 1; blocks <= most_blocks && most < COMFORTABLE; blocks *= 2)
        if (apgt_snapshot_integrate(snapshot, views, course, blocks) && snapshot->strength > most) {
            most = snapshot->strength;
            best = blocks;
        }
    return most >= (best > 1 ? FITTED : 1) * APGT_CERTAIN &&
           (best == snapshot->blocks || apgt_snapshot_integrate(snapshot, views, course, best));
}

/* Starts the track on the strongest path around a course. */
static bool start_on(apgt_track* track, const apgt_views* views, apgt_course course,
                     int most_blocks)
{
    apgt_snapshot* snapshot = &track->snapshot;
    if (!apgt_candidate_integrate(snapshot, views, &course, most_blocks))
        return false;
    course.delay += peak_delay(snapshot);
    if (!apgt_snapshot_integrate(snapshot, views, &course, snapshot->blocks))
        return false;
    apgt_track_start(track, views, &course, 0);
    return true;
}

bool apgt_candidate_adopt_faint(apgt_track* track, apgt_fitter* fit, const apgt_views* views,
                                const apgt_find* find, const apgt_limits* limits)
{
    apgt_snapshot* snapshot = &track->snapshot;
    apgt_course course = find->course;
    apgt_fitter_course(fit, views, limits, &course, find->snippet, APGT_FIT_WINDOW);
    /* One click in each stream matches the other perfectly, but only in one half. */
    for (int side = -1; side <= 1; side += 2) {
        const apgt_course half = apgt_course_at(course, course.time + side * APGT_FIT_WINDOW / 4);
        const float* power = snapshot->power + snapshot->cells / 2;
        if (!apgt_snapshot_integrate(snapshot, views, &half, APGT_FIT_WINDOW / BLOCK / 2) ||
            fmaxf(power[0], fmaxf(power[-1], power[1])) < APGT_CERTAIN / 3)
            return false;
    }
    return start_on(track, views, course, APGT_FIT_WINDOW / BLOCK);
}

apgt_coupling apgt_candidate_uncouple(apgt_track* track, apgt_fitter* fit, const apgt_views* views,
                                      const apgt_limits* limits)
{
    const int64_t end = views->received.end - APGT_COUPLING_LEAD;
    apgt_course course = apgt_track_course(track, end - APGT_FIT_WINDOW / 2);
    const apgt_window window = {end - APGT_FIT_WINDOW, APGT_FIT_WINDOW};
    const apgt_coupling coupling = apgt_uncouple(fit, views, limits, window, &course);
    if (coupling.moved)
        start_on(track, views, apgt_course_at(course, end), track->blocks);
    return coupling;
}

void apgt_candidate_review(apgt_track* track, const apgt_views* views)
{
    if (track->blocks > 1) {
        if (track->strength > 4 * COMFORTABLE)
            start_on(track, views, apgt_track_course(track, track->looked), track->blocks / 2);
        return;
    }
    const double before = track->other_drift;
    if (track->unlikeness < ASTRAY || (before == 0 && track->hits % LOOKS_PER_REVIEW != 0))
        return;
    apgt_snapshot* snapshot = &track->snapshot;
    apgt_course course = apgt_track_course(track, track->looked);
    if (!shows_path(snapshot, views, &course))
        return;
    const double doubt = find_drift(track, views, &course, course.delay + peak_delay(snapshot), 1);
    track->other_drift = course.drift - track->delay.slope;
    /* What fading feigns differs from block to block. */
    if (doubt > 0 && fabs(track->other_drift - before) < ROUGHLY * fabs(before) &&
        shows_path(snapshot, views, &course))
        apgt_track_start(track, views, &course, doubt);
}

bool apgt_candidate_wanted(const apgt_track* track)
{
    return track->strength < SUBSTANTIAL * track->blocks &&
           (!track->profile.period || isnan(track->fixed_frequency));
}

bool apgt_candidate_is_original(apgt_track* track, const apgt_views* views,
                                const apgt_course* course)
{
    apgt_snapshot* snapshot = &track->snapshot;
    const apgt_course own = apgt_track_course(track, course->time);
    const double apart = course->delay - own.delay;
    const bool other_carrier =
        fabs(remainder(course->frequency - own.frequency, 1)) > OTHER_CARRIER;
    const bool other_delay = fabs(apart) * CELLS > snapshot->cells / 2.0 && !track->profile.period;
    if (!(other_carrier || other_delay) || !shows_path(snapshot, views, course) ||
        snapshot->strength < GHOSTLY / 2 * track->strength / track->blocks)
        return false;
    const double fit = snapshot->fit;
    if (apgt_snapshot_take(snapshot, views, &own) && fit < GHOSTLY * snapshot->fit)
        return false;
    /* Otherwise it is only a strong echo, far away. */
    return other_carrier || (apgt_snapshot_take_repeat(snapshot, views, &own, apart) &&
                             snapshot->strength > APGT_CERTAIN * 2 / 3);
}
