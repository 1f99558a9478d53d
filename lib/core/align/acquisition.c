/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The order in which stored samples are searched. search.c is the same for running streams. */
#include <apgt/acquisition.h>

#include "candidate.h"
#include "repeats.h"

#include "core/common/error.h"
#include "core/common/numbers.h"

#include <math.h>
#include <stdlib.h>

enum {
    BRIEF = APGT_BRIEF_SNIPPET,
    THOROUGH = APGT_THOROUGH_SNIPPET,
    DEEP = APGT_DEEP_SNIPPET,
    DEEPEST = 2 * DEEP,
    CORRELATORS = 3,
    LONGEST_FIT =
        4 * APGT_FIT_WINDOW, /* for a chirp or a faint signal; oscillators wander beyond it */
    LEAST_COMPARED = 16384,  /* samples on which repeats are compared */
    RING_STEPS = 64,         /* resolution cells; noise tops a cell in a larger ring */
    FIND_POINTS = 1 << 22    /* of FFT, that take as long as a long fit */
};

static const int SIZES[CORRELATORS] = {APGT_TILE_SIZE, APGT_DEEP_TILE_SIZE,
                                       2 * APGT_DEEP_TILE_SIZE};

/* Each stage takes its snippet from one of so many parts, in case a fade or a burst spoils another.
 */
static const struct {
    apgt_acquisition_effort effort;
    int correlator, snippet, part, parts;
    int blind;  /* 0, or 1 more than the pass whose spacing it uses */
    int budget; /* for carriers beyond the expected, in millions of points of FFT */
} STAGES[] = {
    {APGT_ACQUIRE_QUICK, 0, THOROUGH, 0, 1, 0, 0},
    {APGT_ACQUIRE_QUICK, 0, THOROUGH, 0, 1, 1, 0},
    {APGT_ACQUIRE_QUICK, 0, BRIEF, 0, 1, 2, 0}, /* stays sharp under the fastest drift */
    {APGT_ACQUIRE_QUICK, 0, 2 * BRIEF, 0, 1, 3, 0},
    {APGT_ACQUIRE_THOROUGH, 0, BRIEF, 0, 1, 0, 16},
    {APGT_ACQUIRE_THOROUGH, 1, DEEP, 0, 1, 0, 0},
    {APGT_ACQUIRE_THOROUGH, 0, THOROUGH, 1, 2, 0, 48},
    {APGT_ACQUIRE_DEEP, 1, DEEP, 0, 2, 0, 100},
    {APGT_ACQUIRE_DEEP, 2, DEEPEST, 1, 2, 0, 100},
};

static const double MAX_DRIFT_PPM = 5000;
/* A course that explains this share of the samples is no ghost of a stronger one. */
static const double SUBSTANTIAL = 0.25;
/* Another snippet must be this much stronger than the usual one to be preferred. */
static const double STRONGER = 2;
/* A later stage must explain this much more; a chirp fits at many carriers. */
static const double BETTER = 1.25;
/* Under this share a longer fit is worth its time. */
static const double FAINT = 0.03;

struct apgt_acquisition {
    apgt_pool pool, pools[2];
    apgt_sample_type type;
    apgt_limits limits;
    apgt_timeline lines[2];
    apgt_correlator correlators[CORRELATORS];
    apgt_snapshot snapshot;
    apgt_fitter fit;
};

static bool check_offsets(apgt_sample_type type, const apgt_acquisition_offsets* offsets,
                          apgt_error* error)
{
    const double widest = type == APGT_REAL ? 0 : 0.5, most = MAX_DRIFT_PPM;
    return apgt_check_real(error, "carrier_offset", offsets->carrier_offset, -widest, widest,
                           "[]") &&
           apgt_check_real(error, "max_carrier_offset", offsets->max_carrier_offset, 0, widest,
                           "[]") &&
           apgt_check_real(error, "drift_ppm", offsets->drift_ppm, -most, most, "[]") &&
           apgt_check_real(error, "max_drift_ppm", offsets->max_drift_ppm, 0, most, "[]");
}

