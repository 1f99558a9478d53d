/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "dense.h"

#include <math.h>

/* The units hold while the powers of the reference and the residual stay within this of them. */
static const double HEADROOM = 1e6;
/* The most of the taps that one hop should replace: for good, and while they converge. */
static const double MOST_GAIN = 0.1, MOST_FIRST_GAIN = 0.25;
/* Beyond this a hop would save nothing. */
enum { LONGEST_DENSE_HOP = 8192 };
/* Steps cost in proportion to the block, and the update after each block the other way. */
enum { STEPPING_HOP = 64 };
/* The share of what is received that is first taken for noise. */
static const double FIRST_NOISE = 0.03;
/* A tap stands out with this many times the mean power of so many to its side. */
static const double OUTSTANDING = 16;
enum { NEIGHBOURS = 48 };
/* The memories that it takes for the taps to show. */
static const double SETTLED = 3;
/* The hops before the first review of the groups and modes, and the samples between reviews. */
enum { FIRST_REVIEW = 8, SHORTEST_REVIEW_REST = 4096, LONGEST_REVIEW_REST = 1 << 17 };

static double tap_unit(const apgt_dense* dense)
{
    return dense->parts.received_unit / dense->parts.reference_unit;
}

void apgt_dense_init(apgt_dense* dense, apgt_pool* pool, const apgt_history* history)
{
    apgt_partitions_init(&dense->parts, pool, history);
    apgt_tap_kalman_init(&dense->kalman, pool, &dense->parts);
}

void apgt_dense_free(apgt_dense* dense) { apgt_partitions_free(&dense->parts); }

/* Long hops are cheaper, and as good while each replaces little of the taps. */
static int choose_hop(const apgt_dense* dense)
{
    const apgt_tap_kalman* kalman = &dense->kalman;
    if (kalman->stepping)
        return APGT_MAX(dense->parts.shortest, STEPPING_HOP);
    const double gain = fmax(kalman->gain, kalman->hops > 0 ? kalman->mean_gain : 0);
    const double lasting = fmin(gain, kalman->process_noise / kalman->variance);
    double load = fmax(lasting / MOST_GAIN, gain / MOST_FIRST_GAIN);
    const int shortest =
        APGT_MAX(dense->parts.shortest, apgt_power_of_two(kalman->modes.count / 2));
    int hop = kalman->hop;
    for (; hop < shortest; load *= 2)
        hop *= 2;
    for (; load > 1 && hop > shortest; load /= 2)
        hop /= 2;
    for (; load < 0.4 && hop < LONGEST_DENSE_HOP; load *= 2) {
        hop *= 2;
        if (kalman->hops > 0)
            break;
    }
    return hop;
}

static void restart(apgt_dense* dense, int64_t now, int hop)
{
    const double later = (double)(now - dense->hop_start) + (hop - dense->kalman.hop) / 2.0;
    apgt_tap_kalman_restart(&dense->kalman, now, hop, later);
    dense->hop_start = dense->noted = now;
}

/* Choosing modes takes long, and more so than the first few times are worth. */
static int least_rest(const apgt_dense* dense)
{
    return SHORTEST_REVIEW_REST + (dense->kalman.reviews > 2 ? 256 * dense->kalman.modes.count : 0);
}

static void start(apgt_dense* dense, double reference_power, double residual_power, int64_t now)
{
    dense->parts.reference_unit = sqrt(reference_power);
    dense->parts.received_unit = sqrt(residual_power);
    apgt_tap_kalman_clear(&dense->kalman);
    dense->hop_start = dense->next_review = dense->loosened = now;
    dense->hops = 0;
    dense->age = 0;
    dense->running = true;
}

void apgt_dense_start_stepping(apgt_dense* dense, double reference_power, double received_power,
                               int64_t now)
{
    apgt_tap_kalman* kalman = &dense->kalman;
    start(dense, reference_power, received_power, now);
    for (int g = 0; g < kalman->groups; g++)
        kalman->correlation.re[g] = 1.0F / (float)kalman->groups;
    apgt_tap_kalman_loosen(kalman, kalman->correlation.re, FIRST_NOISE);
    kalman->stepping = true;
    dense->next_review = now + 2 * SHORTEST_REVIEW_REST;
    restart(dense, now, choose_hop(dense));
}

