/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The channel as a few paths at continuous delays, each with a gain that moves smoothly:
 *
 *     received(t) = offset + sum_k gain_k(t) sum_d pulse(d - delay_k) reference(t - d) + noise
 *
 * docs/method.md has the whole model. Delays count taps from the start of the span.
 */
#pragma once

#include "core/common/signals.h"

enum {
    APGT_MOST_PATHS = 41, /* with the offset. An update costs the cube of their number */
    APGT_LONGEST_REACH = 64,
    APGT_STATES = 3 /* value, slope and curvature */
};

/* What is known of a delay and its rate of change, at `time`; see delays.h. */
typedef struct {
    double time, delay, rate;
    double variance, covariance, rate_variance; /* all 0 before it is followed */
} apgt_course;

typedef struct {
    double delay; /* negative for the receiver's DC offset, whose output is a constant 1 */
    double delay_variance, delay_rate;
    apgt_course course;
    double complex gain[APGT_STATES]; /* at the model's time */
    double variance[APGT_STATES];
    double power; /* of the gain, over several fades */
    double slip;  /* how much faster it turns than its slope says, in radians per unit of time */
    int origin;   /* its index in the tracker that the model was copied from; -1 if it is new */
} apgt_echo;

typedef struct {
    double time;
    /* The pulse is a sinc under a Hann window that reaches this many taps each way. It differs from
     * an ideal delay at the edge of the band, as a radio's filters do, and is fitted too. */
    double reach, log_reach_variance;
    int count;
    apgt_echo paths[APGT_MOST_PATHS]; /* the offset, if there is one, is the first */
} apgt_model;

/* A path's taps from `first` on, and their derivatives by the delay and by the log of the reach. */
typedef struct {
    double delay, reach;
    int first, count; /* count is 0 for the offset */
    float taps[3][2 * APGT_LONGEST_REACH];
} apgt_pulse;

/* Short enough to be quick, and flat to -50 dB over two thirds of the band. */
#define APGT_FIRST_REACH 8.0

/* The resolution at which paths count as a crowd beside a diffuse part, whatever the reference. */
#define APGT_CROWD_RESOLUTION 2.0
/* Fewer crowded paths than this are likely to be true ones. */
enum { APGT_LEAST_CROWD = 7 };

/* A model without paths. */
void apgt_model_init(apgt_model* model, double time, bool with_offset);

static inline bool apgt_is_offset(const apgt_echo* path) { return path->delay < 0; }

/* Whether the delay is known to a fraction of a sample. */
static inline bool apgt_is_resolved(const apgt_echo* path) { return path->delay_variance < 0.1; }

static inline double complex apgt_path_gain(const apgt_echo* path, double elapsed)
{
    return path->gain[0] + elapsed * (path->gain[1] + elapsed / 2 * path->gain[2]);
}

/* How many there are, the offset aside. */
static inline int apgt_model_echoes(const apgt_model* model)
{
    return model->count - (model->count > 0 && apgt_is_offset(model->paths));
}

/* The echo with the most power. There must be a path. */
const apgt_echo* apgt_model_strongest(const apgt_model* model);

/* Whether another path of note is so near that the two may only stand in for more. */
bool apgt_is_crowded(const apgt_model* model, const apgt_echo* path, double resolution);

/* How many paths are. */
int apgt_model_crowded(const apgt_model* model, double resolution);

void apgt_model_remove(apgt_model* model, int index);

bool apgt_same_delays(const apgt_model* a, const apgt_model* b);

/* Makes each known delay that a fit has left where it was as sure as that fit is of it. */
void apgt_model_confirm_delays(apgt_model* known, const apgt_model* fitted);

static inline double apgt_path_delay(const apgt_echo* path, double elapsed)
{
    return path->delay_rate == 0 ? path->delay : fmax(path->delay + elapsed * path->delay_rate, 0);
}

/* Runs every gain and delay to another time. */
void apgt_model_move(apgt_model* model, double time);

/* Without derivatives, a path on a whole sample has one tap. Taps outside the span are left out. */
void apgt_pulse_shape(apgt_pulse* pulse, double delay, double reach, int span, bool derivatives);

/* The signal with the path's gain, for times that count `unit` from `elapsed` after the model's. */
apgt_term apgt_path_term(const apgt_echo* path, apgt_planar signal, double elapsed, double unit);

/* Adds the paths' taps at `time` to `span` values, and their slopes to as many unless NULL. */
void apgt_model_add_taps(const apgt_model* model, double time, int span, apgt_planar values,
                         const apgt_planar* slopes);
