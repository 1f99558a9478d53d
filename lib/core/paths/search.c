/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "search.h"

#include <math.h>
#include <stdlib.h>

/* Rounds of additions that coloured noise could account for, after which it is taken to. */
enum { MOST_DOUBTFUL_ROUNDS = 3, MOST_ROUNDS = 24 };
/* A path that the tracker has was not picked from the whole span, and needs this share of it. */
static const double KNOWN_SHARE = 0.4;
/* No reference tells apart paths that are nearer than this many samples. */
static const double NEAREST = 0.25;
/* One variance or energy is clearly more than another from this ratio. */
static const double CLEARLY = 4;
/* The share of the observations that the gains may use up. */
static const double MOST_USE = 0.6;

void apgt_path_search_init(apgt_path_search* search, apgt_pool* pool, apgt_sample_type type,
                           int span, int longest)
{
    apgt_fit_init(&search->fit, pool, type, span);
    apgt_scan_init(&search->scan, pool, type, span);
    search->residual = apgt_planar_take(pool, type, longest);
}

/* Whether the tracker is sure of a path that this window is too short, faint or narrow to show. */
static bool is_hidden(const apgt_path_search* search, const apgt_echo* path)
{
    if (path->origin < 0)
        return false;
    const apgt_echo* known = search->fit.known->paths + path->origin;
    const double threshold = apgt_scan_threshold(&search->scan, 1);
    const bool sure = apgt_is_resolved(known) && known->power > threshold * known->variance[0] &&
                      path->variance[0] > CLEARLY * known->variance[0];
    return (sure || search->fit.gains == APGT_JUMPED) &&
           known->power < CLEARLY * threshold * search->colour * path->variance[0];
}

/* The evidence that a path must bring. */
static double price(const apgt_path_search* search, const apgt_echo* path)
{
    if (apgt_is_offset(path) || is_hidden(search, path))
        return 0;
    return apgt_scan_threshold(&search->scan, search->fit.order) *
           (path->origin >= 0 ? KNOWN_SHARE : 1) *
           (search->in_clutter ? apgt_scan_clutter(&search->scan, path->delay) : 1);
}

/* The evidence for solution a over b, less the prices of its paths over those of b's. */
static double advantage(const apgt_path_search* search, const apgt_solution* a,
                        const apgt_solution* b, double colour)
{
    double sum = fmin(a->freedom, b->freedom) * log(b->energy / a->energy) / colour;
    for (int k = 0; k < a->model.count; k++)
        sum -= price(search, a->model.paths + k);
    for (int k = 0; k < b->model.count; k++)
        sum += price(search, b->model.paths + k);
    return sum;
}

/* Whether a stronger path is too near. */
static bool has_twin(const apgt_model* model, int k, const bool* gone)
{
    const apgt_echo* path = model->paths + k;
    for (int other = 0; other < model->count; other++)
        if (other != k && !(gone && gone[other]) &&
            fabs(model->paths[other].delay - path->delay) < NEAREST &&
            apgt_power(model->paths[other].gain[0]) >= apgt_power(path->gain[0]))
            return true;
    return false;
}

/* The path that falls furthest short of its price, or -1 if none does. */
static int weakest(apgt_path_search* search, bool moving, double colour, const bool* gone)
{
    const apgt_solution* now = &search->fit.now;
    double worths[APGT_MOST_PATHS], least = 1;
    int found = -1;
    apgt_fit_worths(&search->fit, moving, worths);
    for (int k = 0; k < now->model.count; k++) {
        if (gone && gone[k])
            continue;
        if (has_twin(&now->model, k, gone))
            return k;
        const double cost = price(search, now->model.paths + k);
        const double evidence = now->freedom * log1p(worths[k] / now->energy) / colour;
        if (evidence < least * cost) {
            least = evidence / cost;
            found = k;
        }
    }
    return found;
}

/* The threshold: drops the paths that do not pay, one by one, and refines the rest. */
static void prune(apgt_path_search* search, double colour)
{
    apgt_fit* fit = &search->fit;
    for (;;) {
        const int count = fit->now.model.count;
        bool gone[APGT_MOST_PATHS] = {false};
        for (int k; (k = weakest(search, false, colour, gone)) >= 0; gone[k] = true)
            apgt_fit_silence(fit, k);
        for (int k = count - 1; k >= 0; k--)
            if (gone[k])
                apgt_model_remove(&fit->now.model, k);
        if (fit->now.model.count == count)
            return;
        apgt_fit_refine(fit);
    }
}

