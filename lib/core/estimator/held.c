/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "held.h"

#include <float.h>
#include <math.h>

void apgt_held_init(apgt_held* held, apgt_pool* pool, const apgt_history* history, int capacity)
{
    capacity = APGT_MIN(capacity, history->span);
    *held = (apgt_held){.history = history,
                        .capacity = capacity,
                        .delays = APGT_TAKE(pool, int, capacity),
                        .terms = APGT_TAKE(pool, apgt_term, capacity),
                        .factors = APGT_TAKE(pool, float, history->span),
                        .times = APGT_TAKE(pool, float, APGT_LONGEST_HOP),
                        .outcome = {apgt_planar_take(pool, history->type, APGT_LONGEST_HOP),
                                    apgt_planar_take(pool, history->type, APGT_LONGEST_HOP)}};
}

/* Returns how many taps are left. */
static int shrink(const apgt_held* held, const apgt_threshold* threshold, int sparsity,
                  apgt_planar values, const apgt_planar* slopes)
{
    const int span = held->history->span;
    int count = 0;
    for (int d = 0; d < span; d++) {
        held->factors[d] = (float)fmin(sqrt(apgt_power(apgt_planar_get(values, d))), FLT_MAX);
        count += held->factors[d] > 0;
    }
    if (count <= sparsity)
        return count;
    apgt_threshold_factors(threshold, sparsity, held->factors, held->factors, span);
    count = 0;
    for (int d = 0; d < span; d++) {
        apgt_planar_set(values, d, held->factors[d] * apgt_planar_get(values, d));
        if (slopes)
            apgt_planar_set(*slopes, d, held->factors[d] * apgt_planar_get(*slopes, d));
        count += apgt_planar_get(values, d) != 0;
    }
    return count;
}

void apgt_held_threshold(const apgt_held* held, const apgt_threshold* threshold, int sparsity,
                         apgt_planar values, const apgt_planar* slopes)
{
    if (shrink(held, threshold, sparsity, values, slopes) <= held->capacity)
        return;
    const apgt_threshold hard = apgt_threshold_defaults(APGT_RULE_HARD);
    shrink(held, &hard, held->capacity, values, slopes);
}

void apgt_held_set(apgt_held* held, int64_t time, apgt_planar values, const apgt_planar* slopes,
                   float complex offset)
{
    held->time = time;
    held->offset = offset;
    held->count = 0;
    for (int d = 0; d < held->history->span && held->count < held->capacity; d++) {
        const float complex value = apgt_planar_get(values, d);
        if (value == 0)
            continue;
        const float complex slope = slopes ? APGT_LONGEST_HOP * apgt_planar_get(*slopes, d) : 0;
        held->delays[held->count] = d;
        held->terms[held->count++] =
            (apgt_term){.re = {crealf(value), crealf(slope)}, .im = {cimagf(value), cimagf(slope)}};
    }
}

void apgt_held_taps(const apgt_held* held, int64_t time, apgt_planar values,
                    const apgt_planar* slopes)
{
    const float elapsed = (float)(time - held->time) / APGT_LONGEST_HOP;
    apgt_planar_clear(values, held->history->span);
    if (slopes)
        apgt_planar_clear(*slopes, held->history->span);
    for (int k = 0; k < held->count; k++) {
        const apgt_term* term = held->terms + k;
        const float complex slope = CMPLXF(term->re[1], term->im[1]);
        apgt_planar_set(values, held->delays[k],
                        CMPLXF(term->re[0], term->im[0]) + elapsed * slope);
        if (slopes)
            apgt_planar_set(*slopes, held->delays[k], slope / APGT_LONGEST_HOP);
    }
}

apgt_outcome apgt_held_predict(apgt_held* held, int64_t from, int count)
{
    const apgt_history* history = held->history;
    const apgt_planar out = held->outcome.prediction;
    for (int k = 0; k < held->count; k++)
        held->terms[k].signal =
            apgt_history_at(history, history->reference, from - held->delays[k]);
    for (int n = 0; n < count; n++)
        held->times[n] = (float)(from - held->time + n) / APGT_LONGEST_HOP;
    history->kernels->mix(held->terms, held->count, 0, held->times, out, count);
    for (int n = 0; n < count; n++)
        apgt_planar_set(out, n, apgt_planar_get(out, n) + held->offset);
    return apgt_history_subtract(history, held->outcome, from, count);
}
