/* SPDX-License-Identifier: GPL-3.0-or-later */
/* RZA-LMS: a += mu (e conj(u) - attraction sign(a) / (1 + sharpness |a|)). */
#include "lms.h"

static void attract(float* magnitudes, int count, float strength, float sharpness)
{
    for (int i = 0; i < count; i++)
        magnitudes[i] = strength / (1 + sharpness * magnitudes[i]);
}

static void learn(apgt_learner* learner) { apgt_lms_attract(learner, attract); }

const apgt_algorithm_table apgt_rza_lms = {
    .name = "rza_lms",
    .parameters = {{"step", 0.5}, {"attraction", 4e-3}, {"sharpness", 10}},
    .create = apgt_lms_create,
    .learn = learn};
