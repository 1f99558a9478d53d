/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "dense.h"

#include "kernels/dense.h"

#include <math.h>

/* Updates on every sample predict even an unrelated signal, if it and the reference are narrow. So
 * they count only if less than these shares of what is received are left: without them, or with. */
static const double MOST_LEFT = 0.7, CLEARLY_RELATED = 0.1;
/* The units hold while the reference's power grows by this, and the residual's by its square. */
static const double HEADROOM = 1e4;
/* Samples over which the reference's power is averaged. */
static const double POWER_TIME = 8192;
/* Taps that keep less than this correlation over so many spans outrun updates block by block. */
static const double LEAST_CORRELATION = 0.7;
enum { LEARNING_SPANS = 4 };
/* Blocks over which the powers of the residuals and of what is received are averaged. */
enum { POWER_BLOCKS = 8 };
/* The most of the taps that one block should replace. */
static const double MOST_GAIN = 0.08;
/* Samples over which an offset is averaged. */
static const double OFFSET_TIME = 32768;

static double tap_unit(const apgt_dense* route)
{
    return route->parts.received_unit / route->parts.reference_unit;
}

void apgt_dense_init(apgt_dense* route, apgt_pool* pool, const apgt_history* history)
{
    apgt_partitions* parts = &route->parts;
    apgt_partitions_init(parts, pool, history);
    apgt_tap_kalman_init(&route->kalman, pool, parts);
    for (int f = 0; f < APGT_DENSE_FILTERS; f++)
        apgt_block_filter_init(route->filters + f, pool, parts);
    route->earlier_taps = apgt_planar_take(pool, APGT_COMPLEX, apgt_partitions_length(parts));
    apgt_nlms_init(&route->nlms, pool, parts);
    apgt_carry_init(&route->carry, pool, parts);
    route->correlation = apgt_planar_take(pool, APGT_COMPLEX, apgt_partitions_length(parts));
    float** bins[] = {&route->reference_power, &route->span_power, &route->errors, &route->weights};
    for (size_t i = 0; i < sizeof bins / sizeof *bins; i++)
        *bins[i] = APGT_TAKE(pool, float, 2 * parts->longest);
}

void apgt_dense_free(apgt_dense* route) { apgt_partitions_free(&route->parts); }

int apgt_dense_first_block(const apgt_dense* route)
{
    return APGT_MAX(route->parts.longest / 4, route->parts.shortest);
}

void apgt_dense_start(apgt_dense* route, int64_t position, apgt_planar taps, float complex offset,
                      double reference_power, double residual_power)
{
    apgt_partitions* parts = &route->parts;
    parts->reference_unit = sqrt(reference_power);
    parts->received_unit = sqrt(residual_power);
    route->block_start = position;
    route->age = route->paced = 0;
    route->received_power = residual_power;
    apgt_nlms_reset(&route->nlms);
    route->carry.active = route->outrun = false;
    route->running = route->kalman.tracking_time > 0 ? 1 : APGT_DENSE_FILTERS;
    apgt_partitions_cut(parts, apgt_dense_first_block(route), position);
    for (int f = 0; f < 2 * parts->block; f++)
        route->reference_power[f] = 1;

    apgt_block_filter* first = route->filters;
    first->offset = offset;
    first->offset_weight = parts->history->span;
    first->power = residual_power;
    for (int d = 0; d < parts->history->span; d++)
        apgt_planar_set(first->values, d, apgt_planar_get(taps, d) * (float)(1 / tap_unit(route)));
    apgt_tap_kalman_start(&route->kalman, first->values);
    apgt_partitions_prepare(parts, first);
    for (int f = 1; f < route->running; f++)
        apgt_dense_hand_over(route, APGT_KALMAN, f, residual_power);
}

void apgt_dense_hand_over(apgt_dense* route, apgt_dense_filter from, apgt_dense_filter to,
                          double residual_power)
{
    const apgt_partitions* parts = &route->parts;
    apgt_block_filter *source = route->filters + from, *target = route->filters + to;
    apgt_planar_copy(target->values, source->values, apgt_partitions_length(parts));
    apgt_planar_copy(target->head, source->head, parts->block);
    apgt_planar_copy(target->tail, source->tail, parts->block);
    target->offset = source->offset;
    target->offset_weight = source->offset_weight;
    target->power = route->nlms_powers[to] = source->power;
    if (to == APGT_KALMAN)
        apgt_tap_kalman_jump(&route->kalman, target->values,
                             0.5 * residual_power / (parts->received_unit * parts->received_unit));
}

