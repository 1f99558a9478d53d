/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "learn.h"

#include <math.h>

/* An error raises no alarm under this many times the usual. */
static const double ALARM_RATIO = 2;
/* Readings that the usual error is averaged over, and those that lock and SNR are. */
static const double ERROR_MEMORY = 256, QUALITY_MEMORY = 1024;

bool apgt_ofdm_is_alarming(double error, double expected, int readings)
{
    const double ratio = error / (expected + 1e-100);
    return ratio > ALARM_RATIO && readings * (ratio - 1 - log(ratio)) > APGT_ALARM_EVIDENCE;
}

static void judge(apgt_ofdm* ofdm, double received, double error, int readings)
{
    apgt_ofdm_energies* lately = &ofdm->lately;
    const double keep = QUALITY_MEMORY / (QUALITY_MEMORY + readings);
    /* Each symbol counts alike, so that no spike outlasts the memory. */
    const double scale = readings / (fmax(received, error) + 1e-100);
    *lately = (apgt_ofdm_energies){keep * lately->count + readings,
                                   keep * lately->received + scale * received,
                                   keep * lately->error + scale * error};
    const double needed = ofdm->locked ? 0.02 : 0.05 + 8 / lately->count;
    ofdm->locked = lately->error < (1 - needed) * lately->received;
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

void apgt_ofdm_learn(apgt_ofdm* ofdm, double expected)
{
    apgt_record* record = &ofdm->record;
    apgt_tracker* tracker = &ofdm->tracker;
    apgt_symbol* symbol = apgt_record_add(record, &ofdm->band, &ofdm->readings,
                                          apgt_sync_shift(&ofdm->sync), tracker->model.time);
    const apgt_readings readings = apgt_record_readings(record, symbol);
    const int present = readings.present;
    const double received = apgt_planar_energy(ofdm->band.planar, readings.values, readings.count);
    double error = error_of(ofdm, &readings, ofdm->prediction), trust = 1;
    if (!isfinite(error)) {
        apgt_ofdm_reset(ofdm);
        return;
    }
    const bool first = ofdm->usual_error == 0;
    const bool alarm = first || (apgt_ofdm_is_alarming(error, expected, present) &&
                                 ofdm->refit.schedule.unsettled == 0);
    const bool repeated = ofdm->refit.schedule.calm < 2 && !first;
    const bool jumped = alarm && amend(ofdm, error);
    if (ofdm->blend.awake)
        apgt_ofdm_echoes_respond(&ofdm->echoes, &tracker->model, ofdm->response);
    if (alarm && !jumped && !first)
        trust = expected / error;
    apgt_blend_learn(&ofdm->blend, &readings, ofdm->echoes.prediction, ofdm->response, trust);

    if (jumped) {
        apgt_ofdm_echoes_predict(&ofdm->echoes, tracker, &readings);
        /* Jump after jump is fading that the tracker has yet to learn the speed of. */
        ofdm->usual_error = repeated ? error / present : tracker->noise;
        ofdm->lately = (apgt_ofdm_energies){0};
        error = tracker->noise * present;
    } else if (first) {
        ofdm->usual_error = error / present;
    } else if (!alarm || received > error) {
        const double own = fmin(error / present, 2 * ALARM_RATIO * expected / present);
        ofdm->usual_error += (own - ofdm->usual_error) * fmin(present / ERROR_MEMORY, 0.25);
    }
    ofdm->usual_error = fmax(ofdm->usual_error, APGT_LEAST_ERROR * trust * received / present);
    judge(ofdm, received, error, present);
    symbol->error = apgt_ofdm_echoes_learn(&ofdm->echoes, tracker, &readings, trust,
                                           apgt_planar_at(record->residual, symbol->start));
    if (trust < 1) {
        apgt_record_discount(record, symbol, trust);
        return;
    }
    ofdm->alarms = 0;
    const double timing = ofdm->sync.timing.value;
    const apgt_shift drift = apgt_ofdm_refit_review(&ofdm->refit, tracker, timing);
    if (drift.delay != 0) {
        apgt_sync_add_rate(&ofdm->sync, drift, ofdm->refit.drift.variance);
        apgt_blend_reset(&ofdm->blend);
    }
    if (first || ofdm->refit.diffuse)
        apgt_blend_wake(&ofdm->blend, record, ofdm->refit.schedule.change,
                        fmin(tracker->noise, 0.1 * received / present), timing);
}
