/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "radio_filter.h"

/* The columns of the normal equations: the taps, and two parts of the residual's correlation. */
enum { TAPS = APGT_RADIO_TAPS, NEAR = TAPS, FAR };
/* The variance that a tap is expected to change by, and the rounding of the float sums. */
static const double TAP_VARIANCE = 0.01, LOADING = 1e-6;
/* What the far paths call for must be this well correlated with what the near ones do, which chance
 * seldom gives, and be this share of its size. */
static const double LIKENESS = 0.45, AGREEMENT = 0.5;

void apgt_radio_filter_init(apgt_radio_filter* filter, apgt_pool* pool, apgt_history* history)
{
    *filter = (apgt_radio_filter){
        .history = history,
        .filtered = apgt_planar_take(pool, history->type, history->capacity + APGT_CHUNK),
        .echoes = apgt_planar_take(pool, history->type, APGT_LONGEST_WINDOW),
        .normal = apgt_matrix_take(pool, TAPS + 2, TAPS + 2)};
    apgt_solver_init(&filter->solver, pool, TAPS + 2);
}

void apgt_radio_filter_apply(apgt_radio_filter* filter, int64_t from)
{
    apgt_history* history = filter->history;
    history->filtered = filter->taps.on ? filter->filtered : history->reference;
    if (!filter->taps.on)
        return;
    from = history->base + APGT_MAX(from - history->base, TAPS) / APGT_CHUNK * APGT_CHUNK;
    const int count = apgt_round_up((int)(history->filled - from), APGT_CHUNK);
    const apgt_planar out = apgt_history_at(history, history->filtered, from);
    apgt_planar_clear(out, count);
    history->kernels->convolve((apgt_planar){filter->taps.re, filter->taps.im}, TAPS,
                               apgt_history_at(history, history->reference, from), out, out, count);
}

bool apgt_radio_filter_start(apgt_radio_filter* filter, apgt_model* model)
{
    bool possible = true;
    for (apgt_echo* path = model->paths + 1; path < model->paths + model->count; path++) {
        path->delay -= APGT_RADIO_LEAD;
        possible &= path->delay >= 0;
    }
    filter->taps = (apgt_radio_taps){.on = possible, .re = {[APGT_RADIO_LEAD] = 1}};
    return possible;
}

/* The paths, as they would have been received without the filter. */
static void find_echoes(apgt_radio_filter* filter, apgt_fit* fit, const apgt_model* paths)
{
    apgt_history* history = filter->history;
    const apgt_observations* window = fit->window;
    const apgt_model fitted = fit->now.model;
    fit->now.model = *paths;
    fit->now.model.paths->gain[0] = 0;
    history->filtered = history->reference;
    apgt_fit_residual(fit, filter->echoes);
    history->filtered = filter->filtered;
    fit->now.model = fitted;
    for (int from = 0; from < window->count; from += APGT_TILE) {
        const int count = APGT_MIN(window->count - from, APGT_TILE);
        const apgt_planar echoes = apgt_planar_at(filter->echoes, from);
        history->kernels->add(window->observe(window, from, count, fit->times), echoes, -1, 0,
                              echoes, count);
    }
    /* With zeros at both ends of the echoes, their Gram matrix is Toeplitz. */
    apgt_planar_clear(filter->echoes, TAPS);
    apgt_planar_clear(apgt_planar_at(filter->echoes, window->count - TAPS), TAPS);
}

/* The paths that are out of the filter's reach from the strongest. */
static apgt_model far_paths(const apgt_model* model)
{
    const double delay = apgt_model_strongest(model)->delay;
    apgt_model far = *model;
    for (int k = far.count - 1; k > 0; k--)
        if (fabs(far.paths[k].delay - delay) < TAPS - APGT_RADIO_LEAD)
            apgt_model_remove(&far, k);
    return far;
}

/* Of a signal with each delay of the echoes, up to the filter's length. */
static void correlate(apgt_radio_filter* filter, apgt_planar signal, int count,
                      double complex* sums)
{
    apgt_planar signals[TAPS + 1];
    for (int k = 0; k <= TAPS; k++)
        signals[k] = apgt_planar_at(k < TAPS ? filter->echoes : signal, TAPS - k % TAPS);
    apgt_matrix_clear(&filter->normal, TAPS + 1, TAPS + 1);
    filter->history->kernels->gram_border(signals, TAPS + 1, count - TAPS, filter->normal);
    for (int k = 0; k < TAPS; k++)
        sums[k] = apgt_matrix_get(filter->normal, k, TAPS);
}

bool apgt_radio_filter_fit(apgt_radio_filter* filter, apgt_fit* fit, apgt_planar residual)
{
    const int count = fit->window->count;
    const apgt_model far = far_paths(&fit->now.model);
    const double energy = apgt_fit_residual(fit, residual);
    double complex lags[TAPS], cross[TAPS], far_cross[TAPS];
    find_echoes(filter, fit, &far);
    correlate(filter, residual, count, far_cross);
    const double far_power = *apgt_matrix_diagonal(filter->normal, 0);
    find_echoes(filter, fit, &fit->now.model);
    correlate(filter, filter->echoes, count, lags);
    correlate(filter, residual, count, cross);
    fit->work += 36.0 * TAPS * count + 16.0 * TAPS * TAPS * TAPS;

    apgt_matrix_clear(&filter->normal, TAPS + 2, TAPS + 2);
    const apgt_matrix a = filter->normal;
    const double power = creal(lags[0]) + 1e-100;
    for (int i = 0; i < TAPS; i++) {
        for (int j = 0; j < i; j++)
            apgt_matrix_set(a, i, j, lags[i - j]);
        apgt_matrix_set(a, i, i, power * (1 + LOADING) + energy / count / TAP_VARIANCE);
        apgt_matrix_set(a, i, NEAR, cross[i] - far_cross[i]);
        apgt_matrix_set(a, i, FAR, far_cross[i]);
    }
    for (int k = 0; k < TAPS; k++)
        apgt_sweep(&filter->solver, a, TAPS + 2, k, 1);
    const double nears = -*apgt_matrix_diagonal(a, NEAR), fars = -*apgt_matrix_diagonal(a, FAR);
    const double both = -creal(apgt_matrix_get(a, NEAR, FAR)), explained = nears + fars + 2 * both;

    /* The filter passes as much power as before, so that the gains stay those of the echoes. */
    const float scale = (float)sqrt(power / (power + explained));
    const apgt_planar taps = {filter->taps.re, filter->taps.im};
    for (int k = 0; k < TAPS; k++)
        apgt_planar_set(
            taps, k,
            scale * (apgt_planar_get(taps, k) +
                     (float complex)(apgt_matrix_get(a, k, NEAR) + apgt_matrix_get(a, k, FAR))));
    return both > LIKENESS * sqrt(nears * fars) &&
           both * (power - far_power) > AGREEMENT * nears * far_power;
}

void apgt_radio_filter_convolve(const apgt_radio_filter* filter, apgt_planar taps)
{
    const int span = filter->history->span;
    for (int d = span - 1; filter->taps.on && d >= 0; d--) {
        const float complex tap = apgt_planar_get(taps, d);
        apgt_planar_set(taps, d, 0);
        for (int k = 0; tap != 0 && k < APGT_MIN(TAPS, span - d); k++)
            apgt_planar_set(taps, d + k,
                            apgt_planar_get(taps, d + k) +
                                apgt_times(tap, CMPLXF(filter->taps.re[k], filter->taps.im[k])));
    }
}
