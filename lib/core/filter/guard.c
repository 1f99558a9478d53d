/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "guard.h"

#include "core/common/numbers.h"

#include <math.h>

enum {
    BLOCK = 64, /* rows per verdict: enough to measure a power to about 1 dB */
    ORDER = 4,  /* earlier samples in the prediction: enough for two real tones */
    LAG = 11    /* beyond the memory of an oversampled signal, so that only a tone is predictable */
};

/* Shares of the level. One row 20 dB down can do harm, and so can a block of them 13 dB down. */
static const double FAINT_ROW = 0.01, FAINT_BLOCK = 0.05, RECOVERED = 0.25;
/* A Gaussian row of n floats falls below this to the power 1 / n about once in a million. */
static const double FAINT_BY_CHANCE = 1e-12, FAINTEST_BY_CHANCE = 1e-6;
/* A faint row is harmful if its error, for its energy, is this many times the usual. */
static const double HARMFUL = 10;
/* A tone 20 dB above its own noise has under this share of a broad signal's novelty. */
static const double TONE = 0.04, BROAD = 0.25;
/* Averages run over about four blocks, in which chance never halves an error's power. */
static const double SMOOTHING = 0.25, CLEARLY_BETTER = 0.5, FAIR_TRIAL = 2.5 * BLOCK;
/* Good taps can be a few dB off at any one frequency; 10 dB means the channel has changed. */
static const double CLEARLY_BETTER_AT_A_TONE = 0.1;

void apgt_guard_init(apgt_guard* guard, apgt_pool* pool, apgt_sample_type type, int length)
{
    guard->held = apgt_take_samples(pool, type, length);
    guard->recent = apgt_take_samples(pool, type, length);
    guard->reference = apgt_latest_take(pool, type, BLOCK + ORDER * LAG);
    guard->normal = apgt_matrix_take(pool, ORDER + 1, ORDER + 1);
    apgt_solver_init(&guard->solver, pool, ORDER + 1);
    const double by_chance = pow(FAINT_BY_CHANCE, 1.0 / (length * (int)type));
    guard->faint_row_share = APGT_CLAMP(by_chance, FAINTEST_BY_CHANCE, FAINT_ROW);
}

void apgt_guard_reset(apgt_guard* guard)
{
    *guard = (apgt_guard){.held = guard->held,
                          .recent = guard->recent,
                          .reference = guard->reference,
                          .solver = guard->solver,
                          .normal = guard->normal,
                          .faint_row_share = guard->faint_row_share,
                          .first_block = true};
    apgt_latest_clear(&guard->reference);
}

static void remember(apgt_guard* guard, const apgt_learner* learner)
{
    apgt_copy_samples(learner->type, guard->held, learner->taps, learner->length);
    apgt_copy_samples(learner->type, guard->recent, learner->taps, learner->length);
    guard->trial_rows = guard->held_error = guard->recent_error = 0;
    guard->overtaken = false;
    if (!apgt_guard_is_holding(guard))
        guard->held_time = guard->recent_time = learner->window.pushed - 1;
}

void apgt_guard_adopt(apgt_guard* guard, const apgt_learner* learner)
{
    remember(guard, learner);
    /* Taps that were given are worth holding even if the reference has never been broad. */
    if (guard->first_block && apgt_energy(learner->type, learner->taps, learner->length) > 0)
        guard->usual_novelty = 1;
}

static bool is_harmful(const apgt_guard* guard, double energy, double error)
{
    return error * guard->level > HARMFUL * guard->usual_error * energy;
}

static void tally(apgt_guard* guard, apgt_scalar reference, double energy, double error)
{
    apgt_guard_block* block = &guard->block;
    block->rows++;
    block->energy += energy;
    block->error += error;
    guard->level = APGT_MAX(guard->level, block->energy / BLOCK);
    apgt_latest_push(&guard->reference, reference);
}

double apgt_guard_novelty(const apgt_guard* guard, int lag)
{
    const apgt_latest* reference = &guard->reference;
    /* A tone makes the earlier samples dependent; this keeps the system regular. */
    const float ridge = 1e-4F;
    const apgt_sample_type type = reference->type;
    const float* now = reference->newest;
    const float power = apgt_energy(type, now, BLOCK);
    for (int i = 0; i < ORDER; i++) {
        const float* earlier = now + (i + 1) * lag * (int)type;
        for (int j = i; j <= ORDER; j++) {
            const float* other = j < ORDER ? now + (j + 1) * lag * (int)type : now;
            apgt_matrix_set(guard->normal, i, j,
                            apgt_dot_conjugate(type, other, earlier, BLOCK) +
                                (i == j ? ridge * power : 0));
        }
    }
    return power > 0 ? 1 - apgt_solve(&guard->solver, guard->normal, ORDER) / power : NAN;
}

