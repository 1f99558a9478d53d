/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimate as users are given it: paths, taps and status, with the common shift put back. */
#include "state.h"

#include "core/paths/listing.h"

#include <math.h>

/* Paths within this many samples can grow against each other, to fit a shape that is no echo. They
 * are listed as one once either has so many times the power of the whole channel. */
static const double UNRESOLVED = 2, LOUDEST = 1.5;

/* The paths with delays that count from the first tap. */
static apgt_model shifted_model(const apgt_ofdm* ofdm, apgt_model model, double first_delay)
{
    const apgt_sync* sync = &ofdm->sync;
    const double complex turn = ofdm->level * cexp(I * sync->phase.value);
    for (apgt_echo* path = model.paths; path < model.paths + model.count; path++) {
        path->delay += sync->timing.value - ofdm->band.origin - first_delay;
        path->gain[0] *= turn;
        path->gain[1] =
            turn * path->gain[1] + I * sync->phase.rate / APGT_SYMBOL_TIME * path->gain[0];
    }
    return model;
}

static double unambiguous_span(const apgt_ofdm* ofdm)
{
    const apgt_record* record = &ofdm->record;
    const int spacing = apgt_record_spacing(record, apgt_record_reach(record, 0, INFINITY));
    return spacing > 0 ? (double)ofdm->band.size / spacing : 0;
}

static bool is_ambiguous(const apgt_ofdm* ofdm)
{
    return unambiguous_span(ofdm) < ofdm->band.num_taps;
}

/* The power of the whole channel: at the last symbol, or on average if that is more. */
static double channel_power(const apgt_ofdm* ofdm)
{
    const apgt_record* record = &ofdm->record;
    const apgt_readings last = apgt_record_readings(record, record->symbols + record->count - 1);
    return fmax(
        ofdm->tracker.received / (ofdm->tracker.excitation + 1e-100),
        apgt_planar_energy(ofdm->band.planar, last.values, last.count) /
            apgt_planar_energy(ofdm->band.planar, (apgt_planar){last.weights, NULL}, last.count));
}

/* Joins a path that is over that power to its nearest neighbour, and says whether there was one. */
static bool join_loudest(apgt_model* model, double most)
{
    apgt_echo *loud = model->paths, *near = NULL, *end = loud + model->count;
    for (apgt_echo* path = model->paths; path < end; path++)
        loud = apgt_power(path->gain[0]) > apgt_power(loud->gain[0]) ? path : loud;
    for (apgt_echo* path = model->paths; path < end; path++)
        if (path != loud &&
            fabs(path->delay - loud->delay) < (near ? fabs(near->delay - loud->delay) : UNRESOLVED))
            near = path;
    if (!near || apgt_power(loud->gain[0]) < most)
        return false;
    const double share = cabs(near->gain[0]) / (cabs(near->gain[0]) + cabs(loud->gain[0]));
    loud->delay += share * (near->delay - loud->delay);
    loud->gain[0] += near->gain[0];
    loud->gain[1] += near->gain[1];
    loud->power = apgt_power(loud->gain[0]);
    loud->variance[0] = 0;
    apgt_model_remove(model, (int)(near - model->paths));
    return true;
}

int apgt_ofdm_paths(const apgt_ofdm* ofdm, apgt_path* paths, int capacity)
{
    if (is_ambiguous(ofdm))
        return 0;
    apgt_path found[APGT_MOST_PATHS];
    apgt_path_list list = {.paths = found, .capacity = APGT_MOST_PATHS, .type = APGT_COMPLEX};
    apgt_model model = ofdm->tracker.model;
    const double most = LOUDEST * channel_power(ofdm);
    while (join_loudest(&model, most)) {
    }
    /* Ids go by the delays without the common timing, which jumps from packet to packet. */
    const double timing = ofdm->sync.timing.value;
    const apgt_model shifted = shifted_model(ofdm, model, timing);
    for (int k = 0; k < model.count; k++) {
        const apgt_echo* path = shifted.paths + k;
        if (apgt_is_listed(&model, model.paths + k))
            apgt_path_list_add(&list, path->delay, path->gain[0], APGT_SYMBOL_TIME * path->gain[1]);
    }
    apgt_label_paths(ofdm->labels, found, list.count,
                     model.time / APGT_SYMBOL_TIME * ofdm->band.size, 0);
    for (int k = 0; k < list.count; k++)
        found[k].delay += timing;
    return apgt_path_list_copy(&list, paths, capacity);
}

