/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The equalizer's life cycle, and its stream. */
#include "training.h"

#include "core/common/error.h"

#include <math.h>
#include <stdlib.h>

/* The forward filter of two equal paths rings for many times their distance. The window is this
 * many spans, or fewer where that would be a long wait. */
enum { WINDOW_SPANS = 8, FEWEST_SPANS = 4, LONG_WINDOW = 2048 };
/* A hop is about half a span, so that the cost of a symbol hardly grows with the span. */
enum { SHORTEST_HOP = 32 };
/* The symbols that a first fit takes beside those that the span calls for. */
enum { SOUNDING_EXTRA = 64 };
/* A short training may be a midamble. GSM has 26 symbols after 61, and TETRA 11 after 122. */
enum { LONGEST_MIDAMBLE = 64, USUAL_LOOKBACK = 256 };

apgt_equalizer_config apgt_equalizer_defaults(int num_taps, int sps)
{
    return (apgt_equalizer_config){.num_taps = num_taps, .sps = sps, .lookback = -1};
}

static bool check_symbols(apgt_error* error, const char* name, const float* symbols, int count)
{
    if (!symbols)
        return apgt_fail(error, APGT_INVALID_ARGUMENT, "%s is NULL; it must hold %d", name, count);
    return apgt_check_samples(error, name, APGT_COMPLEX, symbols, count, count);
}

static bool check_config(const apgt_equalizer_config* config, apgt_error* error)
{
    return apgt_check_int(error, "sps", config->sps, 1, APGT_EQUALIZER_MAX_SPS) &&
           apgt_check_int(error, "num_taps", config->num_taps, 1,
                          APGT_EQUALIZER_MAX_SPAN * config->sps) &&
           apgt_check_int(error, "the number of constellation points", config->point_count, 2,
                          APGT_EQUALIZER_MAX_POINTS) &&
           apgt_check_int(error, "the length of the training sequence", config->training_length,
                          APGT_EQUALIZER_MIN_TRAINING, APGT_EQUALIZER_MAX_TRAINING) &&
           apgt_check_int(error, "lookback", config->lookback, -1, APGT_EQUALIZER_MAX_LOOKBACK) &&
           check_symbols(error, "points", config->points, config->point_count) &&
           check_symbols(error, "the training sequence", config->training, config->training_length);
}

static void choose_sizes(apgt_link_plan* plan, const apgt_equalizer_config* config)
{
    const int sps = config->sps, paths = (config->num_taps + sps - 1) / sps;
    const int span = paths + 2 * APGT_EQUALIZER_MARGIN;
    const int hop = APGT_MAX(span / (2 * SHORTEST_HOP), 1) * SHORTEST_HOP;
    const int sounding =
        APGT_CLAMP(config->training_length, 2 * paths + SOUNDING_EXTRA, 3 * paths + SOUNDING_EXTRA);
    const int ringing = APGT_CLAMP(LONG_WINDOW, FEWEST_SPANS * span, WINDOW_SPANS * span);
    *plan = (apgt_link_plan){
        .sps = sps,
        .phases = APGT_MIN(sps, 2),
        .span = span,
        .taps = span * APGT_MIN(sps, 2),
        .hop = hop,
        .sounding = sounding,
        /* A training is looked for a hop and a span ahead, and up to two spans beyond that. */
        .window = apgt_fft_good_size(APGT_MAX(ringing, hop + 3 * span + sounding)),
        .lookback = config->lookback >= 0                         ? config->lookback
                    : config->training_length <= LONGEST_MIDAMBLE ? USUAL_LOOKBACK
                                                                  : 0,
        .point_count = config->point_count,
        .training_length = config->training_length};
}

static double power_of(const float* symbols, int count)
{
    double sum = 0;
    for (int n = 0; n < 2 * count; n++)
        sum += (double)symbols[n] * symbols[n];
    return sum / count;
}

static float complex* copy_scaled(apgt_pool* pool, const float* symbols, int count, double scale)
{
    float complex* copy = APGT_TAKE(pool, float complex, count);
    for (int n = 0; copy && n < count; n++)
        copy[n] = CMPLXF(symbols[2 * n] / scale, symbols[2 * n + 1] / scale);
    return copy;
}

static bool take_symbols(apgt_link_plan* plan, apgt_pool* pool, const apgt_equalizer_config* config,
                         apgt_error* error)
{
    const double power = power_of(config->points, config->point_count);
    const int start = APGT_MIN(config->training_length, SOUNDING_EXTRA);
    if (!apgt_check_real(error, "the power of the constellation", power, 1e-24, 1e24, "[]") ||
        !apgt_check_real(error, "the power of the training's start over that of the constellation",
                         power_of(config->training, start) / power, 1e-2, 1e2, "[]"))
        return false;
    plan->scale = sqrt(power);
    plan->points = copy_scaled(pool, config->points, config->point_count, plan->scale);
    plan->training = copy_scaled(pool, config->training, config->training_length, plan->scale);
    if (pool->failed)
        return apgt_fail_memory(error);
    plan->margin = 1;
    for (int i = 0; i < plan->point_count; i++)
        for (int j = 0; j < i; j++)
            if (plan->points[i] != plan->points[j])
                plan->margin =
                    fmin(plan->margin, apgt_power(plan->points[i] - plan->points[j]) / 4);
    return true;
}

