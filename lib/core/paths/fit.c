/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fit.h"

#include <math.h>

/* A little longer than a tile, so that the columns do not compete for the same lines of cache. */
enum { TILE_STRIDE = APGT_TILE + APGT_CHUNK, MOST_STEPS = 12 };

/* The share of itself that is added to the diagonal: about the rounding of a float Gram matrix. */
static const double LOADING = 2e-6;
/* No noise is taken to be further than this under the signal. */
static const double LEAST_NOISE = 1e-10;
/* No gain is expected to have more than this many times the power that explains all there is. */
static const double LARGEST_GAIN = 2;
/* The evidence that a delay needs to lie between samples, and that a step needs to be taken. */
static const double FRACTION_EVIDENCE = 4.5, STEP_EVIDENCE = 2;
/* What an earlier fit found counts for this much, since it saw some of the same observations. */
static const double MEMORY = 0.25;
static const double SHORTEST_REACH = 3;

void apgt_fit_init(apgt_fit* fit, apgt_pool* pool, apgt_sample_type type, int span)
{
    fit->planar = APGT_KERNELS(planar);
    apgt_solver_init(&fit->solver, pool, APGT_MOST_COLUMNS);
    fit->type = type;
    fit->span = span;
    fit->most_work = INFINITY;
    fit->normal = apgt_matrix_take(pool, APGT_MOST_COLUMNS, APGT_MOST_COLUMNS);
    fit->trial = apgt_matrix_take(pool, APGT_MOST_COLUMNS, APGT_MOST_COLUMNS);
    fit->moves = apgt_matrix_take(pool, APGT_MOST_PATHS + 2, APGT_MOST_PATHS + 2);
    fit->tiles = apgt_planar_take(pool, type, (APGT_MOST_COLUMNS + APGT_MOST_PATHS) * TILE_STRIDE);
    fit->times = APGT_TAKE(pool, float, APGT_TILE);
}

void apgt_fit_begin(apgt_fit* fit, const apgt_observations* window, apgt_gain_model gains,
                    const apgt_model* guess, const apgt_model* known)
{
    fit->window = window;
    fit->gains = gains;
    fit->order = gains == APGT_QUADRATIC ? APGT_STATES : 1;
    fit->known = known;
    fit->now.model = *guess;
    fit->now.noise = INFINITY;
    apgt_model_move(&fit->now.model, window->centre);
}

static apgt_planar tile(const apgt_fit* fit, int index)
{
    return apgt_planar_at(fit->tiles, index * TILE_STRIDE);
}

/* After the gains' columns come one for each path's delay, then the reach's and the residual. */
static int delay_column(const apgt_fit* fit, int k)
{
    return fit->first_column[fit->now.model.count] + k;
}

/* A state times this is the coefficient of that power of the window's time. */
static double coefficient_unit(const apgt_fit* fit, int order)
{
    const double half = fit->window->half_length;
    return order == 0 ? 1 : order == 1 ? half : half * half / 2;
}

static void shape_pulses(apgt_fit* fit, bool derivatives)
{
    const apgt_model* model = &fit->now.model;
    for (int k = 0; k < model->count; k++) {
        const apgt_echo* path = model->paths + k;
        apgt_pulse_shape(fit->pulses + k, path->delay, model->reach, fit->span, derivatives);
        fit->first_column[k + 1] = fit->first_column[k] + (apgt_is_offset(path) ? 1 : fit->order);
        fit->work += (derivatives ? 12.0 : 8.0) * (fit->pulses[k].count + 4) * fit->window->count;
    }
    fit->columns = delay_column(fit, model->count) + 2;
}

