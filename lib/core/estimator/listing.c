/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The paths that users are shown: the tracker's own, or else echoes that are fitted to the taps. */
#include "core/paths/listing.h"
#include "state.h"

#include <math.h>

/* An echo must stand this far out of the variance of one tap, and of all the taps in its run. */
static const double OVER_ONE = 10, OVER_ALL = 3;
/* What lies this far below the whole channel is the rounding of floats. */
static const double ROUNDING = 1e-12;
/* A band resolves delays if the span holds this many times 1 / bandwidth, or if it is wide. */
static const double LEAST_CELLS = 12, WIDE = 0.1;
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

static void list_taps(apgt_estimator* estimator, apgt_route route, apgt_path_list* list)
{
    const apgt_routes* routes = &estimator->routes;
    const apgt_dense* dense = &routes->dense;
    const int span = estimator->history.span;
    apgt_echoes* fit = &estimator->echoes;
    apgt_routes_read_taps(routes, route, estimator->done);
    apgt_echoes_set_band(fit, dense->running ? dense->reference_power : NULL,
                         2 * dense->parts.block);
    double total = 0;
    for (int d = 0; d < span; d++)
        total += power_at(routes->values, d);
    const double variance = dense->running ? apgt_dense_tap_variance(dense) : 0, unit = sqrt(total);
    for (int first = 0, end; first < span; first = end) {
        end = first + 1;
        if (power_at(routes->values, first) == 0)
            continue;
        end = end_of_run(routes->values, first, span);
        const double least = fmax((OVER_ONE + OVER_ALL * (end - first - 1)) * variance,
                                  apgt_path_list_least_power(list));
        apgt_echoes_fit(fit, apgt_planar_at(routes->values, first),
                        apgt_planar_at(routes->slopes, first), end - first, (float)(1 / unit),
                        fmax(least / total, ROUNDING));
        for (const apgt_fitted_echo* echo = fit->echoes; echo < fit->echoes + fit->count; echo++)
            apgt_path_list_add(list, first + echo->delay, unit * echo->gain, unit * echo->slope);
    }
}

/* The route whose paths or taps are listed. */
static apgt_route listed_route(const apgt_estimator* estimator)
{
    const apgt_routes* routes = &estimator->routes;
    if (routes->taps_given)
        return APGT_HELD;
    if (routes->leader == APGT_MEAN)
        return APGT_MEAN;
    if (!apgt_routes_paths_suffice(routes))
        return apgt_estimator_route(estimator);
    return estimator->config.max_taps > 0 ? APGT_HELD : APGT_SPARSE;
}

int apgt_estimator_paths(apgt_estimator* estimator, apgt_path* paths, int capacity)
{
    const apgt_routes* routes = &estimator->routes;
    const apgt_route route = listed_route(estimator);
    apgt_path_list list = {.paths = paths,
                           .capacity = APGT_MIN(capacity, APGT_ESTIMATOR_MAX_PATHS),
                           .type = estimator->config.type,
                           .first_delay = -estimator->config.precursor};
    if (route != APGT_SPARSE)
        list_taps(estimator, route, &list);
    else
        apgt_path_list_add_model(&list, &routes->sparse.tracker.model,
                                 (double)(estimator->frozen ? routes->held.time : estimator->done));
    return list.count;
}

bool apgt_estimator_resolved(const apgt_estimator* estimator)
{
    const apgt_routes* routes = &estimator->routes;
    if (routes->taps_given || routes->leader == APGT_MEAN)
        return routes->taps_given;
    const double narrowest = fmin(LEAST_CELLS / estimator->history.span, WIDE);
    if (!apgt_routes_paths_suffice(routes))
        return routes->dense.paced > 0 && apgt_dense_bandwidth(&routes->dense) > narrowest;
    /* Paths that could hide each other's errors need a later search to have borne them out. */
    const apgt_tracker* tracker = &routes->sparse.tracker;
    return routes->refit.bandwidth > narrowest && apgt_model_is_resolved(&tracker->model) &&
           (!apgt_tracker_in_doubt(tracker) ||
            routes->schedule.last_search > routes->schedule.calm_start);
}

bool apgt_estimator_doppler_in_range(const apgt_estimator* estimator)
{
    const apgt_routes* routes = &estimator->routes;
    if (routes->taps_given || routes->leader == APGT_MEAN)
        return false;
    if (apgt_routes_paths_suffice(routes))
        return apgt_tracker_keeps_up(&routes->sparse.tracker);
    return routes->leader == APGT_DENSE && apgt_dense_keeps_up(&routes->dense);
}
