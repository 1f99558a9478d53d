/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The recent past of both streams, screened for bad samples. Positions count from the first. */
#pragma once

#include "core/common/screen.h"
#include "core/common/signals.h"

enum {
    APGT_LONGEST_HOP = 1024, /* samples between two updates of the taps */
    APGT_LONGEST_WINDOW = 32768
};

/* A window, and the hop that it may end before. */
enum { APGT_KEPT = APGT_LONGEST_WINDOW + APGT_LONGEST_HOP };

typedef struct {
    const apgt_planar_kernels* kernels;
    apgt_sample_type type;
    int span;  /* taps, precursor included */
    int delay; /* the precursor */
    int capacity;
    int64_t base;   /* the position of each array's first entry */
    int64_t filled; /* the position of the next sample to arrive */

    apgt_planar reference;
    apgt_planar original; /* the same as it came, where something changes it; else no samples */
    apgt_planar filtered; /* the same after the radios' filter; the same array if there is none */
    apgt_planar received; /* late by `delay`, which makes every tap causal */
    apgt_planar residual;
    apgt_planar diffuse; /* the dense filter's part of the prediction; no samples while it is off */
    /* Received samples that nothing can be learned from. There are none from missing_until on. */
    uint8_t* missing;
    int64_t missing_until;

    /* The same for bad samples of the reference, which count as 0. */
    uint8_t* spoilt;
    int64_t spoilt_until;

    apgt_screen screens[2];
    float* staging;
} apgt_history;

void apgt_history_init(apgt_history* history, apgt_pool* pool, apgt_sample_type type, int span,
                       int delay);

void apgt_history_keep_original(apgt_history* history, apgt_pool* pool);

/* count is at most a longest hop. A longest window before these samples stays reachable. */
void apgt_history_append(apgt_history* history, const float* reference, const float* received,
                         int count);

/* One of the history's signals, from a position on. */
static inline apgt_planar apgt_history_at(const apgt_history* history, apgt_planar signal,
                                          int64_t position)
{
    return apgt_planar_at(signal, position - history->base);
}

/* A prediction, and what it leaves of the received samples: 0 where those are missing. */
typedef struct {
    apgt_planar prediction, residual;
} apgt_outcome;

/* Fills in the residual, from `from` on. */
apgt_outcome apgt_history_subtract(const apgt_history* history, apgt_outcome outcome, int64_t from,
                                   int count);

/* Says of each chunk whether the receiver sticks at one value, as no noise does, at either end. */
void apgt_history_find_stuck(const apgt_history* history, int64_t from, int chunks, bool* stuck);

/* Flags the chunks that a bad reference sample reaches by `count` delays from `first` on. */
void apgt_history_find_spoilt(const apgt_history* history, int64_t from, int chunks, int first,
                              int count, bool* spoilt);

/* Marks as missing those stuck samples, and all of a flagged chunk that has none. */
void apgt_history_mark_stuck(apgt_history* history, int64_t from, int chunks, const bool* stuck);

/* Zeroes what is missing in a signal that starts at `from`. Returns how many samples are left. */
int apgt_history_blank(const apgt_history* history, apgt_planar signal, int64_t from, int count);
