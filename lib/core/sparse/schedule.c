/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "schedule.h"

#include "core/paths/delays.h"

#include <math.h>

/* Samples between scans. A path too faint to raise the residual may have to wait the longest, or so
 * many spans, since a scan costs in proportion. */
enum { SHORTEST_REST = 2048, LONGEST_REST = 1 << 18, REST_SPANS = 64 };
/* A quadratic follows a gain to about -50 dB over this many radians of fading. */
static const double WINDOW_RADIANS = 0.8;
/* The samples that a delay may move by within a window. */
static const double WINDOW_MOVE = 0.03;
/* In multiply-adds: what each sample earns, and the most that can be saved up. The first budget
 * keeps a stall to a few milliseconds, and the second the mean to a fifth of what tracking takes.
 */
static const double INCOMES[APGT_BUDGETS] = {2500, 400}, MOST_CREDITS[APGT_BUDGETS] = {3e8, 8e8};
/* The shares of the first that are kept for a change that is sure, and that must be there before
 * the radios' filter is sought, and before a routine search. */
static const double RESERVE = 0.15, SHAPING_RESERVE = 0.4, SEARCH_RESERVE = 0.45;
/* The share of what can be spent that a search is planned for. */
static const double FORESEEN = 0.6;
/* The share that is charged of a search among paths that the reference leaves in doubt. */
static const double DOUBT_CHARGE = 0.125;
/* Beyond this span, searches are charged less. */
static const double USUAL_SPAN = 1100;
/* The radios' filter is sought ever more seldom, on windows of up to this length. */
enum { FIRST_SHAPING = 1536, SHAPING_GROWTH = 3, LONGEST_SHAPING = 6144 };
/* Samples between checks of the delays, and those in a check, which is this share of the rest. */
enum { SHORTEST_CHECK = 256, LONGEST_CHECK = 2048, CHECK_DUTY = 16, LONGEST_CHECK_REST = 1 << 16 };
/* A narrow band may widen at any time. */
enum { NARROW_CHECK_REST = 4096 };

void apgt_schedule_reset(apgt_schedule* schedule, apgt_sample_type type, int64_t now)
{
    *schedule = (apgt_schedule){.first = now,
                                .next_follow_up = INT64_MAX,
                                .calm_start = now,
                                .next_scan = now + SHORTEST_REST,
                                .last_search = now,
                                .next_shaping = now + FIRST_SHAPING,
                                .credits = {MOST_CREDITS[0], MOST_CREDITS[1]},
                                .last_check = now,
                                .check_rest = SHORTEST_CHECK,
                                .paid_until = now};
    apgt_alarm_reset(&schedule->alarm, type);
}

