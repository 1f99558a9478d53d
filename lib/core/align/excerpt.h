/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A piece of either stream, made ready to correlate: complex, free of DC, and of unit energy. */
#pragma once

#include "timeline.h"

#include "kernels/fft.h"
#include "kernels/resample.h"

/*
 * The times [start, end) of a stream that may be looked at. More may have been written, but using
 * it would make results depend on how the streams were cut.
 */
typedef struct {
    const apgt_timeline* line;
    int64_t start, end;
} apgt_view;

typedef struct {
    apgt_view reference, received;
} apgt_views;

typedef struct {
    const apgt_resample_kernels* kernels;
    int size;
    float *samples, *spectrum; /* size complex samples each */
    float* bands;
    uint8_t* flags;
    int good;      /* samples that were there and not bad */
    double energy; /* before scaling */
    float mean[2]; /* that was taken out, before scaling */
} apgt_excerpt;

void apgt_excerpt_init(apgt_excerpt* excerpt, apgt_pool* pool, int size);

/*
 * Takes count samples from `time` on, puts them at `offset` and zeros around them. Returns false if
 * they are silent. count and offset are multiples of 32.
 */
bool apgt_excerpt_take(apgt_excerpt* excerpt, const apgt_view* view, int64_t time, int count,
                       int offset);

/* Puts back the mean of the first count samples. */
void apgt_excerpt_restore_mean(apgt_excerpt* excerpt, int count);

/*
 * Multiplies each of the first count samples by the conjugate of the one `spacing` later, which
 * turns a carrier offset into a fixed phase. Returns false if the products do not vary.
 */
bool apgt_excerpt_drop_carrier(apgt_excerpt* excerpt, int count, int spacing);

/*
 * Transforms a reference of `count` samples, and divides by its power spectrum where that is
 * strong. Correlation peaks are then as sharp as its bandwidth allows, and a tone counts for
 * little.
 */
void apgt_excerpt_whiten(apgt_excerpt* excerpt, const apgt_fft* fft, int count);
