/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimator's life cycle, settings and getters. */
#include "state.h"

#include "core/common/error.h"

#include <stdlib.h>

/* Covers the tails of a path between samples 0 and 1, and the lead of GNU Radio's channel model. */
enum { DEFAULT_PRECURSOR = 16 };
enum { POWER_SAMPLES = 4096 };
static const double SHORTEST_TRACKING = 16, LONGEST_TRACKING = 1e9;

apgt_estimator_config apgt_estimator_defaults(apgt_sample_type type, int num_taps)
{
    return (apgt_estimator_config){.type = type,
                                   .num_taps = num_taps,
                                   .precursor = DEFAULT_PRECURSOR,
                                   .distortion_order = 1,
                                   .threshold = apgt_threshold_defaults(APGT_RULE_HARD)};
}

static bool check_order(const apgt_estimator_config* config, apgt_error* error)
{
    const int order = config->distortion_order;
    if (config->type == APGT_REAL && order > 1)
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "distortion_order is %d; with real samples it must be 1", order);
    /* A config that was zeroed and then filled in has 0 here. */
    return (order >= 0 && order <= APGT_ESTIMATOR_MAX_ORDER && (order % 2 || order == 0)) ||
           apgt_fail(error, APGT_INVALID_ARGUMENT,
                     "distortion_order is %d; it must be 1, 3, 5 or 7", order);
}

static bool check(const apgt_estimator_config* config, apgt_error* error)
{
    return apgt_check_type(error, config->type) &&
           apgt_check_int(error, "num_taps", config->num_taps, 1, APGT_ESTIMATOR_MAX_NUM_TAPS) &&
           apgt_check_int(error, "precursor", config->precursor, 0, APGT_ESTIMATOR_MAX_PRECURSOR) &&
           apgt_check_int(error, "max_taps", config->max_taps, 0, APGT_ESTIMATOR_MAX_ACTIVE) &&
           (config->tracking_time == 0 ||
            apgt_check_real(error, "tracking_time, unless it is 0,", config->tracking_time,
                            SHORTEST_TRACKING, LONGEST_TRACKING, "[]")) &&
           check_order(config, error) && apgt_threshold_check(&config->threshold, error) == APGT_OK;
}

apgt_estimator* apgt_estimator_create(const apgt_estimator_config* config, apgt_error* error)
{
    if (!check(config, error))
        return NULL;
    apgt_estimator* estimator = calloc(1, sizeof *estimator);
    if (!estimator) {
        apgt_fail_memory(error);
        return NULL;
    }
    estimator->config = *config;
    apgt_pool* pool = &estimator->pool;
    apgt_history_init(&estimator->history, pool, config->type, apgt_estimator_tap_count(estimator),
                      config->precursor);
    apgt_distortion_init(&estimator->distortion, pool, &estimator->history,
                         config->distortion_order);
    apgt_channel_init(&estimator->channel, pool, &estimator->history);
    apgt_phase_init(&estimator->phase, pool, config->type);
    apgt_held_init(&estimator->held, pool, &estimator->history, APGT_ESTIMATOR_MAX_ACTIVE);
    apgt_echoes_init(&estimator->echoes, pool);
    estimator->output = apgt_planar_take(pool, config->type, APGT_LONGEST_HOP);
    if (pool->failed) {
        apgt_estimator_destroy(estimator);
        apgt_fail_memory(error);
        return NULL;
    }
    apgt_channel_set_tracking_time(&estimator->channel, config->tracking_time);
    apgt_estimator_reset(estimator);
    return estimator;
}

void apgt_estimator_destroy(apgt_estimator* estimator)
{
    if (!estimator)
        return;
    apgt_distortion_free(&estimator->distortion);
    apgt_channel_free(&estimator->channel);
    apgt_echoes_free(&estimator->echoes);
    apgt_pool_free(&estimator->pool);
    free(estimator);
}

/* Starts to learn from nothing, at the chunk that is under way. */
static void restart(apgt_estimator* estimator)
{
    apgt_channel_reset(&estimator->channel, estimator->done / APGT_CHUNK * APGT_CHUNK);
    apgt_phase_reset(&estimator->phase);
    estimator->taps_given = false;
    estimator->mean = estimator->mean_weight = estimator->given_lead = 0;
    apgt_limiter_reset(&estimator->limiter, estimator->config.type);
}

void apgt_estimator_reset(apgt_estimator* estimator)
{
    restart(estimator);
    apgt_estimator_hold_taps(estimator, false);
    apgt_distortion_reset(&estimator->distortion, estimator->done);
    apgt_quality_reset(&estimator->quality, estimator->done);
    apgt_labels_forget(&estimator->labels);
}

apgt_estimator_config apgt_estimator_get_config(const apgt_estimator* estimator)
{
    return estimator->config;
}

apgt_status apgt_estimator_configure(apgt_estimator* estimator, const apgt_estimator_config* config,
                                     apgt_error* error)
{
    const apgt_estimator_config* old = &estimator->config;
    if (!check(config, error) ||
        !apgt_check_int(error, "type", config->type, old->type, old->type) ||
        !apgt_check_int(error, "num_taps", config->num_taps, old->num_taps, old->num_taps) ||
        !apgt_check_int(error, "precursor", config->precursor, old->precursor, old->precursor) ||
        !apgt_check_int(error, "distortion_order", config->distortion_order, old->distortion_order,
                        old->distortion_order))
        return APGT_INVALID_ARGUMENT;
    estimator->config = *config;
    apgt_channel_set_tracking_time(&estimator->channel, config->tracking_time);
    if (config->max_taps > 0 && !estimator->frozen && !estimator->taps_given)
        apgt_estimator_hold_taps(estimator, true);
    return APGT_OK;
}

