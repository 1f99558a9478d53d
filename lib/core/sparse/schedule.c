/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "schedule.h"

#include <math.h>

/* Samples between scans. A path too faint to raise the residual may have to wait the longest, or so
 * many spans, since a scan costs in proportion. */
enum { SHORTEST_REST = 2048, LONGEST_REST = 1 << 18, REST_SPANS = 64 };
/* A quadratic follows a gain to about -50 dB over this many radians of fading. */
static const double WINDOW_RADIANS = 0.8;
/* Multiply-adds that each sample earns, and the most that can be saved up. A search that replaces
 * the paths is charged this share. */
static const double INCOME = 1e4, MOST_CREDIT = 4e9, SUCCESS_CHARGE = 0.2;

void apgt_schedule_reset(apgt_schedule* schedule, apgt_sample_type type, int64_t now)
{
    *schedule = (apgt_schedule){.first = now,
                                .next_follow_up = INT64_MAX,
                                .calm_start = now,
                                .next_scan = now + SHORTEST_REST,
                                .last_search = now,
                                .credits = {MOST_CREDIT, MOST_CREDIT},
                                .paid_until = now};
    apgt_alarm_reset(&schedule->alarm, type);
}

/* The longest window in which the gains are about quadratic, if the tracker is right about them. */
static double suited_length(const apgt_tracker* tracker)
{
    if (tracker->tracking_time > 0)
        return 4 * tracker->tracking_time;
    return fmax(WINDOW_RADIANS / (apgt_tracker_rate(tracker) + 1e-9), APGT_SHORTEST_CURVED);
}

/* A tracker may only seem to need its speed, to make up for wrong delays, so lengths take turns. */
static double length_in_turn(apgt_schedule* schedule, const apgt_tracker* tracker)
{
    static const int HALVINGS[] = {3, 1, -1, 1, 2, -1, 0, 5};
    const int halvings = HALVINGS[schedule->turn++ % (sizeof HALVINGS / sizeof *HALVINGS)];
    return halvings < 0 ? suited_length(tracker) : (double)(APGT_LONGEST_WINDOW >> halvings);
}

static void start_following(apgt_schedule* schedule, const apgt_tracker* tracker, int64_t now)
{
    const double noise = schedule->alarm.level_before / APGT_CHUNK;
    const bool calm = schedule->next_follow_up == INT64_MAX || schedule->noise_before == 0;
    schedule->noise_before = calm ? noise : fmin(noise, schedule->noise_before);
    schedule->paths_before = tracker->model.count;
    schedule->change = schedule->alarm.rise_start;
    schedule->next_follow_up = now;
    schedule->alarms++;
}

/*
 * The change came at some point in the first chunk, and takes up to a span to pass through the
 * channel, so later windows leave out that chunk and their own first quarter.
 */
static double follow_up(apgt_schedule* schedule, const apgt_tracker* tracker, int64_t now,
                        bool first, apgt_refit_request* request)
{
    const double length = (double)(now - schedule->change) * (first ? 1 : 0.75);
    request->regardless = first || (schedule->improving && apgt_tracker_in_doubt(tracker));
    schedule->change += first ? APGT_CHUNK : 0;
    const int64_t since = now - schedule->change;
    const int64_t wait = since < APGT_TILE ? APGT_MAX(since, APGT_CHUNK) : 3 * since;
    schedule->next_follow_up = since < 2 * SHORTEST_REST ? now + wait : INT64_MAX;
    return length;
}

/* Whether there is a delay to refine or a path to drop, of which a scan would give no sign. */
static bool may_improve(const apgt_model* model)
{
    bool found = model->count == 1;
    for (const apgt_echo* path = model->paths + 1; path < model->paths + model->count; path++)
        found |=
            path->delay != round(path->delay) || apgt_power(path->gain[0]) < 10 * path->variance[0];
    return found;
}

/* Each search that changes nothing puts off the next: a little in doubt, and ever more without. */
static bool search_is_due(const apgt_schedule* schedule, const apgt_model* model, int64_t now,
                          bool doubt)
{
    const double waited = (double)(now - schedule->last_search) / SHORTEST_REST;
    const double settled =
        (double)APGT_MAX(schedule->last_search - schedule->calm_start, 0) / SHORTEST_REST;
    if (doubt)
        return waited >= fmax(settled / 2, 1);
    const double least = schedule->last_search == schedule->first ? 5 : 9;
    return waited >= fmax(settled * (3 + settled / 4), least) && may_improve(model);
}

