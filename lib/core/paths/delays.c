/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "delays.h"

/* In samples a sample: the rate that a new path is expected to stay under, and the most of any. */
static const double USUAL_RATE = 3e-5, MOST_RATE = 2e-3;
/* The time in which a rate may change by its own size. */
static const double RATE_MEMORY = 1e6;
/* Variances that it takes for a path to move, to lie between samples, and to be a surprise. */
static const double MOVING = 14, FRACTIONAL = 11, SURPRISE = 14;
/* A precision that holds a delay where it is. */
static const double FIXED = 1e16;

void apgt_delays_restart(apgt_model* model)
{
    for (apgt_echo* path = model->paths; path < model->paths + model->count; path++)
        path->course =
            (apgt_course){.time = model->time,
                          .delay = path->delay,
                          .rate = path->delay_rate,
                          .variance = 2 * path->delay_variance,
                          .rate_variance = path->delay_rate == 0 ? USUAL_RATE * USUAL_RATE
                                                                 : 4 * path->course.rate_variance};
}

/* The paths of a crowd only stand in for more, and would wander as those fade. */
static bool is_followed(const apgt_model* model, const apgt_echo* path, double resolution)
{
    return !apgt_is_offset(path) && path->course.variance > 0 && apgt_is_resolved(path) &&
           !apgt_is_crowded(model, path, resolution);
}

static void predict(apgt_course* course, double time)
{
    const double step = time - course->time;
    course->time = time;
    course->delay += step * course->rate;
    course->rate_variance += course->rate * course->rate * fabs(step) / RATE_MEMORY;
    course->variance += step * (2 * course->covariance + step * course->rate_variance);
    course->covariance += step * course->rate_variance;
}

/* Takes the delay and variance that a reading has led to. Returns whether that is a surprise. */
static bool correct(apgt_course* course, double delay, double variance, double elapsed)
{
    const double change = delay - course->delay, slope = course->covariance / course->variance;
    const double learned = fmax(course->variance - variance, 1e-6 * course->variance);
    const bool surprise = change * change > SURPRISE * learned;
    if (surprise) {
        const double error = change * course->variance / learned;
        variance += fmin(error * error, 0.01);
        course->rate_variance += fmin(pow(error / elapsed, 2), pow(MOST_RATE / 10, 2));
    }
    course->delay = delay;
    course->rate = APGT_CLAMP(course->rate + slope * change, -MOST_RATE, MOST_RATE);
    course->rate_variance = fmax(course->rate_variance - slope * slope * learned, 1e-30);
    course->covariance = slope * (course->variance - learned);
    course->variance = variance;
    return surprise;
}

/* A path stands still, and on a whole sample, unless there is evidence that it does not. */
static void take_course(apgt_echo* path, double time, int span)
{
    const apgt_course* course = &path->course;
    const bool moving = course->rate * course->rate > MOVING * course->rate_variance;
    const double slope = moving ? 0 : course->covariance / course->rate_variance;
    double delay = course->delay - slope * course->rate;
    path->delay_rate = moving ? course->rate : 0;
    path->delay_variance = fmax(course->variance - slope * course->covariance, 1e-14);
    if (!moving && pow(delay - round(delay), 2) < FRACTIONAL * path->delay_variance)
        delay = round(delay);
    path->delay = APGT_CLAMP(delay + (time - course->time) * path->delay_rate, 0, span - 1);
}

/* Where the band lies to one side, a path that moves also turns, and its gain must make up for it.
 */
static void keep_response(apgt_tracker* tracker, const apgt_fit* fit, const double* steps)
{
    const int count = tracker->model.count, first = fit->first_column[count];
    for (int k = 0; k < count; k++) {
        double complex change = 0;
        for (int j = 0; j < count; j++)
            change -= steps[j] * apgt_matrix_get(fit->normal, fit->first_column[k], first + j);
        tracker->model.paths[k].gain[0] += change;
        apgt_fading_shift(tracker->fadings + k, change);
    }
}

bool apgt_delays_follow(apgt_tracker* tracker, apgt_fit* fit, const apgt_observations* window,
                        double colour, double resolution)
{
    apgt_model* model = &tracker->model;
    const int count = model->count;
    apgt_fit_begin(fit, window, APGT_CONSTANT, model, model);
    apgt_fit_solve(fit);
    fit->now.noise *= colour;
    apgt_fit_form_moves(fit);
    double elapsed = window->half_length;
    bool followed[APGT_MOST_PATHS];
    for (int k = 0; k < count; k++) {
        apgt_course* course = &model->paths[k].course;
        followed[k] = is_followed(model, model->paths + k, resolution);
        if (!followed[k]) {
            model->paths[k].delay_rate = 0;
            apgt_fit_expect_move(fit, k, 0, FIXED);
            continue;
        }
        elapsed = fmax(elapsed, window->centre - course->time);
        predict(course, window->centre);
        apgt_fit_expect_move(fit, k, course->delay - fit->now.model.paths[k].delay,
                             1 / course->variance);
    }
    for (int k = 0; k < count; k++)
        apgt_sweep(&fit->solver, fit->moves, count + 2, k, 1);

    const double unit = fit->now.noise * (fit->type == APGT_REAL ? 1 : 0.5);
    double steps[APGT_MOST_PATHS] = {0};
    bool surprise = false;
    for (int k = 0; k < count; k++) {
        if (!followed[k])
            continue;
        apgt_echo* path = model->paths + k;
        const double move = APGT_CLAMP(creal(apgt_matrix_get(fit->moves, k, count + 1)), -0.3, 0.3);
        const double variance = fabs(unit * *apgt_matrix_diagonal(fit->moves, k)) + 1e-20;
        const double before = path->delay;
        surprise |= correct(&path->course, fit->now.model.paths[k].delay + move, variance, elapsed);
        take_course(path, model->time, fit->span);
        steps[k] = path->delay - before;
    }
    keep_response(tracker, fit, steps);
    return surprise;
}

double apgt_delays_rate(const apgt_model* model)
{
    double total = 1e-300, sum = 0;
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++) {
        total += apgt_is_offset(path) ? 0 : path->power;
        sum += path->power * path->delay_rate * path->delay_rate;
    }
    return sqrt(sum / total);
}
