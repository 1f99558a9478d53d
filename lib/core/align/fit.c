/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fit.h"

#include "correlator.h"

#include "core/common/numbers.h"

#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    CELLS = APGT_CELLS_PER_SAMPLE,
    GROUP = APGT_RESAMPLE_FLOATS, /* the kernels take multiples of this many samples */
    HALF_SPAN = 10,               /* taps either side of the course's own path */
    ECHO_SPAN = 3,                /* and of each other echo */
    MOST_ECHOES = (APGT_FIT_COLUMNS - 2 * HALF_SPAN - 2) / (2 * ECHO_SPAN + 1),
    FURTHEST_ECHO = 1024,
    MARGIN = FURTHEST_ECHO + HALF_SPAN, /* of the reference, around a window */
    SLOPE_SPAN = 6,                     /* taps either side, of a differentiator */
    NARROWEST = 64,
    SUMMED = 1024, /* samples that are summed in single precision */
    TUNING_SIZE = APGT_FIT_TUNING_SIZE
};

/* Keeps the filter defined outside a narrow reference's band, in single precision. */
static const float LOADING = 3e-5F;
/* An offset is real at this many of its standard deviations. */
static const double SIGNIFICANT = 4;

int apgt_render_room(int count)
{
    const int stretch = (int)ceil(APGT_FASTEST_DRIFT * (count + GROUP));
    return apgt_round_up(count + stretch + 2 * APGT_RESAMPLER_REACH, GROUP) + 2 * GROUP;
}

void apgt_fitter_init(apgt_fitter* fit, apgt_pool* pool, apgt_snapshot* snapshot, int longest)
{
    fit->kernels = APGT_KERNELS(dense);
    fit->snapshot = snapshot;
    fit->fft = apgt_fft_create(TUNING_SIZE);
    pool->failed |= !fit->fft;
    const int room = APGT_MAX(longest + 2 * MARGIN + GROUP, TUNING_SIZE);
    apgt_excerpt_init(&fit->reference, pool, apgt_render_room(room));
    apgt_excerpt_init(&fit->received, pool, longest);
    apgt_interpolator_init(&fit->interpolator, pool, 0);
    fit->sent = APGT_TAKE(pool, float, 2 * room);
    fit->spur = APGT_TAKE(pool, float, 2 * room);
    fit->echo = APGT_TAKE(pool, float, 2 * room);
    for (int i = 0; i < 2; i++)
        fit->effects[i] = APGT_TAKE(pool, float, 2 * room);
    apgt_solver_init(&fit->solver, pool, APGT_FIT_COLUMNS + 1);
    fit->gram = apgt_matrix_take(pool, APGT_FIT_COLUMNS + 1, APGT_FIT_COLUMNS + 1);
    fit->factored = apgt_matrix_take(pool, APGT_FIT_COLUMNS + 1, APGT_FIT_COLUMNS + 1);
}

void apgt_fitter_free(apgt_fitter* fit) { apgt_fft_destroy(fit->fft); }

apgt_view apgt_fitter_overlap(const apgt_views* views, const apgt_course* course, int margin)
{
    const int64_t delay = llround(course->delay);
    const int64_t first = llround(apgt_course_at(*course, views->reference.start + delay).delay);
    const int64_t last = llround(apgt_course_at(*course, views->reference.end + delay).delay);
    apgt_view view = views->received;
    view.start = APGT_MAX(view.start, views->reference.start + first - margin);
    view.end = APGT_CLAMP(views->reference.end + last + margin, view.start, view.end);
    return view;
}

apgt_window apgt_window_around(const apgt_view* view, int64_t time, int width)
{
    const int count = (int)APGT_CLAMP(view->end - view->start, 0, width);
    return (apgt_window){APGT_CLAMP(time - count / 2, view->start, view->end - count), count};
}

bool apgt_render(apgt_excerpt* excerpt, const apgt_interpolator* interpolator,
                 const apgt_view* reference, const apgt_course* course, apgt_window window,
                 float* out)
{
    const apgt_course start = apgt_course_at(*course, window.start);
    const int room = apgt_render_room(window.count);
    if (!apgt_excerpt_take(excerpt, reference, apgt_course_position(&start) - APGT_RESAMPLER_REACH,
                           room, 0))
        return false;
    /* A chirp passes through 0 Hz, and under a carrier offset that part is not received as DC. */
    apgt_excerpt_restore_mean(excerpt, room);
    apgt_interpolate(interpolator, excerpt->samples, APGT_COMPLEX,
                     APGT_RESAMPLER_REACH + (ceil(start.delay) - start.delay), start.drift,
                     apgt_round_up(window.count, GROUP), out);
    return true;
}

