/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "symbol.h"

#include "outliers.h"
#include "steering.h"

#include <math.h>

/* Levels within which the squares of floats are safe. */
static const float LARGEST = 1e14F, SMALLEST = 1e-14F;
/* Gains are run on for this many radians of fading without readings, and then held. */
static const double HORIZON = 1;
/* A fall of the power that is more than fading. */
static const double DEEPEST_FADE = 1000;
/* The share of the paths' mean Doppler that passes to the common phase in a radian of fading. */
static const double CENTRING = 0.05;

static void scale(const apgt_band* band, apgt_planar signal, double gain, int count)
{
    if (gain != 1)
        band->planar->add((apgt_planar){band->zeros, band->zeros}, signal, (float)gain, 0, signal,
                          count);
}

void apgt_ofdm_read(apgt_ofdm* ofdm, const float* known, const float* received)
{
    const apgt_band* band = &ofdm->band;
    band->planar->split(known, ofdm->known, band->size);
    band->planar->split(received, ofdm->received, band->size);
    ofdm->bad_samples += band->kernels->screen(ofdm->known, LARGEST, band->padded) +
                         band->kernels->screen(ofdm->received, LARGEST, band->padded);
    scale(band, ofdm->received, 1 / ofdm->level, band->padded);
    apgt_readings* readings = &ofdm->readings;
    /* Without a branch, which scattered pilots would mislead. */
    int marked = 0;
    for (int n = 0; n < band->size; n++) {
        readings->carriers[marked] = n;
        marked += fabsf(ofdm->known.re[n]) + fabsf(ofdm->known.im[n]) > SMALLEST;
    }
    readings->present = 0;
    for (int i = 0; i < marked; i++) {
        const int n = readings->carriers[i];
        const float complex value = apgt_planar_get(ofdm->received, n);
        if (value != 0)
            apgt_readings_add(readings, band->carriers[n], apgt_planar_get(ofdm->known, n), value);
    }
    apgt_readings_pad(readings);
}

void apgt_ofdm_coast(apgt_ofdm* ofdm)
{
    apgt_tracker* tracker = &ofdm->tracker;
    const apgt_model* model = &tracker->model;
    const double rate = apgt_tracker_rate(tracker);
    apgt_sync_advance(&ofdm->sync);
    /* A drift that was run on through a long silence has taken the paths out of the span. */
    if (fabs(ofdm->sync.timing.value) > ofdm->band.origin - APGT_EARLY_TAPS)
        apgt_ofdm_reset(ofdm);
    if ((ofdm->readings.present == 0 || ofdm->absences > 0) &&
        rate * (model->time - tracker->updated) > HORIZON)
        return;
    apgt_tracker_coast(tracker, model->time + APGT_SYMBOL_TIME);
    if (ofdm->blend.awake)
        apgt_ofdm_dense_coast(&ofdm->blend.dense, 1);

    /* A carrier offset that the paths have taken up would cost them accuracy. */
    double turning = 0, power = 1e-100;
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++) {
        turning += cimag(conj(path->gain[0]) * path->gain[1]);
        power += fmax(path->power, apgt_power(path->gain[0]));
    }
    if (ofdm->refit.schedule.unsettled == 0)
        ofdm->sync.phase.rate += CENTRING * rate * turning / power * pow(APGT_SYMBOL_TIME, 2);
}

double apgt_ofdm_predict(apgt_ofdm* ofdm)
{
    const apgt_readings* readings = &ofdm->readings;
    apgt_ofdm_echoes_predict(&ofdm->echoes, &ofdm->tracker, readings);
    apgt_blend_apply(&ofdm->blend, readings->carriers, readings->weights, ofdm->echoes.prediction,
                     ofdm->prediction, readings->count);
    return fmax(ofdm->usual_error * readings->present,
                (1 - ofdm->blend.share) *
                    (ofdm->tracker.noise * readings->present + ofdm->echoes.doubt));
}

void apgt_ofdm_respond(apgt_ofdm* ofdm, apgt_shift shift)
{
    const apgt_band* band = &ofdm->band;
    apgt_ofdm_echoes_respond(&ofdm->echoes, &ofdm->tracker.model, ofdm->response);
    apgt_blend_apply(&ofdm->blend, band->carriers, band->ones, ofdm->response, ofdm->response,
                     band->padded);
    apgt_band_shift(band, shift, 1, band->carriers, ofdm->response, ofdm->response, band->padded);
}

