/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "refit.h"

#include "core/paths/handover.h"

#include <math.h>

/* A challenger has not tried every delay, so its paths cost this share of a scan's threshold. */
static const double PRICE_SHARE = 0.8;
/* The windows, and at least the symbols, that are looked back over where there are as many. */
enum { PAST_WINDOWS = 4, PAST_SYMBOLS = 32 };

void apgt_ofdm_refit_init(apgt_ofdm_refit* refit, apgt_pool* pool, apgt_ofdm_echoes* echoes,
                          apgt_record* record)
{
    refit->echoes = echoes;
    refit->schedule = (apgt_ofdm_schedule){.band = echoes->band, .record = record};
    apgt_symbol_window_init(&refit->window, pool, echoes->band, record);
    apgt_drift_init(&refit->drift, pool, echoes->band);
    apgt_path_search_init(&refit->search, pool, APGT_COMPLEX, echoes->band->span, record->capacity);
    apgt_ofdm_tracker_init(&refit->challenger, pool);
}

void apgt_ofdm_refit_reset(apgt_ofdm_refit* refit, apgt_tracker* tracker, double time)
{
    apgt_model none;
    apgt_model_init(&none, time, false);
    apgt_tracker_start(tracker, &none, 0, NULL);
    apgt_ofdm_schedule_reset(&refit->schedule, time);
    refit->search.crowded_searches = 0;
    refit->diffuse = false;
}

static void take_over(apgt_ofdm_refit* refit, apgt_tracker* tracker)
{
    const apgt_tracker beaten = *tracker;
    *tracker = refit->challenger;
    refit->challenger = beaten;
}

static apgt_solution search(apgt_ofdm_refit* refit, const apgt_observations* window,
                            apgt_gain_model gains, const apgt_model* known, bool afresh)
{
    const apgt_solution fitted =
        apgt_path_search_run(&refit->search, window, gains, known, afresh,
                             apgt_ofdm_schedule_allowance(&refit->schedule));
    refit->schedule.credit -= refit->search.fit.work;
    refit->diffuse = refit->search.scan.diffuse > 0;
    return fitted;
}

static void note_aliases(apgt_ofdm_refit* refit, const apgt_model* taken, int symbols)
{
    for (int k = 0; k < taken->count; k++)
        if (taken->paths[k].origin < 0)
            apgt_ofdm_schedule_note_path(&refit->schedule, symbols);
}

bool apgt_ofdm_refit_amend(apgt_ofdm_refit* refit, apgt_tracker* tracker, int symbols,
                           double timing)
{
    const apgt_model* known = &tracker->model;
    const apgt_observations window = apgt_symbol_window_open(&refit->window, symbols, timing);
    if (refit->schedule.credit <= 0 || window.present < known->count + 4)
        return false;
    const apgt_solution fitted = search(refit, &window, APGT_JUMPED, known,
                                        known->count == 0 && known->reach == APGT_LONGEST_REACH);
    /* Silence is no new channel, though it is a change. */
    const double signal = fitted.freedom * log(window.received_power / fitted.noise);
    if (fitted.model.count == 0 || signal < apgt_scan_threshold(&refit->search.scan, 1) / 2 ||
        !(apgt_path_search_evidence(&refit->search, &fitted, INFINITY) > 0))
        return false;
    apgt_model model = apgt_solution_as_amendment(&fitted, known);
    /* Gains that predicted worse than none say nothing of how these move. */
    const bool lost = refit->search.fit.jump_power > window.received_power;
    for (int k = 0; k < model.count; k++) {
        const double complex gain = fitted.model.paths[k].gain[0];
        if (lost)
            model.paths[k] =
                (apgt_echo){.delay = model.paths[k].delay,
                            .delay_variance = model.paths[k].delay_variance,
                            .gain = {gain},
                            .variance = {fitted.model.paths[k].variance[0], INFINITY, INFINITY},
                            .origin = -1};
    }
    note_aliases(refit, &fitted.model, symbols);
    apgt_tracker_start(&refit->challenger, &model, fitted.noise, tracker);
    take_over(refit, tracker);
    return true;
}

