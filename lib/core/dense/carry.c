/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "carry.h"

enum { LAGS = APGT_CHUNK };

/* A smaller step gains nothing, and would only take for tap error some signal that is wanted. */
static const double LEAST_STEP = 0.4;

void apgt_carry_init(apgt_carry* carry, apgt_pool* pool, const apgt_partitions* parts)
{
    carry->taps = apgt_planar_take(pool, parts->history->type, LAGS);
    carry->outcome = (apgt_outcome){apgt_planar_take(pool, parts->history->type, parts->longest),
                                    apgt_planar_take(pool, parts->history->type, parts->longest)};
}

void apgt_carry_design(apgt_carry* carry, apgt_partitions* parts, const float* spectrum,
                       double step)
{
    carry->active = step > LEAST_STEP;
    if (!carry->active)
        return;
    for (ptrdiff_t f = 0; f < 2 * parts->block; f++) {
        parts->transform[2 * f] = spectrum[f];
        parts->transform[2 * f + 1] = 0;
    }
    apgt_fft_inverse(parts->fft, parts->transform, parts->samples);
    /* An update takes step times the autocorrelation off each later residual. This inverts that. */
    const float complex* correlation = (const float complex*)parts->samples;
    const float scale = (float)step / (crealf(correlation[0]) + 1e-30F);
    float complex inverse[LAGS + 1] = {1};
    for (int lag = 1; lag <= LAGS; lag++) {
        for (int j = 1; j <= lag; j++)
            inverse[lag] -= scale * correlation[j] * inverse[lag - j];
        apgt_planar_set(carry->taps, lag - 1, lag < parts->block ? -inverse[lag] : 0);
    }
}

apgt_outcome apgt_carry_apply(apgt_carry* carry, const apgt_history* history, apgt_outcome outcome,
                              int64_t from, int count)
{
    if (!carry->active)
        return outcome;
    history->kernels->convolve(carry->taps, LAGS, apgt_planar_at(outcome.residual, -1),
                               outcome.prediction, carry->outcome.prediction, count);
    return apgt_history_subtract(history, carry->outcome, from, count);
}