/* Two paths to either side of a true one each seem needed, until the other is let move. */
static void merge(apgt_path_search* search, double most_work)
{
    apgt_fit* fit = &search->fit;
    for (int k; fit->work < most_work && (k = weakest(search, true, search->colour, NULL)) >= 0;) {
        const apgt_solution before = fit->now;
        apgt_fit_silence(fit, k);
        apgt_model_remove(&fit->now.model, k);
        apgt_fit_refine(fit);
        if (advantage(search, &fit->now, &before, search->colour) <= 0) {
            fit->now = before;
            return;
        }
    }
}

/* Scans what the present paths leave, adds its peaks, and says whether there were any. */
static bool add_peaks(apgt_path_search* search, bool allowed)
{
    apgt_fit* fit = &search->fit;
    apgt_model* model = &fit->now.model;
    const apgt_scan* scan = &search->scan;
    const double energy = apgt_fit_residual(fit, search->residual);
    apgt_scan_run(&search->scan, fit->window, search->residual, fmax(energy, fit->now.energy),
                  search->thorough);
    fit->work += apgt_scan_work(scan, fit->window);
    search->colour = scan->colour;
    search->in_clutter = true;
    search->first_colour = fmax(search->first_colour, scan->colour);

    const int before = model->count;
    const int room = (int)fmin(APGT_MOST_PATHS, MOST_USE * fit->window->present / fit->order);
    for (int i = 0; allowed && i < scan->peak_count && model->count < room; i++) {
        /* The peaks of a cluster lie between its paths, so those are found one at a time. */
        bool crowded = false;
        for (int j = 0; j < i; j++)
            crowded |= abs(scan->peaks[j].delay - scan->peaks[i].delay) < APGT_FIRST_REACH;
        for (int k = model->count - apgt_model_echoes(model); k < model->count; k++)
            crowded |= fabs(model->paths[k].delay - scan->peaks[i].delay) < search->spacing;
        if (crowded)
            continue;
        model->paths[model->count++] = (apgt_echo){
            .delay = scan->peaks[i].delay,
            .delay_variance = INFINITY,
            .gain = {fit->type == APGT_REAL ? creal(scan->peaks[i].gain) : scan->peaks[i].gain},
            .variance = {INFINITY, INFINITY, INFINITY},
            .origin = -1};
    }
    return model->count > before;
}

static apgt_solution descend(apgt_path_search* search, double most_work)
{
    apgt_fit* fit = &search->fit;
    search->colour = 1;
    search->in_clutter = false;
    apgt_fit_refine(fit);
    prune(search, 1);
    /* While paths are missing they colour the residual, so additions are judged as if in white. */
    apgt_solution before = fit->now;
    for (int round = 0, doubtful = 0;; round++) {
        const apgt_solution last = before;
        before = fit->now;
        const bool allowed =
            round < MOST_ROUNDS && doubtful < MOST_DOUBTFUL_ROUNDS && fit->work < most_work;
        if (!add_peaks(search, allowed))
            break;
        doubtful =
            round == 0 || advantage(search, &before, &last, search->colour) > 0 ? 0 : doubtful + 1;
        const double colour = search->colour;
        search->colour = 1;
        search->in_clutter = false;
        apgt_fit_refine(fit);
        prune(search, 1);
        if (advantage(search, &fit->now, &before, 1) <= 1) {
            search->colour = colour;
            if (advantage(search, &fit->now, &before, 1) < -1) {
                fit->now = before;
                apgt_fit_solve(fit);
            }
            break;
        }
    }
    search->in_clutter = true;
    prune(search, search->colour);
    if (!fit->on_grid)
        merge(search, most_work);
    return fit->now;
}

/* Of the residual in the last quarter of the window. */
static double tail_energy(const apgt_path_search* search)
{
    const int count = search->fit.window->count, tail = apgt_round_up(count / 4, APGT_CHUNK);
    return search->fit.planar->moments(apgt_planar_at(search->residual, count - tail), tail).energy;
}