apgt_acquisition* apgt_acquisition_create(apgt_sample_type type,
                                          const apgt_acquisition_offsets* offsets,
                                          apgt_error* error)
{
    if (!apgt_check_type(error, type) || !check_offsets(type, offsets, error))
        return NULL;
    apgt_acquisition* self = calloc(1, sizeof *self);
    if (self) {
        const double carrier = offsets->carrier_offset, drift = offsets->drift_ppm;
        self->type = type;
        self->limits = (apgt_limits){
            {carrier - offsets->max_carrier_offset, carrier, carrier + offsets->max_carrier_offset},
            {fmax(drift - offsets->max_drift_ppm, -MAX_DRIFT_PPM) / 1e6, drift / 1e6,
             fmin(drift + offsets->max_drift_ppm, MAX_DRIFT_PPM) / 1e6}};
        for (int i = 0; i < CORRELATORS; i++)
            apgt_correlator_init(&self->correlators[i], &self->pool, SIZES[i]);
        apgt_snapshot_init(&self->snapshot, &self->pool, type, APGT_SNAPSHOT_BLOCK / 2);
        apgt_fitter_init(&self->fit, &self->pool, &self->snapshot, LONGEST_FIT);
    }
    if (!self || self->pool.failed) {
        apgt_acquisition_destroy(self);
        apgt_fail_memory(error);
        return NULL;
    }
    return self;
}

void apgt_acquisition_destroy(apgt_acquisition* acquisition)
{
    if (!acquisition)
        return;
    for (int i = 0; i < CORRELATORS; i++)
        apgt_correlator_free(&acquisition->correlators[i]);
    apgt_snapshot_free(&acquisition->snapshot);
    apgt_fitter_free(&acquisition->fit);
    apgt_pool_free(&acquisition->pools[0]);
    apgt_pool_free(&acquisition->pools[1]);
    apgt_pool_free(&acquisition->pool);
    free(acquisition);
}

static apgt_status out_of_memory(apgt_error* error)
{
    apgt_fail_memory(error);
    return APGT_OUT_OF_MEMORY;
}

apgt_status apgt_acquisition_load(apgt_acquisition* acquisition, apgt_align_stream stream,
                                  const float* samples, size_t count, apgt_error* error)
{
    if (!apgt_check_int(error, "stream", stream, 0, APGT_ALIGN_RECEIVED) ||
        !apgt_check_int(error, "the count of samples", (int64_t)count, 1,
                        APGT_ACQUISITION_MAX_SAMPLES))
        return APGT_INVALID_ARGUMENT;
    apgt_pool* pool = &acquisition->pools[stream];
    apgt_pool_free(pool);
    pool->failed = false;
    apgt_timeline_init(&acquisition->lines[stream], pool, acquisition->type, (int)count);
    if (pool->failed)
        return out_of_memory(error);
    apgt_timeline_load(&acquisition->lines[stream], samples);
    return APGT_OK;
}

static apgt_views views_of(const apgt_acquisition* self)
{
    const apgt_timeline *sent = &self->lines[APGT_ALIGN_REFERENCE],
                        *heard = &self->lines[APGT_ALIGN_RECEIVED];
    return (apgt_views){{sent, 0, sent->written}, {heard, 0, heard->written}};
}

/* The same path, with the two streams exchanged. */
static apgt_course mirrored(apgt_course course)
{
    return (apgt_course){.time = course.time - llround(course.delay),
                         .delay = -course.delay,
                         .drift = -course.drift,
                         .frequency = -course.frequency};
}

/* One call of apgt_acquisition_find(). Snippets come from the reference of `views`. */
typedef struct {
    apgt_acquisition* owner;
    bool exchanged;
    apgt_views views;
    apgt_search_range range;
    int64_t first, last;
    apgt_course best;
    double explained; /* by that, or 0 */
} search;

