/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The OFDM estimator's parts. */
#pragma once

#include "blend.h"
#include "core/paths/labels.h"
#include "decisions.h"
#include "pattern.h"
#include "refit.h"
#include "sync.h"
#include "wiener.h"

#include <apgt/ofdm.h>

/* Leaky sums over recent readings. */
typedef struct {
    double count, received, error;
} apgt_ofdm_energies;

struct apgt_ofdm {
    apgt_pool pool;
    apgt_band band;
    apgt_record record;
    apgt_tracker tracker;
    apgt_ofdm_echoes echoes;
    apgt_ofdm_refit refit;
    apgt_blend blend;
    apgt_sync sync;
    apgt_decisions decisions;
    apgt_wiener wiener;
    apgt_pattern pattern;

    double level;       /* the gain of this packet, which is taken out of all that is received */
    double usual_error; /* the power that the prediction leaves of a reading */
    int alarms;         /* how many of the last symbols in a row left far more */
    /* Those in a row that showed no trace of the channel, and how many the record has of them. */
    int absences, suspects;
    apgt_ofdm_energies lately, just_now;
    bool locked;
    uint64_t bad_samples;

    /* Of the symbol in hand. */
    apgt_readings readings;
    apgt_planar known, received, response, prediction, scratch;
    apgt_planar taps; /* scratch for listing.c */
    apgt_labels* labels;
};

/* The variance of a reading, from whichever gives most of the response. */
static inline double apgt_ofdm_noise(const apgt_ofdm* ofdm)
{
    return ofdm->blend.share > 0.5 ? ofdm->blend.dense.noise : ofdm->tracker.noise;
}