bool apgt_dense_is_steady(apgt_dense* dense, double reference_power, int64_t now)
{
    apgt_autocorrelation* reference = &dense->kalman.reference;
    if (!dense->running)
        dense->parts.reference_unit = sqrt(reference_power);
    if (reference->steady || now >= reference->unsteady_until)
        apgt_autocorrelation_measure(reference, now);
    return reference->steady;
}

void apgt_dense_loosen(apgt_dense* dense, const apgt_survey* survey, int64_t now)
{
    apgt_partitions* parts = &dense->parts;
    apgt_tap_kalman* kalman = &dense->kalman;
    if (!dense->running)
        start(dense, survey->reference_power, survey->residual_power, now);
    const double power = survey->residual_power / pow(parts->received_unit, 2);
    const double unit = power * pow(parts->reference_unit, 2) / survey->reference_power;
    float* doubts = kalman->correlation.re;
    /* Where it is on, it expects part of that already. */
    const double news = 1 - fmin(kalman->variance / (unit * survey->share), 1);
    double added = 0;
    for (int g = 0; g < kalman->groups; g++)
        added += doubts[g] =
            (float)fmin(unit * survey->shares[g] * (kalman->on[g] ? news : 1), HEADROOM);
    kalman->hops = kalman->stepping ? 0 : kalman->hops;
    if (added == 0)
        return;
    apgt_tap_kalman_loosen(kalman, doubts, power * fmax(1 - survey->share, 0.1));
    dense->age = 0;
    dense->loosened = now;
    dense->next_review = APGT_MIN(dense->next_review, now + least_rest(dense));
    restart(dense, now, choose_hop(dense));
}

static bool is_in_range(const apgt_dense* dense, float* bins)
{
    const apgt_partitions* parts = &dense->parts;
    return parts->history->kernels->moments((apgt_planar){bins, NULL}, 2 * parts->block).re <
           HEADROOM * dense->kalman.hop;
}

bool apgt_dense_learn(apgt_dense* dense, int64_t now)
{
    apgt_partitions* parts = &dense->parts;
    apgt_tap_kalman* kalman = &dense->kalman;
    for (; dense->noted + parts->block <= now; dense->noted += parts->block)
        apgt_tap_kalman_note(kalman, dense->noted);
    if (now < apgt_dense_hop_end(dense))
        return true;
    if (!is_in_range(dense, kalman->excitation) || !is_in_range(dense, kalman->errors))
        return false;
    const int present =
        apgt_history_blank(parts->history, (apgt_planar){0}, dense->hop_start, kalman->hop);
    apgt_tap_kalman_learn(kalman, (float)present / (float)kalman->hop);
    dense->hop_start = now;
    dense->age += kalman->gain;
    const bool review = ++dense->hops >= FIRST_REVIEW && now >= dense->next_review;
    if (review) {
        apgt_tap_kalman_review(kalman, now, dense->age > SETTLED);
        dense->reviewed = dense->age > SETTLED;
        dense->next_review =
            now + APGT_CLAMP(now - dense->loosened, least_rest(dense), LONGEST_REVIEW_REST);
    }
    const int hop = choose_hop(dense);
    if (review || hop != kalman->hop)
        restart(dense, now, hop);
    return parts->count > 0;
}

/* In hops from the middle of this one, which the taps' states are for. */
static float hops_to(const apgt_dense* dense, int64_t time)
{
    return ((float)(time - dense->hop_start) + 0.5F) / (float)dense->kalman.hop - 0.5F;
}