int apgt_ofdm_tap_count(const apgt_ofdm* ofdm) { return ofdm->band.num_taps + APGT_OFDM_PRECURSOR; }

static void add_tap(apgt_planar taps, int index, float complex value)
{
    apgt_planar_set(taps, index, apgt_planar_get(taps, index) + value);
}

static void add_dense_taps(const apgt_ofdm* ofdm, int count)
{
    const apgt_ofdm_dense* dense = &ofdm->blend.dense;
    const double complex turn = ofdm->level * ofdm->blend.share * cexp(I * ofdm->sync.phase.value);
    const double start = dense->first_delay + ofdm->sync.timing.value + APGT_OFDM_PRECURSOR;
    const int whole = (int)floor(start) - APGT_OFDM_PRECURSOR;
    apgt_pulse pulse;
    apgt_pulse_shape(&pulse, start - whole, APGT_FIRST_REACH, 2 * APGT_OFDM_PRECURSOR, false);
    for (int d = 0; d < dense->count; d++)
        for (int k = 0, at = whole + d + pulse.first; k < pulse.count; k++, at++)
            if (at >= 0 && at < count)
                add_tap(ofdm->taps, at, pulse.taps[0][k] * turn * dense->taps[d].gain[0]);
}

/* A sweep's taps are its inverse FFT, since a lossy echo is no pulse. */
static void transform_response(apgt_ofdm* ofdm, int count)
{
    const apgt_band* band = &ofdm->band;
    for (int n = 0; n < band->size; n++)
        band->bins[apgt_band_index(band, band->carriers[n])] =
            (float)(ofdm->level / band->size) * apgt_planar_get(ofdm->response, n);
    apgt_fft_inverse(band->fft, (float*)band->bins, (float*)band->taps);
    apgt_planar_clear(ofdm->taps, count);
    for (int d = APGT_MAX(count - band->size, 0); d < count; d++)
        apgt_planar_set(ofdm->taps, d, band->taps[apgt_band_index(band, d - APGT_OFDM_PRECURSOR)]);
}

void apgt_ofdm_taps(apgt_ofdm* ofdm, float* taps)
{
    const int count = apgt_ofdm_tap_count(ofdm);
    apgt_model model = shifted_model(ofdm, ofdm->tracker.model, -APGT_OFDM_PRECURSOR);
    model.reach = fmin(model.reach, APGT_OFDM_PRECURSOR);
    for (int k = model.count - 1; k >= 0; k--) {
        model.paths[k].gain[0] *= 1 - ofdm->blend.share;
        if (!(model.paths[k].delay >= 0 && model.paths[k].delay <= count - 1))
            apgt_model_remove(&model, k);
    }
    apgt_planar_clear(ofdm->taps, count);
    apgt_model_add_taps(&model, model.time, count, ofdm->taps, NULL);
    if (ofdm->blend.share > 0)
        add_dense_taps(ofdm, count);
    if (ofdm->band.loss.nepers > 0)
        transform_response(ofdm, count);
    ofdm->band.planar->join(ofdm->taps, 1, taps, count);
}

static double decibels(double power, double over) { return apgt_decibels(power / (over + 1e-100)); }

apgt_ofdm_status apgt_ofdm_get_status(const apgt_ofdm* ofdm)
{
    const apgt_ofdm_energies* lately = &ofdm->lately;
    const apgt_tracker* tracker = &ofdm->tracker;
    const bool dense = ofdm->blend.share > 0.5;
    /* The error has the prediction's own in it, which the noise has not. */
    const double noise = apgt_ofdm_noise(ofdm);
    const double share =
        ofdm->alarms + ofdm->absences > 0 ? 1 : fmin(noise / (ofdm->usual_error + 1e-100), 1);
    return (apgt_ofdm_status){
        .locked = ofdm->locked,
        .resolved = !dense && !is_ambiguous(ofdm) && apgt_model_is_resolved(&tracker->model),
        .doppler_in_range = tracker->model.count == 0 || apgt_tracker_keeps_up(tracker),
        .snr_db = decibels(lately->received - share * lately->error, share * lately->error),
        .cancellation_db = lately->count > 0 ? decibels(lately->received, lately->error) : 0,
        .unambiguous_span = unambiguous_span(ofdm)};
}
