/* SPDX-License-Identifier: GPL-3.0-or-later */
/* NLMS: a += step e conj(u) / (|u|^2 + regularization). */
#include "core/filter/algorithm.h"

static void learn(apgt_learner* learner)
{
    const double energy = apgt_window_energy(&learner->window);
    const float rate = (float)(learner->config->step / (energy + learner->config->regularization));
    if (apgt_power(rate * learner->error) * energy < APGT_LARGEST_TAP * APGT_LARGEST_TAP)
        learner->dense->add_conjugate(learner->type, learner->taps,
                                      apgt_window_row(&learner->window, 0), rate * learner->error,
                                      learner->length);
}

const apgt_algorithm_table apgt_nlms = {
    .name = "nlms", .parameters = {{"step", 0.5}, {"regularization", 1e-6}}, .learn = learn};
