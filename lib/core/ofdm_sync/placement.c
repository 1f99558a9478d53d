/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "placement.h"

#include "core/common/numbers.h"

#include <string.h>

/* A path is no fainter than the taper's sidelobes, and unlikely to be noise. */
static const double FAINTEST = 1.5e-3, UNLIKELY = 18;
enum { MOST_PEAKS = 48 };

typedef struct {
    double delay, power;
} peak;

void apgt_surveyor_init(apgt_surveyor* surveyor, apgt_pool* pool, const apgt_plan* plan)
{
    const int size = plan->modes[plan->mode_count - 1].size;
    surveyor->middle = APGT_TAKE(pool, float, size);
    surveyor->early = APGT_TAKE(pool, float, size);
}

static const float* measure(apgt_loops* loops, apgt_ofdm_signal signal, double from, double to,
                            int move)
{
    signal.timing.window += move;
    apgt_loops_run(loops, &signal, from, to, APGT_STEER_NONE);
    return loops->recent.powers;
}

/* The power that a path must pass. The noise is the mean of the delays that are under it. */
static double least_power(const float* powers, int size, int patterns)
{
    const double ratio = apgt_chance_ratio(patterns, UNLIKELY);
    double least = INFINITY, top = 0;
    for (int round = 0; round < 4; round++) {
        double sum = 0;
        int count = 0;
        for (int d = 0; d < size; d++) {
            top = fmax(top, powers[d]);
            sum += powers[d] <= least ? powers[d] : 0;
            count += powers[d] <= least;
        }
        least = ratio * sum / APGT_MAX(count, 1);
    }
    return APGT_CLAMP(least, FAINTEST * top, top / 2);
}

/* Lists the strongest peaks in `count` delays from `first`, strongest first. */
static int find_peaks(const float* powers, int size, double least, int first, int count,
                      peak* peaks)
{
    int found = 0;
    for (int d = first; d < first + count; d++) {
        const double before = powers[(d - 1) & (size - 1)], power = powers[d & (size - 1)];
        const double after = powers[(d + 1) & (size - 1)];
        if (power <= least || power <= before || power < after ||
            (found == MOST_PEAKS && power <= peaks[found - 1].power))
            continue;
        found += found < MOST_PEAKS;
        int at = found - 1;
        for (; at > 0 && peaks[at - 1].power < power; at--)
            peaks[at] = peaks[at - 1];
        const double rise = sqrt(power) - sqrt(before), fall = sqrt(power) - sqrt(after);
        peaks[at] = (peak){d + (rise - fall) / (2 * (rise + fall) + 1e-100), power};
    }
    return found;
}

/* Of the windows with the least interference, the one in the middle. */
static int best_window(const peak* peaks, int count, int guard)
{
    const int earliest = (int)floor(peaks->delay) - guard;
    double least = INFINITY;
    int first = earliest, last = earliest;
    for (int window = earliest; window <= earliest + guard + 1; window++) {
        double cost = 0;
        for (const peak* path = peaks; path < peaks + count; path++)
            cost += path->power * fmax(fabs(path->delay - window - guard / 2.0) - guard / 2.0, 0);
        first = cost < least ? window : first;
        last = cost <= least ? window : last;
        least = fmin(least, cost);
    }
    return (first + last) / 2;
}

bool apgt_survey(apgt_surveyor* surveyor, apgt_loops* loops, const apgt_ofdm_signal* signal,
                 double from, double to, apgt_placement* placement)
{
    const apgt_mode* mode = &signal->mode;
    const int size = mode->size, centre = signal->timing.window + mode->guard / 2;
    const double alias = (double)size / mode->spacing;
    memcpy(surveyor->middle, measure(loops, *signal, from, to, 0), size * sizeof(float));
    if (!apgt_loops_hear(loops, size))
        return false;
    peak peaks[MOST_PEAKS];
    const int count = find_peaks(surveyor->middle, size,
                                 least_power(surveyor->middle, size, loops->recent.patterns),
                                 centre - (int)(alias / 2), (int)ceil(alias), peaks);
    if (count == 0)
        return false;

    /* Where a path's alias is also within a guard interval, the true one is told by its being
     * stronger in a window that is moved its way. */
    if (2 * mode->guard > alias) {
        const int move = size / 3;
        const double margin = signal->timing.step * move;
        const int64_t first = apgt_timing_from(signal, from + margin).symbol;
        const double start = apgt_timing_at(signal, first).position;
        memcpy(surveyor->early, measure(loops, *signal, start - margin, to - 2 * margin, -move),
               size * sizeof(float));
        const int early_patterns = loops->recent.patterns;
        const float* late = measure(loops, *signal, start + margin, to, move);
        for (peak* path = peaks; path < peaks + count; path++) {
            const int d = (int)lround(path->delay) & (size - 1);
            const bool is_late = (double)late[d] * early_patterns >
                                 (double)surveyor->early[d] * loops->recent.patterns;
            const double other = path->delay + (is_late ? alias : -alias);
            if (fabs(other - centre) <= mode->guard)
                path->delay = other;
        }
    }

    int kept = 0;
    *placement = (apgt_placement){.first = peaks->delay, .last = peaks->delay};
    for (const peak* path = peaks; path < peaks + count; path++) {
        const double first = fmin(placement->first, path->delay);
        const double last = fmax(placement->last, path->delay);
        if (last - first > apgt_mode_span(mode))
            continue;
        *placement = (apgt_placement){.first = first, .last = last};
        peaks[kept++] = *path;
    }
    placement->window = best_window(peaks, kept, mode->guard);
    return true;
}
