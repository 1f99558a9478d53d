/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Readings to statistics for the path tracker, and its paths to a frequency response. */
#pragma once

#include "band.h"
#include "core/paths/tracker.h"

typedef struct {
    const apgt_band* band;
    /* Of the readings that were last predicted. */
    apgt_planar outputs[APGT_MOST_PATHS + 1]; /* of each path at a gain of 1 */
    apgt_planar prediction;
    apgt_matrix gram;
    double doubt; /* the energy of the error that the gains should add to the noise */
    float* alias;
    /* Each path's response on all carriers, and the delay and reach that it was made for. */
    apgt_planar responses[APGT_MOST_PATHS];
    double delays[APGT_MOST_PATHS], reach;
    float* band_alias;
} apgt_ofdm_echoes;

void apgt_ofdm_echoes_init(apgt_ofdm_echoes* echoes, apgt_pool* pool, const apgt_band* band);

/* It follows up to a radian a symbol. Fading any faster leaks between the carriers. */
static inline void apgt_ofdm_tracker_init(apgt_tracker* tracker, apgt_pool* pool)
{
    apgt_tracker_init(tracker, pool, APGT_COMPLEX, 1.0 / APGT_SYMBOL_TIME);
}

/* Predicts readings from the tracker's gains as they stand. */
void apgt_ofdm_echoes_predict(apgt_ofdm_echoes* echoes, const apgt_tracker* tracker,
                              const apgt_readings* readings);

/*
 * Updates the tracker from the readings that it has just predicted, as if their noise were
 * 1 / trust times the usual. Writes what it then leaves of them, and returns the energy that the
 * prediction left.
 */
double apgt_ofdm_echoes_learn(apgt_ofdm_echoes* echoes, apgt_tracker* tracker,
                              const apgt_readings* readings, double trust, apgt_planar residual);

/* Writes the model's response on all carriers. */
void apgt_ofdm_echoes_respond(apgt_ofdm_echoes* echoes, const apgt_model* model,
                              apgt_planar response);
