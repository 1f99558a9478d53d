/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "layout.h"

#include "profiles.h"

#include "core/common/error.h"
#include "core/common/numbers.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Keeps the square of any sum of gains within a float. */
static const double LIMIT_DB = 200;
/* In cycles per sample. The tails of a Gaussian spectrum then stay within the band. */
static const double FASTEST_DOPPLER = 0.1;
/* In samples. Seconds times a sample rate is seldom a whole number exactly. */
static const double WHOLE_TOLERANCE = 1e-6;

static bool check_settings(const apgt_simulator_config* config, apgt_error* error)
{
    if (config->profile && config->num_paths > 0)
        return apgt_fail(error, APGT_INVALID_ARGUMENT, "give either paths or a profile, not both");
    if (!config->profile && (!config->paths || config->num_paths - 1 >= APGT_SIMULATOR_MAX_PATHS))
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "there are %zu path delays; there must be from 1 to %d",
                         config->paths ? config->num_paths : 0, APGT_SIMULATOR_MAX_PATHS);
    return apgt_check_type(error, config->type) &&
           apgt_check_real(error, "sample_rate", config->sample_rate, 0, INFINITY, "()") &&
           apgt_check_real(error, "delay_spread", config->delay_spread, 0, INFINITY, "()") &&
           (config->snr_db == INFINITY ||
            apgt_check_real(error, "snr_db", config->snr_db, -LIMIT_DB, INFINITY, "[)"));
}

static bool check_paths(const apgt_simulator_path* paths, size_t count, double sample_rate,
                        apgt_error* error)
{
    for (size_t i = 0; i < count; i++) {
        char delay[40], power[40], k_factor[40];
        snprintf(delay, sizeof delay, "delays[%zu]", i);
        snprintf(power, sizeof power, "powers_db[%zu]", i);
        snprintf(k_factor, sizeof k_factor, "k_factors[%zu]", i);
        if (!apgt_check_real(error, delay, paths[i].delay, 0,
                             APGT_SIMULATOR_MAX_DELAY / sample_rate, "[]") ||
            !apgt_check_real(error, power, paths[i].power_db, -LIMIT_DB, LIMIT_DB, "[]") ||
            (paths[i].k_factor != INFINITY &&
             !apgt_check_real(error, k_factor, paths[i].k_factor, 0, INFINITY, "[)")))
            return false;
    }
    return true;
}

static bool check_motions(const apgt_simulator_config* config, apgt_error* error)
{
    for (size_t i = 0; config->motions && i < config->num_paths; i++)
        if (!apgt_check_real(error, "a path's width", config->motions[i].width, 0, 1, "[]") ||
            !apgt_check_real(error, "a path's shift", config->motions[i].shift, -1, 1, "[]"))
            return false;
    return true;
}

static apgt_placed_path make_echo(const apgt_simulator_path* path,
                                  const apgt_simulator_config* config)
{
    const double delay = path->delay * config->sample_rate;
    apgt_placed_path echo = {
        .delay = round(delay), .first = (int)round(delay), .width = 1, .shape = {1}};
    if (fabs(delay - echo.delay) > WHOLE_TOLERANCE) {
        echo.delay = delay;
        echo.first = (int)ceil(delay) - APGT_SINC_TAPS / 2;
        echo.width = APGT_SINC_TAPS;
        for (int k = 0; k < APGT_SINC_TAPS; k++) {
            const double x = APGT_PI * (echo.first + k - delay);
            echo.shape[k] = (float)(sin(x) / x * pow(cos(x / APGT_SINC_TAPS), 2));
        }
    }
    const double power = pow(10, path->power_db / 10), share = 1 / (1 + path->k_factor);
    echo.steady = sqrt(power * (1 - share));
    /* A real channel takes the fader's real part, which has half of its power. */
    echo.fading = sqrt(power * share * (config->type == APGT_REAL ? 2 : 1));
    return echo;
}

static int by_delay(const void* left, const void* right)
{
    const apgt_placed_path *a = left, *b = right;
    if (a->delay != b->delay)
        return a->delay < b->delay ? -1 : 1;
    return a->index < b->index ? -1 : 1;
}

static void place_echoes(apgt_layout* layout, const apgt_simulator_path* paths)
{
    const apgt_simulator_config* config = &layout->settings;
    double power = 0;
    for (size_t i = 0; i < layout->count; i++) {
        layout->echoes[i] = make_echo(&paths[i], config);
        layout->echoes[i].index = i;
        layout->added_delay = APGT_MAX(layout->added_delay, -layout->echoes[i].first);
        power += pow(10, paths[i].power_db / 10);
    }
    for (apgt_placed_path* echo = layout->echoes; echo < layout->echoes + layout->count; echo++) {
        echo->delay += layout->added_delay;
        echo->first += layout->added_delay;
        layout->span = APGT_MAX(layout->span, echo->first + echo->width);
    }
    qsort(layout->echoes, layout->count, sizeof *layout->echoes, by_delay);
    layout->noise_deviation = (float)sqrt(power * pow(10, -config->snr_db / 10) / config->type);
}

apgt_status apgt_layout_init(apgt_layout* layout, const apgt_simulator_config* config,
                             apgt_pool* pool, apgt_error* error)
{
    if (!check_settings(config, error))
        return APGT_INVALID_ARGUMENT;
    *layout = (apgt_layout){.settings = *config, .count = config->num_paths};
    apgt_simulator_config* settings = &layout->settings;

    apgt_simulator_path standard[APGT_PROFILE_MAX_PATHS];
    const apgt_simulator_path* paths = config->paths;
    double own_doppler = 0;
    if (config->profile) {
        const apgt_standard_profile* profile = apgt_profile_find(config->profile, error);
        if (!profile)
            return APGT_INVALID_ARGUMENT;
        settings->profile = profile->name;
        layout->count = apgt_profile_paths(profile, config->delay_spread, standard);
        paths = standard;
        own_doppler = profile->doppler_spread;
    }
    layout->gaussian = own_doppler > 0;
    if (isnan(settings->doppler))
        settings->doppler = own_doppler;
    if (!apgt_check_real(error, "doppler", settings->doppler, 0,
                         FASTEST_DOPPLER * config->sample_rate, "[]") ||
        !check_paths(paths, layout->count, config->sample_rate, error) ||
        !check_motions(config, error))
        return APGT_INVALID_ARGUMENT;

    apgt_simulator_path* copy = APGT_TAKE(pool, apgt_simulator_path, layout->count);
    apgt_simulator_motion* motions = APGT_TAKE(pool, apgt_simulator_motion, layout->count);
    layout->echoes = APGT_TAKE(pool, apgt_placed_path, layout->count);
    if (pool->failed) {
        apgt_fail_memory(error);
        return APGT_OUT_OF_MEMORY;
    }
    memcpy(copy, paths, layout->count * sizeof *copy);
    settings->paths = config->profile ? NULL : copy;
    settings->motions = config->motions && !config->profile
                            ? memcpy(motions, config->motions, layout->count * sizeof *motions)
                            : NULL;
    place_echoes(layout, copy);
    return APGT_OK;
}
