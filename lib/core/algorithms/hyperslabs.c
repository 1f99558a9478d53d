/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "hyperslabs.h"

#include <math.h>

void apgt_hyperslabs_init(apgt_hyperslabs* slabs, const apgt_learner* learner, apgt_pool* pool)
{
    const int depth = learner->window.depth;
    *slabs = (apgt_hyperslabs){.select = APGT_KERNELS(select),
                               .errors = apgt_take_samples(pool, learner->type, depth),
                               .powers = APGT_TAKE(pool, float, depth),
                               .outside = APGT_TAKE(pool, int, depth),
                               .active = apgt_take_sparse(pool, learner->type, depth),
                               .pull = apgt_take_samples(pool, learner->type, learner->length)};
}

void apgt_hyperslabs_residuals(apgt_hyperslabs* slabs, apgt_learner* learner,
                               const apgt_entries* support)
{
    apgt_row_window* window = &learner->window;
    apgt_window_predict(window, support, slabs->errors, window->used);
    learner->dense->add_scaled(learner->type, slabs->errors, window->received.newest, -1,
                               window->used);
}

int apgt_hyperslabs_find_active(apgt_hyperslabs* slabs, const apgt_learner* learner)
{
    const apgt_sample_type type = learner->type;
    const apgt_row_window* window = &learner->window;
    const double* weights = learner->config->weights;
    const float epsilon = (float)learner->config->epsilon;
    apgt_powers(type, slabs->errors, slabs->powers, window->used);
    const int outside =
        slabs->select->at_least(slabs->powers, window->used, epsilon * epsilon, slabs->outside);

    apgt_entries active = {0, slabs->active.indices, slabs->active.values};
    double distance = 0;
    for (int j = 0; j < outside; j++) {
        const int age = slabs->outside[j];
        const float size = sqrtf(slabs->powers[age]), excess = size - epsilon;
        const float reach =
            excess * window->inverse_energies.newest[age] * (weights ? (float)weights[age] : 1);
        if (reach > 0) {
            distance += (double)reach * excess;
            apgt_sparse_append(type, &active, age,
                               apgt_sample_at(type, slabs->errors, age) * (-reach / size));
        }
    }
    slabs->active = active;
    slabs->distance = distance;
    return active.count;
}

void apgt_hyperslabs_extrapolate(apgt_hyperslabs* slabs, apgt_learner* learner)
{
    /* The weights need not sum to 1: their sum cancels between M and the pull. */
    apgt_window_combine(&learner->window, &slabs->active, slabs->pull);
    const double energy = apgt_energy(learner->type, slabs->pull, learner->length);
    const double gain = learner->config->step * slabs->distance / energy;
    /* This also passes over projections that cancel, for which the paper takes no step. */
    if (gain * sqrt(energy) < APGT_LARGEST_TAP)
        learner->dense->add_scaled(learner->type, learner->taps, slabs->pull, (float)gain,
                                   learner->length);
}