static bool updates_count(const apgt_dense* route, apgt_dense_filter filter)
{
    return route->outrun || route->filters[filter].power < MOST_LEFT * route->received_power ||
           route->nlms_powers[filter] < CLEARLY_RELATED * route->received_power;
}

void apgt_dense_predict(apgt_dense* route, int64_t from, int count, apgt_outcome* outcomes)
{
    const apgt_history* history = route->parts.history;
    const int at = (int)(from - route->block_start);
    for (int f = 0; f < route->running; f++)
        outcomes[f] = apgt_partitions_predict(&route->parts, route->filters + f, from, at, count);
    if (route->running > 0)
        *outcomes = apgt_carry_apply(&route->carry, history, *outcomes, from, count);
    if (route->running > APGT_NLMS)
        apgt_nlms_run(&route->nlms, route->filters + APGT_NLMS, route->block_start,
                      APGT_MIN(from + count, history->filled));
    for (int f = APGT_NLMS; f < route->running; f++) {
        const apgt_outcome whole = route->nlms.outcomes[f - APGT_NLMS];
        if (updates_count(route, f))
            outcomes[f] = (apgt_outcome){apgt_planar_at(whole.prediction, at),
                                         apgt_planar_at(whole.residual, at)};
    }
}

static double mean_of(const apgt_dense* route, float* bins)
{
    const int size = 2 * route->parts.block;
    return route->parts.history->kernels->moments((apgt_planar){bins, NULL}, size).re /
           (double)size;
}

static void measure_reference(apgt_dense* route)
{
    const apgt_partitions* parts = &route->parts;
    const int size = 2 * parts->block;
    float* restrict now = route->span_power, * restrict mean = route->reference_power;
    const float rate =
        (float)(1 / fmin((double)route->age / parts->block + 2, POWER_TIME / parts->block));
    apgt_partitions_mix_powers(parts, NULL, now);
    for (int f = 0; f < size; f++)
        mean[f] += rate * (now[f] - mean[f]);
}

static void judge_pace(apgt_dense* route)
{
    const int length = apgt_partitions_length(&route->parts);
    const apgt_planar taps[] = {route->earlier_taps, route->filters->values};
    double re[2][APGT_ROW_GROUP] = {{0}}, im[2][APGT_ROW_GROUP] = {{0}};
    const apgt_matrix gram = {re[0], im[0], APGT_ROW_GROUP};
    route->parts.history->kernels->gram(taps, 2, length, gram);
    route->outrun = route->paced > 0 && route->kalman.tracking_time == 0 &&
                    re[0][1] < LEAST_CORRELATION * sqrt(re[0][0] * re[1][1]);
    apgt_planar_copy(taps[0], taps[1], length);
    route->paced = route->age;
}

/* Long blocks are cheaper, and as good while each replaces little of the taps. */
static void choose_block(apgt_dense* route)
{
    apgt_partitions* parts = &route->parts;
    const int old = parts->block;
    const double gain = route->kalman.mean_gain;
    const int longest = route->running > 1 ? apgt_dense_first_block(route) : parts->longest;
    const double lasting = fmin(gain, route->kalman.process_noise / route->kalman.variance);
    const int block = lasting > MOST_GAIN || old > longest ? APGT_MAX(old / 2, parts->shortest)
                      : gain < MOST_GAIN / 3               ? APGT_MIN(2 * old, longest)
                                                           : old;
    if (block == old)
        return;
    apgt_partitions_cut(parts, block, route->block_start);
    apgt_resample_bins(route->reference_power, 2 * old, 2 * block);
    apgt_resample_bins(route->span_power, 2 * old, 2 * block);
    apgt_tap_kalman_rescale(&route->kalman, old, route->filters->values);
}

/* A mean of the residual, in which loud blocks count for less. */
static void follow_offset(apgt_block_filter* filter, apgt_moments left, int length)
{
    const double power = filter->power + (left.energy / length - filter->power) / POWER_BLOCKS;
    if (!(power > 0))
        return;
    filter->offset_weight =
        fmin(filter->offset_weight * power / filter->power + length, OFFSET_TIME);
    filter->power = power;
    filter->offset += CMPLXF(left.re, left.im) / (float)filter->offset_weight;
}

