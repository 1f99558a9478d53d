/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Symbols from the user. What was learned is used only while each packet agrees with it, and the
 * response of a first symbol is never worse than LMMSE's. */
#include "cable.h"
#include "outliers.h"
#include "symbol.h"

#include <math.h>

/* The surplus within the span from which a model is not the whole channel. */
static const double CLEAR_MISFIT = 2;
/* The evidence from which a packet has a gain of its own. */
static const double LEVEL_EVIDENCE = 10;

/* Fits a packet's gain. Returns whether the packet agrees with what was learned, as far as its
 * readings could do without that. */
static bool open_packet(apgt_ofdm* ofdm)
{
    const apgt_band* band = &ofdm->band;
    apgt_readings* readings = &ofdm->readings;
    apgt_sync_reading found;
    double expected, gain;
    do {
        expected = apgt_ofdm_predict(ofdm);
        found = apgt_sync_measure(band, readings, ofdm->prediction, ofdm->sync.timing.value, true,
                                  ofdm->scratch);
        gain = 1 + found.twin.phase;
    } while (apgt_drop_outliers(readings, apgt_ofdm_residual(ofdm, found.shift, gain)));
    const apgt_planar residual = apgt_ofdm_residual(ofdm, found.shift, gain);
    const double error = apgt_planar_energy(band->planar, residual, readings->count);
    const apgt_wiener_misfit misfit = apgt_wiener_measure(&ofdm->wiener, readings, residual);
    const double noise = gain * gain * apgt_ofdm_noise(ofdm) * readings->present;
    if (misfit.noise > 0 &&
        (found.correlation < 0.5 ||
         apgt_ofdm_is_alarming(error, gain * gain * expected, readings->present) ||
         (apgt_ofdm_is_alarming(error, noise, readings->present) && misfit.surplus > CLEAR_MISFIT)))
        return false;
    if (found.correlation > 0.5 && pow(gain - 1, 2) * found.weight.phase / 2 >
                                       LEVEL_EVIDENCE * fmax(error, noise) / readings->present)
        apgt_ofdm_set_level(ofdm, ofdm->level * gain);
    return true;
}

/* Learns from a first symbol whose readings tell the whole response, as a preamble's do. */
static void learn_first(apgt_ofdm* ofdm, apgt_loss loss)
{
    apgt_ofdm_start_afresh(ofdm);
    ofdm->band.loss = loss;
    ofdm->tracker.model.reach = APGT_LONGEST_REACH;
    apgt_ofdm_learn(ofdm, apgt_ofdm_predict(ofdm));
}

static void acquire(apgt_ofdm* ofdm)
{
    apgt_band* band = &ofdm->band;
    apgt_readings* readings = &ofdm->readings;
    learn_first(ofdm, (apgt_loss){0});
    /* No radio uses the carriers at both edges. */
    const bool sweep =
        readings->carriers[readings->present - 1] - *readings->carriers + 1 == band->size;
    if (sweep && ofdm->record.count > 0 && apgt_cable_fit(band, &ofdm->refit, &ofdm->tracker.model))
        learn_first(ofdm, band->loss);
    apgt_ofdm_predict(ofdm);
    if (apgt_drop_outliers(readings, apgt_ofdm_residual(ofdm, (apgt_shift){0}, 1)))
        learn_first(ofdm, band->loss);
}

/* How long before delay 0 the first path comes, with a margin. */
static double lead_of(const apgt_ofdm* ofdm)
{
    const apgt_model* model = &ofdm->tracker.model;
    double earliest = 0;
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++)
        earliest = fmin(earliest, path->delay - ofdm->band.origin + ofdm->sync.timing.value - 1);
    return -earliest;
}

/* Adds LMMSE's estimate of what the response leaves of the readings. */
static apgt_wiener_misfit correct(apgt_ofdm* ofdm)
{
    const apgt_readings* readings = &ofdm->readings;
    for (int n = 0; n < readings->count; n++)
        apgt_planar_set(
            ofdm->scratch, n,
            apgt_planar_get(readings->values, n) -
                readings->weights[n] *
                    apgt_planar_get(ofdm->response, readings->carriers[n] + ofdm->band.size / 2));
    apgt_wiener_misfit misfit = apgt_wiener_measure(&ofdm->wiener, readings, ofdm->scratch);
    if (!(misfit.surplus > 1))
        return misfit;
    /* A wrong model errs most where the prior is weakest, at the edges of the band. So the surer
     * the misfit, the nearer the prior comes to that of the whole channel. */
    const double whole = apgt_planar_energy(ofdm->band.planar, readings->values, readings->count) /
                         (misfit.noise * readings->present) * ofdm->band.size / ofdm->band.num_taps;
    const double snr =
        fmin((misfit.surplus - 1) * pow(misfit.surplus, 4), fmax(whole, misfit.surplus));
    apgt_wiener_add(&ofdm->wiener, readings, ofdm->scratch, snr, lead_of(ofdm), ofdm->response);
    return misfit;
}