static bool build(apgt_equalizer* equalizer, const apgt_equalizer_config* config, apgt_error* error)
{
    apgt_pool* pool = &equalizer->pool;
    apgt_link_plan* plan = &equalizer->plan;
    choose_sizes(plan, config);
    if (!take_symbols(plan, pool, config, error))
        return false;
    apgt_intake_init(&equalizer->intake, pool, plan);
    apgt_marks_init(&equalizer->marks, pool, &equalizer->intake, config->find_training);
    apgt_sounder_init(&equalizer->sounder, pool, plan, &equalizer->intake);
    apgt_link_channel_init(&equalizer->channel, pool, plan);
    apgt_feedback_init(&equalizer->dfe, pool, plan);
    equalizer->beliefs = apgt_beliefs_take(pool, plan, plan->hop + APGT_LONGEST_TRIAL);
    equalizer->designed = APGT_TAKE(pool, float complex, plan->taps);
    equalizer->trial = APGT_TAKE(pool, float complex, 2 * APGT_LONGEST_TRIAL);
    equalizer->outputs = APGT_TAKE(pool, float complex, equalizer->intake.capacity);
    equalizer->earlier = APGT_TAKE(pool, float complex, 2 * plan->lookback);
    equalizer->gaps = APGT_TAKE(pool, bool, plan->hop);
    equalizer->costs = APGT_TAKE(pool, float, equalizer->intake.capacity);
    equalizer->flags = APGT_TAKE(pool, uint8_t, equalizer->intake.capacity);
    equalizer->latency = plan->window + equalizer->intake.delay + plan->lookback;
    equalizer->given = -equalizer->latency;
    return !pool->failed || apgt_fail_memory(error);
}

apgt_equalizer* apgt_equalizer_create(const apgt_equalizer_config* config, apgt_error* error)
{
    if (!check_config(config, error))
        return NULL;
    apgt_equalizer* equalizer = calloc(1, sizeof *equalizer);
    if (!equalizer) {
        apgt_fail_memory(error);
        return NULL;
    }
    if (!build(equalizer, config, error)) {
        apgt_equalizer_destroy(equalizer);
        return NULL;
    }
    apgt_equalizer_reset(equalizer);
    return equalizer;
}

void apgt_equalizer_destroy(apgt_equalizer* equalizer)
{
    if (!equalizer)
        return;
    apgt_sounder_free(&equalizer->sounder);
    apgt_link_channel_free(&equalizer->channel);
    apgt_feedback_free(&equalizer->dfe);
    apgt_pool_free(&equalizer->pool);
    free(equalizer);
}

void apgt_equalizer_reset(apgt_equalizer* equalizer)
{
    equalizer->active = equalizer->regular = false;
    equalizer->training_start = INT32_MIN;
    equalizer->period = 0;
    equalizer->phase_noise = (apgt_phase_noise){0};
    apgt_shape_reset(&equalizer->channel.shape, equalizer->plan.phases);
}

int apgt_equalizer_latency(const apgt_equalizer* equalizer) { return equalizer->latency; }

uint64_t apgt_equalizer_bad_samples(const apgt_equalizer* equalizer)
{
    return equalizer->intake.bad_samples;
}

void apgt_equalizer_mark(apgt_equalizer* equalizer, int sample)
{
    apgt_marks_add(&equalizer->marks, equalizer->given + equalizer->latency,
                   APGT_CLAMP(sample, 0, equalizer->plan.sps - 1));
}

void apgt_equalizer_process(apgt_equalizer* equalizer, const float* samples, float* symbols,
                            uint8_t* flags, size_t count)
{
    const apgt_link_plan* plan = &equalizer->plan;
    const unsigned long mode = apgt_flush_denormals();
    /* A hop runs only when it is due, so that it always sees as far ahead. */
    for (size_t done = 0, run; done < count; done += run) {
        run = APGT_MIN((size_t)APGT_MAX(equalizer->written - plan->lookback - equalizer->given, 1),
                       count - done);
        apgt_intake_push(&equalizer->intake, samples + 2 * plan->sps * done, (int)run);
        while (equalizer->written <= equalizer->given + plan->lookback)
            apgt_equalizer_run_hop(equalizer);
        for (size_t n = done; n < done + run; n++) {
            const int64_t place = equalizer->given++ & (equalizer->intake.capacity - 1);
            symbols[2 * n] = (float)plan->scale * crealf(equalizer->outputs[place]);
            symbols[2 * n + 1] = (float)plan->scale * cimagf(equalizer->outputs[place]);
            if (flags)
                flags[n] = equalizer->flags[place];
        }
    }
    apgt_restore_denormals(mode);
}
