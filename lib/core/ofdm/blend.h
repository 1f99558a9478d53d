/* SPDX-License-Identifier: GPL-3.0-or-later */
/* How much of the response comes from the filter on every tap, and when that filter runs at all. */
#pragma once

#include "dense.h"
#include "record.h"

typedef struct {
    apgt_ofdm_dense dense;
    bool awake;
    double share;
    /* Leaky sums: of its difference from the paths times their error, and times itself. */
    double along, apart;
    /* Symbols with readings: since its share last counted, and until it may be tried again. */
    int idle, rest, next_rest;
} apgt_blend;

void apgt_blend_reset(apgt_blend* blend);

/* Forgets how it has done against the paths, and gives it no share until it has earned one. */
void apgt_blend_rejudge(apgt_blend* blend);

/* Starts the filter, unless it runs or rests, on the symbols of the record since `change`. */
void apgt_blend_wake(apgt_blend* blend, apgt_record* record, double change, double noise,
                     double timing);

/* Gives it the whole share, until it loses that. */
void apgt_blend_prefer(apgt_blend* blend, int readings);

/* Turns what the paths give on some carriers, at those weights, into the blend. */
void apgt_blend_apply(const apgt_blend* blend, const int32_t* carriers, const float* weights,
                      apgt_planar paths, apgt_planar out, int count);

/* Judges the paths' prediction of the readings, and their response, against its own, and learns. */
void apgt_blend_learn(apgt_blend* blend, const apgt_readings* readings, apgt_planar prediction,
                      apgt_planar response, double trust);
