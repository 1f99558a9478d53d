/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "refit.h"

#include "core/paths/delays.h"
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
/* Radians of fading beyond which gains cannot be taken as constant. */
static const double LEAST_TURN = 0.25;
/* The diffuse part is worth its time if the residual would be this many times larger without it. */
static const double WORTH = 1.03;
/* A short window does not show that the noise is coloured, so that is remembered, up to this, for
 * a rise that such noise could bring. */
static const double MOST_COLOUR = 3, SLIGHT_RISE = 30;
/* A longer pulse takes longer, and must lower the residual by about this share. */
static const double REACH_PRICE = 0.03;
/* Shorter windows show too little of the span as a whole, and of the radios' filter. */
enum { SHORTEST_SURVEY = 128, SHORTEST_SHAPING = 8 * APGT_RADIO_TAPS, SHAPING_STEPS = 4 };

/* One refit. */
typedef struct {
    const apgt_refit_request* request;
    apgt_observations window;
    apgt_gain_model gains;
    bool brief;            /* the window is shorter than a fixed tracking time */
    double total;          /* the energy of the whole model's residual */
    apgt_planar incumbent; /* what the present paths leave of what the search is to explain */
    double energy;         /* of that */
} attempt;

void apgt_refit_init(apgt_refit* refit, apgt_pool* pool, apgt_history* history,
                     apgt_hop_space* space)
{
    refit->history = history;
    apgt_sample_window_init(&refit->samples, pool, history);
    apgt_path_search_init(&refit->search, pool, history->type, history->span, APGT_LONGEST_WINDOW);
    refit->search.fit.reach_price = REACH_PRICE;
    apgt_radio_filter_init(&refit->filter, pool, history);
    apgt_survey_init(&refit->survey, pool, history->span);
    refit->alone = apgt_planar_take(pool, history->type, APGT_LONGEST_WINDOW);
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
static bool wins(const apgt_refit* refit, const apgt_sparse* sparse, const attempt* a,
                 int parameters)
{
    const apgt_history* history = refit->history;
    const apgt_path_search* search = &refit->search;
    const apgt_observations* window = &a->window;
    const apgt_planar old = a->incumbent;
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
    const double needed = (price / 2 + count) / 2 + 2 * search->scan.freedom * parameters +
                          0.8 * price * (count - sparse->tracker.model.count) +
                          (a->brief ? OWN_ERROR * search->scan.freedom * late / search->colour : 0);
    return total / search->colour > needed &&
           (lately + OWN_ERROR * 3 * total) / search->colour > -2 * price - count;
}

/* The evidence of a missing path, over what it needs, or 0. The tracker's own small errors
 * correlate at its paths' delays, and are no news. */
static double news_in(const apgt_scan* scan, const apgt_sparse* sparse, int observations)
{
    const apgt_model* model = &sparse->tracker.model;
    const double own = 4 * sparse->tracker.correction / sparse->hop_length;
    const double threshold = scan->colour * apgt_scan_threshold(scan, 1);
    for (const apgt_peak* peak = scan->peaks; peak < scan->peaks + scan->peak_count; peak++) {
        double nearest = INFINITY;
        for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++)
            nearest = fmin(nearest, fabs(peak->delay - path->delay));
        const double allowed = nearest < 1 || sparse->history->diffuse.re ? OWN_ERROR
                               : nearest < APGT_CHUNK                     ? own
                                                                          : 0;
        if (peak->evidence > threshold * apgt_scan_clutter(scan, peak->delay) +
                                 observations * fmin(allowed, OWN_ERROR))
            return peak->evidence / threshold;
    }
    return 0;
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
    return request->afresh || request->regroup || count == 1 ||
                   window->count * apgt_tracker_rate(tracker) > LEAST_TURN
               ? APGT_QUADRATIC
               : APGT_JUMPED;
}

/* Chooses what the paths are to explain: what the diffuse part leaves, only while that serves. */
static void choose_target(apgt_refit* refit, attempt* a)
{
    const apgt_history* history = refit->history;
    const int64_t start = refit->samples.start;
    refit->fate = APGT_DIFFUSE_STAYS;
    if (!history->diffuse.re)
        return;
    history->kernels->add(a->incumbent, apgt_history_at(history, history->diffuse, start), 1, 0,
                          refit->alone, a->window.count);
    const double alone = apgt_planar_energy(history->kernels, refit->alone, a->window.count);
    if (!a->request->regroup && SUDDEN * a->total < alone) {
        refit->samples.diffuse = &history->diffuse;
        return;
    }
    refit->fate = APGT_DIFFUSE_STOPS;
    a->incumbent = refit->alone;
    a->energy = alone;
}

