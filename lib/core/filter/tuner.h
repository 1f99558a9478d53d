/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Sets those parameters of Algorithm 1 that are Auto, and changes nothing else. It chooses a lag
 * and a sparsity, and pace.h turns the lag into the rest. docs/algorithms.md has the method.
 */
#pragma once

#include "guard.h"
#include "misfit.h"
#include "pace.h"

/* A run of rows, over which it is seen whether the lead predicts the error. */
typedef struct {
    int length, filled, usable;
    double energy;             /* of the rows */
    apgt_entries lead;         /* the taps less the shadow, at the start */
    float *errors, *predicted; /* by age at the end */
} apgt_tuner_probe;

/* Listens for a sudden rise in the error. */
typedef struct {
    double ratio; /* of a large error's power to the noise */
    float level;
    int count; /* large errors lately, less the others between them */
    double rows_since;
} apgt_tuner_alarm;

typedef struct {
    const apgt_filter_config* given; /* says which are Auto */
    apgt_filter_config* config;      /* in use */
    const apgt_guard* guard;
    double lag, sparsity;
    double noise, flatness;
    apgt_tuner_probe probe;
    apgt_tuner_alarm alarm;

    /*
     * Taps that learn from the filter's prediction, as the filter learns from the channel. The
     * filter's lead over them is how it would change were it quicker.
     */
    float* shadow;
    double lead_power; /* of the lead's prediction, smoothed */

    float* worth; /* of each tap: its recent power over its variance */
    apgt_support_misfit misfit;
    double needed;  /* the sparsity that the misfit last called for, fading */
    float* scratch; /* a sample for each tap */
} apgt_tuner;

enum { APGT_ALARM_COUNT = 6 };

void apgt_tuner_init(apgt_tuner* tuner, apgt_pool* pool, const apgt_filter_config* given,
                     apgt_filter_config* config, const apgt_guard* guard);
void apgt_tuner_reset(apgt_tuner* tuner);

/* Says that the taps have been replaced. If the user `chose` them, the sparsity makes room. */
void apgt_tuner_restart(apgt_tuner* tuner, apgt_learner* learner, bool chose);

/* Fills in the parameters in use, from those given and from what is known so far. */
void apgt_tuner_apply(apgt_tuner* tuner, apgt_learner* learner);

void apgt_tuner_revise(apgt_tuner* tuner, apgt_learner* learner);

/* Takes each row's error before the update, and its energy, which is 0 if it does not count. */
static inline void apgt_tuner_add(apgt_tuner* tuner, apgt_learner* learner, apgt_scalar error,
                                  double energy)
{
    apgt_tuner_probe* probe = &tuner->probe;
    apgt_tuner_alarm* alarm = &tuner->alarm;
    error = energy > 0 ? error : 0;
    probe->usable += energy > 0;
    probe->energy += energy;
    apgt_put_sample(learner->type, probe->errors, probe->length - ++probe->filled, error);
    alarm->count += apgt_power(error) > alarm->level ? 1 : -(alarm->count > 0);
    if (probe->filled == probe->length || alarm->count == APGT_ALARM_COUNT)
        apgt_tuner_revise(tuner, learner);
}
