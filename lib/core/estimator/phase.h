/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The gain that all echoes have in common, as far as it changes faster than they are tracked: the
 * oscillators' phase noise, above all. Each chunk gives a reading of it, which first-order filters
 * of several speeds follow, in phase and in amplitude. The best of each corrects the next chunk.
 */
#pragma once

#include "core/history/history.h"

enum { APGT_PHASE_SPEEDS = 4 };

typedef struct {
    const apgt_planar_kernels* kernels;
    /* The amplitude's filters, and then the phase's. */
    float states[2 * APGT_PHASE_SPEEDS];
    float savings[2 * APGT_PHASE_SPEEDS]; /* the mean energy that each would have saved a chunk */
    float level, left;                    /* that of the echoes, and of the residual */
    int chosen[2];                        /* or -1 */
    apgt_outcome outcome;
} apgt_phase;

void apgt_phase_init(apgt_phase* phase, apgt_pool* pool, apgt_sample_type type);
void apgt_phase_reset(apgt_phase* phase);

/*
 * Corrects `count` samples from `from` on, and learns from the first `chunks` chunks, unless they
 * are `skipped`. `left` holds the energies of their residuals, and is corrected too.
 */
apgt_outcome apgt_phase_run(apgt_phase* phase, apgt_outcome outcome, float complex offset,
                            int64_t from, int count, int chunks, const bool* skipped, float* left);

/* Says that an update of the channel has taken over this share of the error. */
void apgt_phase_yield(apgt_phase* phase, double share);
