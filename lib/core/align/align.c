/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The flow of samples: what is kept, what is waited for, and when the alignment is revised. */
#include <apgt/align.h>

#include "candidate.h"
#include "search.h"
#include "steering.h"
#include "trial.h"

#include "core/common/error.h"
#include "core/common/numbers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    HOP = APGT_ALIGN_HOP,
    SLACK = 65536, /* room to write ahead beyond max_delay, for the buffers of two radios */
    TAIL = 16,     /* a shifted reference is padded so far, as it runs ahead of the earliest path */
    GHOST_PASSES = 2, /* one may fall on a stretch where the reference repeats exactly */
    LOST_PASSES = 2,  /* of the search, after which the channel is taken to be out of its reach */
    /* Checks of a chirp's carrier that may find no restart of its sweep, before they grow rare. */
    PATIENT_CHECKS = 16,
    LONGEST_UNCHECKED = 1 << 24,
    LONG_RUN = 16 /* non-finite received samples in a row, after which the reference is muted */
};

static const double MAX_DRIFT_PPM = 5000;

struct apgt_align {
    apgt_pool pool;
    apgt_align_config config;
    apgt_timeline reference, received;
    int history; /* samples kept behind the output */
    apgt_search search;
    apgt_track track;
    apgt_fitter fit;
    apgt_steering steering;
    apgt_resampler resampler;
    apgt_claims claims[2]; /* for each apgt_align_stream */
    apgt_trial trial;
    int searched_moves; /* the track's moves when the search was last restarted */
    int64_t check_due;  /* when the track is next checked for a chirp's false carrier */
    int checks;         /* how often the wait for that has doubled, or is yet to */
    bool frozen;

    int64_t index;          /* of the next received sample to go out */
    int64_t reference_seen; /* the time up to which output has waited for the reference */
    enum { UNDECIDED, DECIDED, RENDERED } hop; /* the one that starts at steering.course.time */
    int given;                                 /* samples of it that have gone out */
    int absent;                                /* non-finite received samples in a row */
    uint8_t flags[HOP];
};

apgt_align_config apgt_align_defaults(apgt_sample_type type)
{
    return (apgt_align_config){.type = type,
                               .max_delay = 65536,
                               .max_spread = 1024,
                               .max_carrier_offset = 0.5,
                               .delay = NAN,
                               .carrier_offset = NAN,
                               .drift_ppm = NAN};
}

static void allocate(apgt_align* align)
{
    const apgt_align_config* config = &align->config;
    apgt_pool* pool = &align->pool;
    apgt_search_init(&align->search, pool);
    apgt_track_init(&align->track, pool, config->type, config->max_spread);
    apgt_fitter_init(&align->fit, pool, &align->track.snapshot, APGT_FIT_WINDOW);
    apgt_resampler_init(&align->resampler, pool);
    align->history =
        config->max_delay + APGT_SEARCH_LOOKBACK + APGT_COUPLING_LEAD + align->track.snapshot.size;
    const int capacity = align->history + config->max_delay + SLACK;
    apgt_timeline_init(&align->reference, pool, config->type, capacity);
    apgt_timeline_init(&align->received, pool, config->type, capacity);
    apgt_claims_init(&align->claims[APGT_ALIGN_REFERENCE], pool, align->reference.gap_capacity);
    apgt_claims_init(&align->claims[APGT_ALIGN_RECEIVED], pool, align->received.gap_capacity);
}

apgt_align* apgt_align_create(const apgt_align_config* config, apgt_error* error)
{
    if (!apgt_check_type(error, config->type) ||
        !apgt_check_int(error, "max_delay", config->max_delay, 0, APGT_ALIGN_MAX_DELAY) ||
        !apgt_check_int(error, "max_spread", config->max_spread, 1, APGT_ALIGN_MAX_SPREAD))
        return NULL;
    apgt_align* align = calloc(1, sizeof *align);
    if (align) {
        align->config = *config;
        align->track.blocks = 1;
        allocate(align);
    }
    if (!align || align->pool.failed) {
        apgt_align_destroy(align);
        apgt_fail_memory(error);
        return NULL;
    }
    if (apgt_align_set_max_carrier_offset(align, config->max_carrier_offset, error) ||
        apgt_align_set_delay(align, config->delay, error) ||
        apgt_align_set_carrier_offset(align, config->carrier_offset, error) ||
        apgt_align_set_drift_ppm(align, config->drift_ppm, error)) {
        apgt_align_destroy(align);
        return NULL;
    }
    apgt_align_reset(align);
    return align;
}

