/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "decisions.h"

#include <math.h>

/* A carrier is decided if its margin is this many times the noise: 2% of errors to each side. */
static const double RELIABLE = 2;
/* Values that are unrelated to the points miss them by 2/3 of the margin on average. */
static const double MOST_MISS = 0.42;
/* The log of the odds that a carrier stays as it is, in use or empty. */
static const double PERSISTENCE = 6;

void apgt_decisions_init(apgt_decisions* decisions, apgt_pool* pool, const apgt_band* band,
                         const float* points, int point_count)
{
    *decisions = (apgt_decisions){.band = band,
                                  .points = apgt_planar_take(pool, APGT_COMPLEX, point_count),
                                  .point_count = point_count,
                                  .margin = INFINITY,
                                  .readings = apgt_readings_take(pool, band->padded),
                                  .occupancy = APGT_TAKE(pool, float, band->size),
                                  .equalized = apgt_planar_take(pool, APGT_COMPLEX, band->padded),
                                  .nearest = apgt_planar_take(pool, APGT_COMPLEX, band->padded)};
    if (pool->failed || point_count == 0)
        return;
    band->planar->split(points, decisions->points, point_count);
    for (int i = 0; i < point_count; i++) {
        const float complex point = apgt_planar_get(decisions->points, i);
        /* An empty carrier is one more point, but one that the occupancy helps to rule out. */
        if (point != 0)
            decisions->margin = fmin(decisions->margin, apgt_power(point));
        for (int j = 0; j < i; j++) {
            const double distance = apgt_power(point - apgt_planar_get(decisions->points, j));
            if (distance > 0)
                decisions->margin = fmin(decisions->margin, distance / 4);
        }
    }
}

void apgt_decisions_reset(apgt_decisions* decisions)
{
    memset(decisions->occupancy, 0, decisions->band->size * sizeof *decisions->occupancy);
}

bool apgt_decisions_add(apgt_decisions* decisions, apgt_planar received, apgt_planar response,
                        double error, apgt_readings* readings)
{
    const apgt_band* band = decisions->band;
    band->kernels->divide(received, response, decisions->equalized, band->padded);
    band->kernels->nearest(decisions->points, decisions->point_count, decisions->equalized,
                           decisions->nearest, band->padded);
    const double precision = 1 / error, choice = log(decisions->point_count);
    apgt_readings all = decisions->readings;
    double missed = 0;
    for (int n = 0, pilot = 0; n < band->size; n++) {
        if (pilot < readings->present && readings->carriers[pilot] == band->carriers[n]) {
            apgt_readings_keep(&all, readings, pilot++);
            continue;
        }
        const float complex value = apgt_planar_get(decisions->equalized, n);
        const float complex point = apgt_planar_get(decisions->nearest, n);
        const double snr = precision * apgt_power(apgt_planar_get(response, n));
        const double miss = apgt_power(value - point);
        const double odds = decisions->occupancy[n] + snr * (apgt_power(value) - miss) - choice;
        decisions->occupancy[n] = (float)APGT_CLAMP(odds, -PERSISTENCE, PERSISTENCE);
        if (!(odds > 0 && snr * decisions->margin > RELIABLE) || point == 0 || value == 0)
            continue;
        missed += APGT_MIN(miss, 4 * decisions->margin);
        apgt_readings_add(&all, band->carriers[n], point, apgt_planar_get(received, n));
    }
    if (!(missed < MOST_MISS * decisions->margin * (all.present - readings->present)))
        return false;
    apgt_readings_pad(&all);
    decisions->readings = apgt_readings_at(*readings, 0, 0, 0);
    *readings = all;
    return true;
}
