/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "track.h"

#include "core/common/numbers.h"

#include <math.h>
#include <stdlib.h>

enum {
    BLOCK = APGT_SNAPSHOT_BLOCK,
    CELLS = APGT_CELLS_PER_SAMPLE,
    SIZES_PER_LOOK = 2,   /* a settled track looks once in this many of its FFT's lengths */
    MOST_DOUBTS = 8,      /* snapshots without the earliest path, after what looked like a slip */
    MOST_MISSES = 4,      /* a fade is seldom deep for longer */
    LOOKS_PER_PULSE = 16, /* after as many at every look */
    YOUNG = 2,            /* a profile's count until which it is surveyed at every look */
    UNPROVEN = 8,         /* snapshots until which the drift may be far from the trend's */
    LOOKS_PER_SURVEY = 2, /* for the earliest path */
    SCATTER_MEMORY = 128, /* snapshots; spans many fades */
    MEMORY = 16           /* snapshots over which unlikeness is averaged */
};

/* The spread of the clocks of two cheap radios. */
static const double DRIFT_DOUBT = 100e-6;
/* A carrier this far from the track's has jumped; a snapshot has its first null at 4.9e-4. */
static const double CARRIER_JUMP = 4e-4;
/* A level that grows by this factor in a hop is a burst coming in, and not chance. */
static const double RISING = 1.2;
/* A snapshot at least this like the profile shows the same channel. */
static const double ALIKE = 0.5;
/* And one this like it shows a channel that has not changed. */
static const double IMAGE = 0.9;
/* A new path may be much stronger than the old ones, but hardly by this much. */
static const double OUTWEIGHS = 30;
/* Lost samples leave at least this share of the usual loudness; a fade leaves less. */
static const double LOUD = 0.6;
/* A path must be this much stronger than a sidelobe in its place could be, with no noise. */
static const float OVER_SIDELOBE = 1.5F;
/* Noise alone leaves less unlikeness than this. */
static const double UNFADING = 0.02;
/* Per look; a calm of ten million samples ends the fading. */
static const double CALMING = 0.999;
/* Samples by which the delay of a fading cluster wanders, where the clocks do not. */
static const double WANDER = 1;
/* Looks for which a fading cluster stays to one side. */
static const double LINGERING = 4;
/* Standard deviations within which a shift is the trend's error, and not a jump. */
static const double PLAUSIBLE = 4;

void apgt_track_init(apgt_track* track, apgt_pool* pool, apgt_sample_type type, int spread)
{
    apgt_snapshot_init(&track->snapshot, pool, type, spread);
    apgt_profile_init(&track->profile, pool, track->snapshot.cells);
    apgt_carrier_init(&track->carrier, pool, track->snapshot.cells);
}

void apgt_track_free(apgt_track* track) { apgt_snapshot_free(&track->snapshot); }

void apgt_track_reset(apgt_track* track)
{
    track->found = track->locked = false;
    track->blocks = 1;
    track->misses = 0;
    track->slipped = 0;
}

bool apgt_track_fading(const apgt_track* track) { return track->restlessness > UNFADING; }

apgt_course apgt_track_course(const apgt_track* track, int64_t time)
{
    const double fixed = track->fixed_frequency;
    return (apgt_course){.time = time,
                         .delay = apgt_trend_at(track->delay, time).value,
                         .drift = track->delay.slope,
                         .frequency = isnan(fixed) ? track->carrier.phase.slope : fixed};
}

double apgt_track_earliest(const apgt_track* track)
{
    return (track->profile.earliest - track->profile.cells / 2.0) / CELLS;
}

double apgt_track_middle(const apgt_track* track)
{
    return apgt_top_offset(track->profile.power + track->profile.cells / 2) / CELLS;
}

/* The power gain of the last snapshot's strongest path, in units that compare between snapshots. */
static double loudness(const apgt_track* track)
{
    return track->snapshot.strength * track->snapshot.scale * track->snapshot.scale;
}

