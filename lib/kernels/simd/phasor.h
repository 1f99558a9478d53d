/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Sines and cosines, of angles in units of 2^-32 of a turn. */
#pragma once

#include "cvec.h"

typedef uint32_t uvec __attribute__((vector_size(4 * APGT_LANES)));

static const float PI = 3.14159265358979F;

/* The square of the phasor of half the angle, whose Taylor series reach the rounding of floats. */
APGT_INLINE cvec phasor(uvec angle)
{
    const vec x = __builtin_convertvector((ivec)angle, vec) * (PI / 4294967296.0F), xx = x * x;
    vec sine = splat(1), cosine = 1 - xx * (1.0F / (11 * 12));
    for (int k = 10; k > 0; k -= 2) {
        sine = 1 - xx * (1.0F / (float)(k * (k + 1))) * sine;
        cosine = 1 - xx * (1.0F / (float)(k * (k - 1))) * cosine;
    }
    sine *= x;
    return (cvec){cosine * cosine - sine * sine, 2 * sine * cosine};
}