int apgt_estimator_tap_count(const apgt_estimator* estimator)
{
    return estimator->config.num_taps + estimator->config.precursor;
}

void apgt_estimator_read_taps(const apgt_estimator* estimator, int64_t time)
{
    const apgt_channel* channel = &estimator->channel;
    if (apgt_estimator_holds(estimator))
        apgt_held_taps(&estimator->held, time, channel->values, &channel->slopes);
    else
        apgt_channel_read_taps(channel, time, true);
}

void apgt_estimator_hold_taps(apgt_estimator* estimator, bool moving)
{
    apgt_channel* channel = &estimator->channel;
    const apgt_estimator_config* config = &estimator->config;
    apgt_channel_read_taps(channel, estimator->done, true);
    apgt_held_threshold(&estimator->held, &config->threshold,
                        config->max_taps > 0 ? config->max_taps : APGT_ESTIMATOR_MAX_ACTIVE,
                        channel->values, &channel->slopes);
    apgt_held_set(&estimator->held, estimator->done, channel->values,
                  moving ? &channel->slopes : NULL, apgt_channel_offset(channel));
}

void apgt_estimator_taps(const apgt_estimator* estimator, float* taps)
{
    const apgt_channel* channel = &estimator->channel;
    apgt_estimator_read_taps(estimator, estimator->done);
    if (channel->dense.running && !apgt_estimator_holds(estimator))
        apgt_held_threshold(&estimator->held, &estimator->config.threshold,
                            APGT_ESTIMATOR_MAX_ACTIVE, channel->values, NULL);
    estimator->history.kernels->join(channel->values, 1, taps, estimator->history.span);
}

/* The held taps go on predicting until what is learned from here on does better. */
static void learn_from_held_taps(apgt_estimator* estimator)
{
    restart(estimator);
    estimator->taps_given = true;
}

apgt_status apgt_estimator_set_taps(apgt_estimator* estimator, const float* taps, size_t count,
                                    apgt_error* error)
{
    const apgt_planar values = estimator->channel.values;
    const int span = estimator->history.span;
    if (!apgt_check_samples(error, "taps", estimator->config.type, taps, count, span))
        return APGT_INVALID_ARGUMENT;
    estimator->history.kernels->split(taps, values, span);
    int active = 0;
    for (int d = 0; d < span; d++)
        active += apgt_planar_get(values, d) != 0;
    if (!apgt_check_int(error, "the number of non-zero taps", active, 0, APGT_ESTIMATOR_MAX_ACTIVE))
        return APGT_INVALID_ARGUMENT;
    apgt_held_set(&estimator->held, estimator->done, values, NULL,
                  apgt_estimator_offset(estimator));
    learn_from_held_taps(estimator);
    return APGT_OK;
}

bool apgt_estimator_frozen(const apgt_estimator* estimator) { return estimator->frozen; }

void apgt_estimator_set_frozen(apgt_estimator* estimator, bool frozen)
{
    if (frozen == estimator->frozen)
        return;
    if (!frozen)
        learn_from_held_taps(estimator);
    else if (!estimator->taps_given)
        apgt_estimator_hold_taps(estimator, false);
    estimator->frozen = frozen;
}

uint64_t apgt_estimator_bad_samples(const apgt_estimator* estimator)
{
    return estimator->history.screens[0].skipped + estimator->history.screens[1].skipped;
}

static int active_taps(const apgt_estimator* estimator)
{
    if (apgt_estimator_holds(estimator))
        return estimator->held.count;
    return APGT_MIN(apgt_channel_active_taps(&estimator->channel), estimator->held.capacity);
}

apgt_estimator_status apgt_estimator_get_status(const apgt_estimator* estimator)
{
    const float complex offset = apgt_estimator_offset(estimator);
    apgt_estimator_status status = {.dc_offset = {crealf(offset), cimagf(offset)},
                                    .active_taps = active_taps(estimator)};
    apgt_quality_describe(&estimator->quality, estimator->done, &status);
    return status;
}

apgt_distortion_levels apgt_estimator_distortion(const apgt_estimator* estimator)
{
    const apgt_distortion* found = &estimator->distortion;
    return (apgt_distortion_levels){apgt_decibels(found->image), apgt_decibels(found->distortion)};
}

void apgt_estimator_input_powers(const apgt_estimator* estimator, double powers[2])
{
    const apgt_history* history = &estimator->history;
    const int count = (int)APGT_CLAMP(history->filled, 1, POWER_SAMPLES);
    const apgt_planar inputs[] = {
        apgt_history_at(history, history->reference, history->filled - count),
        apgt_history_at(history, history->received, history->filled + history->delay - count)};
    for (int i = 0; i < 2; i++)
        powers[i] = apgt_planar_energy(history->kernels, inputs[i], count) / count;
}

double apgt_estimator_reference_bandwidth(apgt_estimator* estimator)
{
    const apgt_history* history = &estimator->history;
    apgt_planar segments[APGT_SPECTRUM_SEGMENTS];
    int count = 0;
    for (int64_t at = history->filled - APGT_SPECTRUM_SIZE;
         count < APGT_SPECTRUM_SEGMENTS && at >= 0; at -= APGT_SPECTRUM_STRIDE)
        segments[count++] = apgt_history_at(history, history->reference, at);
    return apgt_spectrum_measure(&estimator->channel.refit.samples.spectrum, segments, count);
}
