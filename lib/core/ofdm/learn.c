/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "learn.h"

#include <math.h>

/* An error raises no alarm under this many times the usual. */
static const double ALARM_RATIO = 2;
/* Readings that the usual error is averaged over, and those that lock and SNR are. */
static const double ERROR_MEMORY = 256, QUALITY_MEMORY = 1024;
/* Shares of the received power that the prediction explains: enough for a lock, and so much that
 * its loss shows within a few readings. */
static const double LOCK = 0.05, CLEAR_LOCK = 0.3, LOSS_MEMORY = 64;
/* A prediction that leaves this share of a symbol has found no trace of the channel in it. */
static const double NO_TRACE = 0.8;
/* Such symbols in a row, after which the channel is forgotten. */
enum { LONGEST_ABSENCE = 64 };

bool apgt_ofdm_is_alarming(double error, double expected, int readings)
{
    const double ratio = error / (expected + 1e-100);
    return ratio > ALARM_RATIO && readings * (ratio - 1 - log(ratio)) > APGT_ALARM_EVIDENCE;
}

static void remember(apgt_ofdm_energies* sums, double memory, apgt_ofdm_energies symbol)
{
    const double keep = memory / (memory + symbol.count);
    /* Each symbol counts alike, so that no spike outlasts the memory. */
    const double scale = symbol.count / (fmax(symbol.received, symbol.error) + 1e-100);
    *sums = (apgt_ofdm_energies){keep * sums->count + symbol.count,
                                 keep * sums->received + scale * symbol.received,
                                 keep * sums->error + scale * symbol.error};
}

static double explained(apgt_ofdm_energies sums)
{
    return 1 - sums.error / (sums.received + 1e-100);
}

static void judge(apgt_ofdm* ofdm, apgt_ofdm_energies symbol)
{
    remember(&ofdm->lately, QUALITY_MEMORY, symbol);
    remember(&ofdm->just_now, LOSS_MEMORY, symbol);
    if (explained(ofdm->just_now) < LOCK && explained(ofdm->lately) > CLEAR_LOCK)
        ofdm->lately = ofdm->just_now;
    ofdm->locked =
        explained(ofdm->lately) > (ofdm->locked ? LOCK / 2 : LOCK + 8 / ofdm->lately.count);
}

/* Answers an alarm. Returns whether the channel has jumped, and the tracker with it. */
static bool amend(apgt_ofdm* ofdm, double error)
{
    apgt_record* record = &ofdm->record;
    const int alarms = ++ofdm->alarms;
    if (alarms & (alarms - 1) && alarms % APGT_CHUNK)
        return false;
    const int symbols =
        APGT_MIN(APGT_MIN((alarms + 1) / 2, APGT_CHUNK), apgt_record_reach(record, 0, INFINITY));
    if (!apgt_ofdm_refit_amend(&ofdm->refit, &ofdm->tracker, symbols, ofdm->sync.timing.value))
        return false;
    apgt_ofdm_schedule_note_change(&ofdm->refit.schedule, apgt_record_last(record, symbols)->time);
    const apgt_planar weights = {ofdm->readings.weights, NULL};
    if (ofdm->blend.awake)
        apgt_ofdm_dense_loosen(
            &ofdm->blend.dense,
            error / apgt_planar_energy(ofdm->band.planar, weights, ofdm->readings.count));
    return true;
}

static double error_of(apgt_ofdm* ofdm, const apgt_readings* readings, apgt_planar prediction)
{
    const apgt_planar_kernels* planar = ofdm->band.planar;
    planar->add(readings->values, prediction, -1, 0, ofdm->scratch, readings->count);
    return apgt_planar_energy(planar, ofdm->scratch, readings->count);
}

static apgt_symbol* record_symbol(apgt_ofdm* ofdm)
{
    return apgt_record_add(&ofdm->record, &ofdm->band, &ofdm->readings,
                           apgt_sync_shift(&ofdm->sync), ofdm->tracker.model.time);
}

/* Takes symbols out of the record, as far as it still has them. */
static void erase(apgt_record* record, int symbols)
{
    record->count -= APGT_MIN(symbols, record->count);
}

/* Passes over a symbol that shows no trace of the channel, which is then remembered for a while. */
static void pass_over(apgt_ofdm* ofdm, apgt_ofdm_energies seen)
{
    judge(ofdm, seen);
    if (++ofdm->absences > LONGEST_ABSENCE)
        apgt_ofdm_reset(ofdm);
}

