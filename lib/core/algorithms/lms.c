/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lms.h"

#include <math.h>

/* A tap below this has no sign worth pulling against, and dividing by it could overflow. */
static const float NEGLIGIBLE = 1e-18F;

void* apgt_lms_create(const apgt_learner* learner, apgt_pool* pool)
{
    return APGT_TAKE(pool, float, 2 * (size_t)learner->length);
}

void apgt_lms_attract(apgt_learner* learner, apgt_attractor* attractor)
{
    const apgt_filter_config* config = learner->config;
    const int length = learner->length;
    const float rate = apgt_lms_rate(config->step, length, apgt_window_energy(&learner->window));

    float *magnitudes = learner->state, *factors = magnitudes + length;
    apgt_powers(learner->type, learner->taps, magnitudes, length);
    for (int i = 0; i < length; i++)
        factors[i] = magnitudes[i] = sqrtf(magnitudes[i]);
    attractor(factors, length, rate * (float)config->attraction, (float)config->sharpness);
    for (int i = 0; i < length; i++)
        factors[i] = magnitudes[i] > NEGLIGIBLE ? 1 - factors[i] / magnitudes[i] : 1;
    apgt_multiply(learner->type, learner->taps, learner->taps, factors, length);

    learner->dense->add_conjugate(learner->type, learner->taps,
                                  apgt_window_row(&learner->window, 0), rate * learner->error,
                                  length);
}