void apgt_align_destroy(apgt_align* align)
{
    if (!align)
        return;
    apgt_search_free(&align->search);
    apgt_track_free(&align->track);
    apgt_fitter_free(&align->fit);
    apgt_pool_free(&align->pool);
    free(align);
}

static apgt_course present_course(const apgt_align* align)
{
    return apgt_course_at(align->steering.course, align->steering.course.time + align->given);
}

/* Ends the hop here, so that a change to the course takes effect at the next sample. */
static apgt_course* break_hop(apgt_align* align)
{
    align->steering.course = present_course(align);
    align->given = 0;
    align->hop = UNDECIDED;
    return &align->steering.course;
}

/* Has the track checked as soon as there is a window of samples from `since` on. */
static void schedule_check(apgt_align* align, int64_t since)
{
    align->check_due = since + APGT_FIT_WINDOW + APGT_COUPLING_LEAD;
    align->checks = 0;
}

static void search_afresh(apgt_align* align)
{
    schedule_check(align, align->steering.course.time);
    apgt_track_reset(&align->track);
    apgt_trial_drop(&align->trial);
    apgt_search_restart(&align->search, break_hop(align)->time);
}

void apgt_align_reset(apgt_align* align)
{
    search_afresh(align);
    apgt_steering_reset(&align->steering);
}

static apgt_search_range search_range(const apgt_align* align)
{
    const apgt_steering* steering = &align->steering;
    const double fixed = align->track.fixed_frequency, widest = align->config.max_carrier_offset;
    return (apgt_search_range){.around = steering->course,
                               .reach = steering->delay_fixed ? 0 : align->config.max_delay,
                               .low = isnan(fixed) ? -widest : fixed,
                               .high = isnan(fixed) ? widest : fixed};
}

static apgt_limits fit_limits(const apgt_search_range* range)
{
    return (apgt_limits){.frequency = {range->low, apgt_expected_frequency(range), range->high},
                         .drift = {-APGT_FASTEST_DRIFT, range->around.drift, APGT_FASTEST_DRIFT}};
}

static void check_coupling(apgt_align* align, const apgt_views* views)
{
    const apgt_search_range range = search_range(align);
    const apgt_limits limits = fit_limits(&range);
    const apgt_coupling found = apgt_candidate_uncouple(&align->track, &align->fit, views, &limits);
    align->checks =
        isinf(found.doubt) ? align->checks + 1 : APGT_MAX(align->checks, PATIENT_CHECKS) + 2;
    const double wait = ldexp(APGT_FIT_WINDOW, APGT_MAX(align->checks - PATIENT_CHECKS, 0));
    align->checks -= wait > LONGEST_UNCHECKED ? 2 : 0;
    align->check_due = views->received.end + (int64_t)wait;
}

/* Looks for the channel; or, while it is held, for a stronger one of which that is a ghost. */
static void search(apgt_align* align, const apgt_views* views, bool held)
{
    apgt_track* track = &align->track;
    const apgt_search_range range = search_range(align);
    apgt_search_allow(&align->search, views, &range, !held);
    for (apgt_find found; apgt_search_next(&align->search, views, &range, &found);) {
        if (held && !apgt_candidate_is_original(track, views, &found.course))
            continue;
        const apgt_limits limits = fit_limits(&range);
        if (found.snippet == APGT_DEEP_SNIPPET
                ? apgt_candidate_adopt_faint(track, &align->fit, views, &found, &limits)
                : apgt_candidate_adopt(track, views, &found, &range.around, !held)) {
            /* A track that keeps starting must not put its check off for ever. */
            if (align->checks > PATIENT_CHECKS || align->check_due < views->received.end)
                schedule_check(align, found.course.time - APGT_COUPLING_LEAD);
            return;
        }
    }
}