/* Runs a new tracker from a fit through the window, and takes it if it predicts better. */
static bool challenge(apgt_ofdm_refit* refit, apgt_tracker* tracker, const apgt_solution* fitted,
                      int fitted_symbols, int since)
{
    apgt_record* record = refit->window.record;
    /* Symbols from before the window are the better test, since the fit has not seen them. */
    const bool earlier = since >= 2 * fitted_symbols;
    const int symbols = earlier
                            ? APGT_MIN(since, APGT_MAX(PAST_WINDOWS * fitted_symbols, PAST_SYMBOLS))
                            : fitted_symbols;
    apgt_tracker* challenger = &refit->challenger;
    apgt_symbol* first = apgt_record_last(record, symbols);
    apgt_model model = apgt_solution_at_start(fitted, &refit->search.fit);
    for (int k = 0; earlier && k < model.count; k++) {
        const apgt_echo* path = fitted->model.paths + k;
        const double power = fmax(path->power, apgt_power(path->gain[0]));
        model.paths[k] = (apgt_echo){.delay = path->delay,
                                     .delay_variance = path->delay_variance,
                                     .variance = {2 * power, INFINITY, INFINITY},
                                     .power = power,
                                     .origin = -1};
        model.time = first->time - APGT_SYMBOL_TIME;
    }
    apgt_tracker_start(challenger, &model, fitted->noise, NULL);

    double errors[APGT_MOST_SYMBOLS], evidence = 0;
    for (int m = 0; m < symbols; m++) {
        const apgt_readings readings = apgt_record_readings(record, first + m);
        apgt_tracker_coast(challenger, first[m].time);
        apgt_ofdm_echoes_predict(refit->echoes, challenger, &readings);
        errors[m] = apgt_ofdm_echoes_learn(
            refit->echoes, challenger, &readings, 1,
            apgt_planar_at(refit->search.residual, first[m].start - first->start));
        /* The start from the fit flatters the challenger in the first quarter. */
        if (4 * m >= symbols)
            evidence += readings.present * log((first[m].error + 1e-100) / (errors[m] + 1e-100));
        refit->schedule.credit -=
            apgt_ofdm_update_work(&model) + 50.0 * model.count * readings.count;
    }
    /* It has seen these symbols, which is worth about 1 for each path, and pays for more paths. */
    const double price = apgt_scan_threshold(&refit->search.scan, 1);
    const double needed =
        price / 4 + model.count + PRICE_SHARE * price * (model.count - tracker->model.count);
    if (!(evidence > needed))
        return false;
    for (int m = symbols / 4; m < symbols; m++)
        first[m].error = errors[m];
    apgt_planar_copy(apgt_planar_at(record->residual, first->start), refit->search.residual,
                     first[symbols - 1].start + first[symbols - 1].count - first->start);
    take_over(refit, tracker);
    return true;
}

/* Scans the tracker's own residual, which costs far less than a search. */
static bool shows_news(apgt_ofdm_refit* refit, const apgt_observations* window)
{
    apgt_scan* scan = &refit->search.scan;
    const apgt_planar residual = refit->window.residual;
    apgt_scan_run(scan, window, residual,
                  apgt_planar_energy(refit->echoes->band->planar, residual, window->count), false);
    refit->diffuse = refit->search.scan.diffuse > 0;
    return scan->peak_count > 0 && scan->peaks->evidence > apgt_scan_threshold(scan, 1) + 2;
}

/* Fits afresh with a drift taken out of the record, and keeps both if that predicts better. */
static bool try_steadied(apgt_ofdm_refit* refit, apgt_tracker* tracker,
                         const apgt_observations* window, apgt_gain_model gains, apgt_shift drift,
                         int symbols, int since)
{
    apgt_record* record = refit->window.record;
    apgt_model none;
    apgt_model_init(&none, tracker->model.time, false);
    apgt_record_steady(record, refit->echoes->band, drift, 1);
    const apgt_solution fitted = search(refit, window, gains, &none, true);
    if (!challenge(refit, tracker, &fitted, symbols, since)) {
        apgt_record_steady(record, refit->echoes->band, drift, -1);
        return false;
    }
    refit->schedule.length = INFINITY;
    return true;
}

apgt_shift apgt_ofdm_refit_review(apgt_ofdm_refit* refit, apgt_tracker* tracker, double timing)
{
    const apgt_shift none = {0};
    const apgt_ofdm_look look = apgt_ofdm_schedule_next(&refit->schedule, tracker, refit->diffuse);
    const int symbols = look.symbols;
    if (symbols == 0)
        return none;
    apgt_observations window = apgt_symbol_window_open(&refit->window, symbols, timing);
    window.fading = symbols >= APGT_FEWEST_CURVED &&
                    window.present >= 4 * APGT_STATES * APGT_MAX(tracker->model.count, 2);
    if (!look.due && !shows_news(refit, &window))
        return none;

    const apgt_gain_model gains = window.fading ? APGT_QUADRATIC : APGT_CONSTANT;
    const apgt_solution fitted = search(refit, &window, gains, &tracker->model, look.afresh);
    if (symbols >= APGT_FEWEST_CURVED)
        apgt_ofdm_schedule_note_fit(&refit->schedule, 2 * window.half_length,
                                    fitted.noise / (tracker->noise + 1e-100) - 1);
    apgt_model_confirm_delays(&tracker->model, &fitted.model);
    if (challenge(refit, tracker, &fitted, symbols, look.since))
        note_aliases(refit, &fitted.model, symbols);

    const apgt_shift drift = apgt_drift_measure(&refit->drift, refit->window.record,
                                                APGT_MIN(look.since, PAST_WINDOWS * symbols));
    if (drift.delay == 0 ||
        !try_steadied(refit, tracker, &window, gains, drift, symbols, look.since))
        return none;
    return drift;
}