/* The longest window in which the gains are about quadratic, if the tracker is right about them. */
static double suited_length(const apgt_tracker* tracker)
{
    if (tracker->tracking_time > 0)
        return 4 * tracker->tracking_time;
    return fmax(fmin(WINDOW_RADIANS / (apgt_tracker_rate(tracker) + 1e-9),
                     WINDOW_MOVE / (apgt_delays_rate(&tracker->model) + 1e-12)),
                APGT_SHORTEST_CURVED);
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
static bool search_is_due(const apgt_schedule* schedule, const apgt_sparse* sparse, int64_t now,
                          bool doubt)
{
    const double waited = (double)(now - schedule->last_search) / SHORTEST_REST;
    const double settled =
        (double)APGT_MAX(schedule->last_search - schedule->calm_start, 0) / SHORTEST_REST;
    if (doubt)
        return waited >= fmax(settled / 2, 1);
    const double least = schedule->last_search == schedule->first ? 5 : 9;
    return waited >= fmax(settled * (3 + settled / 4), least) &&
           (sparse->history->diffuse.re || may_improve(&sparse->tracker.model));
}

/* Whether there is more around the paths than the radios' filter, as it stands, accounts for. */
static bool may_ring(const apgt_schedule* schedule, const apgt_sparse* sparse)
{
    const int crowded = apgt_model_crowded(&sparse->tracker.model, APGT_RADIO_LEAD / 4.0);
    const bool rough = sparse->history->filtered.re != sparse->history->reference.re;
    return (crowded > 3 || sparse->history->diffuse.re || rough) &&
           schedule->breadth > APGT_NARROW / 2 && !schedule->stepping &&
           sparse->history->span > APGT_RADIO_TAPS;
}

/* What can be spent, if that share of each budget is left. */
static double spare(const apgt_schedule* schedule, double share)
{
    return fmin(schedule->credits[APGT_BURST] - share * MOST_CREDITS[APGT_BURST],
                schedule->credits[APGT_MEAN] - share * MOST_CREDITS[APGT_BURST]);
}

static bool is_in_doubt(const apgt_schedule* schedule, const apgt_tracker* tracker)
{
    return apgt_tracker_in_doubt(tracker) || schedule->alarms > 1 || schedule->stepping;
}

/* Returns the length of the window, or 0 if nothing is due. */
static double routine(apgt_schedule* schedule, const apgt_sparse* sparse,
                      apgt_refit_request* request)
{
    const apgt_tracker* tracker = &sparse->tracker;
    const int64_t now = sparse->hop_start, calm = now - schedule->calm_start;
    const bool doubt = is_in_doubt(schedule, tracker);
    double length = 0;
    if (now >= schedule->next_shaping && spare(schedule, SHAPING_RESERVE) > 0 &&
        may_ring(schedule, sparse)) {
        request->regardless = request->regroup = request->shaping = true;
        length = fmin(suited_length(tracker), LONGEST_SHAPING);
        schedule->next_shaping = now + SHAPING_GROWTH * (now - schedule->first);
    } else if (spare(schedule, SEARCH_RESERVE) > 0 && now - schedule->change > 2 * APGT_TILE &&
               search_is_due(schedule, sparse, now, doubt)) {
        request->regardless = request->regroup = true;
        request->afresh = doubt && schedule->searches++ % 2 == 0;
        length = schedule->stepping ? APGT_LONGEST_WINDOW >> (1 + schedule->turn++ % 2)
                 : doubt            ? length_in_turn(schedule, tracker)
                                    : suited_length(tracker);
        schedule->last_search = now;
        schedule->alarms = 0;
    } else if (now >= schedule->next_scan) {
        const int span = sparse->history->span;
        length =
            tracker->model.count > 1 ? suited_length(tracker) : length_in_turn(schedule, tracker);
        length = fmin(length, (double)calm);
        schedule->next_scan = now + APGT_CLAMP(calm, APGT_MAX(SHORTEST_REST, span),
                                               APGT_MAX(LONGEST_REST, REST_SPANS * span));
    }
    return length > 0 ? fmax(length, tracker->tracking_time) : 0;
}

/* Any method takes longer over a longer span, and so may the search. */
static double price_of(const apgt_schedule* schedule, const apgt_sparse* sparse)
{
    const bool doubt = schedule->stepping || schedule->breadth < APGT_NARROW;
    return (doubt ? DOUBT_CHARGE : 1) * fmin(USUAL_SPAN / sparse->history->span, 1);
}

bool apgt_schedule_next(apgt_schedule* schedule, const apgt_sparse* sparse,
                        apgt_refit_request* request)
{
    const apgt_tracker* tracker = &sparse->tracker;
    const int64_t now = sparse->hop_start, past = now - schedule->first;
    for (int i = 0; i < APGT_BUDGETS; i++)
        schedule->credits[i] =
            APGT_MIN(schedule->credits[i] + INCOMES[i] * (double)(now - schedule->paid_until),
                     MOST_CREDITS[i]);
    schedule->paid_until = now;

    const bool alarm = schedule->alarm.raised;
    if (alarm)
        start_following(schedule, tracker, now);
    /* A slight rise is mostly chance, and must leave credit for a great one. */
    const bool sure = schedule->improving ||
                      schedule->alarm.level > APGT_GREAT_RISE * APGT_CHUNK * schedule->noise_before;
    const bool urgent = now >= schedule->next_follow_up &&
                        (sure ? spare(schedule, -RESERVE) > 0
                              : spare(schedule, RESERVE) > 0 &&
                                    schedule->credits[APGT_MEAN] > MOST_CREDITS[APGT_MEAN] / 3);
    schedule->occasion = urgent ? APGT_FOLLOW_UP : APGT_ROUTINE;
    *request = (apgt_refit_request){.unsteady = schedule->stepping};
    const double wanted = urgent ? follow_up(schedule, tracker, now, alarm, request)
                                 : routine(schedule, sparse, request);
    if (wanted == 0)
        return false;

    /* A search takes some ten passes, each costing about twice the square of its columns. */
    const double work =
        spare(schedule, urgent ? -RESERVE : RESERVE) * FORESEEN / price_of(schedule, sparse);
    const double columns = 4.0 * (request->shaping     ? 5
                                  : schedule->stepping ? schedule->shelved
                                                       : tracker->model.count) +
                           8;
    /* A shorter window would take for a path what a fixed tracking time is to leave out. */
    const double least = urgent ? 16 * columns : fmax(16 * columns, tracker->tracking_time);
    const double affordable = work > 0 ? fmax(work / (20 * columns * columns), least) : 0;
    /* Only a long window mends delays that a narrow band has left wrong, so it saves up for one. */
    const bool saving = !request->regroup && schedule->breadth < APGT_NARROW &&
                        is_in_doubt(schedule, tracker) &&
                        search_is_due(schedule, sparse, now, true);
    const double length = fmin(wanted, (double)APGT_MIN(past, APGT_LONGEST_WINDOW));
    request->length = apgt_round_up((int)ceil(length), APGT_CHUNK);
    request->searched = apgt_round_up((int)ceil(fmin(length, affordable)), APGT_CHUNK);
    request->searched = saving && length > 2 * APGT_TILE ? 0 : request->searched;
    request->most_work = work;
    request->suited =
        !request->afresh && tracker->model.count > 1 && length < 1.5 * suited_length(tracker);
    request->whole_past = request->length >= past - 4 * APGT_CHUNK;
    return true;
}

void apgt_schedule_note_change(apgt_schedule* schedule, int64_t now)
{
    schedule->calm_start = now;
    schedule->next_scan = now + SHORTEST_REST;
}

void apgt_schedule_report(apgt_schedule* schedule, const apgt_sparse* sparse,
                          apgt_refit_outcome outcome, const apgt_refit* refit)
{
    const double work = refit->work;
    schedule->breadth = refit->samples.breadth;
    const apgt_tracker* tracker = &sparse->tracker;
    const bool replaced = outcome == APGT_REFIT_REPLACED;
    for (int i = 0; i < APGT_BUDGETS; i++)
        schedule->credits[i] -= outcome == APGT_REFIT_SKIPPED && schedule->occasion == APGT_ROUTINE
                                    ? 0
                                    : work * price_of(schedule, sparse);
    if (outcome >= APGT_REFIT_REFINED) {
        schedule->last_check = sparse->hop_start;
        schedule->check_rest = SHORTEST_CHECK;
    }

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
    if (replaced) {
        apgt_schedule_note_change(schedule, sparse->hop_start);
        apgt_alarm_settle(&schedule->alarm, tracker->noise);
    }
}

int apgt_schedule_next_check(const apgt_schedule* schedule, const apgt_sparse* sparse)
{
    const apgt_tracker* tracker = &sparse->tracker;
    if (tracker->model.count < 2 || tracker->tracking_time > 0 ||
        (double)(sparse->hop_start - schedule->last_check) < schedule->check_rest)
        return 0;
    const double length =
        APGT_CLAMP(schedule->check_rest / CHECK_DUTY, SHORTEST_CHECK, LONGEST_CHECK);
    return apgt_round_up((int)fmin(length, suited_length(tracker) / 2), APGT_CHUNK);
}

void apgt_schedule_report_check(apgt_schedule* schedule, const apgt_sparse* sparse, bool surprise)
{
    const double most =
        fmin(schedule->breadth < APGT_NARROW ? NARROW_CHECK_REST : LONGEST_CHECK_REST,
             0.2 / (apgt_delays_rate(&sparse->tracker.model) + 1e-12));
    schedule->last_check = sparse->hop_start;
    schedule->check_rest =
        fmax(fmin(schedule->check_rest * (surprise ? 0.25 : 1.4), most), SHORTEST_CHECK);
}
