/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "exchange.h"

#include <math.h>

/* A change that leaves this share of the residual is large. */
static const double LARGE = 0.1;
/* The most samples that the dense filter replays, and the share of the residual that it must leave,
 * or of the echoes that it must save.
 */
enum { LONGEST_REPLAY = 16384 };
static const double CLEARLY_LESS = 0.5, ECHO_SAVING = 0.05;
/* Gains that turn by more radians a sample may only be following a sweep across other paths. */
static const double RACING = 1e-3;
/* A path is cancelled where its tap has less than this share of its power. */
static const double CANCELLED = 0.2;
/* The log of the odds against chance on which the diffuse taps are taken to have jumped. */
static const double JUMP_EVIDENCE = 4;

void apgt_exchange_stop_dense(apgt_channel* channel, int64_t now)
{
    apgt_history* history = channel->history;
    const int count = (int)APGT_MIN(now, APGT_LONGEST_WINDOW);
    const int64_t from = now - count;
    const apgt_planar residual = apgt_history_at(history, history->residual, from);
    if (channel->dense.running)
        history->kernels->add(residual, apgt_history_at(history, history->diffuse, from), 1, 0,
                              residual, count);
    channel->dense.running = false;
    history->diffuse = (apgt_planar){0};
}

void apgt_exchange_read_paths(const apgt_channel* channel, const apgt_model* model, int64_t time)
{
    const int span = channel->history->span;
    apgt_planar_clear(channel->values, span);
    apgt_planar_clear(channel->slopes, span);
    apgt_model_add_taps(model, (double)time, span, channel->values, &channel->slopes);
}

/* The dense filter makes up for what the paths have gained and lost, so that the sum stays. */
static void keep_sum(apgt_channel* channel, int64_t now)
{
    apgt_model taken = channel->sparse.tracker.model;
    for (apgt_echo* path = taken.paths; path < taken.paths + taken.count; path++)
        for (int i = 0; i < APGT_STATES; i++)
            path->gain[i] = -path->gain[i];
    apgt_exchange_read_paths(channel, &channel->refit.challenger.tracker.model, now);
    apgt_model_add_taps(&taken, (double)now, channel->history->span, channel->values,
                        &channel->slopes);
    apgt_dense_take_taps(&channel->dense, now, channel->values, channel->slopes);
}

/*
 * Gives the dense filter the paths that it follows better: a crowd of them that it has to correct,
 * and any that do not stand out of its taps, or that mostly cancel each other.
 */
static void dissolve_paths(apgt_channel* channel, int64_t now)
{
    const apgt_model* model = &channel->sparse.tracker.model;
    int crowded = 0;
    for (const apgt_echo* path = model->paths + 1; path < model->paths + model->count; path++)
        crowded += apgt_is_crowded(model, path, APGT_CROWD_RESOLUTION) &&
                   apgt_dense_covers(&channel->dense, path->delay);
    apgt_model kept = *model;
    apgt_exchange_read_paths(channel, model, now);
    for (int k = kept.count - 1; k >= 0; k--) {
        const apgt_echo* path = model->paths + k;
        kept.paths[k].variance[0] = 0;
        if (k == 0 || !apgt_dense_covers(&channel->dense, path->delay))
            continue;
        const double sum = apgt_power(apgt_planar_get(channel->values, lround(path->delay)));
        if (apgt_is_crowded(model, path, APGT_CROWD_RESOLUTION)
                ? crowded >= APGT_LEAST_CROWD || CANCELLED * apgt_power(path->gain[0]) > sum
                : !apgt_dense_stands_out(&channel->dense, (int)lround(path->delay), path->power))
            apgt_model_remove(&kept, k);
    }
    if (kept.count == model->count)
        return;
    apgt_refit_keep(&channel->refit, &channel->sparse, &kept);
    keep_sum(channel, now);
}