/*
 * The loudest snippet in a part of the times from which every delay leads into the other stream.
 * If there are too few of those, any will do, and the middle is the likeliest to lead there.
 */
static int64_t choose_snippet(const search* self, int snippet, int part, int parts)
{
    const apgt_view* view = &self->views.reference;
    const int64_t room = APGT_MAX(view->end - snippet, 0);
    int64_t low = APGT_MAX(-self->first, 0);
    int64_t high = APGT_MIN(self->views.received.end - self->last - snippet, room);
    const bool few = high - low < APGT_MIN(room, DEEPEST);
    low = few ? 0 : low;
    high = few ? room : high;
    const int64_t first = low + (high - low) * part / parts;
    const int64_t last = low + (high - low) * (part + 1) / parts;
    int64_t best = few ? (first + last) / 2 : first;
    double most = apgt_timeline_activity(view->line, best, snippet);
    for (int64_t time = first; time <= last; time += snippet / 4) {
        const double activity = apgt_timeline_activity(view->line, time, snippet);
        if (activity > STRONGER * most) {
            most = activity;
            best = time;
        }
    }
    return best;
}

/* Fits a find, and keeps it if it is certain and the best so far. */
static void judge(search* self, const apgt_find* find)
{
    apgt_acquisition* owner = self->owner;
    const apgt_views views = views_of(owner);
    apgt_course course = self->exchanged ? mirrored(find->course) : find->course;
    /* The fastest drift smears a long snippet, and a faint signal needs one. */
    const int width = find->snippet > THOROUGH ? find->snippet : APGT_MIN(find->snippet, 2 * BRIEF);
    const int widest = find->snippet > THOROUGH ? APGT_FIT_WINDOW : 4 * APGT_SNAPSHOT_BLOCK;
    const apgt_course center = course;
    const double explained =
        apgt_fitter_course(&owner->fit, &views, &owner->limits, &course, width, widest).explained;
    if (explained <= BETTER * self->explained)
        return;
    /* A burst may lie to one side of the samples that were fitted. */
    const apgt_course found = apgt_course_at(course, center.time);
    if (apgt_candidate_integrate(&owner->snapshot, &views, &found, 1) ||
        apgt_candidate_integrate(&owner->snapshot, &views, &course, widest / APGT_SNAPSHOT_BLOCK)) {
        self->best = found;
        self->explained = explained;
    }
}

/* Tries one ring of carriers at every delay, from the likeliest out. Returns the points of FFT. */
static double try_ring(search* self, apgt_correlator* correlator, apgt_tile tile)
{
    const int lags = correlator->size - tile.snippet;
    const int64_t likeliest = llround(self->range.around.delay);
    const int64_t center = self->last - self->first < lags ? self->first : likeliest - lags / 2;
    const int64_t places = APGT_MAX(self->last - center, center + lags - self->first) / lags;
    double points = 0;
    for (int64_t turn = 0; turn <= 2 * places && self->explained < SUBSTANTIAL; turn++) {
        const int64_t start = center + (turn % 2 ? (turn + 1) / 2 : -turn / 2) * lags;
        /* A tile at either end keeps its width, in which the noise is measured. */
        const int64_t latest = APGT_MAX(self->last + 1 - lags, self->first);
        if (start > self->last || start + lags <= self->first)
            continue;
        tile.first_delay = APGT_CLAMP(start, self->first, latest);
        tile.lags = apgt_round_up((int)APGT_MIN(self->last + 1 - tile.first_delay, lags), 8);
        apgt_find find;
        int transforms = 0;
        if (apgt_correlator_try(correlator, &self->views, &self->range, &tile, &find,
                                &transforms)) {
            judge(self, &find);
            points += FIND_POINTS;
        }
        points += (double)transforms * correlator->size;
    }
    return points;
}