static void schedule(apgt_track* track, int64_t time, bool soon)
{
    const int64_t longest = (int64_t)SIZES_PER_LOOK * track->snapshot.size;
    track->looked = time;
    /* Uneven steps keep a repeating reference from showing the same piece of itself each time. */
    const double golden_ratio = 0.6180339887, uneven = fmod((double)track->hits * golden_ratio, 1);
    const int64_t step = APGT_MIN((time - track->started) / 4, longest);
    track->due = time + APGT_MAX(BLOCK * track->blocks,
                                 soon ? 0 : llround((double)step * (0.75 + uneven / 2)));
}

/* The variance of a snapshot's measure of delay: from noise, and from paths fading in a cluster. */
static double delay_variance(const apgt_track* track, double unlikeness, double strength)
{
    const double width = track->profile.width / CELLS;
    const double fading = width * width * fmax(unlikeness, track->unlikeness);
    /* Where fading does scatter the measures, it holds them to one side for several looks. */
    return width * width * 2 / strength + fading +
           LINGERING * fmin(track->scatter, PLAUSIBLE * fading);
}

/*
 * Whether a weak path, which this block shows with power `shown`, is what the reference's likeness
 * to itself makes of the strongest. Some references repeat in a few blocks, and not on average.
 */
static bool is_sidelobe(apgt_track* track, const apgt_views* views, const apgt_course* course,
                        int cell, float shown)
{
    const apgt_profile* profile = &track->profile;
    int apart = cell - profile->strongest;
    apart = profile->period ? (int)remainder(apart, profile->period) : apart;
    if (abs(apart) <= APGT_FAR_CELLS || profile->power[cell] > profile->peak / 2)
        return false;
    apgt_course strongest = *course;
    strongest.delay += (profile->strongest - profile->cells / 2.0) / CELLS;
    if (!apgt_snapshot_take_repeat(&track->snapshot, views, &strongest, (double)apart / CELLS))
        return false;
    const float* power = track->snapshot.power + profile->cells / 2;
    for (int near = -APGT_FAR_CELLS / 2; near <= APGT_FAR_CELLS / 2; near++)
        if (shown < OVER_SIDELOBE * power[near])
            return true;
    return false;
}

/* Adds the last snapshot to the profile, `shift` cells earlier, and revises the earliest path. */
static void survey(apgt_track* track, const apgt_views* views, const apgt_course* course,
                   double shift)
{
    apgt_profile* profile = &track->profile;
    const float* power = track->snapshot.power;
    const bool young = profile->count < YOUNG;
    int earliest = profile->earliest;
    /* A new earliest path must show in the profile, and again in a snapshot that is not in it. */
    if (!young && track->hits % LOOKS_PER_SURVEY == 0)
        earliest = apgt_profile_find_earliest(profile);
    float shown = power[earliest];
    if (shown < APGT_CLAMP(profile->power[earliest], APGT_CERTAIN / 8, APGT_CERTAIN / 4))
        earliest = profile->earliest;
    apgt_profile_add(profile, power, shift);
    if ((track->hits < LOOKS_PER_PULSE || track->hits % LOOKS_PER_PULSE == 0) &&
        apgt_snapshot_take_pulse(&track->snapshot, views, course))
        apgt_profile_add_pulse(profile, power);
    if (young) {
        earliest = apgt_profile_find_earliest(profile);
        shown = profile->power[earliest];
    }
    if (abs(earliest - profile->earliest) <= 2 * profile->width ||
        !is_sidelobe(track, views, course, earliest, shown))
        profile->earliest = earliest;
}