bool apgt_fitter_take(apgt_fitter* fit, const apgt_views* views, const apgt_course* course,
                      apgt_window window, int margin)
{
    const apgt_view view = {views->received.line, APGT_MAX(window.start, views->received.start),
                            window.start + window.count};
    const apgt_window wide = {window.start - margin, window.count + 2 * margin};
    /* The filter takes up the fraction, which the interpolator would spoil at the band's edge. */
    apgt_course whole = apgt_course_at(*course, window.start + window.count / 2);
    whole.delay = round(whole.delay);
    return window.count >= NARROWEST / 2 &&
           apgt_excerpt_take(&fit->received, &view, window.start,
                             apgt_round_up(window.count, GROUP), 0) &&
           apgt_render(&fit->reference, &fit->interpolator, &views->reference, &whole, wide,
                       fit->sent);
}

static double complex inner(const float* a, const float* b, int count)
{
    double complex sum = 0;
    for (int i = 0; i < count; i += SUMMED)
        sum += apgt_dot_conjugate(APGT_COMPLEX, a + 2 * i, b + 2 * i, APGT_MIN(count - i, SUMMED));
    return sum;
}

/* The strongest cell of a snapshot within `reach` samples of its course, but for those near `lags`.
 */
static int strongest_cell(const apgt_snapshot* snapshot, int reach, const int* lags, int count)
{
    const int middle = snapshot->cells / 2;
    int best = -1;
    for (int cell = middle - CELLS * reach + 1; cell < middle + CELLS * reach - 1; cell++) {
        bool open = best < 0 || snapshot->power[cell] > snapshot->power[best];
        for (int i = 0; open && i < count; i++)
            open = abs(cell - middle - CELLS * lags[i]) > CELLS * (i ? 2 * ECHO_SPAN : HALF_SPAN);
        best = open ? cell : best;
    }
    return best;
}

/* Centers the course on its path, and lists the lags of that and the clearest other echoes. */
static int find_echoes(apgt_snapshot* snapshot, const apgt_views* views, apgt_window window,
                       apgt_course* course, int lags[MOST_ECHOES + 1])
{
    const int blocks = apgt_power_of_two(window.count / APGT_SNAPSHOT_BLOCK);
    int count = 1;
    if (!apgt_snapshot_integrate(snapshot, views, course, blocks))
        return count;
    const int own = strongest_cell(snapshot, HALF_SPAN, lags, 0);
    for (; count <= MOST_ECHOES; count++) {
        const int cell = strongest_cell(snapshot, FURTHEST_ECHO - HALF_SPAN, lags, count);
        if (snapshot->power[cell] < APGT_CERTAIN / 2)
            break;
        lags[count] = (cell - snapshot->cells / 2) / CELLS;
    }
    const double late =
        (own + apgt_top_offset(snapshot->power + own) - snapshot->cells / 2.0) / CELLS;
    course->delay += late;
    for (int i = 1; i < count; i++)
        lags[i] -= (int)lround(late);
    return count;
}

/* The filter's inputs: the reference at each lag, and last the receiver's DC offset. */
static void choose_columns(apgt_fitter* fit, const int* lags, int echoes, int margin)
{
    fit->order = 0;
    for (int i = 0; i < echoes; i++) {
        const int span = i ? ECHO_SPAN : HALF_SPAN;
        for (int lag = lags[i] + span; lag >= lags[i] - span; lag--)
            if (i == 0 || abs(lag) > HALF_SPAN)
                fit->columns[fit->order++] = fit->sent + 2 * (margin - lag);
    }
    fit->columns[fit->order++] = fit->spur;
}

static void make_gram(apgt_fitter* fit, int count)
{
    const int order = fit->order;
    const float* const* columns = fit->columns;
    for (int j = 0; j < order; j++)
        for (int i = j; i < order; i++) {
            const apgt_scalar *a = (const apgt_scalar*)columns[i],
                              *b = (const apgt_scalar*)columns[j];
            /* Most are one sample later than the entry before them on their diagonal. */
            const bool slid =
                j > 0 && columns[i] == columns[i - 1] + 2 && columns[j] == columns[j - 1] + 2;
            apgt_matrix_set(fit->gram, j, i,
                            slid ? apgt_matrix_get(fit->gram, j - 1, i - 1) - a[-1] * conjf(b[-1]) +
                                       a[count - 1] * conjf(b[count - 1])
                                 : inner(columns[i], columns[j], count));
        }
    for (int i = 0; i < order; i++)
        *apgt_matrix_diagonal(fit->gram, i) += LOADING;
}