/* Writes a tile of the residual, and with `derivatives` of all the other columns too. */
static void make_tile(apgt_fit* fit, int from, int count, bool derivatives, apgt_planar residual)
{
    const apgt_observations* window = fit->window;
    const apgt_model* model = &fit->now.model;
    const apgt_planar received = window->observe(window, from, count, fit->times);
    apgt_term terms[APGT_MOST_PATHS], tapers[APGT_MOST_PATHS];
    for (int k = 0; k < model->count; k++) {
        const int column = fit->first_column[k];
        const apgt_planar out[3] = {tile(fit, column), tile(fit, delay_column(fit, k)),
                                    tile(fit, fit->columns + k)};
        window->outputs(window, fit->pulses + k, derivatives ? 3 : 1, from, count, out);
        terms[k] = tapers[k] = apgt_path_term(model->paths + k, out[0], 0, window->half_length);
        if (!derivatives)
            continue;
        tapers[k].signal = out[1];
        fit->planar->mix(tapers + k, 1, 0, fit->times, out[1], count);
        tapers[k].signal = out[2];
        for (int next = column + 1; next < fit->first_column[k + 1]; next++) {
            const apgt_term ramp = {.signal = tile(fit, next - 1), .re = {0, 1}};
            fit->planar->mix(&ramp, 1, 0, fit->times, tile(fit, next), count);
        }
    }
    if (derivatives)
        fit->planar->mix(tapers, model->count, 0, fit->times, tile(fit, fit->columns - 2), count);
    fit->planar->mix(terms, model->count, 0, fit->times, residual, count);
    fit->planar->add(received, residual, -1, 0, residual, count);
}

double apgt_fit_residual(apgt_fit* fit, apgt_planar residual)
{
    double energy = 0;
    shape_pulses(fit, false);
    for (int from = 0; from < fit->window->count; from += APGT_TILE) {
        const int count = APGT_MIN(fit->window->count - from, APGT_TILE);
        make_tile(fit, from, count, false, apgt_planar_at(residual, from));
        energy += fit->planar->moments(apgt_planar_at(residual, from), count).energy;
    }
    return energy;
}

static void sweep(apgt_fit* fit, apgt_matrix a, int size, int column, double sign)
{
    if (apgt_sweep(&fit->solver, a, size, column, sign))
        fit->work += 16.0 * size * size;
}

static void add_to(apgt_matrix a, int row, int column, double complex value)
{
    apgt_matrix_set(a, row, column, apgt_matrix_get(a, row, column) + value);
}

static const apgt_echo* known_path(const apgt_fit* fit, int k)
{
    const int origin = fit->now.model.paths[k].origin;
    return origin >= 0 && apgt_is_resolved(fit->known->paths + origin) ? fit->known->paths + origin
                                                                       : NULL;
}

/* Reads the gains, their variances and the noise off the swept equations. */
static void read_solution(apgt_fit* fit)
{
    apgt_solution* now = &fit->now;
    const int last = fit->columns - 1, used = delay_column(fit, 0);
    double spare = fit->window->present - used;
    for (int k = 0; k < now->model.count; k++)
        spare -= now->model.paths[k].delay == round(now->model.paths[k].delay) ? 0 : 0.5;
    spare = fmax(spare, 1);
    const double least = LEAST_NOISE * fit->window->received_power * spare + 1e-100;
    now->energy = fmax(*apgt_matrix_diagonal(fit->normal, last), least);
    now->noise = now->energy / spare;
    now->freedom = fit->type == APGT_REAL ? spare / 2 : spare;
    for (int k = 0; k < now->model.count; k++)
        for (int column = fit->first_column[k], i = 0; column < fit->first_column[k + 1];
             column++, i++) {
            const double unit = coefficient_unit(fit, i);
            const double inverse = -*apgt_matrix_diagonal(fit->normal, column);
            now->model.paths[k].gain[i] =
                inverse > 0 ? apgt_matrix_get(fit->normal, column, last) / unit : 0;
            now->model.paths[k].variance[i] = now->noise * fmax(inverse, 0) / (unit * unit);
        }
}