static bool has_crowd(const apgt_model* model)
{
    return apgt_model_crowded(model, APGT_CROWD_RESOLUTION) >= APGT_LEAST_CROWD;
}

/* Starts the challenger from a fit with so many parameters beside its paths, and says whether it
 * should take over. */
static bool challenge(apgt_refit* refit, const apgt_sparse* sparse, const attempt* a,
                      const apgt_solution* fitted, int parameters)
{
    const apgt_history* history = refit->history;
    apgt_path_search* search = &refit->search;
    const apgt_tracker* tracker = &sparse->tracker;
    const int64_t start = refit->samples.start, now = sparse->hop_start;
    const int count = a->window.count;
    const double left = fitted->noise * a->window.present;
    refit->challenger.tracker.tracking_time = tracker->tracking_time;
    /* Paths take the diffuse part's place if they do as well. A crowd of them must do better, and
     * so must a new filter, and a fit to a few samples. */
    attempt rival = *a;
    if (refit->fate == APGT_DIFFUSE_STOPS) {
        if (!(left < WORTH * a->total))
            return false;
        if (has_crowd(&fitted->model) || a->request->unsteady || parameters > 0 ||
            a->gains == APGT_JUMPED) {
            rival.incumbent = apgt_history_at(history, history->residual, start);
            rival.energy = a->total;
            a = &rival;
        }
    }
    if (a->gains == APGT_JUMPED) {
        if (a->total < SLIGHT_RISE * a->window.present * tracker->noise)
            search->colour = fmax(search->colour, fmin(refit->colour, MOST_COLOUR));
        if (!(apgt_path_search_evidence(search, fitted, a->energy / (a->brief ? SUDDEN : 1)) > 0))
            return false;
        const apgt_model model = apgt_solution_as_amendment(fitted, &tracker->model);
        apgt_sparse_start(&refit->challenger, now, &model, fitted->noise, tracker);
        return true;
    }
    if (parameters == 0 && apgt_same_delays(&fitted->model, &tracker->model) &&
        SUDDEN * left > a->energy)
        return false;
    const apgt_model model = apgt_solution_at_start(fitted, &search->fit);
    apgt_sparse_start(&refit->challenger, start, &model, fitted->noise, NULL);
    apgt_sparse_replay(&refit->challenger, now, refit->samples.diffuse, search->residual);
    refit->work += count * apgt_sparse_work(&refit->challenger);
    if (!wins(refit, sparse, a, parameters))
        return false;
    const apgt_planar residual = apgt_history_at(history, history->residual, start);
    if (refit->fate == APGT_DIFFUSE_STAYS)
        apgt_planar_copy(residual, search->residual, count);
    else
        history->kernels->add(search->residual, residual, -1, 0,
                              apgt_history_at(history, history->diffuse, start), count);
    return true;
}

static apgt_solution search(apgt_refit* refit, const attempt* a, const apgt_model* known,
                            bool afresh)
{
    const double most = refit->search.fit.most_work = fmax(a->request->most_work - refit->work, 0);
    apgt_solution fitted =
        apgt_path_search_run(&refit->search, &a->window, a->gains, known, afresh, most);
    for (apgt_echo* path = fitted.model.paths; path < fitted.model.paths + fitted.model.count;
         path++)
        path->power = path->origin < 0 ? apgt_power(path->gain[0]) : path->power;
    refit->work += refit->search.fit.work;
    return fitted;
}

/* Fits the heads of the crowds of paths, behind a filter that they share. */
static bool try_filter(apgt_refit* refit, const apgt_sparse* sparse, const attempt* a,
                       apgt_model heads)
{
    apgt_radio_filter* filter = &refit->filter;
    apgt_fit* fit = &refit->search.fit;
    const int64_t from = refit->samples.start - refit->history->span;
    const apgt_radio_taps before = filter->taps;
    if (!before.on && !apgt_radio_filter_start(filter, &heads))
        return false;
    for (int k = 0; k < heads.count; k++)
        heads.paths[k].origin = k;
    apgt_radio_filter_apply(filter, from);
    apgt_fit_begin(fit, &a->window, a->gains, &heads, &heads);
    fit->work = 0;
    const bool shared = apgt_radio_filter_fit(filter, fit, refit->search.residual);
    bool taken = shared || before.on;
    for (int step = 0; taken && step < SHAPING_STEPS; step++) {
        if (step > 0)
            apgt_radio_filter_fit(filter, fit, refit->search.residual);
        apgt_radio_filter_apply(filter, from);
        apgt_fit_refine(fit);
    }
    refit->work += fit->work;
    if (taken) {
        heads = fit->now.model;
        const apgt_solution fitted = search(refit, a, &heads, false);
        taken =
            (shared || fitted.energy < a->total) &&
            challenge(refit, sparse, a, &fitted, before.on ? APGT_RADIO_TAPS / 2 : APGT_RADIO_TAPS);
    }
    if (!taken)
        filter->taps = before;
    apgt_radio_filter_apply(filter, taken ? from - APGT_KEPT : from);
    return taken;
}