/* Revises the delay. Returns how many cells earlier the last snapshot belongs in the profile. */
static double learn_delay(apgt_track* track, int64_t time, int shift)
{
    const apgt_profile* profile = &track->profile;
    const float* power = track->snapshot.power;
    double error = shift + apgt_profile_refine(profile, power, shift);
    const double unlikeness = 1 - apgt_profile_likeness(profile, power, error);
    track->unlikeness += (unlikeness - track->unlikeness) / APGT_MIN(track->hits, MEMORY);
    /* A slow fade leaves long calms, in which the channel only seems to stand still. */
    track->restlessness =
        fmax(track->unlikeness, track->hits > MEMORY ? CALMING * track->restlessness : 0);
    double variance = delay_variance(track, unlikeness, track->snapshot.strength);
    /* The profile must not absorb the trend's errors, nor shrink a fading cluster to a point. */
    double trust = fmax(1 - track->unlikeness / UNFADING, 1 / sqrt((double)track->hits));
    /* The profile follows the snapshots, so any bias in measure or weight would become a drift. */
    if (apgt_track_fading(track) && profile->count > MEMORY && shift == 0) {
        error = apgt_profile_lean(profile, power);
        variance = delay_variance(track, 0, track->strength) + WANDER * WANDER;
        trust = 0;
    }
    const double late = (error + track->absorbed) / CELLS, before = track->delay.value;
    track->scatter +=
        (late * late - track->scatter) / APGT_MIN(track->hits + MEMORY, SCATTER_MEMORY);
    const double moved = CELLS * apgt_trend_update(&track->delay, time, late, variance);
    track->drifted += track->delay.value - before;
    const double undone = moved + trust * (error - moved);
    track->absorbed += (error - undone) / fmax(profile->count, 1);
    return undone;
}

/* Learns from the last snapshot, in which the channel lies about `shift` cells late. */
static void learn(apgt_track* track, const apgt_views* views, const apgt_course* course, int shift)
{
    apgt_profile* profile = &track->profile;
    const float* power = track->snapshot.power;
    const double late = track->hits > 0 ? learn_delay(track, course->time, shift) : 0;
    track->settled = APGT_MIN(track->settled + 1, MEMORY);
    track->strength += (track->snapshot.strength - track->strength) / track->settled;
    track->loudness += (loudness(track) - track->loudness) / track->settled;
    if (track->doubted > 0)
        track->doubted = power[profile->earliest] > APGT_CERTAIN / 3 ? 0 : track->doubted + 1;
    if (track->doubted > MOST_DOUBTS)
        profile->count = track->doubted = 0;
    survey(track, views, course, late);
    track->hits++;
    track->misses = 0;
    track->slip_rate = 0;
    track->locked = true;
    const double level = apgt_snapshot_level(views, course);
    track->level =
        level > APGT_SENDING * APGT_SENDING * track->level ? fmax(level, track->level / 2) : level;
    schedule(track, course->time, false);
}

/* Returns false if the last snapshot's carrier is not the track's. */
static bool learn_carrier(apgt_track* track, int64_t time)
{
    if (!isnan(track->fixed_frequency))
        return true;
    double variance = 0;
    const double offset = apgt_snapshot_frequency(&track->snapshot, &variance);
    if (fabs(offset) > CARRIER_JUMP / track->blocks + PLAUSIBLE * sqrt(variance))
        return false;
    apgt_carrier_update(&track->carrier, &track->snapshot, &track->profile, time, offset, variance);
    return true;
}

void apgt_track_start(apgt_track* track, const apgt_views* views, const apgt_course* course,
                      double drift_doubt)
{
    apgt_profile_clear(&track->profile);
    track->blocks = track->snapshot.blocks;
    apgt_carrier_start(&track->carrier, course->time, course->frequency, track->blocks);
    learn_carrier(track, course->time);
    track->found = true;
    track->hits = track->doubted = track->settled = 0;
    track->other_drift = 0;
    track->moves++;
    track->started = course->time;
    track->scatter = track->absorbed = track->unlikeness = track->drifted = track->slipped =
        track->level = 0;
    track->delay = (apgt_trend){.time = course->time,
                                .value = course->delay,
                                .slope = course->drift,
                                .slope_variance = pow(fmax(DRIFT_DOUBT, drift_doubt), 2)};
    const double noise = 2 / track->snapshot.strength;
    learn(track, views, course, 0);
    track->delay.value_variance = noise * pow(track->profile.width / CELLS, 2);
}

