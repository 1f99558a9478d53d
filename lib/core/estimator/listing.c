/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The paths that users are shown: the tracker's own, or else echoes that are fitted to the taps. */
#include "core/readout/tap_paths.h"
#include "state.h"

static void list_taps(apgt_estimator* estimator, apgt_route route, apgt_path_list* list)
{
    const apgt_routes* routes = &estimator->routes;
    const apgt_dense* dense = &routes->dense;
    apgt_routes_read_taps(routes, route, estimator->done);
    apgt_echoes_set_band(&estimator->echoes, dense->running ? dense->reference_power : NULL,
                         2 * dense->parts.block);
    apgt_list_taps(
        list, &estimator->echoes,
        &(apgt_tap_estimate){.values = routes->values,
                             .slopes = routes->slopes,
                             .count = estimator->history.span,
                             .variance = dense->running ? apgt_dense_tap_variance(dense) : 0});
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
    apgt_path found[APGT_ESTIMATOR_MAX_PATHS];
    apgt_path_list list = {.paths = found,
                           .capacity = APGT_ESTIMATOR_MAX_PATHS,
                           .type = estimator->config.type,
                           .first_delay = -estimator->config.precursor};
    if (route != APGT_SPARSE)
        list_taps(estimator, route, &list);
    else
        apgt_path_list_add_model(&list, &routes->sparse.tracker.model,
                                 (double)(estimator->frozen ? routes->held.time : estimator->done));
    apgt_label_paths(&estimator->labels, found, list.count, (double)estimator->done,
                     apgt_estimator_reference_bandwidth(estimator));
    return apgt_path_list_copy(&list, paths, capacity);
}

bool apgt_estimator_resolved(const apgt_estimator* estimator)
{
    const apgt_routes* routes = &estimator->routes;
    if (routes->taps_given || routes->leader == APGT_MEAN)
        return routes->taps_given;
    const double narrowest = apgt_narrowest_band(estimator->history.span);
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