static void begin(apgt_path_search* search, const apgt_observations* window, apgt_gain_model gains,
                  const apgt_model* guess, const apgt_model* known)
{
    apgt_fit* fit = &search->fit;
    apgt_fit_begin(fit, window, gains, guess, known);
    if (gains == APGT_JUMPED) {
        fit->jump_power = apgt_fit_residual(fit, search->residual) / window->present;
        search->known_tail = tail_energy(search);
    }
    search->first_colour = 0;
}

/* A short pulse ripples across the band, and its fit can stall in a trough of that ripple. */
static void try_first_reach(apgt_fit* fit)
{
    apgt_fit_solve(fit);
    const apgt_solution before = fit->now;
    fit->now.model.reach = APGT_FIRST_REACH;
    apgt_fit_refine(fit);
    if (fit->now.energy > before.energy)
        fit->now = before;
}

/* Free delays fit a run of taps with too few paths, so every other search keeps those whole. */
static bool is_crowded(const apgt_model* model)
{
    const apgt_echo *first = model->paths + model->count - apgt_model_echoes(model),
                    *end = model->paths + model->count;
    bool crowded = false;
    for (const apgt_echo* path = first; path < end; path++)
        for (const apgt_echo* other = first; other < path; other++)
            crowded |= fabs(path->delay - other->delay) < APGT_FIRST_REACH / 2 &&
                       (path->delay != round(path->delay) || other->delay != round(other->delay));
    return crowded;
}

apgt_solution apgt_path_search_run(apgt_path_search* search, const apgt_observations* window,
                                   apgt_gain_model gains, const apgt_model* known, bool afresh,
                                   double most_work)
{
    apgt_fit* fit = &search->fit;
    fit->work = 0;
    search->thorough = afresh;
    afresh &= apgt_model_echoes(known) > 0;
    apgt_solution fresh = {0};
    if (afresh) {
        apgt_model none = *known;
        none.reach = APGT_FIRST_REACH;
        none.count -= apgt_model_echoes(known);
        begin(search, window, gains, &none, known);
        fit->on_grid = is_crowded(known) && search->crowded_searches++ % 2 == 0;
        fresh = descend(search, 0.7 * most_work);
        if (fit->on_grid) {
            fit->on_grid = false;
            apgt_fit_refine(fit);
            fresh = fit->now;
        }
    }
    const double fresh_colour = search->colour;
    begin(search, window, gains, known, known);
    if (gains != APGT_JUMPED && known->reach < 0.9 * APGT_FIRST_REACH)
        try_first_reach(fit);
    const apgt_solution warm = descend(search, most_work);
    if (!afresh)
        return warm;

    /* Here the two are charged alike for each path that shows. */
    apgt_solution rival = warm;
    for (apgt_echo* path = rival.model.paths; path < rival.model.paths + rival.model.count; path++)
        path->origin = is_hidden(search, path) ? path->origin : -1;
    if (advantage(search, &fresh, &rival, fmin(fresh_colour, search->colour)) <=
        apgt_scan_threshold(&search->scan, fit->order) / 2)
        return warm;
    search->colour = fresh_colour;
    return fresh;
}

double apgt_path_search_evidence(apgt_path_search* search, const apgt_solution* result,
                                 double energy)
{
    apgt_fit* fit = &search->fit;
    const double threshold = apgt_scan_threshold(&search->scan, 1);
    energy = fmin(energy, fit->jump_power * fit->window->present);
    /* A fit whitens what it leaves. Unless that is little, its colour is likely as before. */
    const double left = fmin(CLEARLY * result->energy / energy, 1);
    const double colour = fmax(search->colour, left * search->first_colour);
    /* Each gain that is fitted anew would gain about 1 by chance, and the estimate lose as much. */
    double evidence = result->freedom * log(energy / result->energy) / colour -
                      1.5 * search->scan.freedom * result->model.count - threshold / 3;
    evidence += threshold * (fit->known->count - result->model.count);
    if (!(evidence > 0))
        return evidence;
    /* A window may begin with something that is over, and what matters is how it ends. */
    fit->now = *result;
    apgt_fit_residual(fit, search->residual);
    const double lately =
        result->freedom / 4 * log((search->known_tail + 1e-100) / (tail_energy(search) + 1e-100));
    return fmin(evidence, lately / colour + threshold);
}
