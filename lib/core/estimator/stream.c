/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Predicts the stream, and cuts it into hops at places that do not depend on how it arrives. */
#include "state.h"

enum { MOST_CHUNKS = APGT_LONGEST_HOP / APGT_CHUNK };

/* A residual this large means that the levels have left the range that a float can follow. */
static const float OVERFLOW_ENERGY = 1e34F;

/* Samples that are predicted together: whole chunks, of which the last may not all have come. */
typedef struct {
    int64_t from;
    int count;
    apgt_outcome outcomes[APGT_ROUTES]; /* empty for a route that is not running */
    /* The energy of each chunk. */
    float left[APGT_ROUTES][MOST_CHUNKS];
    float received[MOST_CHUNKS], sent[MOST_CHUNKS];
    float allowances[MOST_CHUNKS + 1];
} run;

static void predict(apgt_estimator* estimator, run* r)
{
    const apgt_history* history = &estimator->history;
    const apgt_planar_kernels* kernels = history->kernels;
    apgt_routes* routes = &estimator->routes;
    const apgt_route chosen = apgt_estimator_route(estimator);
    memset(r->outcomes, 0, sizeof r->outcomes);
    if (!estimator->frozen)
        r->outcomes[APGT_SPARSE] =
            apgt_sparse_predict(&routes->sparse, r->from, r->count,
                                apgt_history_at(history, history->residual, r->from));
    if (!estimator->frozen)
        apgt_dense_predict(&routes->dense, r->from, r->count, r->outcomes + APGT_DENSE);
    if (chosen == APGT_HELD)
        r->outcomes[APGT_HELD] = apgt_held_predict(&routes->held, r->from, r->count);
    if (chosen == APGT_MEAN)
        r->outcomes[APGT_MEAN] =
            apgt_held_predict_offset(&routes->held, routes->mean, r->from, r->count);
    for (int route = APGT_SPARSE; route < APGT_ROUTES; route++)
        if (r->outcomes[route].residual.re)
            kernels->energies(r->outcomes[route].residual, 0, 0, r->count, r->left[route]);

    const apgt_planar y = apgt_history_at(history, history->received, r->from);
    const float complex offset = estimator->frozen ? routes->held.offset : routes->mean;
    const int64_t sent = r->from - apgt_routes_main_delay(routes);
    kernels->energies(y, 0, 0, r->count, r->received);
    kernels->energies(y, crealf(offset), cimagf(offset), r->count, r->left[APGT_MEAN]);
    kernels->energies(apgt_history_at(history, history->reference, sent), 0, 0, r->count, r->sent);
}

static double add_up(double sum, const float* energies, const bool* stuck, int chunks)
{
    for (int c = 0; c < chunks; c++)
        sum += stuck[c] ? 0 : energies[c];
    return sum;
}

/* Takes note of the whole chunks up to any rise in the residual, and returns how many those are. */
static int note_chunks(apgt_estimator* estimator, run* r, int chunks)
{
    apgt_routes* routes = &estimator->routes;
    bool stuck[MOST_CHUNKS];
    apgt_history_find_stuck(&estimator->history, r->from, chunks, stuck);
    if (!estimator->frozen) {
        const apgt_pulse* pulses = routes->sparse.pulses;
        for (int k = 1; k < routes->sparse.tracker.model.count; k++)
            apgt_history_find_spoilt(&estimator->history, r->from, chunks, pulses[k].first,
                                     pulses[k].count, stuck);
        chunks = apgt_alarm_listen(&routes->schedule.alarm, r->from, r->left[APGT_SPARSE], stuck,
                                   chunks);
        for (int route = 0; route < APGT_ROUTES; route++)
            if (route == APGT_MEAN || r->outcomes[route].residual.re)
                routes->energies[route] =
                    add_up(routes->energies[route], r->left[route], stuck, chunks);
        for (int c = 0; c < chunks; c++)
            routes->samples += stuck[c] ? 0 : APGT_CHUNK;
    }
    apgt_history_mark_stuck(&estimator->history, r->from, chunks, stuck);
    float left[MOST_CHUNKS];
    memcpy(left, r->left[apgt_estimator_route(estimator)], chunks * sizeof(float));
    apgt_limiter_run(&estimator->limiter, r->received, left, r->allowances, chunks);
    apgt_quality_add(&estimator->quality, &(apgt_chunk_energies){r->received, r->left[APGT_MEAN],
                                                                 left, r->sent, stuck, chunks});
    return chunks;
}