static void revise(apgt_align* align)
{
    apgt_track* track = &align->track;
    const apgt_views views = {
        {&align->reference, align->reference.oldest, align->reference_seen},
        {&align->received, align->received.oldest, align->steering.course.time}};
    const bool was_seen = track->found && track->misses == 0;
    const int64_t hits = track->hits;
    apgt_track_follow(track, &views);
    if (track->hits > hits)
        apgt_candidate_review(track, &views);
    if (track->found && !align->steering.delay_fixed && views.received.end >= align->check_due)
        check_coupling(align, &views);
    const bool held = track->found && track->misses == 0;
    if ((was_seen && !held) || align->searched_moves != track->moves)
        apgt_search_restart(&align->search, track->looked - APGT_SNAPSHOT_BLOCK / 2);
    align->searched_moves = track->moves;
    if (!held ||
        (apgt_candidate_wanted(track) && apgt_search_passes(&align->search) < GHOST_PASSES))
        search(align, &views, held);
    apgt_steering_follow(&align->steering, track);
}

/* Settles the course of a hop that starts at `time`, which lies past any gap. */
static void decide(apgt_align* align, int64_t time)
{
    apgt_course* course = break_hop(align);
    *course = apgt_course_at(*course, time);
    if (!align->frozen)
        revise(align);
    apgt_timeline_forget(&align->received, time - align->history);
    apgt_timeline_forget(&align->reference, apgt_course_position(course) - align->history);
    align->hop = DECIDED;
}

/* How many samples of the rendered hop have a reference, once that has ended. */
static int64_t reference_left(const apgt_align* align)
{
    const apgt_course course = present_course(align);
    if (!align->reference.ended)
        return HOP;
    return apgt_timeline_end(&align->reference) + (course.delay != 0 ? TAIL : 0) -
           apgt_course_position(&course);
}

/* Judges the claims that a hop reaches, whose reference ends at the time `needed`. */
static apgt_align_need judge_claims(apgt_align* align, int64_t needed)
{
    const bool held = align->track.found && align->track.misses == 0;
    const apgt_trial_scene scene = {
        .reference = &align->reference,
        .received = &align->received,
        .claims = align->claims,
        .track = &align->track,
        .course = align->steering.course,
        .index = align->index,
        .reach = align->config.max_delay + APGT_TRIAL_ROOM,
        .history = align->history,
        .lost = align->frozen || (!held && apgt_search_passes(&align->search) >= LOST_PASSES)};
    const int64_t ends[] = {apgt_timeline_index(&align->reference, needed), align->index + 1};
    for (apgt_align_stream stream = 0; stream <= APGT_ALIGN_RECEIVED; stream++)
        apgt_trial_open(&align->trial, &scene, stream,
                        apgt_claims_take(&align->claims[stream], ends[stream]));
    const int64_t open = align->trial.open;
    const apgt_align_need need = apgt_trial_hear(&align->trial, &scene);
    /* What the search failed to find before a gap was closed says nothing of the time after. */
    if (align->trial.open != open && !held && !align->trial.discredited)
        apgt_search_restart(&align->search, scene.course.time);
    return need;
}

/* Received samples until the next claim on them. */
static int64_t until_claim(const apgt_align* align)
{
    return apgt_claims_next(&align->claims[APGT_ALIGN_RECEIVED]) - align->index;
}

/* Makes the hop that holds `time`, unless it needs more samples or a gap closes there. */
static apgt_align_need render(apgt_align* align, int64_t time)
{
    const apgt_course* course = &align->steering.course;
    const int64_t needed = apgt_course_position(course) + HOP + APGT_RESAMPLER_REACH;
    if (apgt_timeline_end(&align->reference) < needed && !align->reference.ended)
        return APGT_ALIGN_NEEDS_REFERENCE;
    const apgt_align_need need = judge_claims(align, needed);
    int64_t run = 0;
    if (need != APGT_ALIGN_READY ||
        apgt_timeline_time(&align->received, align->index, &run) != time)
        return need;
    align->reference_seen = APGT_MAX(align->reference_seen, needed);
    apgt_resampler_run(&align->resampler, &align->reference, course);
    align->hop = RENDERED;
    return need;
}

