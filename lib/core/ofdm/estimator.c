/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The OFDM estimator's life cycle. */
#include "state.h"

#include "core/common/error.h"

#include <stdlib.h>

apgt_ofdm_config apgt_ofdm_defaults(int fft_len, int num_taps)
{
    return (apgt_ofdm_config){.fft_len = fft_len, .num_taps = num_taps};
}

static bool check_points(const apgt_ofdm_config* config, apgt_error* error)
{
    const int count = config->point_count;
    if (!apgt_check_int(error, "the number of constellation points", count, 0,
                        APGT_OFDM_MAX_POINTS))
        return false;
    if (count > 0 && !config->points)
        return apgt_fail(error, APGT_INVALID_ARGUMENT, "points is NULL; it must hold %d", count);
    return apgt_check_samples(error, "points", APGT_COMPLEX, config->points, count, count);
}

apgt_ofdm* apgt_ofdm_create(const apgt_ofdm_config* config, apgt_error* error)
{
    if (!apgt_check_int(error, "fft_len", config->fft_len, APGT_OFDM_MIN_FFT_LEN,
                        APGT_OFDM_MAX_FFT_LEN) ||
        !apgt_check_int(error, "num_taps", config->num_taps, 1, config->fft_len) ||
        !apgt_check_int(error, "longest_pattern", config->longest_pattern, 0,
                        APGT_OFDM_MAX_PATTERN) ||
        !check_points(config, error))
        return NULL;
    apgt_ofdm* ofdm = calloc(1, sizeof *ofdm);
    if (!ofdm) {
        apgt_fail_memory(error);
        return NULL;
    }
    apgt_pool* pool = &ofdm->pool;
    const apgt_band* band = &ofdm->band;
    apgt_band_init(&ofdm->band, pool, config->fft_len, config->num_taps);
    apgt_record_init(&ofdm->record, pool, band);
    apgt_ofdm_echoes_init(&ofdm->echoes, pool, band);
    apgt_ofdm_refit_init(&ofdm->refit, pool, &ofdm->echoes, &ofdm->record);
    apgt_ofdm_tracker_init(&ofdm->tracker, pool);
    apgt_ofdm_dense_init(&ofdm->blend.dense, pool, band);
    apgt_decisions_init(&ofdm->decisions, pool, band, config->points, config->point_count);
    apgt_wiener_init(&ofdm->wiener, pool, band);
    apgt_pattern_init(&ofdm->pattern, pool, band->size, config->longest_pattern);
    ofdm->readings = apgt_readings_take(pool, band->padded);
    apgt_planar* symbols[] = {&ofdm->known, &ofdm->received, &ofdm->response, &ofdm->prediction,
                              &ofdm->scratch};
    for (size_t i = 0; i < sizeof symbols / sizeof(apgt_planar*); i++)
        *symbols[i] = apgt_planar_take(pool, APGT_COMPLEX, band->padded);
    ofdm->taps = apgt_planar_take(pool, APGT_COMPLEX, apgt_ofdm_tap_count(ofdm));
    ofdm->labels = APGT_TAKE(pool, apgt_labels, 1);
    if (pool->failed) {
        apgt_ofdm_destroy(ofdm);
        apgt_fail_memory(error);
        return NULL;
    }
    apgt_ofdm_reset(ofdm);
    return ofdm;
}

void apgt_ofdm_destroy(apgt_ofdm* ofdm)
{
    if (!ofdm)
        return;
    apgt_band_free(&ofdm->band);
    apgt_wiener_free(&ofdm->wiener);
    apgt_pool_free(&ofdm->pool);
    free(ofdm);
}

void apgt_ofdm_reset(apgt_ofdm* ofdm)
{
    ofdm->level = 1;
    ofdm->band.loss = (apgt_loss){0};
    ofdm->echoes.reach = 0;
    ofdm->record.count = 0;
    apgt_ofdm_refit_reset(&ofdm->refit, &ofdm->tracker, 0);
    apgt_blend_reset(&ofdm->blend);
    apgt_sync_reset(&ofdm->sync);
    apgt_decisions_reset(&ofdm->decisions);
    ofdm->usual_error = ofdm->alarms = ofdm->absences = ofdm->suspects = 0;
    ofdm->lately = ofdm->just_now = (apgt_ofdm_energies){0};
    ofdm->locked = false;
    apgt_labels_forget(ofdm->labels);
}

void apgt_ofdm_start_packet(apgt_ofdm* ofdm) { ofdm->sync.new_packet = true; }

bool apgt_ofdm_locked(const apgt_ofdm* ofdm) { return ofdm->locked; }

int apgt_ofdm_pilot_lag(const apgt_ofdm* ofdm) { return ofdm->pattern.lag; }

uint64_t apgt_ofdm_bad_samples(const apgt_ofdm* ofdm) { return ofdm->bad_samples; }
