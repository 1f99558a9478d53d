/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What every adaptive filter shares: its life cycle and its settings. */
#include "core/common/error.h"
#include "state.h"

#include <stdlib.h>

static void free_engine(apgt_engine* old)
{
    apgt_window_release(&old->learner.window);
    apgt_pool_free(&old->pool);
}

static bool make_engine(const apgt_filter* filter, int depth, apgt_engine* made)
{
    const apgt_filter_config* config = &filter->config;
    const int length = apgt_length_of(config);
    *made = (apgt_engine){.learner = {.config = config,
                                      .type = config->type,
                                      .length = length,
                                      .dense = APGT_KERNELS(dense)}};
    made->learner.taps = apgt_take_samples(&made->pool, config->type, length);
    made->weights = APGT_TAKE(&made->pool, double, depth);
    apgt_window_init(&made->learner.window, &made->pool, config->type, length, depth,
                     config->sensing_vectors, filter->basis);
    if (filter->algorithm->create && !made->pool.failed)
        made->learner.state = filter->algorithm->create(&made->learner, &made->pool);
    return !made->pool.failed;
}

void apgt_filter_restart(apgt_filter* filter, bool chose)
{
    apgt_learner* learner = &filter->engine.learner;
    if (filter->algorithm->restart)
        filter->algorithm->restart(learner);
    if (apgt_is_algorithm_1(filter)) {
        apgt_tuner_restart(&filter->tuner, learner, chose);
        apgt_monitor_restart(&filter->monitor, learner, chose);
    }
}

/* NULL stands for zeros. */
static void load_taps(apgt_filter* filter, const float* taps)
{
    apgt_learner* learner = &filter->engine.learner;
    if (!taps)
        apgt_clear_samples(learner->type, learner->taps, learner->length);
    else if (filter->basis)
        apgt_basis_analyse(filter->basis, taps, learner->taps);
    else
        apgt_copy_samples(learner->type, learner->taps, taps, learner->length);
    apgt_guard_adopt(&filter->guard, learner);
    apgt_filter_restart(filter, true);
}

/* Scales the largest weight to 1, so that weights of any size fit a float. */
static void store_weights(apgt_filter* filter, const double* weights, size_t count)
{
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = fmax(largest, weights[i]);
    for (size_t i = 0; i < count; i++)
        filter->engine.weights[i] = weights[i] / largest;
    filter->given.weights = filter->config.weights = count > 0 ? filter->engine.weights : NULL;
    filter->given.weight_count = filter->config.weight_count = count;
}

static bool allocate(apgt_filter* filter)
{
    apgt_filter_config* config = &filter->config;
    const int moments = apgt_moments_of(config->basis), length = apgt_length_of(config);
    config->basis = apgt_basis_name(moments);
    if (moments != APGT_NO_BASIS) {
        filter->basis = apgt_basis_create(moments, config->type, length);
        if (!filter->basis)
            return false;
    }
    filter->width = (config->sensing_vectors ? config->num_taps : 1) * (int)config->type;
    filter->item = APGT_TAKE(&filter->pool, float, filter->width);
    float* initial_taps = apgt_take_samples(&filter->pool, config->type, config->initial_tap_count);
    filter->waiting = apgt_latest_take(&filter->pool, config->type, config->precursor);
    apgt_guard_init(&filter->guard, &filter->pool, config->type, length);
    if (apgt_is_algorithm_1(filter)) {
        apgt_tuner_init(&filter->tuner, &filter->pool, &filter->given, config, &filter->guard);
        apgt_monitor_init(&filter->monitor, &filter->pool, config->type, length);
    }
    if (filter->pool.failed || !make_engine(filter, apgt_depth_of(config), &filter->engine))
        return false;

    if (config->initial_tap_count > 0)
        apgt_copy_samples(config->type, initial_taps, config->initial_taps, length);
    config->initial_taps = config->initial_tap_count > 0 ? initial_taps : NULL;
    store_weights(filter, config->weights, apgt_is_algorithm_1(filter) ? config->weight_count : 0);
    filter->given = *config;
    return true;
}

apgt_filter* apgt_filter_create(const apgt_filter_config* config, apgt_error* error)
{
    if (!apgt_check_config(config, error))
        return NULL;
    apgt_filter* filter = calloc(1, sizeof *filter);
    if (filter) {
        filter->given = filter->config = *config;
        filter->untuned = apgt_is_untuned(config);
        filter->algorithm = apgt_table_of(config->algorithm);
    }
    if (!filter || !allocate(filter)) {
        apgt_filter_destroy(filter);
        apgt_fail_memory(error);
        return NULL;
    }
    apgt_filter_reset(filter);
    return filter;
}

void apgt_filter_destroy(apgt_filter* filter)
{
    if (!filter)
        return;
    free_engine(&filter->engine);
    apgt_monitor_free(&filter->monitor);
    apgt_basis_destroy(filter->basis);
    apgt_pool_free(&filter->pool);
    free(filter);
}

void apgt_filter_reset(apgt_filter* filter)
{
    apgt_screen_init(&filter->reference_screen, filter->width);
    apgt_screen_init(&filter->received_screen, filter->config.type);
    filter->line_fill = filter->config.sensing_vectors ? filter->config.num_taps : 0;
    apgt_window_clear(&filter->engine.learner.window);
    for (int n = 0; n < filter->config.precursor; n++)
        apgt_latest_push(&filter->waiting, NAN);
    apgt_guard_reset(&filter->guard);
    if (apgt_is_algorithm_1(filter)) {
        apgt_tuner_reset(&filter->tuner);
        apgt_monitor_reset(&filter->monitor);
    }
    load_taps(filter, filter->config.initial_taps);
}