/* Whether the last snapshot is the very image of the profile at `shift`, as with no fading. */
static bool is_image(const apgt_track* track, int shift)
{
    const double likeness = apgt_profile_likeness(&track->profile, track->snapshot.power, shift);
    return track->profile.count > YOUNG && likeness > IMAGE && track->unlikeness < 1 - IMAGE;
}

/* A slip that comes at once, or at one look after another, may be a drift that was not expected. */
static void suspect_drift(apgt_track* track, int64_t time, double samples)
{
    const double rate = samples / (double)(time - track->delay.time);
    if (!(fabs(track->delay.slope + rate) < APGT_FASTEST_DRIFT))
        return;
    if (track->hits <= UNPROVEN || rate * track->slip_rate > 0) {
        track->delay = apgt_trend_at(track->delay, time);
        track->delay.slope_variance += rate * rate;
    }
    track->slip_rate = rate;
}

/* Moves the track, as lost samples do, to where the last snapshot is `shift` late. */
static void slip(apgt_track* track, apgt_course* course, int shift)
{
    const double error = shift + apgt_profile_refine(&track->profile, track->snapshot.power, shift);
    const double before = apgt_trend_at(track->delay, course->time).value;
    const double samples = course->delay + error / CELLS - before;
    const bool moved = fabs(samples) > 0.5;
    /* In fading, one path may have been taken for another, and then the profile would mislead. */
    if (moved && !is_image(track, shift))
        track->profile.count = 0;
    if (moved) {
        track->settled = 0;
        track->moves++;
    }
    suspect_drift(track, course->time, samples);
    track->delay.value += samples;
    track->delay.value_variance += delay_variance(track, 1 - IMAGE, track->snapshot.strength);
    track->slipped += samples;
    track->carrier.before_scale = 0;
    course->delay = before + samples;
}

bool apgt_track_resume(apgt_track* track, const apgt_views* views, apgt_course course)
{
    const apgt_profile* profile = &track->profile;
    const float* power = track->snapshot.power;
    const apgt_trend delay = apgt_trend_at(track->delay, course.time);
    if (track->blocks > 1 || course.time <= track->delay.time ||
        sqrt(delay.value_variance) > profile->width)
        return false;
    /* After a fade, a path comes back where it was. */
    const double unmoved = APGT_CLAMP(CELLS * (delay.value - course.delay), -1e9, 1e9);
    const bool moved = !apgt_profile_has_path(profile, track->snapshot.peak - (int)lround(unmoved));
    if (fabs(course.frequency - track->carrier.phase.slope) > CARRIER_JUMP / 2)
        apgt_carrier_start(&track->carrier, course.time, course.frequency, 1);
    course.frequency = apgt_track_course(track, course.time).frequency;
    if (moved) {
        /* Of a periodic reference's repeats, the nearest will do. */
        const double period = (double)profile->period / CELLS;
        const int shift = apgt_profile_best_shift(profile, power, profile->cells);
        if (period > 0)
            course.delay = delay.value + remainder(course.delay - delay.value, period);
        if (apgt_profile_likeness(profile, power, shift) < ALIKE)
            return false;
        slip(track, &course, shift);
    } else {
        course.delay = delay.value;
    }
    if (!apgt_snapshot_take(&track->snapshot, views, &course))
        return false;
    learn_carrier(track, course.time);
    learn(track, views, &course, 0);
    return true;
}

