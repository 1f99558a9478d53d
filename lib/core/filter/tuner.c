/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "tuner.h"

#include "config.h"
#include "core/common/numbers.h"
#include "core/threshold/rules.h"

/* In rows. */
enum { SHORTEST_PROBE = 32, NOISE_MEMORY = 128, FIRST_LAG = 128, LONGEST_LAG = 65536 };
/* The lag's logarithm moves this much in one lag, if all of the lead is borne out. */
static const double GAIN = 0.2;
/* It moves this much more for each standard deviation beyond those that chance can give. */
static const double HASTE = 0.05, CHANCE = 4;
/*
 * Near the best lag, 1 dB buys half the work. So up to this share of the lead is let go, and half
 * as much at so many taps, or at such a hop.
 */
static const double THRIFT = 0.9, DEAR_LENGTH = 1024, CHEAP_HOP = 64;
/* Keeps the shadow from straying where the reference has no power. */
static const double LEAK = 0.02;

/* A large error has this many times the noise's power. A false alarm doubles that for a while. */
static const double ALARM_RATIO = 4, ALARM_MEMORY = 65536;
/* After an alarm the lag is the shortest, and grows back by this share of the time. */
static const double RECOVERY = 0.2;
/* It waits while the taps lag by so many deviations, and what it grows back to shrinks by this. */
static const double STILL_LAGGING = 3, YIELD = 0.8;

/* A tap that holds only noise has a worth of 1. The cap lets a path that has gone be forgotten. */
static const float WORTHY = 2, MOST_WORTH = 4;
/* In lags. */
static const double WORTH_MEMORY = 4, NEED_MEMORY = 32;
/* The sparsity is a little above the count of worthy taps, so that a new path can get in. */
static const double SPARE = 2, GROWTH = 1.2, FIRST_SPARSITY = 12;
/* It also grows while the taps left out cause this many times the error of those kept. */
static const double BEARABLE = 1.5;
/* A tap with twice this share of the noise's power is worthy, whatever the reference's colour. */
static const double TELLING = 0.1, LEAST_FLATNESS = 0.05;
/* A reference with less flatness has gaps in its spectrum, and not only a slope as speech has. */
static const double NARROW = 0.1;

void apgt_tuner_init(apgt_tuner* tuner, apgt_pool* pool, const apgt_filter_config* given,
                     apgt_filter_config* config, const apgt_guard* guard)
{
    const apgt_sample_type type = given->type;
    const int length = apgt_length_of(given), depth = apgt_tuning_depth(given);
    *tuner = (apgt_tuner){.given = given,
                          .config = config,
                          .guard = guard,
                          .probe = {.lead = apgt_take_sparse(pool, type, length),
                                    .errors = apgt_take_samples(pool, type, depth),
                                    .predicted = apgt_take_samples(pool, type, depth)},
                          .shadow = apgt_take_samples(pool, type, length),
                          .worth = APGT_TAKE(pool, float, length),
                          .scratch = apgt_take_samples(pool, type, length)};
    apgt_misfit_init(&tuner->misfit, pool, type, length, depth);
}

void apgt_tuner_reset(apgt_tuner* tuner)
{
    const int length = apgt_length_of(tuner->given);
    tuner->lag = fmax(FIRST_LAG, length / 4.0);
    tuner->sparsity = FIRST_SPARSITY;
    tuner->flatness = 1;
    tuner->noise = tuner->lead_power = tuner->needed = 0;
    /* As if an alarm had sounded while the delay line was filling. */
    tuner->alarm = (apgt_tuner_alarm){ALARM_RATIO, INFINITY, 0, length / 2.0};
    memset(tuner->worth, 0, length * sizeof(float));
    apgt_misfit_reset(&tuner->misfit);
}

static double lag_now(const apgt_tuner* tuner)
{
    return fmin(tuner->lag, apgt_shortest_lag(tuner->given) + RECOVERY * tuner->alarm.rows_since);
}

void apgt_tuner_apply(apgt_tuner* tuner, apgt_learner* learner)
{
    if (tuner->given->sparsity == APGT_AUTO)
        tuner->config->sparsity = (int)fmin(tuner->sparsity + 0.5, learner->length);
    apgt_set_pace(tuner->config, tuner->given, lag_now(tuner), tuner->noise, tuner->flatness);
    learner->window.used = tuner->config->window;
}