static void put_out(apgt_estimator* estimator, const run* r, int64_t end, float* residual,
                    float* prediction)
{
    const apgt_history* history = &estimator->history;
    const apgt_planar y = apgt_history_at(history, history->received, r->from);
    const apgt_planar out = estimator->output, new = apgt_planar_at(out, estimator->done - r->from);
    const int whole = apgt_round_up((int)(end - r->from), APGT_CHUNK);
    const apgt_outcome* chosen = r->outcomes + apgt_estimator_route(estimator);
    for (int port = 0; port < 2; port++) {
        float* samples = port ? prediction : residual;
        if (!samples)
            continue;
        history->kernels->limit(chosen->residual, y, port ? chosen->prediction : (apgt_planar){0},
                                r->allowances, out, whole);
        history->kernels->join(new, 1, samples, (int)(end - estimator->done));
    }
}

void apgt_estimator_hold_taps(apgt_estimator* estimator, bool moving)
{
    apgt_routes* routes = &estimator->routes;
    const apgt_estimator_config* config = &estimator->config;
    const apgt_route source = routes->taps_given ? APGT_HELD : routes->leader;
    apgt_routes_read_taps(routes, source, estimator->done);
    apgt_held_threshold(&routes->held, &config->threshold,
                        config->max_taps > 0 ? config->max_taps : APGT_ESTIMATOR_MAX_ACTIVE,
                        routes->values, &routes->slopes);
    apgt_held_set(&routes->held, estimator->done, routes->values, moving ? &routes->slopes : NULL,
                  apgt_routes_offset(routes, source));
}

static void update(apgt_estimator* estimator)
{
    apgt_routes* routes = &estimator->routes;
    if (!estimator->frozen && apgt_routes_update(routes, estimator->done))
        apgt_quality_renew(&estimator->quality);
    if (!estimator->frozen && !routes->taps_given && estimator->config.max_taps > 0)
        apgt_estimator_hold_taps(estimator, true);
    const apgt_route chosen = apgt_estimator_route(estimator);
    const bool has_echoes = chosen == APGT_HELD
                                ? routes->held.count > 0
                                : chosen >= APGT_DENSE || routes->sparse.tracker.model.count > 1;
    apgt_quality_judge_lock(&estimator->quality, has_echoes, routes->refit.search.scan.colour,
                            estimator->done);
}

/* Handles samples up to the next update or the end of the input. */
static void advance(apgt_estimator* estimator, float* residual, float* prediction)
{
    run r;
    r.from = estimator->done / APGT_CHUNK * APGT_CHUNK;
    int64_t due = estimator->frozen ? (r.from / APGT_LONGEST_HOP + 1) * APGT_LONGEST_HOP
                                    : apgt_routes_next_update(&estimator->routes);
    int64_t end = APGT_MIN(estimator->history.filled, due);
    r.count = apgt_round_up((int)(end - r.from), APGT_CHUNK);
    predict(estimator, &r);

    const int chunks = note_chunks(estimator, &r, (int)(end - r.from) / APGT_CHUNK);
    const bool alarm = !estimator->frozen && estimator->routes.schedule.alarm.raised;
    if (alarm)
        end = due = r.from + chunks * APGT_CHUNK;
    put_out(estimator, &r, end, residual, prediction);
    apgt_distortion_note(&estimator->distortion, r.from, (int)(end - r.from),
                         r.outcomes[apgt_estimator_route(estimator)].residual);
    estimator->done = end;
    if (alarm && !(estimator->routes.energies[APGT_SPARSE] < OVERFLOW_ENERGY))
        apgt_estimator_reset(estimator);
    else if (end == due)
        update(estimator);
}

static void learn_distortion(apgt_estimator* estimator)
{
    const apgt_routes* routes = &estimator->routes;
    const bool learning = !estimator->frozen && estimator->quality.locked;
    if (learning)
        apgt_routes_read_taps(routes, apgt_estimator_route(estimator),
                              estimator->done - estimator->distortion.length / 2);
    apgt_distortion_learn(&estimator->distortion, learning ? &routes->values : NULL);
}

void apgt_estimator_process(apgt_estimator* estimator, const float* reference,
                            const float* received, float* residual, float* prediction, size_t count)
{
    apgt_history* history = &estimator->history;
    apgt_distortion* distortion = &estimator->distortion;
    const int64_t first = estimator->done;
    const unsigned long float_mode = apgt_flush_denormals();
    for (size_t n = 0; n < count * history->type; n = (estimator->done - first) * history->type) {
        if (estimator->done == history->filled) {
            /* No sample meets the distortion before all that comes earlier has been learned from.
             */
            const int64_t room = APGT_MIN(distortion->end - estimator->done, APGT_LONGEST_HOP);
            const int taken = (int)APGT_MIN(count - n / history->type, (size_t)room);
            apgt_history_append(history, reference + n, received + n, taken);
            apgt_distortion_apply(distortion, taken);
        }
        advance(estimator, residual ? residual + n : NULL, prediction ? prediction + n : NULL);
        if (estimator->done == distortion->end)
            learn_distortion(estimator);
    }
    apgt_restore_denormals(float_mode);
}
