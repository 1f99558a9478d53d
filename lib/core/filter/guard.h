/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Holds the taps while the reference cannot support them: when it is faint and the noise is not,
 * or when it has become a tone. The algorithm goes on learning meanwhile, since the change may be
 * for good. If its taps come to predict clearly better they take over, and otherwise the held ones
 * come back with the reference. Until a hold begins, nothing here changes any result.
 */
#pragma once

#include "algorithm.h"
#include "core/common/least_squares.h"

/* Sums over one block of usable rows. */
typedef struct {
    int rows;
    double energy, error;
} apgt_guard_block;

typedef struct {
    float* held;   /* outside a hold: the taps at the start of the block before this one */
    float* recent; /* the taps at the start of this block */
    int64_t held_time, recent_time;
    apgt_latest reference;
    apgt_solver solver;
    apgt_matrix normal; /* of the reference's prediction from its own past */
    double faint_row_share;

    apgt_guard_block block;
    bool first_block;
    double level;         /* the highest mean energy of a block's rows */
    double usual_error;   /* error power while the reference is sound */
    double usual_novelty; /* the share of the reference that its own past does not predict */

    bool faint_row, faint_block, tone; /* the reasons for a hold */
    double trial_rows, held_error, recent_error;
    bool overtaken;
} apgt_guard;

void apgt_guard_init(apgt_guard* guard, apgt_pool* pool, apgt_sample_type type, int length);
void apgt_guard_reset(apgt_guard* guard);

/* Makes the learner's taps the ones to hold, because the user chose them. */
void apgt_guard_adopt(apgt_guard* guard, const apgt_learner* learner);

/*
 * The share of the reference's latest power that cannot be predicted from four earlier samples,
 * `lag` apart, where lag is at most 11. NaN if it is silent.
 */
double apgt_guard_novelty(const apgt_guard* guard, int lag);

static inline bool apgt_guard_is_holding(const apgt_guard* guard)
{
    return guard->faint_row || guard->faint_block || guard->tone;
}

/* The taps that users should see: the learner's or the held ones. */
static inline const float* apgt_guard_taps(const apgt_guard* guard, const apgt_learner* learner)
{
    return apgt_guard_is_holding(guard) && !guard->overtaken ? guard->held : learner->taps;
}

/*
 * Looks at a usable row before it is learned from. reference is its first sample, and the error is
 * that of the taps that users see. Returns whether it put the held taps back in their place.
 */
bool apgt_guard_watch(apgt_guard* guard, apgt_learner* learner, const float* reference,
                      double energy, double error_power);
