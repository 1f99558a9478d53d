/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "routes.h"

#include "trials.h"

#include <math.h>

/* The evidence on which given taps give way, and the most that they can bank. */
static const double HANDOVER = 4, MOST_LEAD = 30;
/* Signs of more than the paths explain, in a scan of their residual; see apgt_scan. */
static const double DIFFUSE = 0.04, COLOURED = 1.5;
/* With a path in every so many taps, those that look alike are likely to hide weaker ones. */
enum { CROWDED = 6 };
/* The paths still describe the channel while they miss no more than this share of its power. */
static const double MOST_SHORTFALL = 0.03;

void apgt_routes_init(apgt_routes* routes, apgt_pool* pool, apgt_history* history, int most_taps)
{
    routes->history = history;
    apgt_hop_space_init(&routes->space, pool, history->type);
    apgt_sparse_init(&routes->sparse, pool, history, &routes->space);
    apgt_refit_init(&routes->refit, pool, history, &routes->space);
    apgt_dense_init(&routes->dense, pool, history);
    apgt_held_init(&routes->held, pool, history, most_taps);
    routes->values = apgt_planar_take(pool, history->type, history->span);
    routes->slopes = apgt_planar_take(pool, history->type, history->span);
}

void apgt_routes_free(apgt_routes* routes)
{
    apgt_refit_free(&routes->refit);
    apgt_dense_free(&routes->dense);
}

static void drop_paths(apgt_routes* routes, int64_t now, float complex offset)
{
    apgt_model none;
    apgt_model_init(&none, (double)now - 0.5, true);
    none.paths->gain[0] = offset;
    apgt_sparse_start(&routes->sparse, now, &none, 0, NULL);
}

void apgt_routes_reset(apgt_routes* routes, int64_t now)
{
    drop_paths(routes, now, 0);
    apgt_schedule_reset(&routes->schedule, routes->history->type, now);
    apgt_trials_stop(routes, now);
    memset(routes->energies, 0, sizeof routes->energies);
    routes->contest = (apgt_contest){0};
    routes->given_lead = 0;
    routes->samples = 0;
    routes->mean = routes->mean_weight = 0;
    routes->leader = APGT_SPARSE;
    routes->trial_rest = 0;
    routes->taps_given = routes->falling_short = false;
}

void apgt_routes_set_tracking_time(apgt_routes* routes, double tracking_time)
{
    routes->sparse.tracker.tracking_time = routes->dense.kalman.tracking_time = tracking_time;
}

int64_t apgt_routes_next_update(const apgt_routes* routes)
{
    const int64_t hop_end = routes->sparse.hop_start + routes->sparse.hop_length;
    return routes->dense.running
               ? APGT_MIN(hop_end, routes->dense.block_start + routes->dense.parts.block)
               : hop_end;
}

void apgt_routes_read_taps(const apgt_routes* routes, apgt_route route, int64_t time)
{
    const int span = routes->history->span;
    if (route == APGT_HELD) {
        apgt_held_taps(&routes->held, time, routes->values, &routes->slopes);
    } else if (route >= APGT_DENSE) {
        apgt_dense_taps(&routes->dense, route - APGT_DENSE, time, routes->values, routes->slopes);
    } else {
        apgt_planar_clear(routes->values, span);
        apgt_planar_clear(routes->slopes, span);
        if (route == APGT_SPARSE)
            apgt_model_add_taps(&routes->sparse.tracker.model, (double)time, span, routes->values,
                                &routes->slopes);
    }
}

float complex apgt_routes_offset(const apgt_routes* routes, apgt_route route)
{
    return route == APGT_HELD     ? routes->held.offset
           : route == APGT_MEAN   ? routes->mean
           : route != APGT_SPARSE ? routes->dense.filters[route - APGT_DENSE].offset
                                  : (float complex)routes->sparse.tracker.model.paths->gain[0];
}

int apgt_routes_main_delay(const apgt_routes* routes)
{
    if (routes->leader >= APGT_DENSE)
        return apgt_dense_main_delay(&routes->dense);
    const apgt_model* model = &routes->sparse.tracker.model;
    const apgt_echo* strongest = model->paths + model->count - 1;
    for (const apgt_echo* path = model->paths + 1; path < model->paths + model->count; path++)
        strongest = path->power > strongest->power ? path : strongest;
    return (int)fmax(strongest->delay, 0);
}

/* The share of the received power that the paths miss and the leader does not. */
static double shortfall(const apgt_routes* routes)
{
    const double* powers = routes->contest.powers[APGT_MEDIUM];
    return (powers[APGT_SPARSE] - powers[routes->leader]) / (powers[APGT_MEAN] + 1e-100);
}

bool apgt_routes_paths_suffice(const apgt_routes* routes)
{
    return routes->leader < APGT_DENSE || shortfall(routes) < MOST_SHORTFALL;
}

