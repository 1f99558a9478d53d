/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The elementary functions of spectral factorisation. Counts are multiples of APGT_CHUNK. */
#pragma once

#include "planar.h"

typedef struct {
    /* out[n] = ln x[n], for normal, positive x. */
    void (*logarithm)(const float* x, float* out, int count);
    /* out[n] = sizes[n] exp(i angles[n]), for angles within 400 radians. out may hold the angles.
     */
    void (*polar)(const float* sizes, const float* angles, apgt_planar out, int count);
} apgt_spectrum_kernels;

APGT_DECLARE_KERNELS(spectrum);
