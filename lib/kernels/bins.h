/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Work on spectra, whose bins are interleaved complex. Counts are multiples of 16. */
#pragma once

#include "isa.h"

typedef struct {
    /* sum += a b */
    void (*add_product)(float* sum, const float* a, const float* b, int count);
    /* out = a conj(b) */
    void (*cross_spectrum)(float* out, const float* a, const float* b, int count);
    /* sum += a conj(b). Returns the energy of a conj(b). */
    float (*add_cross_spectrum)(float* sum, const float* a, const float* b, int count);
    /* sum += scale |a|^2 */
    void (*add_powers)(float* sum, const float* a, float scale, int count);
} apgt_bin_kernels;

APGT_DECLARE_KERNELS(bin);
