/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "drift.h"

#include "sync.h"

#include <math.h>

/* A drift counts from this many times the variance that noise and fading give it. */
static const double SIGNIFICANT = 25;

void apgt_drift_init(apgt_drift* drift, apgt_pool* pool, const apgt_band* band)
{
    *drift = (apgt_drift){.band = band,
                          .symbols = APGT_TAKE(pool, int, band->size),
                          .readings = APGT_TAKE(pool, int, band->size),
                          .earlier = apgt_planar_take(pool, APGT_COMPLEX, band->padded),
                          .scratch = apgt_planar_take(pool, APGT_COMPLEX, band->padded)};
}

/* Finds the symbol that last had most of the carriers of symbol m, or -1, and writes its values. */
static int pair(apgt_drift* drift, const apgt_record* record, int m)
{
    const apgt_readings own = apgt_record_readings(record, record->symbols + m);
    const int centre = drift->band->size / 2;
    int other = -1;
    for (int n = 0, lead = 0; n < own.present; n++) {
        const int last = drift->symbols[centre + own.carriers[n]];
        other = lead == 0 ? last : other;
        lead += last == other ? 1 : -1;
    }
    apgt_planar_clear(drift->earlier, own.count);
    for (int n = 0; n < own.present; n++) {
        const int place = centre + own.carriers[n], last = drift->readings[place];
        if (other >= 0 && drift->symbols[place] == other)
            apgt_planar_set(drift->earlier, n,
                            own.weights[n] / record->all.weights[last] *
                                apgt_planar_get(record->all.values, last));
        drift->symbols[place] = m;
        drift->readings[place] = record->symbols[m].start + n;
    }
    return other;
}

apgt_shift apgt_drift_measure(apgt_drift* drift, const apgt_record* record, int symbols)
{
    for (int n = 0; n < drift->band->size; n++)
        drift->symbols[n] = -1;
    /* Least squares of each pair's shift on its distance in time. */
    double weight = 1e-100, phase = 0, delay = 0, twin = 0;
    for (int m = record->count - symbols; m < record->count; m++) {
        const int other = pair(drift, record, m);
        const apgt_readings own = apgt_record_readings(record, record->symbols + m);
        if (other < 0 || own.present < 4)
            continue;
        const apgt_sync_reading found =
            apgt_sync_measure(drift->band, &own, drift->earlier, 0, false, drift->scratch);
        const double lag =
            (record->symbols[m].time - record->symbols[other].time) / APGT_SYMBOL_TIME;
        /* Each pair counts against its own error, which is not trusted to be under -30 dB. */
        const double precision =
            found.weight.delay * own.present / (found.error + 1e-3 * found.received + 1e-100);
        weight += precision * lag * lag;
        phase += precision * lag * remainder(found.shift.phase, 2 * APGT_PI);
        delay += precision * lag * found.shift.delay;
        twin += precision * lag * found.twin.delay;
    }
    /* Pairs share their symbols, so at least half of the noise cancels. */
    if (delay * delay < SIGNIFICANT * (weight / 2 + twin * twin))
        return (apgt_shift){0};
    drift->variance = (weight + twin * twin) / (weight * weight);
    return (apgt_shift){phase / weight, delay / weight};
}
