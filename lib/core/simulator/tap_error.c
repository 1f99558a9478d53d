/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <apgt/tap_error.h>

#include "core/common/complex_numbers.h"
#include "core/common/numbers.h"

#include <math.h>

/* Far beyond what float taps resolve, and finite, so that plots and means stay usable. */
static const double LIMIT_DB = 200;

/* values is the snapshot's taps or slopes. */
static double complex at(const apgt_tap_snapshot* snapshot, const float* values, int64_t delay)
{
    const int64_t k = delay - snapshot->first_delay;
    if (k < 0 || k >= (int64_t)snapshot->count)
        return 0;
    return snapshot->type == APGT_REAL ? values[k] : values[2 * k] + I * values[2 * k + 1];
}

static int64_t end_of(const apgt_tap_snapshot* snapshot)
{
    return snapshot->first_delay + (int64_t)snapshot->count;
}

void apgt_tap_error_add(apgt_tap_error* sum, const apgt_tap_snapshot* estimate,
                        const apgt_tap_snapshot* before, const apgt_tap_snapshot* after)
{
    const double gap = (double)(after->sample_index - before->sample_index);
    const double t = gap > 0 ? (double)(estimate->sample_index - before->sample_index) / gap : 0;
    const bool cubic = before->slopes && after->slopes;
    const double blend = cubic ? t * t * (3 - 2 * t) : t;

    const int first =
        APGT_MIN(estimate->first_delay, APGT_MIN(before->first_delay, after->first_delay));
    const int64_t end = APGT_MAX(end_of(estimate), APGT_MAX(end_of(before), end_of(after)));
    for (int64_t delay = first; delay < end; delay++) {
        double complex truth =
            (1 - blend) * at(before, before->taps, delay) + blend * at(after, after->taps, delay);
        if (cubic)
            truth +=
                gap * t * (1 - t) *
                ((1 - t) * at(before, before->slopes, delay) - t * at(after, after->slopes, delay));
        sum->error += apgt_power(at(estimate, estimate->taps, delay) - truth);
        sum->truth += apgt_power(truth);
    }
}

double apgt_tap_error_db(const apgt_tap_error* sum)
{
    const double db = 10 * log10(sum->error / sum->truth);
    return isnan(db) ? NAN : APGT_CLAMP(db, -LIMIT_DB, LIMIT_DB);
}

void apgt_tap_powers_db(const apgt_tap_snapshot* snapshot, int first_delay, float floor_db,
                        float* powers_db, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const double level = apgt_power(at(snapshot, snapshot->taps, first_delay + (int64_t)i));
        const bool usable = level > 0 && isfinite(level);
        powers_db[i] = usable ? fmaxf(floor_db, (float)(10 * log10(level))) : floor_db;
    }
}

void apgt_tap_values(const apgt_tap_snapshot* snapshot, int first_delay, float* values,
                     size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const double complex tap = at(snapshot, snapshot->taps, first_delay + (int64_t)i);
        values[2 * i] = (float)creal(tap);
        values[2 * i + 1] = (float)cimag(tap);
    }
}