/* Updates `sync` from the readings, which have been predicted, looking first near that timing. */
static void synchronise(apgt_ofdm* ofdm, apgt_sync* sync, double expected, double timing)
{
    const apgt_readings* readings = &ofdm->readings;
    /* On staggered pilots, a path at an alias of its delay seems to turn from symbol to symbol. */
    if (ofdm->refit.schedule.unsettled > 0 || sync->deaf)
        return;
    apgt_sync_reading found =
        apgt_sync_measure(&ofdm->band, readings, ofdm->prediction, timing, false, ofdm->scratch);
    if (found.weight.phase == 0)
        return;
    if (apgt_ofdm_is_alarming(found.error, ofdm->usual_error * readings->present,
                              readings->present) ||
        sync->new_packet) {
        const apgt_sync_reading far =
            apgt_sync_measure(&ofdm->band, readings, ofdm->prediction, timing, true, ofdm->scratch);
        if (found.error - far.error > APGT_ALARM_EVIDENCE * far.error / readings->present)
            found = far;
    }
    /* A shift is believed if it restores the fit, or shows the same channel beyond chance. */
    const bool restores = ofdm->locked && found.error < found.received &&
                          !apgt_ofdm_is_alarming(found.error, expected, readings->present);
    if (!restores && !(found.correlation > 0.5 && readings->present >= APGT_CHUNK))
        return;
    const double noise =
        fmax(apgt_ofdm_noise(ofdm), APGT_LEAST_ERROR * found.received / readings->present);
    const double doubt = ofdm->echoes.doubt / APGT_MAX(ofdm->tracker.model.count, 1);
    apgt_sync_learn(sync, &found, noise, (1 - ofdm->blend.share) * doubt);
}

void apgt_ofdm_set_level(apgt_ofdm* ofdm, double level)
{
    scale(&ofdm->band, ofdm->received, ofdm->level / level, ofdm->band.padded);
    scale(&ofdm->band, ofdm->readings.values, ofdm->level / level, ofdm->readings.count);
    ofdm->level = level;
}

void apgt_ofdm_start_afresh(apgt_ofdm* ofdm)
{
    apgt_ofdm_set_level(ofdm, 1);
    apgt_ofdm_reset(ofdm);
    apgt_ofdm_coast(ofdm);
}

/* Whether the level has jumped where there was only noise. What that taught would only mislead. */
static bool is_onset(const apgt_ofdm* ofdm, double expected)
{
    const apgt_readings* readings = &ofdm->readings;
    const apgt_planar_kernels* planar = ofdm->band.planar;
    if (ofdm->locked || ofdm->usual_error == 0 || ofdm->absences > 0 ||
        apgt_planar_energy(planar, ofdm->prediction, readings->count) > expected)
        return false;
    const double received = apgt_planar_energy(planar, readings->values, readings->count);
    return apgt_ofdm_is_alarming(received, 2 * expected, readings->present) ||
           expected > DEEPEST_FADE * received;
}

apgt_planar apgt_ofdm_residual(apgt_ofdm* ofdm, apgt_shift shift, double gain)
{
    const apgt_readings* readings = &ofdm->readings;
    apgt_band_shift(&ofdm->band, shift, 1, readings->carriers, ofdm->prediction, ofdm->scratch,
                    readings->count);
    ofdm->band.planar->add(readings->values, ofdm->scratch, (float)-gain, 0, ofdm->scratch,
                           readings->count);
    return ofdm->scratch;
}

/* Synchronises afresh to the readings as they are now, and returns the energy that is expected. */
static double resynchronise(apgt_ofdm* ofdm, apgt_sync* sync)
{
    const double timing = sync->timing.value, expected = apgt_ofdm_predict(ofdm);
    *sync = ofdm->sync;
    synchronise(ofdm, sync, expected, timing);
    return expected;
}

double apgt_ofdm_observe(apgt_ofdm* ofdm, bool screen)
{
    apgt_sync sync = ofdm->sync;
    double expected = ofdm->readings.present > 0 ? resynchronise(ofdm, &sync) : 0;
    if (ofdm->decisions.point_count > 0 && ofdm->usual_error > 0) {
        apgt_ofdm_respond(ofdm, apgt_sync_shift(&sync));
        if (apgt_decisions_add(&ofdm->decisions, ofdm->received, ofdm->response, ofdm->usual_error,
                               &ofdm->readings))
            expected = resynchronise(ofdm, &sync);
    }
    if (screen && ofdm->usual_error > 0 &&
        apgt_drop_outliers(&ofdm->readings, apgt_ofdm_residual(ofdm, apgt_sync_shift(&sync), 1)))
        expected = resynchronise(ofdm, &sync);
    ofdm->sync = sync;
    if (ofdm->readings.present == 0 || !is_onset(ofdm, expected))
        return expected;
    apgt_ofdm_start_afresh(ofdm);
    return apgt_ofdm_predict(ofdm);
}

void apgt_ofdm_forecast(apgt_ofdm* ofdm, float* response)
{
    apgt_ofdm_coast(ofdm);
    apgt_ofdm_respond(ofdm, apgt_sync_shift(&ofdm->sync));
    ofdm->band.planar->join(ofdm->response, 1, response, ofdm->band.size);
}

void apgt_ofdm_respond_to(apgt_ofdm* ofdm, const apgt_model* model, float* response)
{
    const apgt_band* band = &ofdm->band;
    apgt_ofdm_echoes_respond(&ofdm->echoes, model, ofdm->response);
    apgt_band_shift(band, apgt_sync_shift(&ofdm->sync), 1, band->carriers, ofdm->response,
                    ofdm->response, band->padded);
    band->planar->join(ofdm->response, 1, response, band->size);
}

void apgt_ofdm_update(apgt_ofdm* ofdm, const float* known, const float* received)
{
    apgt_ofdm_read(ofdm, known, received);
    const double expected = apgt_ofdm_observe(ofdm, false);
    if (ofdm->readings.present > 0)
        apgt_ofdm_learn(ofdm, expected);
}