static void judge_block(apgt_guard* guard)
{
    const apgt_guard_block* block = &guard->block;
    const double energy = block->energy / BLOCK, error = block->error / BLOCK;
    const bool faint = energy < FAINT_BLOCK * guard->level;
    guard->faint_block = faint && (guard->faint_block || is_harmful(guard, energy, error));

    /* The first block is measured against an empty past. */
    const double novelty = guard->first_block ? NAN : apgt_guard_novelty(guard, LAG);
    if (!isnan(novelty)) {
        guard->tone = guard->usual_novelty > BROAD &&
                      novelty < (guard->tone ? RECOVERED : TONE) * guard->usual_novelty;
        if (!guard->tone)
            guard->usual_novelty += SMOOTHING * (novelty - guard->usual_novelty);
    }
    if (!faint && !apgt_guard_is_holding(guard))
        guard->usual_error += (guard->first_block ? 1 : SMOOTHING) * (error - guard->usual_error);
    guard->first_block = false;
}

/* The rival is a still copy of the learner's taps, as moving ones can predict coloured noise. */
static void try_taps(apgt_guard* guard, const apgt_learner* learner)
{
    const float* row = apgt_window_row(&learner->window, 0);
    const apgt_scalar received = apgt_sample_at(learner->type, learner->window.received.newest, 0);
    const double recent_error =
        apgt_power(received - apgt_dot(learner->type, row, guard->recent, learner->length));
    guard->recent_error += isfinite(recent_error) ? recent_error : guard->held_error;
    guard->held_error +=
        apgt_power(received - apgt_dot(learner->type, row, guard->held, learner->length));
    guard->trial_rows++;
}

static void judge_trial(apgt_guard* guard, const apgt_learner* learner)
{
    const double margin = guard->tone ? CLEARLY_BETTER_AT_A_TONE : CLEARLY_BETTER;
    guard->overtaken =
        guard->trial_rows >= FAIR_TRIAL && guard->recent_error < margin * guard->held_error;
    guard->trial_rows *= 1 - SMOOTHING;
    guard->held_error *= 1 - SMOOTHING;
    guard->recent_error *= 1 - SMOOTHING;
    /* Taps that fit a tone are shown while it lasts, but say nothing of other frequencies. */
    if (guard->overtaken && !guard->tone) {
        guard->faint_row = guard->faint_block = false;
        guard->level = guard->block.energy / BLOCK;
        guard->usual_error = guard->recent_error / guard->trial_rows;
        remember(guard, learner);
    }
}

static void start_block(apgt_guard* guard, const apgt_learner* learner)
{
    if (!apgt_guard_is_holding(guard)) {
        float* spare = guard->held;
        guard->held = guard->recent;
        guard->held_time = guard->recent_time;
        guard->recent = spare;
    }
    apgt_copy_samples(learner->type, guard->recent, learner->taps, learner->length);
    guard->recent_time = learner->window.pushed - 1;
    guard->block = (apgt_guard_block){0};
}

bool apgt_guard_watch(apgt_guard* guard, apgt_learner* learner, const float* reference,
                      double energy, double error_power)
{
    const bool was_holding = apgt_guard_is_holding(guard);
    const bool faint_row = energy < guard->faint_row_share * guard->level &&
                           (guard->faint_row || is_harmful(guard, energy, error_power));
    if (was_holding)
        try_taps(guard, learner);
    else if (faint_row)
        remember(guard, learner);
    guard->faint_row = faint_row;
    guard->faint_block &= energy < RECOVERED * guard->level;

    tally(guard, apgt_sample_at(learner->type, reference, 0), energy, error_power);
    const bool block_ends = guard->block.rows == BLOCK;
    if (block_ends)
        judge_block(guard);

    const bool released = was_holding && !apgt_guard_is_holding(guard);
    if (released) {
        apgt_copy_samples(learner->type, learner->taps, guard->held, learner->length);
        apgt_window_discard_since(&learner->window, guard->held_time);
        remember(guard, learner);
    }
    if (block_ends) {
        if (apgt_guard_is_holding(guard))
            judge_trial(guard, learner);
        start_block(guard, learner);
    }
    return released;
}
