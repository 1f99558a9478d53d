/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "tracker.h"

#include <math.h>

/* A direction with less than this share of its output's energy is the rounding of floats. */
static const double LEAST_EXCITATION = 3e-6;
/* No noise is taken to be further than this under the signal. */
static const double LEAST_NOISE = 1e-12;
/* Observations that the noise is averaged over, and the rise that is taken as a burst of it. */
static const double NOISE_MEMORY = 512, NOISE_BURST = 2;
/* The time over which powers are averaged, at most, and the offset. A slow offset cannot follow,
 * and so cancel, a signal near 0 Hz. */
static const double LONG_TIME = 32768;
/* The power of a gain is averaged over this many radians of fading. Paths that look alike could
 * grow against each other, so none is taken to have more than so many times that of the channel. */
static const double POWER_RADIANS = 6, MOST_POWER = 4;
/* Paths are followed each on its own while an update of one hardly disturbs the others: while the
 * coherence times the share that it replaces is under this. */
static const double SEPARABLE = 0.16;
/* Paths this coherent can hide each other's errors. */
static const double COHERENT = 0.8;
/* Updates between checks that separate paths still are, and that the coherence is averaged over. */
enum { CHECK_INTERVAL = 24 };

void apgt_tracker_init(apgt_tracker* tracker, apgt_pool* pool, apgt_sample_type type,
                       double fastest_rate)
{
    apgt_covariance_init(&tracker->covariance, pool);
    apgt_rates_init(&tracker->rates, type, fastest_rate);
    tracker->gram = apgt_matrix_take(pool, APGT_MOST_PATHS + 1, APGT_MOST_PATHS + 1);
}

static int first_echo(const apgt_tracker* tracker)
{
    return tracker->model.count - apgt_model_echoes(&tracker->model);
}

static void choose_rates(apgt_tracker* tracker)
{
    const int first = first_echo(tracker);
    apgt_fading_choose_rates(tracker->fadings + first, tracker->model.count - first,
                             &tracker->rates);
    for (int k = first; tracker->least_rate > 0 && k < tracker->model.count; k++)
        tracker->fadings[k].rate = fmax(tracker->fadings[k].rate, tracker->least_rate);
}

void apgt_tracker_start(apgt_tracker* tracker, const apgt_model* model, double noise,
                        const apgt_tracker* earlier)
{
    apgt_covariance* covariance = &tracker->covariance;
    tracker->model = *model;
    tracker->noise = noise;
    tracker->noise_weight = noise > 0 ? NOISE_MEMORY / 8 : 0;
    tracker->excitation = tracker->received = tracker->age = 0;
    tracker->updated = earlier ? earlier->updated : model->time;
    tracker->coherence = earlier ? earlier->coherence : 0;
    tracker->correction = 1;
    tracker->updates = earlier ? earlier->updates : 0;
    apgt_covariance_clear(covariance, model->count);
    if (earlier)
        apgt_covariance_inherit(covariance, &earlier->covariance, model);
    for (int k = 0; k < model->count; k++) {
        apgt_echo* path = tracker->model.paths + k;
        if (earlier && path->origin >= 0) {
            tracker->fadings[k] = earlier->fadings[path->origin];
            tracker->assumed_rates[k] = earlier->assumed_rates[path->origin];
            apgt_fading_shift(tracker->fadings + k,
                              path->gain[0] - earlier->model.paths[path->origin].gain[0]);
            *apgt_covariance_variance(covariance, k, 0) += path->variance[0];
        } else {
            path->power = fmax(path->power, apgt_power(path->gain[0]));
            apgt_fading_start(tracker->fadings + k, &tracker->rates, path);
        }
    }
    choose_rates(tracker);
    for (int k = 0; k < model->count; k++) {
        apgt_echo* path = tracker->model.paths + k;
        if (!earlier || path->origin < 0) {
            const bool fades = !apgt_is_offset(path) && tracker->tracking_time == 0;
            tracker->assumed_rates[k] = fades ? tracker->fadings[k].rate : 0;
            apgt_fading_shrink(path, tracker->assumed_rates[k]);
            for (int i = 0; i < APGT_STATES; i++)
                *apgt_covariance_variance(covariance, k, i) = path->variance[i];
        }
        path->origin = k;
    }
}