/* Whether the only symbol so far had far less noise than this one, as an earlier estimate has. */
static bool was_too_clean(apgt_ofdm* ofdm, double expected)
{
    const apgt_readings* readings = &ofdm->readings;
    if (ofdm->record.count != 1 || ofdm->absences > 0)
        return false;
    const apgt_wiener_misfit misfit = apgt_wiener_measure(
        &ofdm->wiener, readings, apgt_ofdm_residual(ofdm, apgt_sync_shift(&ofdm->sync), 1));
    const double noise = misfit.noise * readings->present;
    return noise > 4 * expected &&
           4 * noise < apgt_planar_energy(ofdm->band.planar, readings->values, readings->count);
}

static void run_symbol(apgt_ofdm* ofdm)
{
    const apgt_readings* readings = &ofdm->readings;
    const int pilots = readings->present;
    const bool packet = ofdm->sync.new_packet && pilots >= APGT_CHUNK;
    apgt_ofdm_coast(ofdm);
    if (packet && ofdm->usual_error > 0 && ofdm->refit.schedule.unsettled == 0 &&
        !open_packet(ofdm))
        apgt_ofdm_start_afresh(ofdm);
    const double expected = apgt_ofdm_observe(ofdm, true);
    const bool first = (ofdm->usual_error == 0 || was_too_clean(ofdm, expected)) &&
                       apgt_wiener_applies(&ofdm->wiener, readings);
    if (first)
        acquire(ofdm);
    else if (readings->present > 0)
        apgt_ofdm_learn(ofdm, expected);
    apgt_ofdm_respond(ofdm, apgt_sync_shift(&ofdm->sync));
    if (!(first || packet || ofdm->alarms > 0 || ofdm->refit.schedule.calm < 2))
        return;
    const apgt_wiener_misfit misfit = correct(ofdm);
    if (first && ofdm->record.count > 0 && misfit.surplus > CLEAR_MISFIT) {
        /* The paths are not the whole channel, so the next symbol starts from all the taps. */
        apgt_blend_reset(&ofdm->blend);
        apgt_blend_wake(&ofdm->blend, &ofdm->record, 0, misfit.noise, 0);
        apgt_blend_prefer(&ofdm->blend, readings->present);
        ofdm->usual_error = fmin(ofdm->usual_error, 2 * misfit.noise);
    }
}

void apgt_ofdm_process(apgt_ofdm* ofdm, const float* known, const float* received, float* response,
                       float* equalized, size_t count)
{
    const apgt_band* band = &ofdm->band;
    const unsigned long mode = apgt_flush_denormals();
    for (size_t at = 0; at < 2 * count * band->size; at += 2 * band->size) {
        const int lag = ofdm->pattern.lag;
        /* Pilots that differ only in their common sign show a slip as half turns of the phase. */
        const apgt_sync_axis* phase = &ofdm->sync.phase;
        const bool trouble = !ofdm->locked || ofdm->alarms > 0 ||
                             (phase->since_jump == 0 && fabs(phase->last_jump) > APGT_PI / 2);
        const float* pilots =
            apgt_pattern_match(&ofdm->pattern, known + at, received + at, trouble);
        if (ofdm->pattern.lag != lag)
            apgt_ofdm_reset(ofdm);
        apgt_ofdm_read(ofdm, pilots, received + at);
        run_symbol(ofdm);
        if (response)
            band->planar->join(ofdm->response, (float)ofdm->level, response + at, band->size);
        if (equalized) {
            band->kernels->divide(ofdm->received, ofdm->response, ofdm->scratch, band->padded);
            band->planar->join(ofdm->scratch, 1, equalized + at, band->size);
        }
    }
    apgt_restore_denormals(mode);
}