/* Takes from the samples what the filter explains; `echo`, if any, gets the reference's part. */
static bool project_out(apgt_fitter* fit, float* samples, int count, float* echo)
{
    const int order = fit->order;
    apgt_matrix_copy(&fit->factored, fit->gram, order);
    for (int i = 0; i < order; i++)
        apgt_matrix_set(fit->factored, i, order, inner(samples, fit->columns[i], count));
    if (isnan(apgt_solve(&fit->solver, fit->factored, order)))
        return false;
    if (echo)
        memset(echo, 0, 2 * sizeof *echo * count);
    for (int i = 0; i < order; i++) {
        const apgt_scalar tap = (apgt_scalar)apgt_matrix_get(fit->factored, i, order);
        const bool kept = echo && i < order - 1;
        fit->kernels->add_scaled(APGT_COMPLEX, kept ? echo : samples, fit->columns[i],
                                 kept ? tap : -tap, count);
    }
    if (echo)
        fit->kernels->add_scaled(APGT_COMPLEX, samples, echo, -1, count);
    return true;
}

/* What the echo gains from a cycle across the window, and from a sample of drift across it. */
static bool find_effects(apgt_fitter* fit, int count)
{
    apgt_scalar *turn = (apgt_scalar*)fit->effects[0], *slope = (apgt_scalar*)fit->effects[1];
    const int inside = count - 2 * SLOPE_SPAN;
    memset(slope, 0, count * sizeof *slope);
    for (int k = -SLOPE_SPAN; k <= SLOPE_SPAN; k++)
        if (k != 0)
            fit->kernels->add_scaled(
                APGT_COMPLEX, (float*)(slope + SLOPE_SPAN), fit->echo + 2 * (SLOPE_SPAN + k),
                (float)((k % 2 ? -1 : 1) * cos(APGT_PI / 2 * k / (SLOPE_SPAN + 1)) / k), inside);
    for (int i = 0; i < count; i++) {
        const float time = (float)i / (float)count - 0.5F, angle = (float)(2 * APGT_PI) * time;
        turn[i] = angle * (fit->echo[2 * i] * I - fit->echo[2 * i + 1]);
        slope[i] *= time;
    }
    return project_out(fit, fit->effects[0], count, NULL) &&
           project_out(fit, fit->effects[1], count, NULL);
}

static double clamp_frequency(const apgt_interval* allowed, double frequency)
{
    frequency = allowed->expected + remainder(frequency - allowed->expected, 1);
    return allowed->high - allowed->low >= 1 ? frequency
                                             : APGT_CLAMP(frequency, allowed->low, allowed->high);
}

/*
 * Solves for the two errors. The carrier's prior is a cycle across the window, which holds a chirp
 * still, and the drift's is its limits.
 */
static void correct(apgt_fitter* fit, const apgt_limits* limits, int count, apgt_misfit* misfit,
                    apgt_course* course)
{
    const apgt_interval* drift = &limits->drift;
    const double noise = (misfit->left + LOADING) / count, reach = (drift->high - drift->low) / 2;
    const double priors[2] = {limits->frequency.high > limits->frequency.low, reach * count};
    double normal[2][2], pull[2] = {0, reach > 0 ? (drift->expected - course->drift) / reach : 0};
    for (int i = 0; i < 2; i++) {
        pull[i] += priors[i] * creal(inner(fit->received.samples, fit->effects[i], count)) / noise;
        for (int j = 0; j < 2; j++)
            normal[i][j] = (i == j) + priors[i] * priors[j] / noise *
                                          creal(inner(fit->effects[i], fit->effects[j], count));
    }
    const double determinant = normal[0][0] * normal[1][1] - normal[0][1] * normal[1][0];
    double steps[2], doubts[2];
    for (int i = 0; i < 2; i++) {
        const double other = normal[1 - i][1 - i], unit = priors[i] / count;
        steps[i] = unit * (other * pull[i] - normal[0][1] * pull[1 - i]) / determinant;
        doubts[i] = unit * sqrt(other / determinant);
    }
    if (!isfinite(steps[0] + steps[1]))
        return;
    course->frequency = clamp_frequency(&limits->frequency, course->frequency + steps[0]);
    course->drift = APGT_CLAMP(course->drift + steps[1], drift->low, drift->high);
    misfit->frequency_doubt = doubts[0];
    misfit->drift_doubt = doubts[1];
}