/* Either could hold what lies along a path's pulse, so that would wander between them. */
static void return_to_paths(apgt_channel* channel, int64_t now)
{
    apgt_tracker* tracker = &channel->sparse.tracker;
    const apgt_planar taps[] = {channel->values, channel->slopes};
    apgt_model taken = tracker->model;
    apgt_planar_clear(taps[0], channel->history->span);
    apgt_planar_clear(taps[1], channel->history->span);
    apgt_dense_add_taps(&channel->dense, (int64_t)taken.time, taps[0], taps[1]);
    for (int k = 1; k < taken.count; k++) {
        const apgt_pulse* pulse = channel->sparse.pulses + k;
        double complex along[APGT_STATES] = {0};
        const bool shared = apgt_dense_covers(&channel->dense, pulse->delay) &&
                            !apgt_is_crowded(&taken, taken.paths + k, APGT_CROWD_RESOLUTION);
        for (int i = 0; shared && i < 2 * pulse->count; i++)
            along[i % 2] +=
                pulse->taps[0][i / 2] * apgt_planar_get(taps[i % 2], pulse->first + i / 2);
        apgt_fading_shift(tracker->fadings + k, along[0]);
        for (int i = 0; i < APGT_STATES; i++) {
            tracker->model.paths[k].gain[i] += along[i];
            taken.paths[k].gain[i] = -along[i];
        }
    }
    apgt_exchange_read_paths(channel, &taken, now);
    apgt_dense_take_taps(&channel->dense, now, taps[0], taps[1]);
}

static void open_diffuse(apgt_channel* channel, int64_t now)
{
    apgt_history* history = channel->history;
    const int count = (int)APGT_MIN(now, APGT_LONGEST_WINDOW);
    history->diffuse = channel->diffuse;
    apgt_planar_clear(apgt_history_at(history, history->diffuse, now - count), count);
}

/* Runs the dense filter over past samples, without the paths. */
static void replay_dense(apgt_channel* channel, int64_t end)
{
    const apgt_history* history = channel->history;
    apgt_dense* dense = &channel->dense;
    const float complex offset = apgt_channel_offset(channel);
    for (int64_t at = dense->hop_start; dense->running && at < end; at = dense->hop_start) {
        const int count = (int)APGT_MIN(dense->kalman.hop, end - at);
        const apgt_planar diffuse = apgt_history_at(history, history->diffuse, at);
        const apgt_outcome outcome = {channel->space.prediction,
                                      apgt_history_at(history, history->residual, at)};
        apgt_partitions_predict(&dense->parts, at, count, diffuse);
        history->kernels->add(diffuse, channel->space.ones, crealf(offset), cimagf(offset),
                              outcome.prediction, count);
        apgt_history_subtract(history, outcome, at, count);
        apgt_tap_kalman_step(&dense->kalman, at, count, outcome.prediction);
        if (count < dense->kalman.hop)
            break;
        dense->running = apgt_dense_learn(dense, at + count);
    }
}

/*
 * While a reference dwells on a narrow band, a few paths fit any channel, and so hide a dense one.
 * The dense filter replays the past alone, and takes their place if it has predicted better.
 */
