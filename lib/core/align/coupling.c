/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "coupling.h"

#include "correlator.h"

#include "core/common/numbers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    SIZE = APGT_FIT_TUNING_SIZE,
    REACH = (SIZE - APGT_FIT_WINDOW) / 2 - 64, /* of the coarse step, either way */
    MOST_LEAPS = 3,                            /* of that length */
    SLOPE_SPAN = 64, /* samples either side of the best delay, at which a restart must show */
    FIRST_STEP = 8,  /* echoes pull the coarse delay by a few samples */
    MOST_STEPS = 12,
    ITERATIONS = 3 /* of the fit, which must first find the phase between two sweeps */
};

/* Delays at which a fast and a slow chirp match on another carrier. No usual period divides them.
 */
static const int PROBES[] = {61, 1021};
/* A chirp keeps this share of its match there, unless its sweep is hardly longer than the probe. */
static const double CHIRP_LIKE = 0.3;
/* A rival must leave less by this many times the noise of a sample, which is a log-likelihood; */
static const double DECISIVE = 30;
/* and by this share, since fading and phase noise leave more than the noise, and unevenly. */
static const double CLEARLY = 2e-3;
/* Each sample of error mismatches one at every restart, at twice its power; this much must show. */
static const double MISMATCH = 0.25;
/* Two fits of one chirp differ by this much, as their echoes fall differently on the taps. */
static const double AS_GOOD = 1.25;

typedef struct {
    apgt_fitter* fit;
    const apgt_views* views;
    const apgt_limits* limits;
    apgt_window window;
} scene;

typedef struct {
    apgt_course course;
    apgt_misfit misfit;
} rival;

static double shift(const scene* at, apgt_course* course, double samples)
{
    course->delay += samples;
    return apgt_fitter_tune(at->fit, at->views, at->limits, at->window, course);
}

static rival fitted(const scene* at, apgt_course course)
{
    apgt_misfit misfit = {0};
    for (int i = 0; i < ITERATIONS; i++)
        misfit = apgt_fitter_step(at->fit, at->views, at->limits, at->window, true, &course);
    return (rival){course, misfit};
}

/* The carrier that goes with each sample of delay, if the reference is a chirp; otherwise 0. */
static double find_rate(const scene* at, const apgt_course* course)
{
    apgt_course own = *course;
    const double match = shift(at, &own, 0);
    if (match * at->window.count < APGT_CERTAIN / CHIRP_LIKE)
        return 0;
    for (size_t i = 0; i < sizeof PROBES / sizeof *PROBES; i++) {
        apgt_course other = *course;
        if (shift(at, &other, PROBES[i]) < CHIRP_LIKE * match)
            return 0;
        const double moved = remainder(other.frequency - own.frequency, 1);
        if (fabs(moved) * at->window.count > 2)
            return moved / PROBES[i];
    }
    return 0;
}

/* Leaves the spectrum of each sample times the conjugate of a later one. */
static void transform_products(apgt_fitter* fit, const float* samples, int count, int spacing,
                               float* spectrum)
{
    memset(fit->echo, 0, 2 * sizeof *samples * SIZE);
    fit->received.kernels->multiply_conjugate(samples, samples + 2 * spacing, fit->echo,
                                              count - spacing);
    apgt_fft_forward(fit->fft, fit->echo, spectrum);
}

/*
 * Such products are free of the carrier. Those of a chirp are a tone whose phase jumps at each
 * restart, so their match falls evenly either side of the true delay, whatever the fading. Writes
 * that match for delays from REACH later down to REACH earlier.
 */
static bool match_restarts(const scene* at, const apgt_course* course, float* scores)
{
    apgt_fitter* fit = at->fit;
    const int count = at->window.count, places = 2 * REACH + 1;
    if (!apgt_fitter_take(fit, at->views, course, at->window, REACH))
        return false;
    memset(scores, 0, places * sizeof *scores);
    for (int pass = 0; pass < APGT_SPACINGS; pass++) {
        const int spacing = apgt_blind_spacing(pass), kept = count - spacing;
        transform_products(fit, fit->received.samples, count, spacing, fit->effects[1]);
        transform_products(fit, fit->sent, count + 2 * REACH, spacing, fit->effects[0]);
        fit->received.kernels->multiply_conjugate(fit->effects[0], fit->effects[1], fit->effects[0],
                                                  SIZE);
        apgt_fft_inverse(fit->fft, fit->effects[0], fit->effects[1]);
        float *matches = fit->effects[0], *powers = fit->effects[0] + SIZE;
        apgt_powers(APGT_COMPLEX, fit->effects[1], matches, places);
        apgt_powers(APGT_COMPLEX, fit->echo, powers, SIZE);
        double energy = 0, whole = 0;
        for (int i = 0; i < SIZE; i++) {
            energy += i < kept ? powers[i] : 0;
            whole += powers[i];
        }
        for (int place = 0; place < places; place++) {
            scores[place] += (float)(matches[place] / (energy + 1e-6 * whole + 1e-30));
            energy += powers[place + kept] - powers[place];
        }
    }
    return true;
}

