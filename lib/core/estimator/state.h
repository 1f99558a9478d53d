/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimator's parts. stream.c shows how they work together. */
#pragma once

#include "core/distortion/distortion.h"
#include "core/paths/labels.h"
#include "core/readout/echoes.h"
#include "core/readout/limiter.h"
#include "core/readout/quality.h"
#include "core/readout/spectrum.h"
#include "routes.h"

struct apgt_estimator {
    apgt_estimator_config config;
    apgt_pool pool;
    apgt_history history;
    apgt_distortion distortion;
    apgt_routes routes;
    apgt_limiter limiter;
    apgt_quality quality;
    apgt_echoes echoes;
    apgt_spectrum spectrum;
    apgt_labels labels;
    apgt_planar output;
    bool frozen;
    int64_t done; /* samples put out so far */
};

/* The route whose prediction is put out. */
static inline apgt_route apgt_estimator_route(const apgt_estimator* estimator)
{
    return estimator->frozen || estimator->routes.taps_given || estimator->config.max_taps > 0
               ? APGT_HELD
               : estimator->routes.leader;
}

/* Holds the leader's taps, thresholded, and with `moving` their slopes. */
void apgt_estimator_hold_taps(apgt_estimator* estimator, bool moving);
