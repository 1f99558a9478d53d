/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "modes.h"

#include <stdlib.h>

/* Columns lie a little further apart than they are long, so as not to compete for lines of cache.
 */
enum { STRIDE = APGT_MOST_MODES + APGT_CHUNK };
enum { MODES = APGT_MOST_MODES, CANDIDATES = APGT_MOST_CANDIDATES, TILE = 2 * APGT_CHUNK };
/* What is added to the reference's power, as a share of it. Weaker directions are left as taps. */
static const float LOADING = 1e-4F;
/* A reference whose taps keep this share of their output when the others are known is white. */
static const float WHITE = 0.3F;

/* The share of the prediction that the taps outside the modes may hold. */
static const float MOST_MISSED = 0.003F;

void apgt_modes_init(apgt_modes* modes, apgt_pool* pool, apgt_partitions* parts)
{
    *modes = (apgt_modes){.parts = parts,
                          .factor = apgt_planar_take(pool, APGT_COMPLEX, MODES * CANDIDATES),
                          .adjoint = apgt_planar_take(pool, APGT_COMPLEX, MODES * STRIDE),
                          .inverse = apgt_planar_take(pool, APGT_COMPLEX, MODES * STRIDE),
                          .basis = apgt_planar_take(pool, APGT_COMPLEX, MODES * STRIDE),
                          .in = apgt_planar_take(pool, APGT_COMPLEX, MODES),
                          .out = apgt_planar_take(pool, APGT_COMPLEX, MODES)};
}

/* Writes the next column of the factor and of the basis. Returns its diagonal entry, squared. */
static float add_mode(apgt_modes* modes, const float complex* lags, const int* taps, int count,
                      int pivot, float* left)
{
    const apgt_planar_kernels* kernels = modes->parts->history->kernels;
    const int k = modes->count++, size = 2 * modes->parts->longest;
    const apgt_planar column = apgt_planar_at(modes->factor, k * CANDIDATES);
    const apgt_planar row = apgt_planar_at(modes->adjoint, k * STRIDE);
    const apgt_planar shape = apgt_planar_at(modes->basis, k * STRIDE);
    const float power = left[pivot], scale = 1 / sqrtf(power), unit = scale / crealf(lags[0]);
    modes->pivots[k] = taps[pivot];
    apgt_planar_clear(row, MODES);
    for (int j = 0; j < k; j++) {
        apgt_planar_set(row, j, conjf(apgt_planar_get(modes->factor, j * CANDIDATES + pivot)));
        apgt_planar_set(modes->in, j, -scale * apgt_planar_get(row, j));
    }
    row.re[k] = 1 / scale;
    for (int i = 0; i < count; i++) {
        const int lag = taps[i] - taps[pivot];
        apgt_planar_set(column, i, abs(lag) < size / 2 ? unit * lags[lag & (size - 1)] : 0);
    }
    kernels->combine(modes->in, k, modes->factor, CANDIDATES, column, count);
    const float* im = modes->factor.im + k * CANDIDATES;
    for (int i = 0; i < count; i++)
        left[i] -= column.re[i] * column.re[i] + im[i] * im[i];
    left[pivot] = 0;
    apgt_planar_clear(shape, MODES);
    kernels->combine(modes->in, k, modes->basis, STRIDE, shape, apgt_round_up(k, APGT_CHUNK));
    shape.re[k] = scale;
    for (int j = 0; j < MODES; j++)
        apgt_planar_set(modes->inverse, j * STRIDE + k, conjf(apgt_planar_get(shape, j)));
    return power;
}

void apgt_modes_choose(apgt_modes* modes, const float complex* lags, const bool* on,
                       const float* powers, float least)
{
    int taps[CANDIDATES], count = 0;
    float left[CANDIDATES], weakest = 1;
    modes->count = 0;
    for (int d = 0; d < apgt_round_up(modes->parts->history->span, APGT_CHUNK); d++) {
        if (!on[d / APGT_CHUNK])
            continue;
        if (count == CANDIDATES)
            return;
        left[count] = 1 + LOADING;
        taps[count++] = d;
    }
    while (crealf(lags[0]) > 0 && modes->count < MODES) {
        int pivot = -1;
        float most = least;
        for (int i = 0; i < count; i++) {
            const float expected = powers[taps[i]] * (left[i] - 3 * LOADING);
            pivot = expected > most ? i : pivot;
            most = APGT_MAX(expected, most);
        }
        if (pivot < 0)
            break;
        weakest = fminf(weakest, add_mode(modes, lags, taps, count, pivot, left));
    }
    /* Taps that are left out would learn next to nothing. */
    float missed = 0, total = 0;
    for (int i = 0; i < count; i++) {
        missed += powers[taps[i]] * left[i];
        total += powers[taps[i]];
    }
    modes->count = weakest > WHITE || (modes->count == MODES && missed > MOST_MISSED * total)
                       ? 0
                       : modes->count;
}

void apgt_modes_apply(const apgt_modes* modes, apgt_planar matrix, apgt_planar values)
{
    const int count = modes->count;
    const bool lower = matrix.re == modes->inverse.re;
    for (int k = 0; k < count; k++)
        apgt_planar_set(modes->in, k, apgt_planar_get(values, modes->pivots[k]));
    apgt_planar_clear(modes->out, apgt_round_up(count, TILE));
    for (int row = 0; row < count; row += TILE) {
        const int first = lower ? 0 : row, end = lower ? APGT_MIN(row + TILE, count) : count;
        modes->parts->history->kernels->combine(apgt_planar_at(modes->in, first), end - first,
                                                apgt_planar_at(matrix, first * STRIDE + row),
                                                STRIDE, apgt_planar_at(modes->out, row), TILE);
    }
    for (int k = 0; k < count; k++)
        apgt_planar_set(values, modes->pivots[k], apgt_planar_get(modes->out, k));
}

float apgt_modes_power(const apgt_modes* modes, int mode, const float* powers)
{
    float sum = 0;
    for (int j = mode; j < modes->count; j++)
        sum += powers[modes->pivots[j]] *
               (float)apgt_power(apgt_planar_get(modes->adjoint, j * STRIDE + mode));
    return sum;
}