/* How much later the restarts match best. Returns false if they do not show on either side. */
static bool find_restart(const scene* at, const apgt_course* course, int* later)
{
    float* scores = at->fit->spur;
    *later = 0;
    if (!match_restarts(at, course, scores))
        return false;
    /* What one sample of mismatch costs at the least. */
    const double unit = MISMATCH / 8 / at->window.count;
    int best = REACH;
    for (int turn = 1; turn <= 2 * REACH; turn++) {
        const int place = REACH + (turn % 2 ? (turn + 1) / 2 : -turn / 2);
        /* A period away, the match is the same but for the noise. */
        if (scores[place] > scores[best] * (1 + unit * abs(place - best)))
            best = place;
    }
    *later = REACH - best;
    const double lower = scores[best] * (1 - unit * SLOPE_SPAN);
    return abs(*later) + SLOPE_SPAN <= REACH && scores[best - SLOPE_SPAN] < lower &&
           scores[best + SLOPE_SPAN] < lower;
}

static double margin(const scene* at, const rival* best, int step)
{
    return best->misfit.left * (DECISIVE / at->window.count + CLEARLY) +
           MISMATCH * step / at->window.count * best->misfit.explained;
}

/* Takes the course `samples` later if that is clearly better. */
static bool try_shift(const scene* at, rival* best, int samples, double drift)
{
    apgt_course shifted = best->course;
    shifted.drift = drift;
    shift(at, &shifted, samples);
    const rival other = fitted(at, shifted);
    const bool better = other.misfit.left <
                        best->misfit.left - margin(at, best, APGT_MIN(abs(samples), SLOPE_SPAN));
    *best = better ? other : *best;
    return better;
}

apgt_coupling apgt_uncouple(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                            apgt_window window, apgt_course* course)
{
    const scene at = {fit, views, limits, window};
    apgt_coupling result = {0};
    if (limits->frequency.high > limits->frequency.low)
        result.rate = find_rate(&at, course);
    if (result.rate == 0)
        return result;
    result.doubt = INFINITY;
    int later = 0;
    bool seen = find_restart(&at, course, &later);
    if (!seen && abs(later) < SLOPE_SPAN)
        return result;
    rival best = fitted(&at, *course);
    for (int leap = 0; leap < MOST_LEAPS && abs(later) > FIRST_STEP; leap++) {
        /* On a wrong carrier, a fit may also have found a wrong drift. */
        const double drift = best.course.drift;
        if (!try_shift(&at, &best, later, limits->drift.expected) &&
            !try_shift(&at, &best, later, drift))
            break;
        result.moved = true;
        if (seen)
            break;
        seen = find_restart(&at, &best.course, &later);
    }
    for (int tries = 0, step = FIRST_STEP; seen && abs(step) > 0 && tries < MOST_STEPS; tries++) {
        bool better = try_shift(&at, &best, step, best.course.drift);
        if (!better) {
            step = -step;
            better = try_shift(&at, &best, step, best.course.drift);
        }
        result.moved |= better;
        step /= better ? 1 : 2;
    }
    if (seen)
        result.doubt = margin(&at, &best, 1) * window.count / (2 * best.misfit.explained + 1e-9);
    if (result.moved) {
        *course = best.course;
        apgt_fitter_settle(limits, best.misfit, course);
    }
    return result;
}

void apgt_prefer_expected(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                          apgt_window window, double rate, apgt_course* course)
{
    const double expected = limits->frequency.expected;
    const scene at = {fit, views, limits, window};
    apgt_course near = *course;
    /* The rate is rough, so the rest of the way is measured again. */
    for (int i = 0; i < ITERATIONS; i++)
        shift(&at, &near, remainder(expected - near.frequency, 1) / rate);
    near.delay += remainder(expected - near.frequency, 1) / rate;
    near.frequency = expected;
    const apgt_limits fixed = {{expected, expected, expected}, limits->drift};
    const rival other = fitted(&(scene){fit, views, &fixed, window}, near),
                own = fitted(&at, *course);
    if (other.misfit.left < AS_GOOD * own.misfit.left + margin(&at, &own, FIRST_STEP)) {
        *course = other.course;
        apgt_fitter_settle(&fixed, other.misfit, course);
    }
}
