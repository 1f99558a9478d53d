/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * OCCD-TWL: per sample, one cycle of coordinate descent on the time-weighted lasso
 * sum f^age |y - u^T a|^2 / 2 + lambda sum |a|, where f is the forgetting factor and
 * lambda = penalty sqrt(2 ln(L) sum f^(2 age)).
 */
#include "core/filter/algorithm.h"

#include <math.h>

/* A float sum stops taking in new terms after some ten million; this memory stays well short. */
static const double LONGEST_MEMORY = 1e6;
/* The sums are scaled down when a new term's weight reaches this. */
static const double HEAVIEST = 16;

typedef struct {
    /* Weighted sums of conj(u) u^T and conj(u) y. Weights grow, to save shrinking every sum. */
    float *covariance, *correlation;
    double weight;
    double squared_weights; /* sum f^(2 age) */
    double diagonal, peak;  /* the mean of the covariance's diagonal, and the most it has been */
    bool started;
} occd_twl_state;

static float* row_of(const apgt_learner* learner, int tap)
{
    return ((occd_twl_state*)learner->state)->covariance +
           (size_t)tap * learner->length * learner->type;
}

/*
 * The first cycle would lose taps that were put in place, so they count as much as the data ever
 * did, and at least as much as L observations.
 */
static void start(apgt_learner* learner)
{
    occd_twl_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    const size_t length = learner->length;
    apgt_clear_samples(type, self->covariance, length * length);
    apgt_clear_samples(type, self->correlation, length);
    self->weight = 1;
    self->squared_weights = 0;
    self->started = true;
    if (apgt_energy(type, learner->taps, learner->length) == 0) {
        self->diagonal = self->peak = 0;
        return;
    }
    int filled = 0;
    for (int tap = 0; tap < learner->length; tap++)
        filled += apgt_sample_at(type, apgt_window_row(&learner->window, 0), tap) != 0;
    self->diagonal =
        fmax(self->peak, apgt_window_energy(&learner->window) * learner->length / fmax(filled, 1));
    const float confidence = (float)self->diagonal;
    for (int tap = 0; tap < learner->length; tap++)
        apgt_put_sample(type, row_of(learner, tap), tap, confidence);
    learner->dense->add_scaled(type, self->correlation, learner->taps, confidence, learner->length);
}

static void forget(apgt_learner* learner)
{
    occd_twl_state* self = learner->state;
    const double forgetting = fmin(learner->config->forgetting, 1 - 1 / LONGEST_MEMORY);
    self->squared_weights = forgetting * forgetting * self->squared_weights + 1;
    self->diagonal =
        forgetting * self->diagonal + apgt_window_energy(&learner->window) / learner->length;
    self->peak = fmax(self->peak, self->diagonal);
    self->weight /= forgetting;
    if (self->weight < HEAVIEST)
        return;
    const size_t floats = (size_t)learner->length * learner->type;
    for (size_t i = 0; i < floats * learner->length; i++)
        self->covariance[i] *= (float)(1 / HEAVIEST);
    for (size_t i = 0; i < floats; i++)
        self->correlation[i] *= (float)(1 / HEAVIEST);
    self->weight /= HEAVIEST;
}

static void learn(apgt_learner* learner)
{
    occd_twl_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    const int length = learner->length;
    if (!self->started)
        start(learner);
    forget(learner);
    const float weight = (float)self->weight;
    const double lambda =
        weight * learner->config->penalty * sqrt(2 * log(length) * self->squared_weights);
    const float* u = apgt_window_row(&learner->window, 0);
    learner->dense->add_conjugate(type, self->correlation, u,
                                  weight * apgt_sample_at(type, learner->window.received.newest, 0),
                                  length);

    /* A row is updated just before its coordinate is, so the matrix crosses the cache once. */
    for (int tap = 0; tap < length; tap++) {
        float* row = row_of(learner, tap);
        learner->dense->add_scaled(type, row, u, weight * conjf(apgt_sample_at(type, u, tap)),
                                   length);
        const float power = row[(size_t)tap * type];
        if (!(power > 0))
            continue;
        const apgt_scalar unexplained = apgt_sample_at(type, self->correlation, tap) -
                                        apgt_dot(type, row, learner->taps, length) +
                                        power * apgt_sample_at(type, learner->taps, tap);
        const double size = sqrt(apgt_power(unexplained)), shrunk = (size - lambda) / power;
        const bool kept = shrunk > 0 && shrunk < APGT_LARGEST_TAP;
        apgt_put_sample(type, learner->taps, tap, kept ? unexplained * (float)(shrunk / size) : 0);
    }
}

static void* create(const apgt_learner* learner, apgt_pool* pool)
{
    occd_twl_state* self = APGT_TAKE(pool, occd_twl_state, 1);
    const size_t length = learner->length;
    if (self) {
        self->covariance = apgt_take_samples(pool, learner->type, length * length);
        self->correlation = apgt_take_samples(pool, learner->type, length);
    }
    return self;
}

static void restart(apgt_learner* learner) { ((occd_twl_state*)learner->state)->started = false; }

const apgt_algorithm_table apgt_occd_twl = {
    .name = "occd_twl",
    .parameters = {{"forgetting", 0.999}, {"penalty", 0.03}},
    .max_taps = 8192,
    .create = create,
    .restart = restart,
    .learn = learn};
