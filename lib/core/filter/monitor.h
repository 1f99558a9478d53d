/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Gives Algorithm 1 what the channel estimator has around its taps: lock, SNR and paths, and if it
 * is untuned, a DC offset and a limiter as well.
 */
#pragma once

#include "algorithm.h"
#include "core/paths/labels.h"
#include "core/readout/limiter.h"
#include "core/readout/quality.h"
#include "core/readout/spectrum.h"
#include "core/readout/tap_paths.h"
#include "pace.h"

/* Sums over the chunk being filled. */
typedef struct {
    int good; /* received samples */
    float reference, sent, received, varying, residual;
    apgt_scalar error, lagged; /* the second is the error times the conjugate of the one before */
} apgt_chunk_sums;

/* The receiver's DC offset. */
typedef struct {
    double complex mean; /* a float would round its steps away */
    apgt_scalar value;
    float age;         /* chunks in its mean */
    apgt_scalar drift; /* the recent mean of the error */
    float spread;      /* the power of the error's mean over a chunk */
} apgt_offset;

typedef struct {
    uint64_t now;
    int clock; /* samples since a segment of the reference began */
    apgt_chunk_sums chunk;
    apgt_offset offset;
    apgt_limiter limiter;
    float allowance;
    float excess; /* a CUSUM of the power that the prediction has added to the output */
    apgt_quality quality;
    apgt_scalar last_error;
    /* Decaying sums: the energies of the reference, what was received and the error, and so on. */
    double powers[3], weight;
    double complex lagged;

    /* An exponential mean of the taps, which shows how they move, and its mean age at trend_time.
     */
    float* trend;
    double trend_age;
    uint64_t trend_time, trend_due;
    int main_tap;
    bool has_taps;
    float
        first_level; /* of the reference when the taps began; infinite once they have been of use */

    /* Stretches of the reference, newest first, and after those the one being filled. */
    apgt_planar segments[APGT_SPECTRUM_SEGMENTS + 1];
    int segment_count;

    apgt_spectrum spectrum;
    apgt_echoes echoes;
    apgt_labels labels;
    float* samples;
    apgt_planar values, slopes;
} apgt_monitor;

void apgt_monitor_init(apgt_monitor* monitor, apgt_pool* pool, apgt_sample_type type, int length);
void apgt_monitor_free(apgt_monitor* monitor);
void apgt_monitor_reset(apgt_monitor* monitor);

/* Says that the taps have been replaced, and whether the user chose them. */
void apgt_monitor_restart(apgt_monitor* monitor, const apgt_learner* learner, bool chose);

/* Returns whether the taps were learned from a reference that had hardly begun. */
bool apgt_monitor_end_chunk(apgt_filter* filter);

/* The residual's power while the reference is on. */
double apgt_monitor_noise(const apgt_monitor* monitor);
/* How many of its samples are worth one that is independent, up to 4. */
double apgt_monitor_colour(const apgt_monitor* monitor);
apgt_pace apgt_monitor_pace(const apgt_filter* filter);