bool apgt_tracker_needs_gram(const apgt_tracker* tracker)
{
    return !tracker->covariance.separate || tracker->updates % CHECK_INTERVAL == 0;
}

void apgt_tracker_coast(apgt_tracker* tracker, double time)
{
    apgt_model* model = &tracker->model;
    const double step = time - model->time, fixed = tracker->tracking_time;
    double keep[APGT_MOST_PATHS], added[APGT_MOST_PATHS][APGT_PAIRS];
    for (int k = 0; k < model->count; k++) {
        apgt_echo* path = model->paths + k;
        memset(added[k], 0, sizeof added[k]);
        if (apgt_is_offset(path)) {
            const double memory = APGT_MAX(LONG_TIME, fixed);
            keep[k] = 0;
            added[k][APGT_VV] = tracker->noise * step / (memory * memory);
        } else {
            /* A filter with a time constant T has the process noise of its readings over T^6. */
            const double rate = fixed > 0 ? 1 / fixed : tracker->fadings[k].rate;
            const double power =
                fixed > 0
                    ? fmin(tracker->noise * rate / (tracker->excitation + 1e-100), path->power)
                    : path->power;
            keep[k] = 1 / (1 + APGT_DAMPING * rate * step);
            APGT_ADD_PROCESS_NOISE(added[k], step,
                                   power * rate * rate * rate * rate * rate * keep[k] * keep[k]);
        }
        APGT_RUN_STATE(path->gain, step, keep[k]);
        path->delay = apgt_path_delay(path, step);
    }
    model->time = time;
    apgt_covariance_predict(&tracker->covariance, step, keep, added);
}

void apgt_tracker_loosen(apgt_tracker* tracker, double share)
{
    for (int k = first_echo(tracker); k < tracker->model.count; k++)
        for (int i = 0; i < APGT_STATES; i++)
            *apgt_covariance_variance(&tracker->covariance, k, i) +=
                share * tracker->model.paths[k].power * pow(tracker->fadings[k].rate, 2 * i);
}

/* What a block says of each path, were the others right. */
typedef struct {
    double energy;             /* of its output */
    double complex innovation; /* the error of its gain */
    double variance;           /* of its gain, before the block */
    double doubt; /* the variance that the errors of all the gains give the innovation */
} view;

/*
 * Replaces the Gram matrix with its Cholesky factor, whose rows are measurements with independent
 * noise. The rows of directions that the block does not excite get a diagonal of 0. The last entry
 * becomes the energy that no gains could explain. Returns the block's coherence.
 */
static double factorise(const apgt_tracker* tracker, apgt_matrix gram, const view* views)
{
    const int count = tracker->model.count;
    double coherence = 0;
    for (int i = 0; i < count; i++) {
        const apgt_matrix row = apgt_matrix_row(gram, i);
        const double explained = views[i].energy > 0 ? 1 - row.re[i] / views[i].energy : 0;
        coherence = APGT_MAX(coherence, explained);
        if (!(row.re[i] > LEAST_EXCITATION * views[i].energy)) {
            row.re[i] = 0;
            continue;
        }
        const double scale = 1 / sqrt(row.re[i]);
        for (int j = 0; j <= count; j++) {
            row.re[j] = j < i ? 0 : scale * row.re[j];
            row.im[j] = j <= i ? 0 : scale * row.im[j];
        }
        tracker->covariance.kernels->downdate(gram, i + 1, count + 1, row, 1);
    }
    return APGT_MIN(coherence, 1);
}