apgt_misfit apgt_fitter_step(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                             apgt_window window, bool echoes, apgt_course* course)
{
    const int count = window.count, whole = apgt_round_up(count, GROUP);
    const int margin = echoes ? MARGIN : HALF_SPAN;
    apgt_misfit misfit = {.left = 1, .frequency_doubt = INFINITY, .drift_doubt = INFINITY};
    *course = apgt_course_at(*course, window.start + count / 2);
    int lags[MOST_ECHOES + 1] = {0};
    choose_columns(fit, lags, echoes ? find_echoes(fit->snapshot, views, window, course, lags) : 1,
                   margin);
    if (!apgt_fitter_take(fit, views, course, window, margin))
        return misfit;
    for (int i = 0; i < whole; i++)
        ((apgt_scalar*)fit->spur)[i] = 1 / sqrtf((float)count);
    fit->received.kernels->rotate(fit->spur, whole, 0, -course->frequency);
    fit->received.kernels->rotate(fit->received.samples, whole, 0, -course->frequency);
    make_gram(fit, count);
    if (!project_out(fit, fit->received.samples, count, fit->echo))
        return misfit;
    misfit.left = creal(inner(fit->received.samples, fit->received.samples, count));
    /* Each tap explains a sample's worth of noise. */
    misfit.explained = fmax(1 - misfit.left * count / fmax(count - fit->order, 1), 0);
    if (find_effects(fit, count))
        correct(fit, limits, count, &misfit, course);
    return misfit;
}

void apgt_fitter_settle(const apgt_limits* limits, apgt_misfit misfit, apgt_course* course)
{
    if (fabs(course->frequency - limits->frequency.expected) <
        SIGNIFICANT * fmin(misfit.frequency_doubt, APGT_NEAR_CARRIERS))
        course->frequency = limits->frequency.expected;
    if (fabs(course->drift - limits->drift.expected) < SIGNIFICANT * misfit.drift_doubt)
        course->drift = limits->drift.expected;
}

apgt_misfit apgt_fitter_course(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                               apgt_course* course, int width, int widest)
{
    const apgt_view overlap = apgt_fitter_overlap(views, course, 0);
    const int64_t center = course->time;
    apgt_window window = apgt_window_around(&overlap, center, APGT_MAX(width / 2, NARROWEST));
    apgt_fitter_step(fit, views, limits, window, false, course);
    for (int before = 0; window.count > before;) {
        apgt_fitter_step(fit, views, limits, window, false, course);
        before = window.count;
        window = apgt_window_around(&overlap, center, APGT_MIN(2 * before, widest));
    }
    apgt_fitter_step(fit, views, limits, window, true, course);
    const apgt_misfit misfit = apgt_fitter_step(fit, views, limits, window, true, course);
    apgt_fitter_settle(limits, misfit, course);
    return misfit;
}

double apgt_fitter_tune(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                        apgt_window window, apgt_course* course)
{
    const int count = window.count;
    if (!apgt_fitter_take(fit, views, course, window, 0))
        return 0;
    float *product = fit->effects[0], *powers = fit->effects[0], *tones = fit->effects[1];
    memset(product, 0, 2 * sizeof *product * TUNING_SIZE);
    fit->received.kernels->multiply_conjugate(fit->received.samples, fit->sent, product, count);
    apgt_fft_forward(fit->fft, product, tones);
    apgt_powers(APGT_COMPLEX, tones, powers, TUNING_SIZE);
    const int first = (int)lround(limits->frequency.low * TUNING_SIZE);
    const int last = (int)lround(limits->frequency.high * TUNING_SIZE), wrap = TUNING_SIZE - 1;
    int best = first;
    for (int bin = first; bin <= last; bin++)
        best = powers[bin & wrap] > powers[best & wrap] ? bin : best;
    const float top[3] = {powers[(best - 1) & wrap], powers[best & wrap],
                          powers[(best + 1) & wrap]};
    course->frequency =
        clamp_frequency(&limits->frequency, (best + apgt_top_offset(top + 1)) / TUNING_SIZE);
    return top[1] / (creal(inner(fit->sent, fit->sent, count)) + LOADING);
}
