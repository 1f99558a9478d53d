/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Adaptive Projection-based Generalized Thresholding: the paper's Algorithm 1. */
#include "hyperslabs.h"
#include "sparsifier.h"

#include <math.h>

typedef struct {
    apgt_hyperslabs hyperslabs;
    apgt_sparsifier sparsifier;
    int waited; /* samples since the last update */
} algorithm_1_state;

static void algorithm_1(apgt_learner* learner, apgt_hyperslabs* hyperslabs,
                        apgt_sparsifier* sparsifier)
{
    const apgt_filter_config* config = learner->config;
    /* Steps 1 and 2: the residuals over the sliding window, and the active hyperslabs. */
    apgt_hyperslabs_residuals(hyperslabs, learner, &sparsifier->support);
    const int active = apgt_hyperslabs_find_active(hyperslabs, learner);
    /* Step 3: extrapolation along the weighted sum of their projections. */
    if (active > 0)
        apgt_hyperslabs_extrapolate(hyperslabs, learner);
    /* Step 4: the generalized threshold. */
    apgt_sparsify(sparsifier, &config->threshold, config->sparsity, learner->taps);
}

static void learn(apgt_learner* learner)
{
    algorithm_1_state* self = learner->state;
    if (++self->waited < learner->config->hop)
        return;
    self->waited = 0;
    algorithm_1(learner, &self->hyperslabs, &self->sparsifier);
}

static void* create(const apgt_learner* learner, apgt_pool* pool)
{
    algorithm_1_state* self = APGT_TAKE(pool, algorithm_1_state, 1);
    if (self) {
        apgt_hyperslabs_init(&self->hyperslabs, learner, pool);
        apgt_sparsifier_init(&self->sparsifier, pool, learner->type, learner->length);
    }
    return self;
}

static void restart(apgt_learner* learner)
{
    algorithm_1_state* self = learner->state;
    self->waited = 0;
    apgt_sparse_gather(learner->type, &self->sparsifier.support, learner->taps, learner->length);
}

static const apgt_entries* support(const apgt_learner* learner)
{
    return &((const algorithm_1_state*)learner->state)->sparsifier.support;
}

const apgt_algorithm_table apgt_algorithm_1 = {
    .name = "apgt",
    .parameters = {{"sparsity", 0}, {"window", 32}, {"epsilon", NAN}, {"step", 1}, {"hop", 1}},
    .create = create,
    .restart = restart,
    .support = support,
    .learn = learn};
