/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "echoes.h"

void apgt_ofdm_echoes_init(apgt_ofdm_echoes* echoes, apgt_pool* pool, const apgt_band* band)
{
    echoes->band = band;
    /* A chunk apart, so that they do not compete for the same lines of cache. */
    const int stride = band->padded + APGT_CHUNK;
    const apgt_planar outputs = apgt_planar_take(pool, APGT_COMPLEX, APGT_MOST_PATHS * stride);
    const apgt_planar responses = apgt_planar_take(pool, APGT_COMPLEX, APGT_MOST_PATHS * stride);
    for (int k = 0; !pool->failed && k < APGT_MOST_PATHS; k++) {
        echoes->outputs[k] = apgt_planar_at(outputs, k * stride);
        echoes->responses[k] = apgt_planar_at(responses, k * stride);
    }
    echoes->prediction = apgt_planar_take(pool, APGT_COMPLEX, band->padded);
    echoes->gram = apgt_matrix_take(pool, APGT_MOST_PATHS + 1, APGT_MOST_PATHS + 1);
    echoes->alias = APGT_TAKE(pool, float, band->padded);
    echoes->band_alias = APGT_TAKE(pool, float, band->padded);
}

static void mix(const apgt_band* band, const apgt_model* model, const apgt_planar* signals,
                apgt_planar out, int count)
{
    apgt_term terms[APGT_MOST_PATHS];
    for (int k = 0; k < model->count; k++)
        terms[k] = apgt_path_term(model->paths + k, signals[k], 0, 0);
    band->planar->mix(terms, model->count, 0, band->zeros, out, count);
}

/* In pieces, since the kernels sum in single precision. */
static void add_products(void (*kernel)(const apgt_planar*, int, int, apgt_matrix),
                         const apgt_planar* signals, int signal_count, int count, apgt_matrix gram)
{
    enum { PIECE = 512 };
    apgt_planar pieces[APGT_MOST_PATHS + 1];
    for (int from = 0; signal_count > 0 && from < count; from += PIECE) {
        for (int k = 0; k < signal_count; k++)
            pieces[k] = apgt_planar_at(signals[k], from);
        kernel(pieces, signal_count, APGT_MIN(count - from, PIECE), gram);
    }
}

void apgt_ofdm_echoes_predict(apgt_ofdm_echoes* echoes, const apgt_tracker* tracker,
                              const apgt_readings* readings)
{
    const apgt_band* band = echoes->band;
    const apgt_model* model = &tracker->model;
    const apgt_comb comb = {readings->carriers, readings->weights, echoes->alias, NULL};
    apgt_band_alias(band, model->reach, comb.carriers, echoes->alias, NULL, readings->count);
    for (int k = 0; k < model->count; k++)
        apgt_band_path(band, model->paths[k].delay, comb, 1, echoes->outputs + k, readings->count);
    mix(band, model, echoes->outputs, echoes->prediction, readings->count);
    apgt_matrix_clear(&echoes->gram, model->count + 1, model->count + 1);
    add_products(band->planar->gram, echoes->outputs, model->count, readings->count, echoes->gram);
    echoes->doubt = apgt_covariance_trace(&tracker->covariance, echoes->gram);
}

double apgt_ofdm_echoes_learn(apgt_ofdm_echoes* echoes, apgt_tracker* tracker,
                              const apgt_readings* readings, double trust, apgt_planar residual)
{
    const apgt_band* band = echoes->band;
    const apgt_matrix gram = echoes->gram;
    const int paths = tracker->model.count, count = readings->count;
    apgt_planar signals[APGT_MOST_PATHS + 1];
    for (int k = 0; k < paths; k++) {
        signals[k] = echoes->outputs[k];
        *apgt_matrix_diagonal(gram, k) = 0;
    }
    signals[paths] = residual;
    band->planar->add(readings->values, echoes->prediction, -1, 0, residual, count);
    add_products(band->planar->gram_border, signals, paths + 1, count, gram);
    const double error = *apgt_matrix_diagonal(gram, paths);
    for (int i = 0; trust < 1 && i < (paths + 1) * gram.stride; i++) {
        gram.re[i] *= trust;
        gram.im[i] *= trust;
    }

    apgt_statistics statistics = {
        .gram = gram,
        .whole = true,
        .observations = readings->present,
        .received = trust * apgt_planar_energy(band->planar, readings->values, count),
        .time = tracker->model.time};
    apgt_tracker_update(tracker, &statistics);
    mix(band, &tracker->model, echoes->outputs, residual, count);
    band->planar->add(readings->values, residual, -1, 0, residual, count);
    return error;
}

void apgt_ofdm_echoes_respond(apgt_ofdm_echoes* echoes, const apgt_model* model,
                              apgt_planar response)
{
    const apgt_band* band = echoes->band;
    const apgt_comb comb = {band->carriers, band->ones, echoes->band_alias, NULL};
    if (model->reach != echoes->reach) {
        echoes->reach = model->reach;
        apgt_band_alias(band, model->reach, band->carriers, echoes->band_alias, NULL, band->padded);
        for (int k = 0; k < APGT_MOST_PATHS; k++)
            echoes->delays[k] = -1;
    }
    for (int k = 0; k < model->count; k++) {
        if (model->paths[k].delay != echoes->delays[k])
            apgt_band_path(band, model->paths[k].delay, comb, 1, echoes->responses + k,
                           band->padded);
        echoes->delays[k] = model->paths[k].delay;
    }
    mix(band, model, echoes->responses, response, band->padded);
}
