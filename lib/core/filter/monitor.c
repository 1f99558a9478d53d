/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "state.h"

#include <float.h>

/* Samples between verdicts on the lock, and the time constant of the inputs' powers. */
enum { VERDICT = 256, POWER_MEMORY = 4096 };
/* In chunks: the offset's longest memory, and that of the test for a step in it. */
static const float OFFSET_MEMORY = 512, DRIFT_MEMORY = 16;
/* Noise takes the drift's power to this many times its mean about once in 10,000 tries. */
static const float CLEAR_DRIFT = 16;
/* Taps that have never locked are dropped when the reference's power rises this much in so many
 * chunks. */
static const float RISE = 10, RISE_MEMORY = 64;
/* Doppler is read over this many lags of the taps, which brings its noise to about a tenth. */
static const double BASELINE = 4;

void apgt_monitor_init(apgt_monitor* monitor, apgt_pool* pool, apgt_sample_type type, int length)
{
    monitor->trend = apgt_take_samples(pool, type, length);
    for (int i = 0; i <= APGT_SPECTRUM_SEGMENTS; i++)
        monitor->segments[i] = apgt_planar_take(pool, type, APGT_SPECTRUM_SIZE);
    apgt_spectrum_init(&monitor->spectrum, pool);
    apgt_echoes_init(&monitor->echoes, pool);
    monitor->samples = apgt_take_samples(pool, type, length);
    monitor->values = apgt_planar_take(pool, type, length);
    monitor->slopes = apgt_planar_take(pool, type, length);
}

void apgt_monitor_free(apgt_monitor* monitor)
{
    apgt_spectrum_free(&monitor->spectrum);
    apgt_echoes_free(&monitor->echoes);
}

void apgt_monitor_reset(apgt_monitor* monitor)
{
    monitor->chunk = (apgt_chunk_sums){0};
    monitor->offset = (apgt_offset){0};
    apgt_limiter_reset(&monitor->limiter, monitor->values.im ? APGT_COMPLEX : APGT_REAL);
    monitor->allowance = monitor->excess = 0;
    apgt_quality_reset(&monitor->quality, monitor->now);
    monitor->powers[0] = monitor->powers[1] = monitor->powers[2] = monitor->weight = 0;
    monitor->clock = 0;
    monitor->first_level = 0;
    monitor->lagged = monitor->last_error = 0;
    monitor->segment_count = monitor->main_tap = 0;
    apgt_labels_forget(&monitor->labels);
}

void apgt_monitor_restart(apgt_monitor* monitor, const apgt_learner* learner, bool chose)
{
    if (chose && apgt_energy(learner->type, learner->taps, learner->length) > 0)
        monitor->first_level = INFINITY;
    apgt_copy_samples(learner->type, monitor->trend, learner->taps, learner->length);
    monitor->trend_age = 0;
    monitor->trend_time = monitor->trend_due = monitor->now;
}

/* A mean of the error that grows longer with time, and starts again at a step. */
static void follow_offset(apgt_offset* offset, apgt_scalar error)
{
    offset->drift += (error - offset->drift) / DRIFT_MEMORY;
    offset->spread +=
        ((float)apgt_power(error) - offset->spread) / APGT_MIN(offset->age + 1, 4 * DRIFT_MEMORY);
    if (apgt_power(offset->drift) * 2 * DRIFT_MEMORY > CLEAR_DRIFT * offset->spread)
        offset->age = APGT_MIN(offset->age, DRIFT_MEMORY);
    offset->age = APGT_MIN(offset->age + 1, OFFSET_MEMORY);
    offset->mean += error / offset->age;
    offset->value = (apgt_scalar)offset->mean;
}

double apgt_monitor_noise(const apgt_monitor* monitor)
{
    const apgt_energies* link = monitor->quality.link;
    return (link[0].residual + link[1].residual) / fmax(link[0].samples + link[1].samples, 1);
}

double apgt_monitor_colour(const apgt_monitor* monitor)
{
    const double alike = apgt_power(monitor->lagged / fmax(monitor->powers[2], DBL_MIN));
    return alike < 0.6 ? (1 + alike) / (1 - alike) : 4;
}

apgt_pace apgt_monitor_pace(const apgt_filter* filter)
{
    return apgt_pace_of(&filter->config, apgt_monitor_noise(&filter->monitor));
}

