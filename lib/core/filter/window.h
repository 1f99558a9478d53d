/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The latest observations, each a sensing vector (a row) and a received sample, by age: 0 is the
 * newest. On a plain delay line the rows overlap in one array. Otherwise each is stored.
 */
#pragma once

#include "delay_line.h"
#include "kernels/basis.h"

typedef struct {
    apgt_sample_type type;
    int length; /* of a row */
    int depth;  /* rows kept */
    int used;   /* the newest of those, which an update learns from */
    bool sensing_vectors;
    apgt_basis* basis; /* borrowed; NULL for none */
    const apgt_row_kernels* kernels;

    int64_t pushed;
    int64_t last_usable;
    apgt_latest received;
    apgt_latest inverse_energies; /* 0 marks a row that must not be learned from */

    apgt_delay_line line; /* unused with sensing vectors */
    int tainted;          /* rows yet to come that hold a bad sample */

    float* rows; /* a ring; NULL on a plain delay line */
    size_t row_stride, column_stride;
    int newest_slot;
    float* columns; /* the transpose of rows, each brought up to date when it is needed */
    int64_t* column_times;
    float* by_slot;
    int* slots;
} apgt_row_window;

/* On failure sets pool->failed. */
void apgt_window_init(apgt_row_window* window, apgt_pool* pool, apgt_sample_type type, int length,
                      int depth, bool sensing_vectors, apgt_basis* basis);
/* Frees what is not in the pool. */
void apgt_window_release(apgt_row_window* window);
void apgt_window_clear(apgt_row_window* window);
/* Gives a new window the observations of one that differs only in depth. */
void apgt_window_inherit(apgt_row_window* window, const apgt_row_window* old);

/*
 * Adds an observation. reference is a finite sample or sensing vector. Returns the row's energy, or
 * 0 if it must not be learned from.
 */
double apgt_window_push(apgt_row_window* window, const float* reference, bool bad_reference,
                        const float* received, bool bad_received);

/* Stops learning from the rows pushed since `pushed` had this value, but for the newest. */
void apgt_window_discard_since(apgt_row_window* window, int64_t pushed);

static inline bool apgt_window_is_empty(const apgt_row_window* window)
{
    return window->pushed - window->last_usable >= window->used;
}

/* Of the newest row, which must be usable. */
static inline double apgt_window_energy(const apgt_row_window* window)
{
    return 1.0 / window->inverse_energies.newest[0];
}

static inline int apgt_window_slot(const apgt_row_window* window, int age)
{
    const int slot = window->newest_slot + age;
    return slot < window->depth ? slot : slot - window->depth;
}

static inline const float* apgt_window_row(const apgt_row_window* window, int age)
{
    return window->rows ? window->rows + apgt_window_slot(window, age) * window->row_stride
                        : window->line.history.newest + (size_t)age * window->type;
}

/* out[age] = row(age)^T taps, for ages below count. out holds the depth, and is padded. */
void apgt_window_predict(apgt_row_window* window, const apgt_entries* taps, float* out, int count);

/* out = sum over ages of gains[age] conj(row(age)). out is padded. */
void apgt_window_combine(apgt_row_window* window, const apgt_entries* gains, float* out);

/* The same sum with a gain for every age below count, at out's indices alone. */
void apgt_window_project(const apgt_row_window* window, const float* gains, int count,
                         apgt_entries* out);
