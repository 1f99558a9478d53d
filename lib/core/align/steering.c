/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "steering.h"

#include "core/common/numbers.h"

#include <math.h>

/* Where the earliest path is put, in samples: room for its own precursors, and little lost span. */
static const double LEAD = 4;
/* It is moved only when it is further than this from there; and twice that once an estimator has
 * had SLOWEST samples to learn the taps that a jump would cost it. */
static const double SLACK = 6;
/* A frequency or a drift is real at this many of its standard deviations. */
static const double SIGNIFICANT = 4;
/* Rotation starts once the carrier has turned this many cycles; less costs an estimator nothing. */
static const double TURNED = 0.1;
/* Cycles per sample that are too fast for an estimator, which then has nothing to lose. */
static const double UNTRACKABLE = 3e-4;
/* Resampling, which harms only a full-band reference, starts once the delay has moved this many
 * samples. Fading moves the delay of such a reference less. */
static const double MOVED = 1;

/* A drift that is too fast for an estimator, which then has nothing to lose by a jump. */
static const double RACING = 300e-6;

/* Over millions of samples, fading can feign a drift of up to this much. */
static const double CREEP = 0.5e-6;
/* Samples over which a rate is brought to a new value, at least and at most. */
static const double QUICKEST = 1024, SLOWEST = 32768;
/* The same for the delay, which may wander for long without harm. */
static const double SLOWEST_DELAY = 1 << 20;

void apgt_steering_reset(apgt_steering* steering)
{
    apgt_course* course = &steering->course;
    steering->rotating = steering->resampling = false;
    steering->started = INT64_MIN;
    if (!steering->frequency_fixed)
        course->frequency = course->phase = 0;
    if (!steering->drift_fixed)
        course->drift = 0;
    if (!steering->delay_fixed && course->drift == 0)
        course->delay = round(course->delay);
}

static void glide(double* rate, double target, double samples)
{
    *rate += (target - *rate) * APGT_ALIGN_HOP / APGT_CLAMP(samples, QUICKEST, SLOWEST);
}

static void steer_frequency(apgt_steering* steering, const apgt_track* track, double age)
{
    const apgt_trend* phase = &track->carrier.phase;
    const double size = fabs(phase->slope);
    double* frequency = &steering->course.frequency;
    steering->rotating |= size > SIGNIFICANT * sqrt(phase->slope_variance) &&
                          (size * age > TURNED || size > UNTRACKABLE);
    if (!steering->rotating)
        return;
    /* A large error must go before it has turned the phase far. */
    const double error = fabs(phase->slope - *frequency);
    if (error > UNTRACKABLE)
        *frequency = phase->slope;
    else
        glide(frequency, phase->slope, fmin(age / 8, 0.25 / error));
}

/* Brings the delay to rest on a whole sample, where the reference need not be resampled. */
static void settle(apgt_course* course)
{
    const double behind = round(course->delay) - course->delay, unnoticed = 1e-3;
    glide(&course->drift, behind / (SLOWEST / 2), SLOWEST / 8);
    if (fabs(behind) < unnoticed && fabs(course->drift) * SLOWEST / 8 < unnoticed) {
        course->delay += behind;
        course->drift = 0;
    }
}

static void steer_drift(apgt_steering* steering, const apgt_track* track, const apgt_course* target,
                        double age)
{
    apgt_course* course = &steering->course;
    const double size = fabs(target->drift), doubt = sqrt(track->delay.slope_variance);
    /* A cluster of fading paths moves about within the width of a pulse, and slowly beyond it. */
    const bool creeping = apgt_track_fading(track) && size < CREEP;
    const double width = track->profile.width / APGT_CELLS_PER_SAMPLE;
    const double enough = creeping ? SLACK : fmax(MOVED, width);
    const double moved = fmin(fabs(track->drifted), size * age);
    const double error = fabs(target->drift - course->drift);
    if (error > RACING && error > SIGNIFICANT * doubt) {
        steering->resampling = true;
        course->drift = APGT_CLAMP(target->drift, -APGT_FASTEST_DRIFT, APGT_FASTEST_DRIFT);
        if (!steering->delay_fixed)
            course->delay = target->delay + apgt_track_middle(track) +
                            round(apgt_track_earliest(track) - apgt_track_middle(track) - LEAD);
        steering->offset = round(course->delay - target->delay - apgt_track_middle(track));
    } else if (!steering->resampling && moved > enough && size > SIGNIFICANT * doubt) {
        steering->resampling = true;
        steering->offset = round(course->delay - target->delay);
    } else if (age > SLOWEST && ((size + doubt) * age < MOVED / 2 ||
                                 (creeping && fabs(track->drifted) < SLACK / 2))) {
        steering->resampling = false;
    }
    if (!steering->resampling) {
        settle(course);
        return;
    }
    /* The path that the track is centerd on comes to rest on a whole sample, so on one tap. */
    const double behind =
        target->delay + apgt_track_middle(track) + steering->offset - course->delay;
    const double pull = behind / APGT_CLAMP(age / 2, SLOWEST / 4, SLOWEST_DELAY);
    glide(&course->drift, APGT_CLAMP(target->drift + pull, -APGT_FASTEST_DRIFT, APGT_FASTEST_DRIFT),
          age / 16);
}

void apgt_steering_follow(apgt_steering* steering, apgt_track* track)
{
    apgt_course* course = &steering->course;
    if (!track->found)
        return;
    const apgt_course target = apgt_track_course(track, course->time);
    /* The track's line is no reason to jump when nothing has been seen for a while. */
    const bool news = steering->started != track->started || steering->hits != track->hits;
    steering->hits = track->hits;
    if (steering->started != track->started) {
        steering->started = track->started;
        steering->offset = round(course->delay - target.delay);
        track->slipped = 0;
    }
    const double jump = course->drift != 0 ? track->slipped : round(track->slipped);
    track->slipped = 0;
    const double early = target.delay + apgt_track_earliest(track) - LEAD - (course->delay + jump);
    const double age = (double)(course->time - track->started);
    const double placement =
        news && fabs(early) > (age > SLOWEST ? 2 : 1) * SLACK ? round(early) : 0;
    if (steering->delay_fixed) {
        steering->offset -= jump;
    } else {
        course->delay += jump + placement;
        if (placement != 0)
            steering->offset = round(course->delay - target.delay);
    }
    if (!steering->frequency_fixed)
        steer_frequency(steering, track, age);
    if (steering->drift_fixed)
        steering->offset = round(course->delay - target.delay);
    else
        steer_drift(steering, track, &target, age);
}