/* The shift of the last snapshot, in cells, if samples have been lost; otherwise 0. */
static int find_slip(apgt_track* track, int shift)
{
    const apgt_profile* profile = &track->profile;
    const float* power = track->snapshot.power;
    const double here = apgt_profile_likeness(profile, power, shift);
    if (track->snapshot.strength < APGT_CERTAIN ||
        1 - here < fmin(PLAUSIBLE * track->unlikeness + 0.05, 0.5))
        return 0;
    const int far = apgt_profile_best_shift(profile, power, profile->cells);
    if (abs(far - shift) < CELLS)
        return 0;
    /* When the main path fades and leaves another, that one is known, and the signal is weaker. */
    const double there = apgt_profile_likeness(profile, power, far);
    const bool known = apgt_profile_has_path(profile, track->snapshot.peak - shift);
    const bool steady = track->hits > MEMORY / 2 && !apgt_track_fading(track);
    const bool loud = loudness(track) > track->loudness * LOUD;
    const bool clear =
        is_image(track, far) && 1 - here > PLAUSIBLE * (1 - there + track->unlikeness);
    if (there > OUTWEIGHS * here && (!known || loudness(track) > track->loudness * LOUD * LOUD / 2))
        return far;
    if (clear && (!known || (loud && steady)))
        return far;
    /* If samples were lost after all, the earliest path will not be seen in its place again. */
    const bool telling = profile->power[profile->earliest] > 2 * APGT_CERTAIN;
    if (far > shift && (loud || !known) && telling && track->doubted == 0)
        track->doubted = 1;
    return 0;
}

/* Takes a snapshot, and learns from it if it shows the channel. */
static bool look(apgt_track* track, const apgt_views* views, apgt_course course)
{
    if (!apgt_snapshot_integrate(&track->snapshot, views, &course, track->blocks))
        return false;
    const double doubt = sqrt(apgt_trend_at(track->delay, course.time).value_variance);
    const int reach = (int)fmin(PLAUSIBLE * doubt * CELLS + 0.5, track->profile.cells);
    int shift = apgt_profile_best_shift(&track->profile, track->snapshot.power, reach);
    const int far = find_slip(track, shift);
    if (far != 0) {
        /* The gap may lie within this block, so nothing more is learned from it. */
        slip(track, &course, far);
        schedule(track, course.time, true);
        return true;
    }
    if (!apgt_profile_seen(&track->profile, track->snapshot.power, shift) ||
        (!track->locked && track->snapshot.strength < APGT_CERTAIN) ||
        !learn_carrier(track, course.time))
        return false;
    learn(track, views, &course, shift);
    return true;
}

void apgt_track_follow(apgt_track* track, const apgt_views* views)
{
    while (track->found) {
        track->due = APGT_MAX(track->due, views->received.start);
        const apgt_course course = apgt_track_course(track, track->due);
        const int more = (track->blocks - 1) * BLOCK / 2;
        const int64_t needed = apgt_course_position(&course) + track->snapshot.size / 2 + more;
        if (course.time + BLOCK / 2 + more > views->received.end || needed > views->reference.end)
            return;
        const double level = apgt_snapshot_level(views, &course);
        const bool sending = level > APGT_SENDING * track->level;
        /* A faint reference is looked at now and then, since its gain may have been lowered. */
        const bool overdue = course.time - track->looked > 4 * track->snapshot.size;
        /* A burst is given time to fill the block. */
        const bool rising = level > RISING * track->last_level;
        track->last_level = level;
        if (level == 0 || rising || !(sending || overdue)) {
            track->due += APGT_ALIGN_HOP;
        } else if (!look(track, views, course)) {
            const bool fair = sending && track->snapshot.received.good > BLOCK / 2;
            track->misses = APGT_MIN(track->misses + fair, MOST_MISSES);
            track->locked &= track->misses < MOST_MISSES;
            track->level /= sending ? 1 : 4;
            schedule(track, course.time, track->locked);
            if (!sending)
                track->due = course.time + APGT_ALIGN_HOP;
        }
    }
}
