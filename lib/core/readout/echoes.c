/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "echoes.h"

#include <math.h>

enum {
    BINS = APGT_ECHO_BINS,
    SIZE = 4 * BINS, /* of the transform, which finds a delay to a quarter of a sample */
    LEAD = (BINS - APGT_LONGEST_RUN) / 2,
    JOINT = 6, /* echoes refined together */
    UNKNOWNS = 3 * JOINT,
    STEPS = 12
};

/* Radios and interpolators differ near the edges of the band, so the fit fades out there. */
static const double TRUSTED_BAND = 0.25, USED_BAND = 0.44;
/* An echo 30 dB under a neighbour cannot be told from a flaw in the neighbour's pulse shape. */
static const double FAINTEST = 1e-3;
/* The closest echoes that are kept apart, as a share of the resolution, 1 / bandwidth. */
static const double CLOSEST = 0.3;

static double frequency(int bin) { return (double)bin / BINS - 0.5; }

static float complex inner(const apgt_band_response* a, const apgt_band_response* b)
{
    return apgt_dot_conjugate(APGT_COMPLEX, (const float*)b->bins, (const float*)a->bins, BINS);
}

static void add(const apgt_echoes* fit, apgt_band_response* y, const apgt_band_response* x,
                float complex gain)
{
    fit->kernels->add_scaled(APGT_COMPLEX, (float*)y->bins, (const float*)x->bins, gain, BINS);
}

static double misfit(const apgt_echoes* fit) { return crealf(inner(&fit->rest, &fit->rest)); }

void apgt_echoes_init(apgt_echoes* fit, apgt_pool* pool)
{
    fit->kernels = APGT_KERNELS(dense);
    apgt_solver_init(&fit->solver, pool, UNKNOWNS + 1);
    fit->normal = apgt_matrix_take(pool, UNKNOWNS + 1, UNKNOWNS + 1);
    fit->fft = apgt_fft_create(SIZE);
    pool->failed |= !fit->fft;
    fit->samples = APGT_TAKE(pool, float, 2 * SIZE);
    fit->transform = APGT_TAKE(pool, float, 2 * SIZE);
}

void apgt_echoes_free(apgt_echoes* fit) { apgt_fft_destroy(fit->fft); }

static int transform_bin(int bin) { return (bin * (SIZE / BINS) + SIZE / 2) % SIZE; }

void apgt_echoes_set_band(apgt_echoes* fit, const float* spectrum, int size)
{
    double sum = 0, squares = 0;
    for (int bin = 0; bin < BINS; bin++) {
        const double past = (fabs(frequency(bin)) - TRUSTED_BAND) / (USED_BAND - TRUSTED_BAND);
        const double x = APGT_CLAMP(past, 0, 1), fade = 1 - x * x * (3 - 2 * x);
        const double power = spectrum ? spectrum[lround((frequency(bin) + 1) * size) % size] : 1;
        fit->weights[bin] = (float)((fade + 1e-3 * (bin > 0)) * (power + 1e-12));
        sum += fit->weights[bin];
        squares += (double)fit->weights[bin] * fit->weights[bin];
    }
    for (int bin = 0; bin < BINS; bin++)
        fit->weights[bin] = sqrtf(fit->weights[bin] / (float)sum);
    fit->closest = CLOSEST * BINS * squares / (sum * sum);
}

static apgt_band_response respond(apgt_echoes* fit, apgt_planar taps, int count, float scale)
{
    memset(fit->samples, 0, 2 * SIZE * sizeof(float));
    for (int k = 0; k < count; k++)
        ((float complex*)fit->samples)[LEAD + k] = scale * apgt_planar_get(taps, k);
    apgt_fft_forward(fit->fft, fit->samples, fit->transform);
    apgt_band_response response;
    for (int bin = 0; bin < BINS; bin++) {
        const float* at = fit->transform + 2 * transform_bin(bin);
        response.bins[bin] = fit->weights[bin] * CMPLXF(at[0], at[1]);
    }
    return response;
}

static void place(const apgt_echoes* fit, apgt_fitted_echo* echo, double delay)
{
    const double complex turn = cexp(-2 * APGT_PI * I * delay / BINS);
    double complex phase = cexp(APGT_PI * I * delay);
    for (int bin = 0; bin < BINS; bin++, phase *= turn)
        echo->unit.bins[bin] = fit->weights[bin] * (float complex)phase;
    echo->delay = delay;
}

static double strongest_delay(apgt_echoes* fit)
{
    memset(fit->samples, 0, 2 * SIZE * sizeof(float));
    for (int bin = 0; bin < BINS; bin++) {
        const float complex value = fit->weights[bin] * fit->rest.bins[bin];
        fit->samples[2 * bin] = crealf(value);
        fit->samples[2 * bin + 1] = cimagf(value);
    }
    apgt_fft_inverse(fit->fft, fit->samples, fit->transform);
    int best = 0;
    float most = 0;
    for (int i = 0; i < SIZE; i++) {
        const float re = fit->transform[2 * i], im = fit->transform[2 * i + 1];
        if (re * re + im * im > most) {
            most = re * re + im * im;
            best = i;
        }
    }
    return (double)best * BINS / SIZE;
}