static void challenge_paths(apgt_channel* channel, int64_t now)
{
    apgt_history* history = channel->history;
    const int count = (int)APGT_MIN(now - channel->schedule.first, LONGEST_REPLAY);
    const int half = (int)APGT_MIN(count / 2, now - channel->alone_since);
    const apgt_planar residual = apgt_history_at(history, history->residual, now - count);
    const apgt_planar late = apgt_planar_at(residual, count - half);
    const double before = apgt_planar_energy(history->kernels, late, half);
    const apgt_observations window =
        apgt_sample_window_open(&channel->refit.samples, now - count, count);
    if (!(half >= APGT_TILE && window.reference_power > 0 && window.received_power > 0))
        return;
    apgt_exchange_stop_dense(channel, now);
    apgt_planar_copy(channel->refit.alone, residual, count);
    open_diffuse(channel, now);
    apgt_dense_start_stepping(&channel->dense, window.reference_power, window.received_power,
                              now - count);
    replay_dense(channel, now);
    channel->next_challenge = now + APGT_CLAMP((now - channel->schedule.first) / 3,
                                               LONGEST_REPLAY / 8, 8 * LONGEST_REPLAY);
    apgt_model none = channel->sparse.tracker.model;
    const double after = apgt_planar_energy(history->kernels, late, half);
    const double explained = apgt_planar_energy(
        history->kernels, apgt_history_at(history, history->diffuse, now - half), half);
    /* Amid much noise, it is enough to save a good share of the echoes. */
    const bool racing = apgt_tracker_rate(&channel->sparse.tracker) > RACING;
    const double share = none.count == 1 ? APGT_OWN_ERROR : racing ? ECHO_SAVING : 1 - CLEARLY_LESS;
    const double saving = fmin(share * before, ECHO_SAVING * explained);
    if (channel->dense.running && after < before - saving) {
        channel->refit.shelved = none;
        none.count = 1;
        apgt_refit_keep(&channel->refit, &channel->sparse, &none);
        apgt_schedule_note_change(&channel->schedule, now);
        return;
    }
    channel->dense.running = false;
    apgt_exchange_stop_dense(channel, now);
    apgt_planar_copy(residual, channel->refit.alone, count);
}

static void loosen_dense(apgt_channel* channel, int64_t now)
{
    apgt_dense* dense = &channel->dense;
    const apgt_survey* survey = &channel->refit.survey;
    const apgt_tracker* tracker = &channel->sparse.tracker;
    if (!(dense->running && (dense->kalman.stepping || survey->share < LARGE)) &&
        tracker->tracking_time == 0 && !apgt_dense_is_steady(dense, survey->reference_power, now)) {
        const bool ran = dense->running;
        if (now >= channel->next_challenge)
            challenge_paths(channel, now);
        const bool narrow =
            apgt_tracker_in_doubt(tracker) || channel->refit.samples.breadth < APGT_NARROW;
        if (dense->running ? dense->kalman.stepping
                           : narrow || (!ran && channel->schedule.occasion == APGT_FOLLOW_UP))
            return;
    }
    if (!dense->running)
        open_diffuse(channel, now);
    apgt_dense_loosen(dense, survey, now);
    if (survey->share >= APGT_OWN_ERROR)
        apgt_schedule_note_change(&channel->schedule, now);
}

/* Whether the dense filter should learn what the refit's survey found in the last so many samples.
 */
static bool accept_survey(apgt_channel* channel, int length, int64_t now)
{
    const apgt_history* history = channel->history;
    const apgt_schedule* schedule = &channel->schedule;
    apgt_survey* survey = &channel->refit.survey;
    if (!channel->dense.running || survey->share == 0)
        return survey->share >= APGT_OWN_ERROR;
    /* Where it is on, it takes a change that is large, has lasted, and has not been acted on. */
    const apgt_planar lately = apgt_history_at(history, history->residual, now - length / 2);
    const double power = 2 * apgt_planar_energy(history->kernels, lately, length / 2) / length;
    /* With a fixed tracking time, what moves must stay in the residual, and an unsteady reference
     * does not tell that from what stands still. */
    const bool lost = APGT_CHUNK * power > channel->levels.heard / 4;
    if ((channel->sparse.tracker.tracking_time == 0 || lost ||
         channel->dense.kalman.reference.steady) &&
        survey->share > LARGE && now - length >= channel->dense.loosened &&
        (schedule->occasion != APGT_FOLLOW_UP || power > APGT_GREAT_RISE * schedule->noise_before))
        return true;
    survey->share = 0;
    for (int g = 0; g < survey->groups; g++) {
        survey->shares[g] = channel->dense.kalman.on[g] ? 0 : survey->shares[g];
        survey->share += survey->shares[g];
    }
    return survey->share > 0;
}

/*
 * Taps that have jumped leave a residual that is like their own prediction, as another signal does
 * not. That shows far sooner than a survey can.
 */