static void follow_taps(apgt_filter* filter)
{
    apgt_monitor* monitor = &filter->monitor;
    const apgt_learner* learner = &filter->engine.learner;
    const double lag = apgt_monitor_pace(filter).lag;
    const double elapsed = (double)(monitor->now - monitor->trend_time);
    const float share = (float)(elapsed / (BASELINE * lag + elapsed));
    const float* taps = apgt_shown_taps(filter);
    for (int i = 0, floats = learner->length * (int)learner->type; i < floats; i++)
        monitor->trend[i] += share * (taps[i] - monitor->trend[i]);
    monitor->trend_age = (1 - share) * (monitor->trend_age + elapsed);
    monitor->trend_time = monitor->now;
    monitor->trend_due =
        monitor->now + (uint64_t)APGT_CLAMP(lag, VERDICT / 2.0, APGT_MAX(learner->length, 1024));

    const apgt_entries* support = filter->algorithm->support(learner);
    double most = 0;
    for (int j = 0; j < support->count; j++) {
        const double power = apgt_power(apgt_sample_at(learner->type, support->values, j));
        monitor->main_tap = power > most ? support->indices[j] : monitor->main_tap;
        most = fmax(most, power);
    }
    monitor->has_taps = most > 0;
}

static void keep_segment(apgt_monitor* monitor)
{
    const apgt_planar filled = monitor->segments[APGT_SPECTRUM_SEGMENTS];
    if (!(apgt_planar_energy(APGT_KERNELS(planar), filled, APGT_SPECTRUM_SIZE) > 0))
        return;
    memmove(monitor->segments + 1, monitor->segments, APGT_SPECTRUM_SEGMENTS * sizeof filled);
    monitor->segments[0] = filled;
    monitor->segment_count += monitor->segment_count < APGT_SPECTRUM_SEGMENTS;
}

/* Whether the reference has risen far since the taps began, and they have never been of use. */
static bool outgrows_start(apgt_monitor* monitor, float level)
{
    if (monitor->quality.locked)
        monitor->first_level = INFINITY;
    if (level <= RISE * monitor->first_level) {
        monitor->first_level += fmaxf(level - monitor->first_level, 0) / RISE_MEMORY;
        return false;
    }
    const bool begun = monitor->first_level > 0;
    monitor->first_level = level;
    return begun;
}

bool apgt_monitor_end_chunk(apgt_filter* filter)
{
    apgt_monitor* monitor = &filter->monitor;
    apgt_chunk_sums* chunk = &monitor->chunk;
    const float raw = chunk->residual;
    if (filter->untuned) {
        float allowances[2];
        apgt_limiter_run(&monitor->limiter, &chunk->received, &chunk->residual, allowances, 1);
        monitor->allowance = allowances[1];
    }
    if (apgt_follows_offset(filter) && chunk->received > 0)
        follow_offset(&monitor->offset, chunk->error / (float)chunk->good);
    const bool stuck = chunk->good == 0;
    apgt_quality_add(&monitor->quality,
                     &(apgt_chunk_energies){&chunk->received, &chunk->varying, &chunk->residual,
                                            &chunk->sent, &stuck, 1});
    const double kept = 1 - (double)APGT_CHUNK / POWER_MEMORY;
    monitor->powers[0] = kept * monitor->powers[0] + chunk->reference;
    monitor->powers[1] = kept * monitor->powers[1] + chunk->received;
    monitor->powers[2] = kept * monitor->powers[2] + raw;
    monitor->lagged = kept * monitor->lagged + chunk->lagged;
    monitor->weight = kept * monitor->weight + APGT_CHUNK;
    const bool outgrown =
        filter->untuned && !filter->frozen && outgrows_start(monitor, chunk->reference);
    *chunk = (apgt_chunk_sums){0};

    if (monitor->now >= monitor->trend_due)
        follow_taps(filter);
    if (monitor->clock % VERDICT == 0)
        apgt_quality_judge_lock(&monitor->quality, monitor->has_taps, apgt_monitor_colour(monitor),
                                monitor->now);
    /* The band that matters is the one in which the taps were learned. */
    if (monitor->clock == APGT_SPECTRUM_SIZE && !apgt_guard_is_holding(&filter->guard))
        keep_segment(monitor);
    monitor->clock %= APGT_SPECTRUM_STRIDE;
    return outgrown;
}