static void start_probe(apgt_tuner* tuner, const apgt_learner* learner)
{
    const apgt_sample_type type = learner->type;
    const apgt_entries* support = apgt_algorithm_1.support(learner);
    apgt_tuner_probe* probe = &tuner->probe;
    probe->lead.count = 0;
    for (int j = 0; j < support->count; j++)
        apgt_sparse_append(type, &probe->lead, support->indices[j],
                           apgt_sample_at(type, support->values, j) -
                               apgt_sample_at(type, tuner->shadow, support->indices[j]));
    probe->length =
        (int)fmin(fmax(lag_now(tuner) / 2, SHORTEST_PROBE), apgt_tuning_depth(tuner->given));
    probe->filled = probe->usable = 0;
    probe->energy = 0;
}

void apgt_tuner_restart(apgt_tuner* tuner, apgt_learner* learner, bool chose)
{
    const apgt_entries* support = apgt_algorithm_1.support(learner);
    for (int j = 0; chose && j < support->count; j++)
        tuner->worth[support->indices[j]] = MOST_WORTH;
    if (chose)
        tuner->sparsity = fmax(tuner->sparsity, support->count);
    apgt_copy_samples(learner->type, tuner->shadow, learner->taps, learner->length);
    apgt_tuner_apply(tuner, learner);
    start_probe(tuner, learner);
}

/* Mean powers over a probe. */
typedef struct {
    double reference, error, lead;
    double common; /* of the error and the lead's prediction */
    double lags;   /* the probe's length */
    apgt_pace pace;
} findings;

/* If the taps lag, their lead predicts the error. If they follow noise, it does the reverse. */
static void steer_lag(apgt_tuner* tuner, const apgt_learner* learner, const findings* found)
{
    const double share = fmin(found->lags, 1);
    tuner->lead_power += share / 2 * (found->lead - tuner->lead_power);
    const double deviations = found->common * sqrt((double)learner->type * tuner->probe.usable /
                                                   (found->error * found->lead));
    if (lag_now(tuner) < tuner->lag) {
        if (deviations > STILL_LAGGING) {
            tuner->lag = fmax(YIELD * tuner->lag, lag_now(tuner));
            tuner->alarm.rows_since -= tuner->probe.usable;
        }
        /* The alarm was true if the error would have been twice as large without the lead. */
        if (2 * found->common + found->lead > found->error)
            tuner->alarm.ratio = ALARM_RATIO;
        return;
    }
    const double dear =
        learner->length / (learner->length + DEAR_LENGTH) / (1 + tuner->config->hop / CHEAP_HOP);
    const double lagging =
        (found->common - THRIFT * dear * found->lead) / fmax(tuner->lead_power, found->lead / 2);
    const double change = GAIN * share * APGT_CLAMP(lagging, -4, 4) +
                          (lagging > 1 ? HASTE * fmax(deviations - CHANCE, 0) : 0);
    /* It must not run far ahead of what the parameters that are Auto can give. */
    const double lag =
        fmin(fmax(tuner->lag * exp(-change), found->pace.lag / 2), 2 * found->pace.lag);
    tuner->lag = APGT_CLAMP(lag, apgt_shortest_lag(tuner->given), LONGEST_LAG);
}

static void move_shadow(apgt_tuner* tuner, const apgt_learner* learner, const findings* found)
{
    const apgt_sample_type type = learner->type;
    const apgt_tuner_probe* probe = &tuner->probe;
    apgt_entries moved = {probe->lead.count, probe->lead.indices, tuner->scratch};
    apgt_window_project(&learner->window, probe->predicted, probe->length, &moved);
    double pull = 0;
    for (int j = 0; j < moved.count; j++)
        pull += apgt_power(apgt_sample_at(type, moved.values, j));
    const double share = found->lags / (1 + found->lags);
    const float gain =
        (float)fmin(share / (found->reference * probe->length), found->lead * probe->length / pull);
    for (int j = 0; j < moved.count; j++)
        apgt_put_sample(type, moved.values, j,
                        apgt_sample_at(type, tuner->shadow, moved.indices[j]) +
                            gain * apgt_sample_at(type, moved.values, j) +
                            (float)(LEAK * share) * apgt_sample_at(type, probe->lead.values, j));
    apgt_sparse_scatter(type, &moved, tuner->shadow, learner->length);
}

/* The taps that take away more error than their own noise adds. */
static int count_worthy(apgt_tuner* tuner, const apgt_learner* learner, const findings* found,
                        float share)
{
    /* With a coloured reference, a tap's neighbours can do much of its work. */
    const double variance = found->pace.variance;
    const double unit = fmax(fmin(variance / pow(tuner->flatness, 1.5), TELLING), variance);
    const float scale = (float)fmin(found->reference / (tuner->noise * unit), 1e37);
    float *powers = tuner->scratch, *worth = tuner->worth;
    apgt_powers(learner->type, learner->taps, powers, learner->length);
    int count = 0;
    for (int k = 0, length = learner->length; k < length; k++) {
        worth[k] += share * (APGT_MIN(scale * powers[k], MOST_WORTH) - worth[k]);
        count += worth[k] > WORTHY;
    }
    return count;
}

