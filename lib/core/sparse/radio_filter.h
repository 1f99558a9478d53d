/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The radios' own filter, which all echoes have in common. It is applied to the reference, so that
 * each echo stays one path.
 */
#pragma once

#include "core/history/history.h"
#include "core/paths/fit.h"

/* Its length, and the taps before its peak, by which the paths' delays are then short. */
enum { APGT_RADIO_TAPS = 64, APGT_RADIO_LEAD = 12 };

/* A weaker path up to this many samples after another may be the ringing of the filter. */
enum { APGT_RADIO_RINGING = 28 };

typedef struct {
    bool on;
    float re[APGT_RADIO_TAPS], im[APGT_RADIO_TAPS];
} apgt_radio_taps;

typedef struct {
    apgt_history* history;
    apgt_radio_taps taps;
    apgt_planar filtered, echoes;
    apgt_matrix normal;
    apgt_solver solver;
} apgt_radio_filter;

void apgt_radio_filter_init(apgt_radio_filter* filter, apgt_pool* pool, apgt_history* history);

static inline int apgt_radio_filter_lead(const apgt_radio_filter* filter)
{
    return filter->taps.on ? APGT_RADIO_LEAD : 0;
}

/* Filters the history's reference from that position to its end. */
void apgt_radio_filter_apply(apgt_radio_filter* filter, int64_t from);

/* Turns it on as a plain delay, and shortens the model's delays by that. Fails if one is too short.
 */
bool apgt_radio_filter_start(apgt_radio_filter* filter, apgt_model* model);

/*
 * Solves for the taps that suit the fit's paths. Returns whether the strongest path and those far
 * from it each call for that change, as they would if it were the radios'.
 */
bool apgt_radio_filter_fit(apgt_radio_filter* filter, apgt_fit* fit, apgt_planar residual);

/* Passes a span of taps through it, in place. */
void apgt_radio_filter_convolve(const apgt_radio_filter* filter, apgt_planar taps);