static bool survey_jump(apgt_channel* channel, int length, int64_t now)
{
    const apgt_history* history = channel->history;
    if (!channel->dense.running || channel->schedule.occasion != APGT_FOLLOW_UP ||
        now - length < channel->dense.loosened || channel->sparse.tracker.tracking_time > 0)
        return false;
    const apgt_planar signals[] = {apgt_history_at(history, history->diffuse, now - length),
                                   apgt_history_at(history, history->residual, now - length)};
    apgt_matrix_clear(&channel->space.gram, 2, 2);
    const apgt_matrix gram = channel->space.gram;
    history->kernels->gram(signals, 2, length, gram);
    const double complex cross = apgt_matrix_get(gram, 0, 1);
    const double left = *apgt_matrix_diagonal(gram, 1);
    const double explained = apgt_power(cross) / (*apgt_matrix_diagonal(gram, 0) + 1e-100);
    const double freedom = length * history->type / 2.0 / channel->refit.resolution;
    if (!(freedom * explained > JUMP_EVIDENCE * left &&
          left > APGT_GREAT_RISE * length * channel->schedule.noise_before))
        return false;
    apgt_survey* survey = &channel->refit.survey;
    survey->share = fmin(fmax(-2 * creal(cross), explained) / left, 1);
    survey->residual_power = left / length;
    survey->reference_power = apgt_dense_spread(&channel->dense, survey->share, survey->shares);
    return true;
}

/* Whether the diffuse taps have only added their noise to the last so many samples. */
static bool is_idle(const apgt_channel* channel, int length, int64_t now)
{
    const apgt_history* history = channel->history;
    const int count =
        (int)APGT_MIN(length, now - channel->dense.loosened) / APGT_CHUNK * APGT_CHUNK;
    if (!channel->dense.running || channel->dense.kalman.stepping ||
        channel->schedule.occasion != APGT_ROUTINE ||
        count < APGT_MAX(2 * APGT_TILE, 3 * channel->dense.kalman.hop))
        return false;
    const apgt_planar residual = apgt_history_at(history, history->residual, now - count);
    history->kernels->add(residual, apgt_history_at(history, history->diffuse, now - count), 1, 0,
                          channel->refit.alone, count);
    return apgt_planar_energy(history->kernels, channel->refit.alone, count) <
           apgt_planar_energy(history->kernels, residual, count);
}

/* With no paths to share it, the radios' filter only hides part of the band from the taps. */
static void drop_filter(apgt_channel* channel, int64_t now)
{
    apgt_exchange_stop_dense(channel, now);
    channel->refit.filter.taps.on = false;
    apgt_radio_filter_apply(&channel->refit.filter, now);
    channel->next_challenge = now;
}

void apgt_exchange_after_review(apgt_channel* channel, int64_t now)
{
    dissolve_paths(channel, now);
    if (channel->sparse.tracker.model.count > 1)
        return_to_paths(channel, now);
}

void apgt_exchange_after_refit(apgt_channel* channel, const apgt_refit_request* request,
                               apgt_refit_outcome outcome, int64_t now)
{
    const bool changed = outcome >= APGT_REFIT_REFINED;
    if (changed && channel->refit.fate == APGT_DIFFUSE_STOPS) {
        channel->next_challenge =
            request->unsteady ? now + LONGEST_REPLAY / 8 : channel->next_challenge;
        channel->alone_since =
            channel->refit.search.fit.gains == APGT_JUMPED ? now : now - request->searched / 2;
        apgt_exchange_stop_dense(channel, now);
    }
    if (!changed && is_idle(channel, request->length, now))
        apgt_exchange_stop_dense(channel, now);
    if (channel->refit.filter.taps.on && channel->sparse.tracker.model.count == 1)
        drop_filter(channel, now);
    if (accept_survey(channel, request->length, now) ||
        (!changed && survey_jump(channel, request->length, now)))
        loosen_dense(channel, now);
    else if (outcome == APGT_REFIT_REPLACED && now >= channel->next_challenge &&
             channel->refit.samples.breadth < APGT_NARROW && !channel->dense.running &&
             channel->sparse.tracker.tracking_time == 0 &&
             !apgt_dense_is_steady(&channel->dense, request->reference_power, now))
        challenge_paths(channel, now);
}
