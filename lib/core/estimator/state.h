/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimator's parts. stream.c shows how they work together. */
#pragma once

#include "channel.h"
#include "core/distortion/distortion.h"
#include "core/paths/labels.h"
#include "core/readout/echoes.h"
#include "core/readout/limiter.h"
#include "core/readout/quality.h"
#include "held.h"
#include "phase.h"

struct apgt_estimator {
    apgt_estimator_config config;
    apgt_pool pool;
    apgt_history history;
    apgt_distortion distortion;
    apgt_channel channel;
    apgt_phase phase;
    apgt_held held;
    apgt_limiter limiter;
    apgt_quality quality;
    apgt_echoes echoes;
    apgt_labels labels;
    apgt_planar output;
    bool frozen;
    bool taps_given;    /* the held taps were set, and the channel has not bettered them yet */
    double given_lead;  /* the log of their likelihood over the channel's, within bounds */
    float complex mean; /* of what was received */
    double mean_weight;
    int64_t done; /* samples put out so far */
};

/* Whether the prediction that is put out is that of the held taps. */
static inline bool apgt_estimator_holds(const apgt_estimator* estimator)
{
    return estimator->frozen || estimator->taps_given || estimator->config.max_taps > 0;
}

static inline float complex apgt_estimator_offset(const apgt_estimator* estimator)
{
    return apgt_estimator_holds(estimator) ? estimator->held.offset
                                           : apgt_channel_offset(&estimator->channel);
}

/* Writes the taps that are put out to the channel's `values`, and their slopes. */
void apgt_estimator_read_taps(const apgt_estimator* estimator, int64_t time);

/* Holds the channel's taps, thresholded, and with `moving` their slopes. */
void apgt_estimator_hold_taps(apgt_estimator* estimator, bool moving);