static void follow_error(apgt_ofdm* ofdm, double own, int readings)
{
    const bool fell =
        readings >= APGT_CHUNK && apgt_ofdm_is_alarming(ofdm->usual_error, 2 * own, readings);
    ofdm->usual_error +=
        (own - ofdm->usual_error) * (fell ? 0.5 : fmin(readings / ERROR_MEMORY, 0.25));
}

static void review(apgt_ofdm* ofdm, bool first, double power)
{
    const double timing = ofdm->sync.timing.value;
    const apgt_symbol* last = apgt_record_last(&ofdm->record, 1);
    const double error = last->error;
    const apgt_shift drift = apgt_ofdm_refit_review(&ofdm->refit, &ofdm->tracker, timing);
    /* The share of the dense filter was earned against paths that were far worse. */
    if (ALARM_RATIO * last->error < error)
        apgt_blend_rejudge(&ofdm->blend);
    if (drift.delay != 0) {
        apgt_sync_add_rate(&ofdm->sync, drift, ofdm->refit.drift.variance);
        apgt_blend_reset(&ofdm->blend);
    }
    if (first || ofdm->refit.diffuse)
        apgt_blend_wake(&ofdm->blend, &ofdm->record, ofdm->refit.schedule.change,
                        fmin(ofdm->tracker.noise, 0.1 * power), timing);
}

void apgt_ofdm_learn(apgt_ofdm* ofdm, double expected)
{
    apgt_record* record = &ofdm->record;
    apgt_tracker* tracker = &ofdm->tracker;
    apgt_symbol* symbol = record_symbol(ofdm);
    apgt_readings readings = apgt_record_readings(record, symbol);
    const int present = readings.present;
    apgt_ofdm_energies seen = {
        present, apgt_planar_energy(ofdm->band.planar, readings.values, readings.count),
        error_of(ofdm, &readings, ofdm->prediction)};
    if (!isfinite(seen.error)) {
        apgt_ofdm_reset(ofdm);
        return;
    }
    const bool first = ofdm->usual_error == 0;
    const double quiet = ALARM_RATIO * fmin(ofdm->usual_error, apgt_ofdm_noise(ofdm)) * present;
    if (seen.received < quiet && apgt_ofdm_is_alarming(seen.error, quiet, present)) {
        erase(record, 1);
        pass_over(ofdm, seen);
        return;
    }
    const bool alarm = first || (apgt_ofdm_is_alarming(seen.error, expected, present) &&
                                 ofdm->refit.schedule.unsettled == 0);
    const bool repeated = ofdm->refit.schedule.calm < 2 && !first;
    const bool jumped = alarm && amend(ofdm, seen.error);
    const double trust = alarm && !jumped && !first ? expected / seen.error : 1;
    if (trust < 1 && seen.error > NO_TRACE * seen.received) {
        /* It stays in the record for now, since it may be the first of a new channel. */
        symbol->error = seen.error;
        ofdm->suspects++;
        pass_over(ofdm, seen);
        return;
    }
    if (ofdm->suspects > 0 && !jumped) {
        erase(record, ofdm->suspects + 1);
        symbol = record_symbol(ofdm);
        readings = apgt_record_readings(record, symbol);
    }
    ofdm->absences = ofdm->suspects = 0;

    if (ofdm->blend.awake)
        apgt_ofdm_echoes_respond(&ofdm->echoes, &tracker->model, ofdm->response);
    apgt_blend_learn(&ofdm->blend, &readings, ofdm->echoes.prediction, ofdm->response, trust);
    if (jumped) {
        apgt_ofdm_echoes_predict(&ofdm->echoes, tracker, &readings);
        /* Jump after jump is fading that the tracker has yet to learn the speed of. */
        ofdm->usual_error = repeated ? seen.error / present : tracker->noise;
        ofdm->lately = ofdm->just_now = (apgt_ofdm_energies){0};
        seen.error = tracker->noise * present;
    } else if (first) {
        ofdm->usual_error = seen.error / present;
    } else {
        follow_error(ofdm, fmin(seen.error, 2 * ALARM_RATIO * expected) / present, present);
    }
    ofdm->usual_error = fmax(ofdm->usual_error, APGT_LEAST_ERROR * trust * seen.received / present);
    judge(ofdm, seen);
    symbol->error = apgt_ofdm_echoes_learn(&ofdm->echoes, tracker, &readings, trust,
                                           apgt_planar_at(record->residual, symbol->start));
    if (trust < 1) {
        apgt_record_discount(record, symbol, trust);
        return;
    }
    ofdm->alarms = 0;
    review(ofdm, first, seen.received / present);
}