uint64_t apgt_filter_bad_samples(const apgt_filter* filter) { return filter->bad_samples; }

int apgt_filter_tap_count(const apgt_filter* filter) { return filter->engine.learner.length; }

void apgt_filter_coefficients(const apgt_filter* filter, float* coefficients)
{
    apgt_copy_samples(filter->config.type, coefficients, apgt_shown_taps(filter),
                      apgt_filter_tap_count(filter));
}

void apgt_filter_taps(const apgt_filter* filter, float* taps)
{
    apgt_filter_coefficients(filter, taps);
    if (filter->basis)
        apgt_basis_synthesise(filter->basis, taps, taps);
}

apgt_status apgt_filter_set_taps(apgt_filter* filter, const float* taps, size_t count,
                                 apgt_error* error)
{
    if (!apgt_check_taps(&filter->config, "taps", taps, count, error))
        return APGT_INVALID_ARGUMENT;
    load_taps(filter, taps);
    return APGT_OK;
}

bool apgt_filter_frozen(const apgt_filter* filter) { return filter->frozen; }

void apgt_filter_set_frozen(apgt_filter* filter, bool frozen)
{
    apgt_learner* learner = &filter->engine.learner;
    if (frozen && !filter->frozen) {
        /* With one set of taps, the start or end of a hold changes nothing. */
        if (apgt_shown_taps(filter) != learner->taps) {
            apgt_filter_coefficients(filter, learner->taps);
            apgt_filter_restart(filter, false);
        }
        apgt_guard_adopt(&filter->guard, learner);
    }
    if (filter->frozen && !frozen && filter->untuned)
        apgt_tuner_restart(&filter->tuner, learner, false);
    filter->frozen = frozen;
}

const apgt_filter_config* apgt_filter_settings(const apgt_filter* filter)
{
    return &filter->config;
}

static bool resize(apgt_filter* filter, int depth)
{
    apgt_engine made;
    if (!make_engine(filter, depth, &made)) {
        free_engine(&made);
        return false;
    }
    const apgt_learner* old = &filter->engine.learner;
    if (filter->config.weight_count <= (size_t)depth)
        memcpy(made.weights, filter->engine.weights, filter->config.weight_count * sizeof(double));
    apgt_copy_samples(old->type, made.learner.taps, old->taps, old->length);
    apgt_window_inherit(&made.learner.window, &old->window);
    free_engine(&filter->engine);
    filter->engine = made;
    return true;
}

apgt_status apgt_filter_set(apgt_filter* filter, const char* name, double value, apgt_error* error)
{
    apgt_filter_config changed = filter->given;
    if (apgt_filter_config_set(&changed, name, value, error) != APGT_OK)
        return APGT_INVALID_ARGUMENT;
    if (changed.window != filter->given.window) {
        changed.weights = NULL;
        changed.weight_count = 0;
    }
    if (!apgt_check_config(&changed, error))
        return APGT_INVALID_ARGUMENT;
    const bool resized = apgt_depth_of(&changed) != filter->engine.learner.window.depth;
    if (resized && !resize(filter, apgt_depth_of(&changed))) {
        apgt_fail_memory(error);
        return APGT_OUT_OF_MEMORY;
    }
    const bool tuning_changes = apgt_is_untuned(&changed) != filter->untuned;
    changed.weights = changed.weight_count > 0 ? filter->engine.weights : NULL;
    filter->given = filter->config = changed;
    filter->untuned = apgt_is_untuned(&changed);
    if (tuning_changes)
        filter->monitor.offset = (apgt_offset){0};
    if (resized || tuning_changes)
        apgt_filter_restart(filter, true);
    else if (apgt_is_algorithm_1(filter))
        apgt_tuner_apply(&filter->tuner, &filter->engine.learner);
    return APGT_OK;
}

bool apgt_filter_is_auto(const apgt_filter* filter, const char* name)
{
    double value = 0;
    return apgt_filter_config_get(&filter->given, name, &value, NULL) == APGT_OK &&
           value == APGT_AUTO;
}

static bool check_algorithm_1(const apgt_filter* filter, const char* name, apgt_error* error)
{
    return apgt_is_algorithm_1(filter) ||
           apgt_fail(error, APGT_INVALID_ARGUMENT, "%s has no %s", filter->algorithm->name, name);
}

apgt_status apgt_filter_set_threshold(apgt_filter* filter, const apgt_threshold* threshold,
                                      apgt_error* error)
{
    if (!check_algorithm_1(filter, "threshold", error) ||
        apgt_threshold_check(threshold, error) != APGT_OK)
        return APGT_INVALID_ARGUMENT;
    filter->given.threshold = filter->config.threshold = *threshold;
    return APGT_OK;
}

apgt_status apgt_filter_set_weights(apgt_filter* filter, const double* weights, size_t count,
                                    apgt_error* error)
{
    apgt_filter_config changed = filter->given;
    changed.weights = weights;
    changed.weight_count = count;
    if (!check_algorithm_1(filter, "weights", error) || !apgt_check_config(&changed, error))
        return APGT_INVALID_ARGUMENT;
    store_weights(filter, weights, count);
    return APGT_OK;
}
