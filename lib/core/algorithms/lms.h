/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the algorithms built on LMS share. */
#pragma once

#include "core/filter/algorithm.h"

/*
 * mu for an update of `count` taps by a sensing vector of this energy. LMS diverges beyond
 * mu energy = 2, so a reference too loud for the step gets a plain projection instead.
 */
static inline float apgt_lms_rate(double step, int count, double energy)
{
    return (float)(step * energy <= 2.0 * count ? step / count : 1 / energy);
}

/* The state of apgt_lms_attract. */
void* apgt_lms_create(const apgt_learner* learner, apgt_pool* pool);

/* Replaces each magnitude with the length of its pull towards zero, given mu * attraction. */
typedef void apgt_attractor(float* magnitudes, int count, float strength, float sharpness);

/* One step of LMS, less a pull towards zero that depends on the taps before the step. */
void apgt_lms_attract(apgt_learner* learner, apgt_attractor* attractor);