/* One damped Gauss-Newton step on the gains and delays of the last `count` echoes. */
static void improve(apgt_echoes* fit, int count, double damping)
{
    apgt_fitted_echo* echoes = fit->echoes + fit->count - count;
    apgt_band_response derivatives[UNKNOWNS];
    for (int i = 0; i < count; i++)
        for (int bin = 0; bin < BINS; bin++) {
            const float complex unit = echoes[i].unit.bins[bin];
            const float complex turned = CMPLXF(-cimagf(unit), crealf(unit));
            derivatives[3 * i].bins[bin] = unit;
            derivatives[3 * i + 1].bins[bin] = turned;
            derivatives[3 * i + 2].bins[bin] =
                (float)(-2 * APGT_PI * frequency(bin)) * turned * echoes[i].gain;
        }
    const int order = 3 * count;
    const apgt_matrix normal = fit->normal;
    for (int i = 0; i < order; i++) {
        for (int j = i; j <= order; j++)
            apgt_matrix_set(
                normal, i, j,
                crealf(inner(derivatives + i, j < order ? derivatives + j : &fit->rest)));
        *apgt_matrix_diagonal(normal, i) = *apgt_matrix_diagonal(normal, i) * (1 + damping) + 1e-30;
    }
    if (isnan(apgt_solve(&fit->solver, normal, order)))
        return;
    double step[UNKNOWNS] = {0};
    for (int i = 0; i < order; i++)
        step[i] = creal(apgt_matrix_get(normal, i, order));
    for (int i = 0; i < count; i++) {
        add(fit, &fit->rest, &echoes[i].unit, echoes[i].gain);
        echoes[i].gain += CMPLXF(step[3 * i], step[3 * i + 1]);
        place(fit, echoes + i, echoes[i].delay + APGT_CLAMP(step[3 * i + 2], -BINS, BINS));
        add(fit, &fit->rest, &echoes[i].unit, -echoes[i].gain);
    }
}

/* The last JOINT echoes at most, and the rest that goes with them. */
typedef struct {
    apgt_fitted_echo echoes[JOINT];
    apgt_band_response rest;
} snapshot;

static void save(const apgt_echoes* fit, int count, snapshot* saved)
{
    memcpy(saved->echoes, fit->echoes + fit->count - count, count * sizeof(apgt_fitted_echo));
    saved->rest = fit->rest;
}

static void restore(apgt_echoes* fit, int count, const snapshot* saved)
{
    memcpy(fit->echoes + fit->count - count, saved->echoes, count * sizeof(apgt_fitted_echo));
    fit->rest = saved->rest;
}

static void refine(apgt_echoes* fit, int count, double enough)
{
    double damping = 1e-4, before = misfit(fit);
    for (int step = 0; step < STEPS; step++) {
        snapshot saved;
        save(fit, count, &saved);
        improve(fit, count, damping);
        const double after = misfit(fit);
        if (fabs(before - after) < enough)
            return;
        if (after < before) {
            before = after;
            damping = APGT_MAX(damping / 10, 1e-5);
        } else {
            restore(fit, count, &saved);
            damping *= 30;
        }
    }
}

/* Moves the echoes nearest to delay to the end of the list. */
static void gather_near(apgt_echoes* fit, double delay, int count)
{
    for (int end = fit->count - 1; end >= fit->count - count; end--) {
        int nearest = end;
        for (int i = 0; i < end; i++)
            if (fabs(fit->echoes[i].delay - delay) < fabs(fit->echoes[nearest].delay - delay))
                nearest = i;
        const apgt_fitted_echo moved = fit->echoes[nearest];
        fit->echoes[nearest] = fit->echoes[end];
        fit->echoes[end] = moved;
    }
}

static bool distinct(const apgt_echoes* fit)
{
    for (int i = 0; i < fit->count; i++)
        for (int j = 0; j < i; j++)
            if (fabs(fit->echoes[i].delay - fit->echoes[j].delay) < fit->closest)
                return false;
    return true;
}

/* Adds the echo that explains most of the rest, unless that is under `least` or no new echo. */
static bool add_echo(apgt_echoes* fit, double least)
{
    const double before = misfit(fit);
    if (!(before > least) || fit->count == APGT_MOST_ECHOES)
        return false;
    apgt_fitted_echo* echo = fit->echoes + fit->count++;
    const double delay = strongest_delay(fit);
    place(fit, echo, delay);
    echo->gain = echo->slope = 0;
    const int joint = APGT_MIN(fit->count, JOINT);
    gather_near(fit, delay, joint);
    snapshot saved;
    save(fit, joint, &saved);
    echo->gain = inner(&echo->unit, &fit->rest);
    add(fit, &fit->rest, &echo->unit, -echo->gain);
    refine(fit, joint, 0.03 * least);
    if (before - misfit(fit) > least && distinct(fit))
        return true;
    restore(fit, joint, &saved);
    fit->count--;
    return false;
}

void apgt_echoes_fit(apgt_echoes* fit, apgt_planar values, apgt_planar slopes, int count,
                     float scale, double least_power)
{
    fit->count = 0;
    fit->rest = respond(fit, values, count, scale);
    while (add_echo(fit, least_power)) {
        const float complex gain = fit->echoes[0].gain;
        if (fit->count == 1)
            least_power = APGT_MAX(least_power, FAINTEST * crealf(gain * conjf(gain)));
    }
    /* The slopes belong to the same echoes, so only their gains are unknown. */
    apgt_band_response moving = respond(fit, slopes, count, scale);
    for (int sweep = 0; sweep < STEPS; sweep++)
        for (apgt_fitted_echo* echo = fit->echoes; echo < fit->echoes + fit->count; echo++) {
            const float complex more = inner(&echo->unit, &moving);
            echo->slope += more;
            add(fit, &moving, &echo->unit, -more);
        }
    for (int i = 0; i < fit->count; i++)
        fit->echoes[i].delay -= LEAD;
}