static apgt_align_need prepare(apgt_align* align)
{
    const apgt_course* course = &align->steering.course;
    do {
        int64_t run = 0;
        const int64_t time = apgt_timeline_time(&align->received, align->index, &run);
        if (run == 0)
            return align->received.ended || (align->hop == RENDERED && reference_left(align) <= 0)
                       ? APGT_ALIGN_ENDED
                       : APGT_ALIGN_NEEDS_RECEIVED;
        if (align->hop == UNDECIDED || align->given == HOP || time != course->time + align->given ||
            (align->given > 0 && until_claim(align) == 0))
            decide(align, time);
        const apgt_align_need need = align->hop == DECIDED ? render(align, time) : APGT_ALIGN_READY;
        if (need != APGT_ALIGN_READY)
            return need;
    } while (align->hop != RENDERED);
    return reference_left(align) > 0 ? APGT_ALIGN_READY : APGT_ALIGN_ENDED;
}

apgt_align_need apgt_align_needs(apgt_align* align)
{
    const unsigned long mode = apgt_flush_denormals();
    const apgt_align_need need = prepare(align);
    apgt_restore_denormals(mode);
    return need;
}

static void mute_long_runs(apgt_align* align, float* aligned, int count)
{
    const int width = align->config.type;
    if (!memchr(align->flags, APGT_SAMPLE_ABSENT, count)) {
        align->absent = 0;
        return;
    }
    for (int i = 0; i < count; i++) {
        align->absent = align->flags[i] == APGT_SAMPLE_ABSENT ? align->absent + 1 : 0;
        if (align->absent > LONG_RUN) {
            align->absent = LONG_RUN;
            memset(aligned + i * width, 0, width * sizeof *aligned);
        }
    }
}

size_t apgt_align_read(apgt_align* align, float* aligned, float* received, size_t room)
{
    if (room == 0 || apgt_align_needs(align) != APGT_ALIGN_READY)
        return 0;
    const int width = align->config.type;
    int64_t run = 0;
    const int64_t time = apgt_timeline_time(&align->received, align->index, &run);
    const int64_t left = reference_left(align);
    run = APGT_MIN(APGT_MIN(run, left), HOP - align->given);
    run = APGT_MIN(run, until_claim(align));
    const int count = (int)APGT_MIN((size_t)run, room);
    memcpy(aligned, align->resampler.output + align->given * width, sizeof(float) * count * width);
    apgt_timeline_copy(&align->received, time, count, received, align->flags);
    mute_long_runs(align, aligned, count);
    align->given += count;
    align->index += count;
    return count;
}

static apgt_timeline* line_of(apgt_align* align, apgt_align_stream stream)
{
    return stream == APGT_ALIGN_REFERENCE ? &align->reference : &align->received;
}

size_t apgt_align_room(const apgt_align* align, apgt_align_stream stream)
{
    return apgt_timeline_room(stream == APGT_ALIGN_REFERENCE ? &align->reference
                                                             : &align->received);
}

void apgt_align_reopen(apgt_align* align, apgt_align_stream stream)
{
    /* A hop that was padded because the reference had ended is made again. */
    if (stream == APGT_ALIGN_REFERENCE && align->reference.ended && align->hop == RENDERED)
        align->hop = DECIDED;
    line_of(align, stream)->ended = false;
}

size_t apgt_align_write(apgt_align* align, apgt_align_stream stream, const float* samples,
                        size_t count)
{
    if (count > 0 && apgt_align_room(align, stream) > 0)
        apgt_align_reopen(align, stream);
    return apgt_timeline_write(line_of(align, stream), samples, count);
}

void apgt_align_gap(apgt_align* align, apgt_align_stream stream, uint32_t missing)
{
    apgt_timeline* line = line_of(align, stream);
    apgt_timeline_gap(line, line->written, missing);
}

void apgt_align_claim_gap(apgt_align* align, apgt_align_stream stream, uint32_t missing)
{
    apgt_claims_add(&align->claims[stream], (apgt_claim){line_of(align, stream)->written, missing});
}

apgt_align_verdicts apgt_align_gap_verdicts(const apgt_align* align)
{
    return align->trial.verdicts;
}

void apgt_align_end(apgt_align* align, apgt_align_stream stream)
{
    line_of(align, stream)->ended = true;
}

