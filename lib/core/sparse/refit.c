/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "refit.h"

#include "core/paths/handover.h"

#include <math.h>

/* The share of the residual that the error of a well tracked path stays under. */
static const double OWN_ERROR = 0.02;
/* The channel is lost when this share of what is received is left. */
static const double LOST = 0.25;
/* With a fixed tracking time, or the same paths, less than this gain is no sudden change. */
static const double SUDDEN = 1.3;
/* This share of the band resolves about all that the whole would. */
static const double WIDE = 0.8;

void apgt_refit_init(apgt_refit* refit, apgt_pool* pool, apgt_history* history,
                     apgt_hop_space* space)
{
    refit->history = history;
    apgt_sample_window_init(&refit->samples, pool, history);
    apgt_path_search_init(&refit->search, pool, history->type, history->span, APGT_LONGEST_WINDOW);
    apgt_sparse_init(&refit->challenger, pool, history, space);
}

void apgt_refit_free(apgt_refit* refit) { apgt_sample_window_free(&refit->samples); }

/* The log of the likelihood of residual a over that of b, each chunk having a noise of its own. */
static double advantage(const apgt_history* history, apgt_planar a, apgt_planar b, int count)
{
    double sum = 0;
    for (int from = 0; from < count; from += APGT_TILE) {
        const int run = APGT_MIN(count - from, APGT_TILE);
        float ours[APGT_TILE / APGT_CHUNK], theirs[APGT_TILE / APGT_CHUNK];
        history->kernels->energies(apgt_planar_at(a, from), 0, 0, run, ours);
        history->kernels->energies(apgt_planar_at(b, from), 0, 0, run, theirs);
        double ratio = 1;
        for (int c = 0; c < run / APGT_CHUNK; c++) {
            const double floor = 1e-12 * ((double)ours[c] + theirs[c]) + 1e-100;
            ratio *= (theirs[c] + floor) / (ours[c] + floor);
        }
        sum += log(ratio);
    }
    return sum * APGT_CHUNK * history->type / 2;
}

/* Whether the challenger, whose residual is the search's, has done enough to take over. */
static bool wins(const apgt_refit* refit, const apgt_sparse* route, const apgt_observations* window,
                 bool brief)
{
    const apgt_history* history = refit->history;
    const apgt_path_search* search = &refit->search;
    const apgt_planar old = apgt_history_at(history, history->residual, refit->samples.start);
    const int quarter = window->count / (4 * APGT_CHUNK) * APGT_CHUNK;
    const int late = window->count - quarter;
    const double lately = advantage(history, apgt_planar_at(search->residual, late),
                                    apgt_planar_at(old, late), quarter);
    /* The first quarter is left out: the start from the fit flatters the challenger there. */
    const double total = lately + advantage(history, apgt_planar_at(search->residual, quarter),
                                            apgt_planar_at(old, quarter), late - quarter);
    const int count = refit->challenger.tracker.model.count;
    /* It has seen these samples, which is worth about 1/2 for each delay, and must pay for its
     * paths. Within a fixed tracking time it must gain more than fitting a moving echo would. */
    const double price = apgt_scan_threshold(&search->scan, 1);
    const double needed = (price / 2 + count) / 2 +
                          0.8 * price * (count - route->tracker.model.count) +
                          (brief ? OWN_ERROR * search->scan.freedom * late / search->colour : 0);
    return total / search->colour > needed && lately / search->colour > -2 * price - count;
}

/* The tracker's own small errors correlate at its paths' delays, and are no news. */
static bool shows_news(const apgt_scan* scan, const apgt_sparse* route, int observations)
{
    const apgt_model* model = &route->tracker.model;
    const double own = 4 * route->tracker.correction / route->hop_length;
    const double threshold = scan->colour * apgt_scan_threshold(scan, 1);
    for (const apgt_peak* peak = scan->peaks; peak < scan->peaks + scan->peak_count; peak++) {
        double nearest = INFINITY;
        for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++)
            nearest = fmin(nearest, fabs(peak->delay - path->delay));
        const double allowed = nearest < 1 ? OWN_ERROR : nearest < APGT_CHUNK ? own : 0;
        if (peak->evidence > threshold + observations * fmin(allowed, OWN_ERROR))
            return true;
    }
    return false;
}

/* A window much shorter than the tracker's memory can only amend what that knows. */
static apgt_gain_model gains_within(const apgt_observations* window, const apgt_tracker* tracker,
                                    const apgt_refit_request* request, bool brief)
{
    const int count = tracker->model.count;
    if (window->present < APGT_MAX(APGT_SHORTEST_CURVED, 4 * APGT_STATES * count))
        return APGT_JUMPED;
    if (tracker->tracking_time > 0)
        return window->count > tracker->tracking_time             ? APGT_QUADRATIC
               : brief && window->count < APGT_LONGEST_WINDOW / 2 ? APGT_JUMPED
                                                                  : APGT_CONSTANT;
    return request->afresh || count == 1 ||
                   window->count * apgt_tracker_rate(tracker) > APGT_LEAST_TURN
               ? APGT_QUADRATIC
               : APGT_JUMPED;
}

