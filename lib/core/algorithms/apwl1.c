/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * APWL1: the step of Algorithm 1, then a projection onto the ball sum w |a| <= K, whose weights
 * w = 1 / (|a| + weight_floor + 1 / n) come from the taps before the step.
 */
#include "hyperslabs.h"

#include <float.h>
#include <math.h>

typedef struct {
    apgt_hyperslabs hyperslabs;
    apgt_entries support;
    double updates;
    float *weights, *ratios; /* a ratio is a tap's magnitude over its weight */
    float *open_weights, *open_ratios;
    int* indices;
} apwl1_state;

/*
 * The projection takes theta w off each magnitude, where sum w^2 max(ratio - theta, 0) = radius.
 * Each round tests the median of the ratios still open and settles half of them, so it is O(L).
 */
static double find_theta(apwl1_state* self, int count, double radius)
{
    const apgt_select_kernels* select = self->hyperslabs.select;
    float *weights = self->open_weights, *ratios = self->open_ratios;
    apgt_copy_samples(APGT_REAL, weights, self->weights, count);
    apgt_copy_samples(APGT_REAL, ratios, self->ratios, count);
    double mass = 0, norm = 0; /* sum w^2 and sum w^2 ratio, over the taps known to survive */
    while (count > 0) {
        const float pivot = select->kth_largest(ratios, count, (count + 1) / 2);
        const int upper = select->at_least(ratios, count, pivot, self->indices);
        double trial_mass = mass, trial_norm = norm;
        for (int j = 0; j < upper; j++) {
            const double weight = weights[self->indices[j]];
            trial_mass += weight * weight;
            trial_norm += weight * weight * ratios[self->indices[j]];
        }
        const bool survives = trial_norm - pivot * trial_mass < radius;
        if (survives) {
            mass = trial_mass;
            norm = trial_norm;
        }
        int open = 0;
        for (int i = 0; i < count; i++) {
            const float ratio = ratios[i];
            weights[open] = weights[i];
            ratios[open] = ratio;
            open += survives ? ratio < pivot : ratio > pivot;
        }
        count = open;
    }
    return fmax(0, (norm - radius) / mass);
}

static void project_onto_ball(apgt_learner* learner)
{
    apwl1_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    apgt_powers(type, learner->taps, self->ratios, learner->length);
    for (int i = 0; i < learner->length; i++)
        self->ratios[i] = sqrtf(self->ratios[i]) / self->weights[i];
    const float theta = (float)find_theta(self, learner->length, learner->config->sparsity);

    const int count = self->hyperslabs.select->at_least(self->ratios, learner->length,
                                                        fmaxf(theta, FLT_MIN), self->indices);
    self->support.count = 0;
    for (int j = 0; j < count; j++) {
        const int i = self->indices[j];
        apgt_sparse_append(type, &self->support, i,
                           (1 - theta / self->ratios[i]) * apgt_sample_at(type, learner->taps, i));
    }
    apgt_sparse_scatter(type, &self->support, learner->taps, learner->length);
}

static void learn(apgt_learner* learner)
{
    apwl1_state* self = learner->state;
    const float least = (float)(learner->config->weight_floor + 1 / ++self->updates);
    apgt_powers(learner->type, learner->taps, self->weights, learner->length);
    for (int i = 0; i < learner->length; i++)
        self->weights[i] = 1 / (sqrtf(self->weights[i]) + least);

    apgt_hyperslabs_residuals(&self->hyperslabs, learner, &self->support);
    if (apgt_hyperslabs_find_active(&self->hyperslabs, learner) > 0)
        apgt_hyperslabs_extrapolate(&self->hyperslabs, learner);
    project_onto_ball(learner);
}

static void* create(const apgt_learner* learner, apgt_pool* pool)
{
    apwl1_state* self = APGT_TAKE(pool, apwl1_state, 1);
    if (self) {
        apgt_hyperslabs_init(&self->hyperslabs, learner, pool);
        self->support = apgt_take_sparse(pool, learner->type, learner->length);
        self->weights = APGT_TAKE(pool, float, learner->length);
        self->ratios = APGT_TAKE(pool, float, learner->length);
        self->open_weights = APGT_TAKE(pool, float, learner->length);
        self->open_ratios = APGT_TAKE(pool, float, learner->length);
        self->indices = APGT_TAKE(pool, int, learner->length);
    }
    return self;
}

static void restart(apgt_learner* learner)
{
    apwl1_state* self = learner->state;
    apgt_sparse_gather(learner->type, &self->support, learner->taps, learner->length);
    /* The 1 / n keeps a start from zero from locking onto the first taps that it finds. */
    if (self->support.count == 0)
        self->updates = 0;
}

static const apgt_entries* support(const apgt_learner* learner)
{
    return &((const apwl1_state*)learner->state)->support;
}

const apgt_algorithm_table apgt_apwl1 = {.name = "apwl1",
                                         .parameters = {{"sparsity", 0},
                                                        {"epsilon", NAN},
                                                        {"window", 32},
                                                        {"step", 1},
                                                        {"weight_floor", 0.005}},
                                         .create = create,
                                         .restart = restart,
                                         .support = support,
                                         .learn = learn};