void apgt_fit_solve(apgt_fit* fit)
{
    const apgt_observations* window = fit->window;
    const apgt_model* model = &fit->now.model;
    shape_pulses(fit, true);
    const int size = fit->columns, last = size - 1;
    apgt_planar columns[APGT_MOST_COLUMNS];
    for (int column = 0; column < size; column++)
        columns[column] = tile(fit, column);
    apgt_matrix_clear(&fit->normal, size, size);
    const apgt_matrix a = fit->normal;
    for (int from = 0; from < window->count; from += APGT_TILE) {
        const int count = APGT_MIN(window->count - from, APGT_TILE);
        make_tile(fit, from, count, true, columns[last]);
        fit->planar->gram(columns, size, count, a);
    }
    fit->work += 2.5 * size * size * window->count;
    apgt_matrix_mirror(a, size);

    /* The prior on the gains keeps paths that look alike from growing against each other. It is
     * centred on 0, or for a path that is known on the gain that it has. */
    const double noise = fmin(fit->now.noise, *apgt_matrix_diagonal(a, last) / window->present);
    double excitation = fmax(LOADING * LOADING * window->reference_power, fit->usual_excitation);
    for (int k = model->count - apgt_model_echoes(model); k < model->count; k++)
        excitation =
            fmax(excitation, *apgt_matrix_diagonal(a, fit->first_column[k]) / window->present);
    const double precision = noise * excitation / (LARGEST_GAIN * window->received_power + 1e-100);
    const double jump_precision = noise * excitation / (LARGEST_GAIN * fit->jump_power + 1e-100);
    double complex before[APGT_MOST_COLUMNS] = {0};
    double outputs[APGT_MOST_PATHS] = {0};
    for (int k = 0; k < model->count; k++) {
        outputs[k] = *apgt_matrix_diagonal(a, fit->first_column[k]);
        for (int column = fit->first_column[k], i = 0; column < fit->first_column[k + 1];
             column++, i++) {
            const apgt_echo* path = model->paths + k;
            const bool jumping = fit->gains == APGT_JUMPED && path->origin >= 0;
            const bool plausible = precision * apgt_power(path->gain[0]) < noise;
            const double ridge = apgt_is_offset(path) ? 0 : jumping ? jump_precision : precision;
            before[column] = model->paths[k].gain[i] * coefficient_unit(fit, i);
            double complex pulled = known_path(fit, k) && plausible && i == 0 ? 0 : before[column];
            if (jumping)
                pulled = path->gain[0] - apgt_path_gain(fit->known->paths + path->origin,
                                                        window->centre - fit->known->time);
            add_to(a, column, column, ridge + LOADING * outputs[k]);
            add_to(a, column, last, -ridge * pulled);
            add_to(a, last, last, ridge * apgt_power(pulled));
        }
    }
    const double start = *apgt_matrix_diagonal(a, last);
    for (int column = 0; column < delay_column(fit, 0); column++)
        sweep(fit, a, size, column, 1);
    *apgt_matrix_diagonal(a, last) = fmax(*apgt_matrix_diagonal(a, last), LOADING * start);

    /* From here on the last column holds the whole coefficients, and not their changes. */
    for (int k = 0; k < model->count; k++) {
        double complex overlap = 0;
        double old = 1e-300, power = 0;
        for (int column = fit->first_column[k], i = 0; column < fit->first_column[k + 1];
             column++, i++) {
            add_to(a, column, last, before[column]);
            const double mean_square = 1.0 / (2 * i + 1); /* of that power of the time */
            const double complex after = apgt_matrix_get(a, column, last);
            overlap += mean_square * conj(before[column]) * after;
            old += mean_square * apgt_power(before[column]);
            power += mean_square * apgt_power(after);
        }
        fit->ratios[k] = overlap / old;
        fit->energies[k] = power * outputs[k];
    }
    read_solution(fit);
}

