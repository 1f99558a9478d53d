/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "trials.h"

#include <math.h>

/* The dense route converges within this many spans, or at least this many samples. It is given so
 * many times as long while the paths fall short. */
enum { TRIAL_SPANS = 8, SHORTEST_TRIAL = 4096, PATIENCE = 6, LONGEST_REST = 1 << 22 };

/* A brief lead over the paths by less than this share of the residual is chance. */
static const double TIE = 0.01;

void apgt_trials_stop(apgt_routes* routes, int64_t next_trial)
{
    routes->dense.running = 0;
    routes->leader = APGT_MIN(routes->leader, APGT_SPARSE);
    routes->next_trial = next_trial;
}

static int trial_length(const apgt_routes* routes)
{
    return APGT_MAX(TRIAL_SPANS * routes->history->span, SHORTEST_TRIAL);
}

/* A filter that has fallen far behind another takes its taps. A cautious one needs long proof. */
static void share_taps(apgt_routes* routes)
{
    for (int to = 0; to < routes->dense.running; to++)
        for (int from = 0; from < routes->dense.running; from++) {
            const double* powers =
                routes->contest.powers[to > APGT_NLMS ? APGT_LONG : APGT_MEDIUM] + APGT_DENSE;
            if (APGT_FAR_BEHIND * powers[from] >= powers[to])
                continue;
            apgt_dense_hand_over(&routes->dense, from, to, powers[from]);
            apgt_contest_enter(&routes->contest, APGT_DENSE + to, APGT_DENSE + from);
        }
}

void apgt_trials_update(apgt_routes* routes, int64_t now)
{
    apgt_dense* dense = &routes->dense;
    const apgt_contest* contest = &routes->contest;
    if (!apgt_dense_learn(dense)) {
        apgt_trials_stop(routes, now + 8 * dense->parts.block);
        apgt_routes_compare(routes);
        return;
    }
    apgt_routes_compare(routes);
    for (int m = APGT_MEDIUM; m < APGT_MEMORIES; m++) {
        const double* powers = contest->powers[m];
        const apgt_route favourite = contest->favourites[m];
        if (favourite < APGT_DENSE ||
            (m < APGT_LONG && powers[favourite] > (1 - TIE) * powers[APGT_SPARSE]))
            continue;
        routes->dense_needed = APGT_MAX(routes->dense_needed, now);
        if (favourite > APGT_DENSE)
            routes->nlms_needed = APGT_MAX(routes->nlms_needed, now);
    }
    /* Paths in doubt may do well only until the reference changes, so their rivals stay ready. */
    const int64_t grace = apgt_tracker_in_doubt(&routes->sparse.tracker) ? APGT_LONGEST_WINDOW : 0;
    /* With a long fixed tracking time it takes as long to converge. */
    if (routes->falling_short && dense->kalman.tracking_time > trial_length(routes))
        routes->dense_needed = now;
    if (now > routes->dense_needed + grace +
                  (int64_t)trial_length(routes) * (routes->falling_short ? PATIENCE : 1)) {
        routes->trial_rest = APGT_CLAMP(2 * routes->trial_rest, SHORTEST_TRIAL, LONGEST_REST);
        apgt_trials_stop(routes, now + routes->trial_rest);
        return;
    }
    share_taps(routes);
    /* The NLMS filters are stopped while they are of no use, until the residual rises. */
    if (contest->powers[APGT_SHORT][APGT_DENSE] >
        APGT_FAR_BEHIND * contest->powers[APGT_MEDIUM][APGT_DENSE])
        routes->nlms_needed = now;
    const bool wanted = dense->kalman.tracking_time == 0 &&
                        now < routes->nlms_needed + grace + trial_length(routes);
    for (; wanted && dense->running < APGT_DENSE_FILTERS; dense->running++) {
        apgt_dense_hand_over(dense, APGT_KALMAN, dense->running, 0);
        apgt_contest_enter(&routes->contest, APGT_DENSE + dense->running, APGT_DENSE);
    }
    if (!wanted) {
        dense->running = 1;
        routes->leader = APGT_MIN(routes->leader, APGT_DENSE);
    }
}

/* Runs the dense route over past samples, against the residual that the paths left. */
static void catch_up(apgt_routes* routes, int64_t now)
{
    const apgt_history* history = routes->history;
    apgt_dense* dense = &routes->dense;
    for (int64_t at = dense->block_start; at < now && dense->running; at = dense->block_start) {
        const int block = (int)APGT_MIN(dense->parts.block, now - at);
        apgt_outcome outcomes[APGT_ROUTES];
        outcomes[APGT_SPARSE].residual = apgt_history_at(history, history->residual, at);
        apgt_dense_predict(dense, at, block, outcomes + APGT_DENSE);
        for (apgt_route route = APGT_SPARSE; route < apgt_routes_end(routes); route++)
            routes->energies[route] =
                apgt_planar_energy(history->kernels, outcomes[route].residual, block);
        routes->energies[APGT_HELD] = routes->energies[routes->leader];
        const apgt_moments y =
            history->kernels->moments(apgt_history_at(history, history->received, at), block);
        routes->energies[APGT_MEAN] =
            fmax(y.energy - 2 * creal(conj(routes->mean) * CMPLX(y.re, y.im)) +
                     block * apgt_power(routes->mean),
                 0);
        routes->samples = block;
        if (block < dense->parts.block)
            break;
        apgt_trials_update(routes, at + block);
    }
}

void apgt_trials_start(apgt_routes* routes, int64_t now)
{
    const apgt_history* history = routes->history;
    const apgt_tracker* tracker = &routes->sparse.tracker;
    apgt_dense* dense = &routes->dense;
    const int grain = apgt_dense_first_block(dense);
    const bool warm =
        routes->taps_given || (!apgt_tracker_in_doubt(tracker) && tracker->age > history->span &&
                               routes->contest.powers[APGT_MEDIUM][APGT_SPARSE] <
                                   routes->contest.powers[APGT_MEDIUM][APGT_MEAN] / 4);
    const double lasting = warm ? APGT_LEAST_TURN / (apgt_tracker_rate(tracker) + 1e-9) : INFINITY;
    const int64_t past = APGT_MIN(now - routes->schedule.first, APGT_LONGEST_WINDOW);
    const int recent = (int)APGT_MIN(past, trial_length(routes));
    const int64_t from = now - (int)fmin(recent, lasting) / grain * grain;

    const apgt_observations window =
        apgt_sample_window_open(&routes->refit.samples, now - recent, recent);
    const apgt_planar left = apgt_history_at(history, history->residual, now - recent);
    const double unexplained =
        warm ? history->kernels->moments(left, recent).energy / recent : window.received_power;
    if (!(window.reference_power > 0 && unexplained > 0))
        return;
    const apgt_route source = routes->taps_given ? APGT_HELD : APGT_SPARSE;
    apgt_routes_read_taps(routes, source, from);
    if (!warm)
        apgt_planar_clear(routes->values, history->span);
    apgt_dense_start(dense, from, routes->values, apgt_routes_offset(routes, source),
                     window.reference_power, unexplained);

    for (apgt_route route = APGT_DENSE; route < APGT_HELD; route++)
        apgt_contest_enter(&routes->contest, route, APGT_SPARSE);
    routes->dense_needed = routes->nlms_needed = now;
    catch_up(routes, now);
}