static void survey_fit(apgt_refit* refit, const attempt* a, const apgt_solution* fitted)
{
    apgt_path_search* search = &refit->search;
    refit->survey.share = 0;
    if (a->window.count < SHORTEST_SURVEY)
        return;
    search->fit.now = *fitted;
    const double energy = apgt_fit_residual(&search->fit, search->residual);
    apgt_scan_run(&search->scan, &a->window, search->residual, energy, false);
    refit->work += 2 * apgt_scan_work(&search->scan, &a->window);
    apgt_survey_run(&refit->survey, &a->window, &search->scan, &fitted->model);
}

static bool try_search(apgt_refit* refit, apgt_sparse* sparse, const attempt* a)
{
    apgt_model* known = &sparse->tracker.model;
    if (a->request->shaping) {
        apgt_model none;
        apgt_model_init(&none, known->time, true);
        refit->search.spacing = APGT_RADIO_RINGING;
        const apgt_solution heads = search(refit, a, &none, false);
        refit->search.spacing = 0;
        return a->window.count >= SHORTEST_SHAPING && heads.model.count > 2 &&
               try_filter(refit, sparse, a, heads.model);
    }
    /* While the dense filter holds the channel, each search goes on from the last. */
    apgt_model* shelved = &refit->shelved;
    for (apgt_echo* path = shelved->paths;
         a->request->unsteady && path < shelved->paths + shelved->count; path++)
        *path = (apgt_echo){.delay = path->delay,
                            .delay_variance = INFINITY,
                            .gain = {path->gain[0]},
                            .variance = {INFINITY, INFINITY, INFINITY},
                            .origin = -1};
    const apgt_solution fitted = search(refit, a, a->request->unsteady ? shelved : known,
                                        a->request->afresh && a->gains != APGT_JUMPED);
    if (a->request->unsteady)
        *shelved = fitted.model;
    apgt_model_confirm_delays(known, &fitted.model);
    const bool taken = challenge(refit, sparse, a, &fitted, 0);
    /* What a few more paths would explain is not diffuse. */
    if (refit->survey.share > 0 &&
        (taken || (!has_crowd(&fitted.model) && !refit->history->diffuse.re)))
        survey_fit(refit, a, &fitted);
    bool inherited = !taken;
    for (int k = 1; k < fitted.model.count; k++)
        inherited |= fitted.model.paths[k].origin >= 0;
    refit->bandwidth = inherited ? refit->bandwidth : 0;
    return taken;
}

static void take_over(apgt_refit* refit, apgt_sparse* sparse)
{
    const apgt_sparse beaten = *sparse;
    *sparse = refit->challenger;
    refit->challenger = beaten;
}

void apgt_refit_keep(apgt_refit* refit, apgt_sparse* sparse, const apgt_model* kept)
{
    const apgt_tracker* tracker = &sparse->tracker;
    refit->challenger.tracker.tracking_time = tracker->tracking_time;
    apgt_sparse_start(&refit->challenger, sparse->hop_start, kept, tracker->noise, tracker);
    take_over(refit, sparse);
}

static attempt open_window(apgt_refit* refit, const apgt_sparse* sparse,
                           const apgt_refit_request* request, int length)
{
    const apgt_history* history = refit->history;
    const int64_t start = sparse->hop_start - length;
    attempt a = {.request = request,
                 .window = apgt_sample_window_open(&refit->samples, start, length),
                 .brief = !request->whole_past && length < sparse->tracker.tracking_time,
                 .incumbent = apgt_history_at(history, history->residual, start)};
    a.total = a.energy = apgt_planar_energy(history->kernels, a.incumbent, length);
    apgt_sample_window_measure(&refit->samples, &a.window);
    refit->resolution = a.window.resolution;
    a.gains = gains_within(&a.window, &sparse->tracker, request, a.brief);
    a.window.fading = a.gains == APGT_QUADRATIC && !request->suited && length >= history->span;
    return a;
}