void apgt_align_give_way(apgt_align* align)
{
    const int64_t received_end = apgt_timeline_end(&align->received);
    const int64_t reference_end = apgt_timeline_end(&align->reference);
    search_afresh(align);
    apgt_course* course = &align->steering.course;
    course->delay = (double)(received_end - reference_end);
    apgt_timeline_forget(&align->reference, apgt_course_position(course) - align->history);
}

/* The received samples lost so far, less the reference samples: times differ from indices by it. */
static double losses(const apgt_align* align, const apgt_course* course)
{
    const int64_t position = apgt_course_position(course);
    return (double)(course->time - align->index -
                    (position - apgt_timeline_index(&align->reference, position)));
}

apgt_alignment apgt_align_alignment(const apgt_align* align)
{
    const apgt_course course = present_course(align);
    return (apgt_alignment){.delay = course.delay - losses(align, &course),
                            .carrier_offset = course.frequency,
                            .drift_ppm = course.drift * 1e6,
                            .locked = align->track.locked,
                            .bad_samples =
                                align->reference.screen.skipped + align->received.screen.skipped};
}

apgt_status apgt_align_set_delay(apgt_align* align, double delay, apgt_error* error)
{
    const double present = apgt_align_alignment(align).delay, reach = align->config.max_delay;
    if (!isnan(delay) && !(fabs(delay - present) <= reach) &&
        !apgt_check_real(error, "delay (limited by max_delay)", delay, -reach, reach, "[]"))
        return APGT_INVALID_ARGUMENT;
    align->steering.delay_fixed = !isnan(delay);
    if (isnan(delay))
        return APGT_OK;
    apgt_course* course = break_hop(align);
    course->delay = delay + losses(align, course);
    align->steering.offset += delay - present;
    /* Further than this, the lock would be to paths that an estimator no longer sees. */
    if (fabs(delay - present) > align->config.max_spread)
        search_afresh(align);
    return APGT_OK;
}

apgt_status apgt_align_set_carrier_offset(apgt_align* align, double carrier_offset,
                                          apgt_error* error)
{
    const bool real = align->config.type == APGT_REAL, fixed = !isnan(carrier_offset);
    if (fixed && real && carrier_offset != 0)
        return apgt_status_of(apgt_fail(error, APGT_INVALID_ARGUMENT,
                                        "carrier_offset is %g; it must be 0 for real streams",
                                        carrier_offset));
    if (fixed && !apgt_check_real(error, "carrier_offset, in cycles per sample,", carrier_offset,
                                  -0.5, 0.5, "[]"))
        return APGT_INVALID_ARGUMENT;
    apgt_course* course = break_hop(align);
    if (fixed)
        course->frequency = carrier_offset;
    else if (align->steering.frequency_fixed)
        apgt_carrier_start(&align->track.carrier, course->time, course->frequency,
                           align->track.blocks);
    align->steering.rotating = course->frequency != 0;
    align->steering.frequency_fixed = fixed || real;
    align->track.fixed_frequency = real ? 0 : carrier_offset;
    return APGT_OK;
}

apgt_status apgt_align_set_drift_ppm(apgt_align* align, double drift_ppm, apgt_error* error)
{
    const bool fixed = !isnan(drift_ppm);
    if (fixed &&
        !apgt_check_real(error, "drift_ppm", drift_ppm, -MAX_DRIFT_PPM, MAX_DRIFT_PPM, "[]"))
        return APGT_INVALID_ARGUMENT;
    apgt_course* course = break_hop(align);
    if (fixed)
        course->drift = drift_ppm / 1e6;
    if (fixed && course->drift == 0 && !align->steering.delay_fixed)
        course->delay = round(course->delay);
    align->steering.resampling = course->drift != 0;
    align->steering.drift_fixed = fixed;
    return APGT_OK;
}

apgt_status apgt_align_set_max_carrier_offset(apgt_align* align, double max_carrier_offset,
                                              apgt_error* error)
{
    if (!apgt_check_real(error, "max_carrier_offset", max_carrier_offset, 0, 0.5, "[]"))
        return APGT_INVALID_ARGUMENT;
    align->config.max_carrier_offset = max_carrier_offset;
    return APGT_OK;
}

bool apgt_align_frozen(const apgt_align* align) { return align->frozen; }

void apgt_align_set_frozen(apgt_align* align, bool frozen) { align->frozen = frozen; }
