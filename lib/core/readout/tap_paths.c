/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "tap_paths.h"

#include <math.h>

/* An echo must stand this far out of the variance of one tap, and of all the taps in its run. */
static const double OVER_ONE = 10, OVER_ALL = 3;
/* What lies this far below the whole channel is the rounding of floats. */
static const double ROUNDING = 1e-12;
/* Taps this far apart belong to different echoes. */
enum { LONGEST_GAP = 16 };

static double power_at(apgt_planar taps, int delay)
{
    return apgt_power(apgt_planar_get(taps, delay));
}

/* The end of the run of taps from `first`. One that is too long is cut where it is quiet. */
static int end_of_run(apgt_planar taps, int first, int span)
{
    int last = first, cut = first + APGT_LONGEST_RUN;
    double least = INFINITY;
    for (int d = first + 1; d < span && d <= last + LONGEST_GAP; d++) {
        if (d - first == APGT_LONGEST_RUN)
            return cut;
        last = power_at(taps, d) > 0 ? d : last;
        const double power = power_at(taps, d - 1) + power_at(taps, d);
        if (d - first >= APGT_LONGEST_RUN / 2 && power < least) {
            least = power;
            cut = d;
        }
    }
    return last + 1;
}

/* The slope now, of a gain that turns or grows steadily. */
static double complex present_slope(const apgt_fitted_echo* echo, double age)
{
    const double complex earlier = echo->gain - age * echo->slope;
    return age > 0 && earlier != 0 ? echo->slope * echo->gain / earlier : echo->slope;
}

void apgt_list_taps(apgt_path_list* list, apgt_echoes* fit, const apgt_tap_estimate* taps)
{
    double total = 0;
    for (int d = 0; d < taps->count; d++)
        total += power_at(taps->values, d);
    const double unit = sqrt(total);
    for (int first = 0, end; first < taps->count; first = end) {
        end = first + 1;
        if (power_at(taps->values, first) == 0)
            continue;
        end = end_of_run(taps->values, first, taps->count);
        const double least = fmax((OVER_ONE + OVER_ALL * (end - first - 1)) * taps->variance,
                                  apgt_path_list_least_power(list));
        apgt_echoes_fit(fit, apgt_planar_at(taps->values, first),
                        apgt_planar_at(taps->slopes, first), end - first, (float)(1 / unit),
                        fmax(least / total, ROUNDING));
        for (const apgt_fitted_echo* echo = fit->echoes; echo < fit->echoes + fit->count; echo++)
            apgt_path_list_add(list, first + echo->delay, unit * echo->gain,
                               unit * present_slope(echo, taps->age));
    }
}