static bool is_of_interest(const attempt* a, const apgt_tracker* tracker)
{
    const apgt_observations* window = &a->window;
    /* Within a fixed tracking time, only the loss of the channel is reason to act. */
    return window->present >= 2 * tracker->model.count && a->total > 0 &&
           window->reference_power > 0 &&
           !(a->brief && window->count < APGT_LONGEST_WINDOW / 2 &&
             a->total < LOST * window->count * window->received_power);
}

/* Scans the model's own residual, which costs far less than a search. */
static bool is_worth_a_search(apgt_refit* refit, const apgt_sparse* sparse, const attempt* a)
{
    const apgt_refit_request* request = a->request;
    apgt_scan* scan = &refit->search.scan;
    if (request->regardless && a->window.count < SHORTEST_SURVEY)
        return request->searched > 0;
    apgt_scan_run(scan, &a->window, a->incumbent, a->total, false);
    refit->work += apgt_scan_work(scan, &a->window);
    refit->colour = a->window.count >= 4 * APGT_TILE ? scan->colour : refit->colour;
    if (a->window.count >= SHORTEST_SURVEY && !request->shaping)
        apgt_survey_run(&refit->survey, &a->window, scan, &sparse->tracker.model);
    const double news =
        request->regardless ? request->length : news_in(scan, sparse, a->window.present);
    /* Before the diffuse part is started, the paths have their chance. */
    const bool left_over = !refit->history->diffuse.re && refit->survey.share > OWN_ERROR;
    return fmax(news, 4 * left_over) * request->searched >= request->length;
}

static void note_bandwidth(apgt_refit* refit, const apgt_sparse* sparse)
{
    if (sparse->hop_start >= APGT_SPECTRUM_SIZE)
        refit->bandwidth = fmax(refit->bandwidth, apgt_spectrum_filled(&refit->samples.spectrum));
}

apgt_refit_outcome apgt_refit_run(apgt_refit* refit, apgt_sparse* sparse,
                                  const apgt_refit_request* request)
{
    const apgt_tracker* tracker = &sparse->tracker;
    const int count = tracker->model.count, length = request->searched;
    attempt a = open_window(refit, sparse, request, request->length);
    refit->work = refit->survey.share = 0;
    if (!is_of_interest(&a, tracker))
        return APGT_REFIT_SKIPPED;
    if (!is_worth_a_search(refit, sparse, &a)) {
        note_bandwidth(refit, sparse);
        return APGT_REFIT_SKIPPED;
    }
    if (length < request->length)
        a = open_window(refit, sparse, request, length);
    if (!is_of_interest(&a, tracker))
        return APGT_REFIT_SKIPPED;
    choose_target(refit, &a);
    refit->search.fit.usual_excitation =
        a.window.received_power < request->received_power / 4 ? request->reference_power : 0;
    const bool taken = try_search(refit, sparse, &a);
    note_bandwidth(refit, sparse);
    if (!taken)
        return APGT_REFIT_KEPT;
    take_over(refit, sparse);
    apgt_delays_restart(&sparse->tracker.model);
    /* In a wide band, paths are in doubt only for being crowded, which more searches do not mend.
     */
    const bool alike =
        refit->bandwidth > WIDE ||
        (tracker->model.count == count && !apgt_tracker_in_doubt(&refit->challenger.tracker));
    return alike && SUDDEN * tracker->noise * a.window.present > a.energy ? APGT_REFIT_REFINED
                                                                          : APGT_REFIT_REPLACED;
}

bool apgt_refit_delays(apgt_refit* refit, apgt_sparse* sparse, int length)
{
    const apgt_history* history = refit->history;
    apgt_fit* fit = &refit->search.fit;
    const apgt_scan* scan = &refit->search.scan;
    apgt_observations window =
        apgt_sample_window_open(&refit->samples, sparse->hop_start - length, length);
    refit->work = fit->work = 0;
    if (window.present < length || window.reference_power == 0)
        return false;
    /* A band that widens parts paths that were a crowd, and shows what was wrong with them. */
    if (refit->samples.breadth < APGT_NARROW) {
        apgt_sample_window_measure(&refit->samples, &window);
        refit->resolution =
            refit->samples.breadth < APGT_NARROW ? refit->resolution : window.resolution;
    }
    refit->samples.diffuse = history->diffuse.re ? &history->diffuse : NULL;
    const bool surprise =
        apgt_delays_follow(&sparse->tracker, fit, &window, scan->colour, refit->resolution);
    refit->work = fit->work;
    apgt_sparse_shape(sparse);
    return surprise;
}