/* The noise of this block: the running mean, or its own where that is much more. */
static double estimate_noise(apgt_tracker* tracker, const apgt_statistics* block,
                             double unexplained)
{
    const int freedom = block->observations - tracker->model.count;
    const double least = LEAST_NOISE * block->received / (block->observations + 1) + 1e-100;
    if (4 * freedom < APGT_MAX(block->observations, 1))
        return APGT_MAX(tracker->noise, least);
    const double own = APGT_MAX(unexplained / freedom, least), before = tracker->noise;
    tracker->noise_weight =
        APGT_MIN(tracker->noise_weight + freedom, APGT_MAX(NOISE_MEMORY, freedom));
    /* After a burst the mean comes down as fast as it went up. */
    if (own * 4 * NOISE_BURST < before && freedom >= APGT_CHUNK / 2)
        tracker->noise_weight = 2 * freedom;
    tracker->noise += (own - before) * freedom / tracker->noise_weight;
    return own > NOISE_BURST * before ? own : tracker->noise;
}

/* The projection onto the block's data. Returns the share of the estimate that it replaces. */
static double correct(apgt_tracker* tracker, apgt_matrix factor, view* views, int count,
                      double noise, bool separately)
{
    apgt_covariance* covariance = &tracker->covariance;
    for (int k = 0; k < count; k++) {
        views[k].doubt = views[k].variance = *apgt_covariance_variance(covariance, k, 0);
        if (!separately && views[k].energy > 0)
            views[k].doubt = apgt_covariance_along(covariance, apgt_matrix_row(tracker->gram, k)) /
                             (views[k].energy * views[k].energy);
    }
    double taken = 1e-100, squares = 0;
    for (int k = 0; k < count; k++) {
        const apgt_matrix row = apgt_matrix_row(factor, k);
        if (row.re[k] == 0)
            continue;
        const double share =
            separately ? apgt_covariance_measure_state(covariance, k, 0, views[k].innovation,
                                                       noise / views[k].energy)
                       : apgt_covariance_measure(covariance, row, k, count,
                                                 apgt_matrix_get(row, 0, count), noise);
        taken += share;
        squares += share * share;
    }
    return squares / taken;
}

/* A path that has proved slower than was assumed has less slope and curvature than it might. */
static void expect_less_motion(apgt_tracker* tracker, int k)
{
    const double rate = tracker->fadings[k].rate, assumed = tracker->assumed_rates[k];
    if (2 * rate > assumed) {
        tracker->assumed_rates[k] = APGT_MAX(rate, assumed);
        return;
    }
    const apgt_echo* path = tracker->model.paths + k;
    for (int i = 1; i < APGT_STATES; i++)
        apgt_covariance_measure_state(&tracker->covariance, k, i, -path->gain[i],
                                      path->power / (pow(rate, -2 * i) - pow(assumed, -2 * i)));
    tracker->assumed_rates[k] = rate;
}

static void follow_fading(apgt_tracker* tracker, int k, const view* seen, double noise,
                          double elapsed)
{
    apgt_echo* path = tracker->model.paths + k;
    const double now = apgt_power(path->gain[0]);
    const double turned =
        elapsed * APGT_MAX(tracker->fadings[k].rate / POWER_RADIANS, 1 / LONG_TIME);
    const double power = path->power + (now - path->power) * turned / (1 + turned);
    const double most = MOST_POWER * tracker->received / (tracker->excitation + 1e-100);
    path->power = APGT_MIN(APGT_MAX(power, now / 3), most + 1e-100);

    /* The damping holds a steady slope back, and the corrections make up for that. */
    const double complex change = apgt_matrix_get(tracker->covariance.change, 0, k);
    path->slip +=
        (cimag(change * conj(path->gain[0])) / (elapsed * fmax(path->power, now) + 1e-100) -
         path->slip) *
        turned / (1 + turned);

    const double complex gain = path->gain[0] + seen->innovation;
    const apgt_reading reading = {
        elapsed, path->power, creal(gain), cimag(gain), noise / (seen->energy + 1e-100), 0};
    const double clarity = 2 * seen->doubt / (seen->variance + 1e-300);
    apgt_fading_update(tracker->fadings + k, &tracker->rates, reading, seen->doubt,
                       clarity < 1 ? clarity * clarity : 1);
    expect_less_motion(tracker, k);
}

