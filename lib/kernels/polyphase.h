/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Resampling of complex samples by any ratio. */
#pragma once

#include "isa.h"

enum { APGT_POLYPHASE_GROUP = 8 };

/*
 * A filter at `rows` fractions of a sample. A row has `taps` taps, a multiple of
 * APGT_POLYPHASE_GROUP, and holds each twice, for the real and the imaginary part.
 */
typedef struct {
    float* table;
    int rows, taps;
} apgt_polyphase;

typedef struct {
    /*
     * out[i] = sum_k row(t)[k] in[floor(t) + k], where t = start + i step is not negative, and
     * row(t) is number floor(rows (t - floor(t))).
     */
    void (*resample)(const apgt_polyphase* filter, const float* in, double start, double step,
                     int count, float* out);
} apgt_polyphase_kernels;

APGT_DECLARE_KERNELS(polyphase);