static void run_stage(search* self, int stage)
{
    const int snippet = STAGES[stage].snippet, blind = STAGES[stage].blind;
    const double reach = apgt_frequency_reach(&self->range);
    if ((blind && reach == 0) || (snippet > THOROUGH && self->views.reference.end < snippet / 4))
        return;
    apgt_tile tile = {.snippet = snippet,
                      .reference_time =
                          choose_snippet(self, snippet, STAGES[stage].part, STAGES[stage].parts),
                      .spacing = blind ? apgt_blind_spacing(blind - 1) : 0};
    const double width =
        STAGES[stage].budget ? fmin(RING_STEPS / 2.0 / snippet, APGT_NEAR_CARRIERS) : 0;
    double points = 0;
    do {
        tile.inner = tile.outer;
        tile.outer += width;
        points += try_ring(self, &self->owner->correlators[STAGES[stage].correlator], tile);
    } while (self->explained == 0 && tile.outer < reach && points < 1e6 * STAGES[stage].budget);
}

static apgt_acquired result_of(const apgt_course* course, double explained)
{
    return (apgt_acquired){.found = true,
                           .sample_index = course->time,
                           .delay = course->delay,
                           .carrier_offset = remainder(course->frequency, 1),
                           .drift_ppm = 1e6 * course->drift,
                           .snr_db = apgt_decibels(explained / fmax(1 - explained, 1e-15))};
}

apgt_acquired apgt_acquisition_find(apgt_acquisition* acquisition, int64_t first, int64_t likeliest,
                                    int64_t last, apgt_acquisition_effort effort)
{
    const apgt_views views = views_of(acquisition);
    const apgt_limits* limits = &acquisition->limits;
    first = APGT_MAX(first, 1 - views.reference.end);
    last = APGT_MIN(last, views.received.end - 1);
    if (first > last || views.reference.end == 0 || views.received.end == 0)
        return (apgt_acquired){0};
    const apgt_course around = {.delay = (double)APGT_CLAMP(likeliest, first, last),
                                .drift = limits->drift.expected,
                                .frequency = limits->frequency.expected};
    const double low = limits->frequency.low, high = limits->frequency.high;
    search self = {acquisition, false, views, {around, 0, low, high}, first, last, {0}, 0};
    /* The reference makes the better snippet, but a short capture may hold none of it. */
    if (views.received.end < APGT_MIN(views.reference.end, last - first + DEEPEST)) {
        self.exchanged = true;
        self.views = (apgt_views){views.received, views.reference};
        self.range = (apgt_search_range){mirrored(around), 0, -high, -low};
        self.first = -last;
        self.last = -first;
    }
    const unsigned long mode = apgt_flush_denormals();
    /* The quick stages all have their say, since the first may find only a ghost. */
    for (size_t stage = 0; stage < sizeof STAGES / sizeof *STAGES; stage++)
        if (STAGES[stage].effort <= effort &&
            (STAGES[stage].effort == APGT_ACQUIRE_QUICK || self.explained == 0))
            run_stage(&self, (int)stage);
    apgt_restore_denormals(mode);
    return self.explained > 0 ? result_of(&self.best, self.explained) : (apgt_acquired){0};
}

/* Goes on through the samples until a chirp's sweep has restarted in a window. */
static apgt_coupling uncouple(apgt_acquisition* self, const apgt_views* views, apgt_course* course)
{
    const int margin = (int)APGT_MIN(views->reference.end / 2, APGT_FIT_WINDOW);
    const apgt_view overlap = apgt_fitter_overlap(views, course, margin);
    apgt_coupling coupling = {.doubt = INFINITY};
    const apgt_window own = apgt_window_around(&overlap, course->time, APGT_FIT_WINDOW);
    apgt_window window = {.start = -1};
    bool moved = false;
    /* The windows overlap, so that no restart lies only at the edge of one. */
    for (int64_t time = course->time; isinf(coupling.doubt); time += 3 * APGT_FIT_WINDOW / 4) {
        const int64_t before = window.start;
        window = apgt_window_around(&overlap, time, APGT_FIT_WINDOW);
        if (window.start == before)
            break;
        const apgt_coupling found = apgt_uncouple(&self->fit, views, &self->limits, window, course);
        coupling = found.rate != 0 || coupling.rate == 0 ? found : coupling;
        moved |= found.moved;
    }
    const double off = fabs(remainder(course->frequency - self->limits.frequency.expected, 1));
    if (coupling.rate != 0 && off < coupling.doubt * fabs(coupling.rate) &&
        !(moved && isinf(coupling.doubt)))
        apgt_prefer_expected(&self->fit, views, &self->limits, own, coupling.rate, course);
    return coupling;
}