/* Scans the route's own residual, which costs far less than a search. */
static bool is_worth_a_search(apgt_refit* refit, const apgt_sparse* route,
                              const apgt_observations* window, double energy,
                              const apgt_refit_request* request)
{
    const apgt_history* history = refit->history;
    apgt_scan* scan = &refit->search.scan;
    if (request->regardless && !request->rivalled)
        return true;
    apgt_scan_run(scan, window, apgt_history_at(history, history->residual, refit->samples.start),
                  energy, false);
    refit->work += apgt_scan_work(scan, window);
    if (!shows_news(scan, route, window->present))
        return request->regardless;
    /* Too many paths are left to the dense route. In a narrow band each shows at many delays. */
    const double delays = scan->diffuse * scan->freedom * window->present / scan->peaks->evidence;
    const double paths = delays * (request->regardless ? apgt_sample_window_bandwidth(window) : 1);
    return !request->rivalled || 2 * paths < APGT_MOST_PATHS;
}

/* Starts the challenger from a fit, and says whether it should take over. */
static bool challenge(apgt_refit* refit, const apgt_sparse* route, const apgt_solution* fitted,
                      double energy, bool brief)
{
    const apgt_history* history = refit->history;
    apgt_path_search* search = &refit->search;
    const apgt_observations* window = search->fit.window;
    const apgt_tracker* tracker = &route->tracker;
    const int64_t start = refit->samples.start, now = route->hop_start;
    refit->challenger.tracker.tracking_time = tracker->tracking_time;
    if (search->fit.gains == APGT_JUMPED) {
        if (!(apgt_path_search_evidence(search, fitted, brief ? energy / SUDDEN : energy) > 0))
            return false;
        const apgt_model model = apgt_solution_as_amendment(fitted, &tracker->model);
        apgt_sparse_start(&refit->challenger, now, &model, fitted->noise, tracker);
        return true;
    }
    if (apgt_same_delays(&fitted->model, &tracker->model) &&
        SUDDEN * fitted->noise * window->present > energy)
        return false;
    const apgt_model model = apgt_solution_at_start(fitted, &search->fit);
    apgt_sparse_start(&refit->challenger, start, &model, fitted->noise, NULL);
    apgt_sparse_replay(&refit->challenger, now, search->residual);
    refit->work += window->count * apgt_sparse_work(&refit->challenger);
    if (!wins(refit, route, window, brief))
        return false;
    apgt_planar_copy(apgt_history_at(history, history->residual, start), search->residual,
                     window->count);
    return true;
}

static void note_bandwidth(apgt_refit* refit, const apgt_observations* window,
                           const apgt_model* fitted, bool taken)
{
    bool inherited = !taken;
    for (int k = 1; k < fitted->count; k++)
        inherited |= fitted->paths[k].origin >= 0;
    if (!inherited)
        refit->bandwidth = 0;
    if (refit->bandwidth <= WIDE && fitted->count > 1)
        refit->bandwidth = fmax(refit->bandwidth, apgt_sample_window_bandwidth(window));
}

apgt_refit_outcome apgt_refit_run(apgt_refit* refit, apgt_sparse* route,
                                  const apgt_refit_request* request)
{
    const apgt_history* history = refit->history;
    apgt_path_search* search = &refit->search;
    apgt_tracker* tracker = &route->tracker;
    const int length = request->length, count = tracker->model.count;
    const int64_t start = route->hop_start - length;
    apgt_observations window = apgt_sample_window_open(&refit->samples, start, length);
    const double energy = apgt_planar_energy(
        history->kernels, apgt_history_at(history, history->residual, start), length);
    refit->work = 0;
    if (window.present < 2 * count || energy == 0 || window.reference_power == 0)
        return APGT_REFIT_SKIPPED;

    /* Within a fixed tracking time, only the loss of the channel is reason to act. */
    const bool brief = !request->whole_past && length < tracker->tracking_time;
    if (brief && length < APGT_LONGEST_WINDOW / 2 && energy < LOST * length * window.received_power)
        return APGT_REFIT_SKIPPED;

    const apgt_gain_model gains = gains_within(&window, tracker, request, brief);
    window.fading = gains == APGT_QUADRATIC && !request->suited && length >= history->span;
    if (!is_worth_a_search(refit, route, &window, energy, request))
        return APGT_REFIT_SKIPPED;

    /* In a wide band, paths that are few enough to beat the dense route are soon found. */
    const bool brisk = request->rivalled && apgt_sample_window_bandwidth(&window) > WIDE;
    const apgt_solution fitted = apgt_path_search_run(search, &window, gains, &tracker->model,
                                                      request->afresh && gains != APGT_JUMPED,
                                                      request->most_work / (brisk ? 4 : 1));
    refit->work += search->fit.work;
    apgt_model_confirm_delays(&tracker->model, &fitted.model);
    const bool taken = challenge(refit, route, &fitted, energy, brief);
    note_bandwidth(refit, &window, &fitted.model, taken);
    if (!taken)
        return APGT_REFIT_KEPT;

    /* In a wide band, paths are in doubt only for being crowded, which more searches do not mend.
     */
    const bool alike =
        refit->bandwidth > WIDE || (fitted.model.count == count && !apgt_tracker_in_doubt(tracker));
    const bool refined = alike && SUDDEN * fitted.noise * window.present > energy;
    const apgt_sparse beaten = *route;
    *route = refit->challenger;
    refit->challenger = beaten;
    return refined ? APGT_REFIT_REFINED : APGT_REFIT_REPLACED;
}