void apgt_fit_form_moves(apgt_fit* fit)
{
    const int count = fit->now.model.count, first = delay_column(fit, 0);
    double complex ratios[APGT_MOST_PATHS + 2];
    double stale = 0, total = 1e-300;
    for (int k = 0; k < count; k++) {
        ratios[k] = fit->ratios[k];
        stale += fit->energies[k] * fmin(apgt_power(ratios[k] - 1), 1);
        total += fit->energies[k];
    }
    /* The reach's column mixes all the gains, so one ratio cannot correct it. */
    ratios[count] = stale < 0.1 * total;
    ratios[count + 1] = 1;
    apgt_matrix_clear(&fit->moves, count + 2, count + 2);
    for (int i = 0; i < count + 2; i++)
        for (int j = i; j < count + 2; j++)
            apgt_matrix_set(fit->moves, i, j,
                            creal(conj(ratios[i]) *
                                  apgt_matrix_get(fit->normal, first + i, first + j) * ratios[j]));
    for (int k = 0; k <= count; k++)
        *apgt_matrix_diagonal(fit->moves, k) =
            fmax(*apgt_matrix_diagonal(fit->moves, k), 0) * (1 + LOADING);
}

void apgt_fit_expect_move(apgt_fit* fit, int k, double move, double precision)
{
    precision *= fit->now.noise * (fit->type == APGT_REAL ? 1 : 0.5);
    *apgt_matrix_diagonal(fit->moves, k) += precision;
    add_to(fit->moves, k, fit->now.model.count + 1, precision * move);
}

static void form_moves(apgt_fit* fit)
{
    const apgt_model* model = &fit->now.model;
    const int count = model->count;
    apgt_fit_form_moves(fit);
    for (int k = 0; k <= count; k++) {
        const apgt_echo* known = k < count ? known_path(fit, k) : NULL;
        double precision = 12.0 / fit->span / fit->span, offset = 0;
        if (fit->gains != APGT_JUMPED) {
            precision = k == count ? 1 : precision;
        } else if (k == count) {
            precision = 1 + MEMORY / fit->known->log_reach_variance;
            offset = log(fit->known->reach / model->reach) * (1 - 1 / precision);
        } else if (known && !apgt_is_offset(known)) {
            precision = MEMORY / known->delay_variance;
            offset = known->delay - model->paths[k].delay;
        }
        apgt_fit_expect_move(fit, k, offset, precision);
    }
    if (model->reach > APGT_FIRST_REACH * 0.99)
        apgt_fit_expect_move(fit, count, log(APGT_FIRST_REACH / model->reach),
                             fit->reach_price * fit->window->present);
}

/*
 * Moves the model's delays and reach by a damped Gauss-Newton step from those of `from`, at which
 * the moves were formed. Returns the evidence that the step promises.
 */
static double step(apgt_fit* fit, apgt_solution* from, double damping)
{
    apgt_model* model = &fit->now.model;
    const int count = from->model.count, size = count + 2;
    const double unit = from->noise * (fit->type == APGT_REAL ? 2 : 1);
    apgt_matrix_copy(&fit->trial, fit->moves, size);
    for (int k = 0; k <= count; k++)
        *apgt_matrix_diagonal(fit->trial, k) *= 1 + damping;
    for (int k = 0; k <= count; k++)
        sweep(fit, fit->trial, size, k, 1);

    double steps[APGT_MOST_PATHS + 1] = {0}, promised = 0;
    *model = from->model;
    for (int k = count - apgt_model_echoes(model); k <= count; k++) {
        const double wanted = creal(apgt_matrix_get(fit->trial, k, count + 1));
        const double variance = fabs(unit / 2 * *apgt_matrix_diagonal(fit->trial, k));
        if (k == count) {
            model->reach = APGT_CLAMP(model->reach * exp(APGT_CLAMP(wanted, -0.5, 0.5)),
                                      SHORTEST_REACH, APGT_LONGEST_REACH);
            model->log_reach_variance = from->model.log_reach_variance = variance;
            steps[k] = log(model->reach / from->model.reach);
            break;
        }
        apgt_echo* path = model->paths + k;
        /* A path's output stays near its tangent until it has changed by about its own size. */
        const double curvature = *apgt_matrix_diagonal(fit->moves, k);
        const double furthest = sqrt(fit->energies[k] / curvature);
        double delay = path->delay + APGT_CLAMP(wanted, -furthest, furthest);
        delay = APGT_CLAMP(delay, 0, fit->span - 1);
        if (pow(delay - round(delay), 2) * curvature < FRACTION_EVIDENCE * unit)
            delay = round(delay);
        promised +=
            FRACTION_EVIDENCE * ((delay == round(delay)) - (path->delay == round(path->delay)));
        steps[k] = delay - path->delay;
        path->delay = delay;
        path->delay_variance = from->model.paths[k].delay_variance = variance;
    }
    for (int i = 0; i <= count; i++) {
        double slope = 2 * creal(apgt_matrix_get(fit->moves, i, count + 1));
        for (int j = 0; j <= count; j++)
            slope -= creal(apgt_matrix_get(fit->moves, i, j)) * steps[j];
        promised += slope * steps[i] / unit;
    }
    return promised;
}