/* Returns the length of the window, or 0 if nothing is due. */
static double routine(apgt_schedule* schedule, const apgt_sparse* route,
                      apgt_refit_request* request)
{
    const apgt_tracker* tracker = &route->tracker;
    const int64_t now = route->hop_start, calm = now - schedule->calm_start;
    const double credit = schedule->credits[APGT_ROUTINE];
    const bool doubt = apgt_tracker_in_doubt(tracker) || schedule->alarms > 1;
    double length = 0;
    if (credit > MOST_CREDIT / 4 && search_is_due(schedule, &tracker->model, now, doubt)) {
        request->regardless = true;
        request->afresh = doubt;
        length = doubt ? length_in_turn(schedule, tracker) : suited_length(tracker);
        schedule->last_search = now;
        schedule->alarms = 0;
    } else if (credit > 0 && now >= schedule->next_scan) {
        const int span = route->history->span;
        length =
            tracker->model.count > 1 ? suited_length(tracker) : length_in_turn(schedule, tracker);
        length = fmin(length, (double)calm);
        schedule->next_scan = now + APGT_CLAMP(calm, APGT_MAX(SHORTEST_REST, span),
                                               APGT_MAX(LONGEST_REST, REST_SPANS * span));
    }
    return length > 0 ? fmax(length, tracker->tracking_time) : 0;
}

bool apgt_schedule_next(apgt_schedule* schedule, const apgt_sparse* route, double price,
                        apgt_refit_request* request)
{
    const apgt_tracker* tracker = &route->tracker;
    const int64_t now = route->hop_start, past = now - schedule->first;
    const double earned = INCOME * (double)(now - schedule->paid_until);
    for (int i = 0; i < APGT_OCCASIONS; i++)
        schedule->credits[i] = APGT_MIN(schedule->credits[i] + earned, MOST_CREDIT);
    schedule->paid_until = now;

    const bool alarm = schedule->alarm.raised;
    if (alarm)
        start_following(schedule, tracker, now);
    const bool urgent = now >= schedule->next_follow_up && schedule->credits[APGT_FOLLOW_UP] > 0;
    schedule->occasion = urgent ? APGT_FOLLOW_UP : APGT_ROUTINE;
    *request = (apgt_refit_request){0};
    const double wanted = urgent ? follow_up(schedule, tracker, now, alarm, request)
                                 : routine(schedule, route, request);
    if (wanted == 0)
        return false;

    /* A search takes some ten passes, each costing about twice the square of its columns. */
    const double work = schedule->credits[schedule->occasion] / 2 / price;
    const double columns = 4.0 * tracker->model.count + 8;
    const double affordable = fmax(work / (20 * columns * columns), 16 * columns);
    const double length =
        fmin(fmin(wanted, affordable), (double)APGT_MIN(past, APGT_LONGEST_WINDOW));
    request->length = apgt_round_up((int)ceil(length), APGT_CHUNK);
    request->most_work =
        fmin(work, 8 * INCOME * (request->length + route->history->span + APGT_TILE));
    request->suited =
        !request->afresh && tracker->model.count > 1 && length < 1.5 * suited_length(tracker);
    request->whole_past = request->length >= past - 4 * APGT_CHUNK;
    return true;
}

void apgt_schedule_report(apgt_schedule* schedule, const apgt_sparse* route, double price,
                          apgt_refit_outcome outcome, double work)
{
    const apgt_tracker* tracker = &route->tracker;
    const bool replaced = outcome == APGT_REFIT_REPLACED, welcome = replaced && price == 1;
    double* credit = schedule->credits + schedule->occasion;
    *credit = fmax(*credit - work * (welcome ? SUCCESS_CHARGE : price), -MOST_CREDIT);

    /* Alarms are accounted for by more paths than ever, or once all is as well as it was. */
    if (tracker->model.count > schedule->most_paths) {
        schedule->most_paths = tracker->model.count;
        schedule->alarms = 0;
    }
    if (schedule->occasion == APGT_FOLLOW_UP) {
        schedule->improving = replaced;
        if (replaced && tracker->noise < 1.5 * schedule->noise_before &&
            tracker->model.count >= schedule->paths_before && !apgt_tracker_in_doubt(tracker)) {
            schedule->next_follow_up = INT64_MAX;
            schedule->alarms = 0;
        }
    }
    if (welcome) {
        schedule->calm_start = route->hop_start;
        schedule->next_scan = route->hop_start + SHORTEST_REST;
        apgt_alarm_settle(&schedule->alarm, tracker->noise);
    }
}
