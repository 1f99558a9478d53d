/* SPDX-License-Identifier: GPL-3.0-or-later */
/* l0-LMS: a += mu (e conj(u) - attraction sign(a) 2 s max(1 - s |a|, 0)), s being the sharpness. */
#include "lms.h"

static void attract(float* magnitudes, int count, float strength, float sharpness)
{
    for (int i = 0; i < count; i++) {
        const float nearness = 1 - sharpness * magnitudes[i];
        magnitudes[i] = nearness > 0 ? 2 * strength * sharpness * nearness : 0;
    }
}

static void learn(apgt_learner* learner) { apgt_lms_attract(learner, attract); }

const apgt_algorithm_table apgt_l0_lms = {
    .name = "l0_lms",
    .parameters = {{"step", 0.5}, {"attraction", 2e-4}, {"sharpness", 10}},
    .create = apgt_lms_create,
    .learn = learn};
