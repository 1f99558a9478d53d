/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Follows the channel from the symbols that were decided. The symbols are white, so the correlation
 * of a hop's residual with them measures the error of the frequency response on every bin. That is
 * an OFDM symbol whose pilots are the pulse's spectrum, and the OFDM estimator finds the paths, the
 * carrier and the clock in it.
 */
#pragma once

#include "core/ofdm/steering.h"
#include "feedback.h"

typedef struct {
    const apgt_link_plan* plan;
    apgt_ofdm* ofdm;
    apgt_shape shape;
    double recorded_pulse[APGT_PULSE_KNOTS + 1]; /* in the hops that paths are fitted to */
    apgt_transform samples, symbols;             /* of a span and a hop */

    float complex* taps; /* at the middle of the hop in hand */
    double energy;       /* of the taps */
    double noise;        /* the power of a sample that they usually leave */
    double received;     /* and the power that there usually is */
    /* The taps of the start are held until the forecast has predicted better, or this many hops. */
    int holding;
    double lead;
    int64_t hops; /* since the start */
    double age;   /* the same, each counted by what it told */

    /* Spectra in the FFT's order: of the taps, of the forecast, and of its paths without a pulse.
     */
    float complex *response, *forecast, *paths;
    float complex *sent, *errors, *scratch, *known;
    float *pulse, *precisions;
} apgt_link_channel;

void apgt_link_channel_init(apgt_link_channel* channel, apgt_pool* pool,
                            const apgt_link_plan* plan);
void apgt_link_channel_free(apgt_link_channel* channel);

/* Starts from taps that were fitted to the next so many symbols. The shape stays. */
void apgt_link_channel_start(apgt_link_channel* channel, const float complex* taps, double noise,
                             int symbols);

/* Runs the taps on to the next hop. */
void apgt_link_channel_forecast(apgt_link_channel* channel);

/* Learns from a hop whose samples start at that position. Returns false if they are silent. `error`
 * is the power that the decisions expected. */
bool apgt_link_channel_learn(apgt_link_channel* channel, const apgt_intake* intake,
                             const apgt_tuning* tuning, int64_t position, apgt_beliefs beliefs,
                             double error);

/* Takes the carrier offset that the paths show, in radians a symbol. */
double apgt_link_channel_take_offset(apgt_link_channel* channel);

/* Takes the rate at which they drift, in symbols a symbol: if it is fast, or with `any` at all. */
double apgt_link_channel_take_clock(apgt_link_channel* channel, bool any);

/* Takes a whole symbol of the drift of the paths, if there is one: returns -1, 0 or 1. */
int apgt_link_channel_take_drift(apgt_link_channel* channel);
