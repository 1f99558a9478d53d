/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "cable.h"

#include <math.h>

/* Loss smears an echo over about this many samples. */
static const double SMEAR = 4;
/* The losses that are tried first, in nepers across the band at the strongest far echo. */
static const double LEAST_LOSS = 0.125, MOST_LOSS = 20;
/* A sweep starts from this share of its width until it shows otherwise, and within these. */
static const double USUAL_START = 0.05, LOWEST_START = 1e-4, HIGHEST_START = 10;
/* The multiply-adds that one search may take. */
static const double MOST_WORK = 1e9;
enum { MOST_ECHOES = 8, MOST_TRIALS = 120, ROUNDS = 2 };

/* Only the strongest path of each echo, and the strongest echoes. */
static apgt_model main_paths(apgt_model model)
{
    apgt_model main = model;
    for (main.count = 0; model.count > 0 && main.count < MOST_ECHOES; main.count++) {
        apgt_echo* best = main.paths + main.count;
        *best = *model.paths;
        for (int k = 0; k < model.count; k++)
            if (apgt_power(model.paths[k].gain[0]) > apgt_power(best->gain[0]))
                *best = model.paths[k];
        best->origin = -1;
        for (int k = model.count - 1; k >= 0; k--)
            if (fabs(model.paths[k].delay - best->delay) < SMEAR)
                apgt_model_remove(&model, k);
    }
    return main;
}

typedef struct {
    apgt_band* band;
    apgt_fit* fit;
    const apgt_observations* window;
    const apgt_model* none;
    apgt_loss loss; /* the best so far, and its fit */
    apgt_solution best;
} descent;

static bool improves(descent* state, apgt_loss loss)
{
    state->band->loss = loss;
    apgt_fit_begin(state->fit, state->window, APGT_CONSTANT, &state->best.model, state->none);
    apgt_fit_refine(state->fit);
    if (!(state->fit->now.energy < state->best.energy))
        return false;
    state->best = state->fit->now;
    state->loss = loss;
    return true;
}

/* A compass search, in the logs of the loss, of the start, and of the skin effect's share. */
static void refine(descent* state)
{
    double steps[3] = {0.3, 1, -0.3};
    for (int trial = 0; trial < MOST_TRIALS; trial++) {
        double* step = steps + trial % 3;
        apgt_loss loss = state->loss;
        if (trial % 3 == 0) {
            loss.nepers *= exp(*step);
        } else if (trial % 3 == 1) {
            loss.start = APGT_CLAMP(loss.start * exp(*step), LOWEST_START, HIGHEST_START);
        } else {
            loss.skin = fmin(loss.skin * exp(*step), 1);
        }
        *step *= improves(state, loss) ? 1.5 : -0.6;
        if (fabs(steps[0]) < 2e-3 && fabs(steps[1]) < 2e-2)
            return;
    }
}

bool apgt_cable_fit(apgt_band* band, apgt_ofdm_refit* refit, const apgt_model* lossless)
{
    const apgt_observations window = apgt_symbol_window_open(&refit->window, 1, 0);
    apgt_path_search* search = &refit->search;
    apgt_model none = *lossless;
    none.count = 0;
    none.reach = APGT_LONGEST_REACH;
    const apgt_solution plain =
        apgt_path_search_run(search, &window, APGT_CONSTANT, &none, true, MOST_WORK);
    descent state = {band, &search->fit, &window, &none,
                     .best = {.model = main_paths(plain.model), .energy = INFINITY}};
    improves(&state, (apgt_loss){0});
    const double without = state.best.energy;

    const apgt_echo *far = state.best.model.paths, *end = far + state.best.model.count;
    while (far < end && far->delay < band->origin + SMEAR / 2)
        far++;
    const double delay = far < end ? far->delay - band->origin : 0;
    for (int i = 0; delay > 0 && ldexp(LEAST_LOSS, i) < MOST_LOSS; i++)
        improves(&state, (apgt_loss){ldexp(LEAST_LOSS, i) / delay, USUAL_START, 1});

    const double price = apgt_scan_threshold(&search->scan, 1);
    apgt_solution lossy = plain;
    for (int round = 0; round < ROUNDS && plain.freedom * log(without / state.best.energy) > price;
         round++) {
        refine(&state);
        band->loss = state.loss;
        lossy = apgt_path_search_run(search, &window, APGT_CONSTANT, &none, true, MOST_WORK);
        state.best = (apgt_solution){.model = main_paths(lossy.model), .energy = INFINITY};
        improves(&state, state.loss);
    }
    const bool better = plain.freedom * log(plain.energy / lossy.energy) >
                        price * (lossy.model.count + 1 - plain.model.count);
    band->loss = better ? state.loss : (apgt_loss){0};
    return better;
}
