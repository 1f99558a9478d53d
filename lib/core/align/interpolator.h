/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Reads a signal between its samples, at a steady rate near its own. */
#pragma once

#include "core/common/pool.h"
#include "kernels/resample.h"

/* The most drift that is followed: 5000 ppm, and room to catch up with it. */
#define APGT_FASTEST_DRIFT 5.5e-3

typedef struct {
    const apgt_resample_kernels* kernels;
    float* table;  /* a row of taps for each fraction of a sample */
    float* padded; /* a copy of the samples that are being stretched */
} apgt_interpolator;

/* `longest` is the most samples that will be stretched. */
void apgt_interpolator_init(apgt_interpolator* interpolator, apgt_pool* pool, int longest);

/*
 * out[i] is `in` at start + i (1 - drift), for a multiple of APGT_RESAMPLE_FLOATS samples of
 * `width` floats. It uses APGT_RESAMPLE_TAPS / 2 samples to either side.
 */
void apgt_interpolate(const apgt_interpolator* interpolator, const float* in, int width,
                      double start, double drift, int count, float* out);

/*
 * Delays complex samples in place, each by `drift` times its distance from their middle. Leaves
 * them alone if a correlation would hardly notice.
 */
void apgt_stretch(const apgt_interpolator* interpolator, float* samples, int count, double drift);