bool apgt_dense_learn(apgt_dense* route)
{
    apgt_partitions* parts = &route->parts;
    const apgt_history* history = parts->history;
    const int length = parts->block;
    const int64_t start = route->block_start;
    const apgt_moments sent =
        history->kernels->moments(apgt_history_at(history, history->reference, start), length);
    if (!(sent.energy < HEADROOM * length * parts->reference_unit * parts->reference_unit))
        return false;
    apgt_partitions_push(parts, start + length);
    measure_reference(route);
    route->nlms.mean_power = mean_of(route, route->reference_power);
    route->loudness = mean_of(route, route->span_power) / (route->nlms.mean_power + 1e-30);
    const double heard = apgt_planar_energy(
        history->kernels, apgt_history_at(history, history->received, start), length);
    route->received_power += (heard / length - route->received_power) / POWER_BLOCKS;
    route->trust = apgt_trust(route->loudness);
    apgt_block block = {.errors = route->errors,
                        .reference_power = route->reference_power,
                        .loudness = route->loudness,
                        .trust = (float)route->trust,
                        .weights = route->weights,
                        .correlation = route->correlation};
    for (int f = 0; f < route->running; f++) {
        apgt_block_filter* filter = route->filters + f;
        block.presence =
            (float)apgt_history_blank(history, filter->outcome.residual, start, length) /
            (float)length;
        const apgt_moments left = history->kernels->moments(filter->outcome.residual, length);
        if (!(left.energy <
              HEADROOM * HEADROOM * length * parts->received_unit * parts->received_unit))
            return false;
        if (f == APGT_KALMAN) {
            apgt_partitions_take_error(parts, filter->outcome.residual, route->errors);
            apgt_tap_kalman_learn(&route->kalman, &block, filter->values);
        } else {
            apgt_nlms_learn(&route->nlms, f - APGT_NLMS, &block, filter->values);
            const double energy = apgt_planar_energy(
                history->kernels, route->nlms.outcomes[f - APGT_NLMS].residual, length);
            route->nlms_powers[f] += (energy / length - route->nlms_powers[f]) / POWER_BLOCKS;
        }
        follow_offset(filter, left, length);
    }
    route->block_start += length;
    route->age += length;
    if (route->age >= route->paced + LEARNING_SPANS * history->span) {
        judge_pace(route);
        choose_block(route);
    }
    for (int f = 0; f < route->running; f++)
        apgt_partitions_prepare(parts, route->filters + f);
    apgt_carry_design(&route->carry, parts, route->span_power,
                      route->outrun ? route->kalman.misadjustment : 0);
    return true;
}

void apgt_dense_taps(const apgt_dense* route, apgt_dense_filter filter, int64_t time,
                     apgt_planar values, apgt_planar slopes)
{
    const float unit = (float)tap_unit(route), block = (float)route->parts.block;
    const float ahead =
        filter == APGT_KALMAN ? (float)(time - route->block_start) - (block - 1) / 2 : 0;
    for (int d = 0; d < route->parts.history->span; d++) {
        const float complex slope = unit / block * apgt_tap_kalman_slope(&route->kalman, d);
        apgt_planar_set(values, d,
                        unit * apgt_planar_get(route->filters[filter].values, d) + ahead * slope);
        apgt_planar_set(slopes, d, slope);
    }
}

double apgt_dense_tap_variance(const apgt_dense* route)
{
    return route->kalman.variance * route->kalman.concentration * tap_unit(route) * tap_unit(route);
}

int apgt_dense_main_delay(const apgt_dense* route)
{
    const apgt_partitions* parts = &route->parts;
    int strongest = 0;
    for (int p = 1; p < parts->count; p++)
        if (route->kalman.partition_shares[p] > route->kalman.partition_shares[strongest])
            strongest = p;
    return APGT_MIN(strongest * parts->block + parts->block / 2, parts->history->span);
}

double apgt_dense_bandwidth(const apgt_dense* route)
{
    const int size = 2 * route->parts.block;
    const apgt_moments power =
        route->parts.history->kernels->moments((apgt_planar){route->reference_power, NULL}, size);
    /* A tone fills up to two bins. */
    return fmax(power.re * (double)power.re / (power.energy + 1e-30) - 2, 0) / size;
}

bool apgt_dense_keeps_up(const apgt_dense* route)
{
    return route->kalman.tracking_time == 0 && route->kalman.misadjustment < 0.5;
}