void apgt_routes_compare(apgt_routes* routes)
{
    double* energies = routes->energies;
    /* What the dense route does not learn from decides nothing either, unless much was received. */
    const double usual = routes->samples * routes->contest.powers[APGT_LONG][APGT_MEAN] + 1e-100;
    const double loud = fmin(energies[APGT_MEAN] / usual, 1);
    const double trust = routes->dense.running ? fmax(routes->dense.trust, loud * loud) : 1;
    /* The mean is for when the paths do harm, and not for when they are merely silent. */
    energies[APGT_MEAN] *= 1.01;
    /* The limiter would not let a route do more harm than this. */
    const double most = 2 * energies[APGT_MEAN];
    for (int route = 0; route < APGT_ROUTES; route++)
        energies[route] = trust * fmin(energies[route], most);
    if (routes->taps_given) {
        const double freedom = routes->samples * routes->history->type / 2.0;
        const double ratio = (energies[routes->leader] + 1e-100) / (energies[APGT_HELD] + 1e-100);
        routes->given_lead = fmin(routes->given_lead + freedom * log(ratio), MOST_LEAD);
        routes->taps_given = routes->given_lead > -HANDOVER;
    }
    routes->leader =
        apgt_contest_update(&routes->contest, energies, trust * routes->samples,
                            apgt_routes_end(routes), routes->sparse.tracker.tracking_time);
    memset(routes->energies, 0, sizeof routes->energies);
    routes->samples = 0;
}

/* A window in which the paths were replaced holds the echoes of some that are since explained. */
static bool paths_fall_short(const apgt_routes* routes, bool replaced)
{
    const apgt_scan* scan = &routes->refit.search.scan;
    const apgt_tracker* tracker = &routes->sparse.tracker;
    const int count = tracker->model.count;
    return (scan->diffuse > DIFFUSE && !replaced) || scan->colour > COLOURED ||
           count > APGT_MOST_PATHS / 3 ||
           (count > routes->history->span / CROWDED && apgt_tracker_in_doubt(tracker));
}

/* While the dense route leads and does as well as usual, a search that finds many paths is dear. */
static double price_of_search(apgt_routes* routes)
{
    const apgt_contest* contest = &routes->contest;
    int* most_paths = &routes->refit.search.most_paths;
    if (routes->dense.running &&
        contest->powers[APGT_SHORT][routes->leader] >
            2 * APGT_FAR_BEHIND * contest->powers[APGT_MEDIUM][routes->leader])
        *most_paths = 0;
    if (apgt_routes_paths_suffice(routes) || routes->sparse.tracker.tracking_time > 0)
        return 1;
    return 1 + pow(*most_paths / 3.0, 2);
}

/* Returns whether the paths are new, and lead. */
static bool refit(apgt_routes* routes)
{
    const double price = price_of_search(routes);
    apgt_refit_request request;
    if (!apgt_schedule_next(&routes->schedule, &routes->sparse, price, &request))
        return false;
    request.rivalled = !apgt_routes_paths_suffice(routes);
    const apgt_refit_outcome outcome = apgt_refit_run(&routes->refit, &routes->sparse, &request);
    apgt_schedule_report(&routes->schedule, &routes->sparse, price, outcome, routes->refit.work);
    const int64_t start = routes->sparse.hop_start - request.length;
    if (request.length >=
        APGT_CLAMP(routes->history->span / 2, APGT_SHORTEST_CURVED, APGT_LONGEST_WINDOW / 2))
        routes->falling_short = paths_fall_short(routes, start < routes->schedule.calm_start);
    return outcome >= APGT_REFIT_REFINED && routes->leader < APGT_DENSE;
}

/* Many paths that neither predict nor describe the channel are not worth their time. */
static bool paths_are_useless(const apgt_routes* routes)
{
    const apgt_tracker* tracker = &routes->sparse.tracker;
    const int count = apgt_model_echoes(&tracker->model);
    const double most = count >= APGT_MOST_PATHS / 4 ? 2 * MOST_SHORTFALL : 0.5;
    return tracker->tracking_time == 0 && count > 0 && tracker->age > APGT_LONGEST_WINDOW / 8.0 &&
           shortfall(routes) > most;
}

static void end_hop(apgt_routes* routes, int64_t now)
{
    const apgt_history* history = routes->history;
    apgt_sparse* sparse = &routes->sparse;
    const int length = (int)(now - sparse->hop_start);
    apgt_sparse_learn(sparse, now, apgt_history_at(history, history->residual, sparse->hop_start));
    if (routes->schedule.alarm.raised)
        apgt_sparse_hurry(sparse);
    if (sparse->present < length)
        return;
    routes->mean_weight = APGT_MIN(routes->mean_weight + length, APGT_LONGEST_WINDOW);
    routes->mean +=
        (CMPLXF(sparse->received.re, sparse->received.im) - (float)length * routes->mean) /
        (float)(routes->mean_weight + APGT_CHUNK);
}

bool apgt_routes_update(apgt_routes* routes, int64_t now)
{
    if (!routes->dense.running)
        apgt_routes_compare(routes);
    else if (now == routes->dense.block_start + routes->dense.parts.block)
        apgt_trials_update(routes, now);
    if (!routes->schedule.alarm.raised &&
        now < routes->sparse.hop_start + routes->sparse.hop_length)
        return false;
    end_hop(routes, now);
    if (paths_are_useless(routes))
        drop_paths(routes, now, apgt_routes_offset(routes, routes->leader));
    const bool renewed = refit(routes);
    if (renewed) {
        routes->mean = apgt_routes_offset(routes, APGT_SPARSE);
        routes->mean_weight = 0;
    }
    if (routes->falling_short && !routes->dense.running && now >= routes->next_trial)
        apgt_trials_start(routes, now);
    return renewed;
}