/* What the threshold keeps out raises the noise, and so makes the count of worthy taps too low. */
static bool needs_more(apgt_tuner* tuner, apgt_learner* learner, const findings* found)
{
    const apgt_tuner_probe* probe = &tuner->probe;
    const int kept = tuner->config->sparsity, others = learner->length - kept;
    const apgt_stretch stretch = {probe->errors, probe->length, found->reference, found->error,
                                  tuner->flatness < NARROW};
    return others > 0 && apgt_misfit_exceeds(&tuner->misfit, learner, &stretch, &probe->lead,
                                             fmin(BEARABLE * kept, others) * found->pace.variance);
}

static void steer_sparsity(apgt_tuner* tuner, apgt_learner* learner, const findings* found)
{
    const double share = found->lags / (WORTH_MEMORY + found->lags);
    tuner->needed = needs_more(tuner, learner, found)
                        ? GROWTH * tuner->config->sparsity + 1
                        : tuner->needed / (1 + found->lags / NEED_MEMORY);
    const int count = count_worthy(tuner, learner, found, (float)share);
    const apgt_threshold* rule = &tuner->config->threshold;
    /* SCAD and MC+ cut well below the smallest of the K, which is room enough for a white
     * reference. */
    const bool roomy =
        rule->adaptive && apgt_rule_settle(rule, 1).cut < 0.9 && tuner->flatness > 0.5;
    const double wanted = fmax(roomy ? APGT_MAX(count, 1) : SPARE + GROWTH * count, tuner->needed);
    tuner->sparsity = fmax(wanted, tuner->sparsity + share * (wanted - tuner->sparsity));
}

static void end_probe(apgt_tuner* tuner, apgt_learner* learner)
{
    const apgt_sample_type type = learner->type;
    const apgt_tuner_probe* probe = &tuner->probe;
    const double rows = probe->usable,
                 error = apgt_energy(type, probe->errors, probe->length) / rows;
    if (!(error > 0 && isfinite(error)))
        return;
    /* A geometric mean, which a burst does not raise for long. */
    tuner->noise = tuner->noise > 0
                       ? tuner->noise * pow(error / tuner->noise, rows / (rows + NOISE_MEMORY))
                       : error;
    const double novelty = apgt_guard_novelty(tuner->guard, 1);
    if (!isnan(novelty))
        tuner->flatness = fmax(tuner->flatness + (novelty - tuner->flatness) / 4, LEAST_FLATNESS);

    const apgt_pace pace = apgt_pace_of(tuner->config, tuner->noise);
    apgt_window_predict(&learner->window, &probe->lead, probe->predicted, probe->length);
    const findings found = {
        .reference = probe->energy / (rows * learner->length),
        .error = error,
        .lead = apgt_energy(type, probe->predicted, probe->length) / (double)probe->length,
        .common =
            crealf(apgt_dot_conjugate(type, probe->errors, probe->predicted, probe->length)) / rows,
        .lags = rows / pace.lag,
        .pace = pace};
    if (found.lead > 0 && isfinite(found.lead + found.common)) {
        steer_lag(tuner, learner, &found);
        move_shadow(tuner, learner, &found);
    }
    if (tuner->given->sparsity == APGT_AUTO)
        steer_sparsity(tuner, learner, &found);

    apgt_tuner_alarm* alarm = &tuner->alarm;
    alarm->rows_since += rows;
    alarm->ratio += (ALARM_RATIO - alarm->ratio) * rows / (rows + ALARM_MEMORY);
    alarm->level = (float)fmin(alarm->ratio * tuner->noise, 1e38);
}

void apgt_tuner_revise(apgt_tuner* tuner, apgt_learner* learner)
{
    apgt_tuner_alarm* alarm = &tuner->alarm;
    if (alarm->count < APGT_ALARM_COUNT)
        end_probe(tuner, learner);
    else /* One rise can sound it again until the noise has caught up. */
        *alarm = (apgt_tuner_alarm){.ratio = alarm->ratio *
                                             (alarm->rows_since > 2 * NOISE_MEMORY ? 2 : 1),
                                    .level = INFINITY};
    apgt_tuner_apply(tuner, learner);
    start_probe(tuner, learner);
}