void apgt_tracker_update(apgt_tracker* tracker, apgt_statistics* block)
{
    apgt_model* model = &tracker->model;
    apgt_covariance* covariance = &tracker->covariance;
    const apgt_matrix gram = block->gram;
    const int count = model->count, first = first_echo(tracker);
    const double elapsed = block->time - tracker->updated;

    view views[APGT_MOST_PATHS];
    double excitation = 0, unexplained = *apgt_matrix_diagonal(gram, count);
    for (int k = 0; k < count; k++) {
        views[k].energy = *apgt_matrix_diagonal(gram, k);
        views[k].innovation = apgt_matrix_get(gram, k, count) * (1 / (views[k].energy + 1e-100));
        unexplained -= views[k].energy * apgt_power(views[k].innovation);
        excitation += k < first ? 0 : views[k].energy;
    }
    tracker->age += elapsed;
    const double memory = elapsed + APGT_MAX(LONG_TIME, tracker->tracking_time);
    const double weight = 1 / APGT_MIN(tracker->age, memory);
    tracker->excitation +=
        weight * (excitation / APGT_MAX(count - first, 1) - elapsed * tracker->excitation);
    tracker->received += weight * (block->received - elapsed * tracker->received);

    bool separately = true;
    if (block->whole) {
        apgt_matrix_copy(&tracker->gram, gram, count);
        apgt_matrix_mirror(tracker->gram, count);
        const double coherence = factorise(tracker, gram, views);
        unexplained = *apgt_matrix_diagonal(gram, count);
        tracker->coherence +=
            (coherence - tracker->coherence) / APGT_MIN(tracker->updates + 1, CHECK_INTERVAL);
        separately =
            APGT_MAX(coherence * 0.7, tracker->coherence) * APGT_MAX(tracker->correction, 0.35) <
                SEPARABLE &&
            (excitation > 0 || count == first);
    }
    if (separately)
        apgt_covariance_separate(covariance);
    const double noise = estimate_noise(tracker, block, unexplained);
    if (model->time != block->time)
        apgt_tracker_coast(tracker, block->time);
    apgt_matrix_clear(&covariance->change, 1, APGT_STATES * count);
    tracker->updated = block->time;
    tracker->correction = correct(tracker, gram, views, count, noise, separately);

    for (int k = first; k < count; k++)
        follow_fading(tracker, k, views + k, noise, elapsed);
    if (tracker->updates++ % 3 == 0)
        choose_rates(tracker);
    for (int k = 0; k < count; k++)
        for (int i = 0; i < APGT_STATES; i++) {
            model->paths[k].gain[i] += apgt_matrix_get(covariance->change, 0, i * count + k);
            model->paths[k].variance[i] = APGT_MAX(*apgt_covariance_variance(covariance, k, i), 0);
        }
}

bool apgt_tracker_in_doubt(const apgt_tracker* tracker)
{
    const apgt_model* model = &tracker->model;
    bool doubt = tracker->coherence > COHERENT;
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++)
        doubt |= !apgt_is_offset(path) && !apgt_is_resolved(path);
    return doubt;
}

double apgt_tracker_rate(const apgt_tracker* tracker)
{
    double total = 0, sum = 0;
    for (int k = first_echo(tracker); k < tracker->model.count; k++) {
        total += tracker->model.paths[k].power;
        sum += tracker->model.paths[k].power * tracker->fadings[k].rate;
    }
    return total > 0 ? sum / total : 0;
}

bool apgt_tracker_keeps_up(const apgt_tracker* tracker)
{
    const double rate = apgt_tracker_rate(tracker);
    const double fastest = tracker->tracking_time > 0
                               ? APGT_DAMPING / tracker->tracking_time
                               : APGT_DAMPING * tracker->rates.rates[APGT_BANK_SIZE - 1];
    return rate > 0 && rate < fastest;
}