void apgt_dense_add_taps(const apgt_dense* dense, int64_t time, apgt_planar values,
                         apgt_planar slopes)
{
    const float unit = (float)tap_unit(dense), ahead = hops_to(dense, time);
    if (!dense->running)
        return;
    const apgt_planar moves = apgt_tap_kalman_slopes(&dense->kalman);
    for (int d = 0; d < dense->parts.history->span; d++) {
        if (!dense->kalman.on[d / APGT_CHUNK])
            continue;
        const float complex slope = unit * apgt_planar_get(moves, d);
        const float complex value = unit * apgt_planar_get(dense->kalman.values, d);
        apgt_planar_set(values, d, apgt_planar_get(values, d) + value + ahead * slope);
        apgt_planar_set(slopes, d, apgt_planar_get(slopes, d) + slope / (float)dense->kalman.hop);
    }
}

void apgt_dense_take_taps(apgt_dense* dense, int64_t now, apgt_planar values, apgt_planar slopes)
{
    const float scale = (float)(1 / tap_unit(dense)), ahead = hops_to(dense, now);
    for (int order = 0; order < 2; order++) {
        for (int d = 0; d < dense->parts.history->span; d++) {
            const float complex slope =
                scale * (float)dense->kalman.hop * apgt_planar_get(slopes, d);
            apgt_planar_set(dense->kalman.correlation, d,
                            order ? slope : scale * apgt_planar_get(values, d) - ahead * slope);
        }
        apgt_tap_kalman_add(&dense->kalman, order);
    }
    restart(dense, now, dense->kalman.hop);
}

double apgt_dense_tap_variance(const apgt_dense* dense)
{
    const apgt_tap_kalman* kalman = &dense->kalman;
    return dense->running ? kalman->variance * kalman->concentration * pow(tap_unit(dense), 2) : 0;
}

bool apgt_dense_stands_out(const apgt_dense* dense, int delay, double power)
{
    /* A diffuse tail may begin suddenly, so the louder side counts. */
    double sides[2] = {0};
    for (int k = NEIGHBOURS / 8; k < NEIGHBOURS; k++)
        for (int side = 0, d = delay - k; side < 2; side++, d += 2 * k)
            if (d >= 0 && d < dense->parts.history->span)
                sides[side] += apgt_power(apgt_planar_get(dense->kalman.values, d));
    return power > OUTSTANDING * pow(tap_unit(dense), 2) * fmax(sides[0], sides[1]) / NEIGHBOURS;
}

apgt_dense_powers apgt_dense_measure(const apgt_dense* dense)
{
    const double unit = pow(tap_unit(dense), 2);
    apgt_dense_powers powers = {0};
    for (int d = 0; d < dense->parts.history->span; d++) {
        const double power = unit * apgt_power(apgt_planar_get(dense->kalman.values, d));
        powers.total += power;
        if (power > powers.peak && apgt_dense_stands_out(dense, d, power))
            powers.peak = power;
    }
    return powers;
}

double apgt_dense_spread(const apgt_dense* dense, double share, float* shares)
{
    const apgt_tap_kalman* kalman = &dense->kalman;
    const apgt_planar_kernels* kernels = dense->parts.history->kernels;
    float total = 1e-30F;
    for (int g = 0; g < kalman->groups; g++) {
        shares[g] = sqrtf(
            kernels->moments(apgt_planar_at(kalman->values, g * APGT_CHUNK), APGT_CHUNK).energy);
        total += shares[g];
    }
    for (int g = 0; g < kalman->groups; g++)
        shares[g] *= (float)share / total;
    const int size = 2 * dense->parts.block;
    return pow(dense->parts.reference_unit, 2) / size *
           kernels->moments((apgt_planar){kalman->reference_power, NULL}, size).re;
}

bool apgt_dense_covers(const apgt_dense* dense, double delay)
{
    const double last = dense->parts.history->span - 1;
    return dense->running &&
           dense->kalman.on[(int)APGT_CLAMP(delay - APGT_FIRST_REACH, 0, last) / APGT_CHUNK] &&
           dense->kalman.on[(int)APGT_CLAMP(delay + APGT_FIRST_REACH, 0, last) / APGT_CHUNK];
}

bool apgt_dense_keeps_up(const apgt_dense* dense)
{
    return dense->kalman.tracking_time == 0 && dense->kalman.misadjustment < 0.5;
}
