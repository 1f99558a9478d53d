/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "blend.h"

#include <math.h>

/* Symbols: that it catches up on, that it has to earn a share in, and that it then rests for. */
enum { REPLAYED = 16, TRIAL = 48, SHORTEST_REST = 64, LONGEST_REST = 4096 };
/* Symbols that the share is judged over. */
static const double MEMORY = 16;
/* A share under this gains too little to pay for the filter, and is mostly chance. */
static const double LEAST_SHARE = 0.1;

void apgt_blend_reset(apgt_blend* blend)
{
    blend->awake = false;
    blend->share = blend->rest = 0;
    blend->next_rest = SHORTEST_REST;
}

void apgt_blend_rejudge(apgt_blend* blend) { blend->share = blend->along = blend->apart = 0; }

void apgt_blend_prefer(apgt_blend* blend, int readings)
{
    blend->share = blend->awake;
    blend->along = blend->apart = readings / MEMORY;
}

void apgt_blend_wake(apgt_blend* blend, apgt_record* record, double change, double noise,
                     double timing)
{
    if (blend->awake || blend->rest > 0)
        return;
    apgt_ofdm_dense* dense = &blend->dense;
    const int symbols = APGT_MIN(apgt_record_reach(record, change, INFINITY), REPLAYED);
    const apgt_symbol* first = apgt_record_last(record, symbols);
    const int count = first[symbols - 1].start + first[symbols - 1].count - first->start;
    const apgt_readings all = apgt_readings_at(record->all, first->start, 0, count);
    const apgt_planar_kernels* planar = dense->band->planar;
    const double power = apgt_planar_energy(planar, all.values, count) /
                         apgt_planar_energy(planar, (apgt_planar){all.weights, NULL}, count);
    if (!(power > 0))
        return;
    apgt_ofdm_dense_start(dense, power, noise, timing);
    for (int m = 0; m < symbols; m++) {
        const apgt_readings readings = apgt_record_readings(record, first + m);
        if (m > 0)
            apgt_ofdm_dense_coast(dense, (first[m].time - first[m - 1].time) / APGT_SYMBOL_TIME);
        apgt_ofdm_dense_learn(dense, &readings, 1);
    }
    blend->awake = true;
    blend->idle = 0;
    apgt_blend_rejudge(blend);
}

void apgt_blend_apply(const apgt_blend* blend, const int32_t* carriers, const float* weights,
                      apgt_planar paths, apgt_planar out, int count)
{
    const float share = (float)blend->share;
    if (share == 0 && out.re != paths.re)
        apgt_planar_copy(out, paths, count);
    for (int n = 0; share > 0 && n < count; n++)
        apgt_planar_set(out, n,
                        (1 - share) * apgt_planar_get(paths, n) +
                            share * weights[n] * apgt_ofdm_dense_at(&blend->dense, carriers[n]));
}

/* The mean power of the difference between the two responses, across the band that is in use. */
static double band_difference(const apgt_ofdm_dense* dense, apgt_planar response)
{
    double sum = 0;
    for (int k = dense->lowest; k <= dense->highest; k++)
        sum += apgt_power(apgt_ofdm_dense_at(dense, k) -
                          apgt_planar_get(response, k + dense->band->size / 2));
    return sum / (dense->highest - dense->lowest + 1);
}

void apgt_blend_learn(apgt_blend* blend, const apgt_readings* readings, apgt_planar prediction,
                      apgt_planar response, double trust)
{
    blend->rest -= blend->rest > 0;
    if (!blend->awake)
        return;
    apgt_ofdm_dense* dense = &blend->dense;
    double along = 0, apart = 0, weight = 0, error = 1e-100;
    for (int n = 0; n < readings->present; n++) {
        const float complex paths = apgt_planar_get(prediction, n);
        const double complex left = apgt_planar_get(readings->values, n) - paths;
        const double complex difference =
            readings->weights[n] * apgt_ofdm_dense_at(dense, readings->carriers[n]) - paths;
        along += creal(left) * creal(difference) + cimag(left) * cimag(difference);
        apart += apgt_power(difference);
        error += fmax(apgt_power(left), apgt_power(left - difference));
        weight += readings->weights[n] * readings->weights[n];
    }
    /* Least squares on the readings. Between them nothing bears the filter out, so it is charged
     * for all that it differs there. Each symbol counts against its own error. */
    apart = fmax(apart, weight * band_difference(dense, response));
    const double scale = trust * readings->present / error;
    blend->along += scale * along - blend->along / MEMORY;
    blend->apart += scale * apart - blend->apart / MEMORY;
    const double share = blend->along / (blend->apart + 1e-100);
    blend->share = share > LEAST_SHARE ? fmin(share, 1) : 0;
    apgt_ofdm_dense_learn(dense, readings, trust);

    blend->idle = blend->share > 2 * LEAST_SHARE ? 0 : blend->idle + 1;
    if (blend->idle < TRIAL)
        return;
    blend->awake = false;
    blend->share = 0;
    blend->rest = blend->next_rest;
    blend->next_rest = APGT_MIN(4 * blend->next_rest, LONGEST_REST);
}