void apgt_fit_refine(apgt_fit* fit)
{
    apgt_fit_solve(fit);
    if (fit->on_grid)
        return;
    apgt_solution best = fit->now;
    form_moves(fit);
    bool solved = true; /* whether the normal equations are those of `best` */
    double damping = 1e-4;
    for (int steps = 0; steps < MOST_STEPS && fit->work < fit->most_work; steps++) {
        const double promised = step(fit, &best, damping);
        /* A step that explains little of the residual can wait for the paths that explain more. */
        if (promised < STEP_EVIDENCE + apgt_model_echoes(&best.model) / 2.0) {
            if (promised >= 0 || damping > 1)
                break;
            damping *= 30;
            continue;
        }
        apgt_fit_solve(fit);
        const double gained = best.freedom * log(best.energy / fit->now.energy);
        solved =
            gained > -promised && (gained > 0 || promised < FRACTION_EVIDENCE * best.model.count);
        if (!solved) {
            damping *= 30;
            continue;
        }
        best = fit->now;
        form_moves(fit);
        damping = fmax(damping / 10, 1e-4);
        if (gained < STEP_EVIDENCE)
            break;
    }
    fit->now = best;
    if (!solved)
        apgt_fit_solve(fit);
}

/* What the residual would gain if these swept columns were held at 0. */
static double worth(apgt_matrix a, const int* columns, int count, int last)
{
    double complex block[APGT_STATES + 1][APGT_STATES + 2];
    for (int i = 0; i < count; i++) {
        for (int j = 0; j < count; j++)
            block[i][j] = -apgt_matrix_get(a, columns[i], columns[j]);
        block[i][count] = apgt_matrix_get(a, columns[i], last);
    }
    double sum = 0;
    for (int i = 0; i < count; i++) {
        const double pivot = creal(block[i][i]);
        if (!(pivot > 0))
            continue;
        sum += apgt_power(block[i][count]) / pivot;
        for (int row = i + 1; row < count; row++)
            for (int j = i + 1; j <= count; j++)
                block[row][j] -= conj(block[i][row]) / pivot * block[i][j];
    }
    return sum;
}

void apgt_fit_worths(apgt_fit* fit, bool moving, double* worths)
{
    const int count = fit->now.model.count;
    if (moving) {
        apgt_matrix_copy(&fit->trial, fit->normal, fit->columns);
        for (int k = 0; k < count; k++)
            *apgt_matrix_diagonal(fit->trial, delay_column(fit, k)) *= 1 + 1e-4;
        for (int k = 0; k < count; k++)
            sweep(fit, fit->trial, fit->columns, delay_column(fit, k), 1);
    }
    for (int k = 0; k < count; k++) {
        int columns[APGT_STATES + 1], used = 0;
        for (int column = fit->first_column[k]; column < fit->first_column[k + 1]; column++)
            columns[used++] = column;
        if (moving)
            columns[used++] = delay_column(fit, k);
        worths[k] = worth(moving ? fit->trial : fit->normal, columns, used, fit->columns - 1);
    }
}

void apgt_fit_silence(apgt_fit* fit, int index)
{
    for (int column = fit->first_column[index]; column < fit->first_column[index + 1]; column++)
        sweep(fit, fit->normal, fit->columns, column, -1);
    read_solution(fit);
}
