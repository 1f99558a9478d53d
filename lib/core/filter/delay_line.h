/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A delay line that knows its energy, and sums shifted stretches of itself quickly. */
#pragma once

#include "kernels/fft.h"
#include "latest.h"

typedef struct {
    apgt_latest history;
    int length; /* of the newest stretch, whose energy is kept */
    const apgt_row_kernels* kernels;

    int fresh;             /* samples since tail_energies was made */
    double fresh_energy;   /* of those */
    double* tail_energies; /* [k] is that of the k samples before them */

    apgt_fft* fft; /* NULL where direct sums are always quicker */
    int fft_size;  /* may be a little less than the history's length */
    int lag;       /* samples since own_spectrum was made */
    float *own_spectrum, *spectrum, *samples;
    float* wrapped; /* what the history holds beyond fft_size, less what the FFT takes for it */
} apgt_delay_line;

/* Keeps `depth` stretches of `length`, one sample apart. On failure sets pool->failed. */
void apgt_delay_line_init(apgt_delay_line* line, apgt_pool* pool, apgt_sample_type type, int length,
                          int depth);
/* Frees what is not in the pool. */
void apgt_delay_line_release(apgt_delay_line* line);
void apgt_delay_line_clear(apgt_delay_line* line);

/* Returns the energy of the newest stretch. */
double apgt_delay_line_push(apgt_delay_line* line, const float* newest);

/*
 * out[i] = sum_j terms[j] line[i + j] for i < count, with the line conjugated if asked. Either
 * count is the length and j is below the depth, or j is below the length and count is at most the
 * depth. The terms are in order of j, and out is padded.
 */
void apgt_delay_line_correlate(apgt_delay_line* line, const apgt_entries* terms, bool conjugate,
                               float* out, int count);