static bool resolve(apgt_acquisition* self, apgt_course* course, int reach, int period,
                    apgt_acquired* result)
{
    const apgt_views views = views_of(self);
    const apgt_view overlap = apgt_fitter_overlap(&views, course, reach);
    /* Over a whole period, each repeat meets the part that tells it from the others. */
    const int compared = period ? APGT_CLAMP(period, LEAST_COMPARED, 2 * APGT_ACQUISITION_MAX_REACH)
                                : 3 * APGT_MAX(reach, LEAST_COMPARED);
    int repeat = 0;
    if (reach > 0 && !apgt_choose_repeat(&self->fit.interpolator, &views,
                                         apgt_window_around(&overlap, course->time, compared),
                                         reach, period, course, &repeat))
        return false;
    apgt_misfit misfit =
        apgt_fitter_course(&self->fit, &views, &self->limits, course, 2 * DEEP, APGT_FIT_WINDOW);
    const apgt_coupling coupling = uncouple(self, &views, course);
    /* Without a restart, a fit would only wander off the carrier that was preferred. */
    if (!isinf(coupling.doubt) && (coupling.rate != 0 || misfit.explained < FAINT))
        misfit = apgt_fitter_course(&self->fit, &views, &self->limits, course, 2 * APGT_FIT_WINDOW,
                                    LONGEST_FIT);
    *result = result_of(course, misfit.explained);
    result->repeat = repeat;
    result->coupling = coupling.doubt;
    return true;
}

apgt_status apgt_acquisition_resolve(apgt_acquisition* acquisition, apgt_acquired* course,
                                     int reach, int period, apgt_error* error)
{
    const double far = 2.0 * APGT_ACQUISITION_MAX_SAMPLES, fastest = 1e6 * APGT_FASTEST_DRIFT;
    const apgt_limits* limits = &acquisition->limits;
    if (!apgt_check_int(error, "reach", reach, 0, APGT_ACQUISITION_MAX_REACH) ||
        !apgt_check_int(error, "period", period, 0, INT32_MAX) ||
        !apgt_check_int(error, "sample_index", course->sample_index, (int64_t)-far, (int64_t)far) ||
        !apgt_check_real(error, "delay", course->delay, -far, far, "[]") ||
        !apgt_check_real(error, "carrier_offset", course->carrier_offset, -0.5, 0.5, "[]") ||
        !apgt_check_real(error, "drift_ppm", course->drift_ppm, -fastest, fastest, "[]"))
        return APGT_INVALID_ARGUMENT;
    if (acquisition->lines[0].written == 0 || acquisition->lines[1].written == 0)
        return apgt_status_of(apgt_fail(error, APGT_INVALID_ARGUMENT, "load both streams first"));
    apgt_course start = {
        .time = course->sample_index,
        .delay = course->delay,
        .drift = APGT_CLAMP(course->drift_ppm / 1e6, limits->drift.low, limits->drift.high),
        .frequency = course->carrier_offset};
    const unsigned long mode = apgt_flush_denormals();
    const bool resolved = resolve(acquisition, &start, reach, period, course);
    apgt_restore_denormals(mode);
    return resolved ? APGT_OK : out_of_memory(error);
}
