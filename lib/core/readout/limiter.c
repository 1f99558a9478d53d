/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "limiter.h"

#include "core/common/numbers.h"
#include "kernels/planar.h"

/* Real Gaussian noise passes this many times its power less than once in a million samples. */
static const float PEAK = 28;
/* The residual may be 1 dB over what was received, and beyond that by this many chunks of noise. */
static const float TOLERANCE = 1.25F, MOST_DEBT = 6;
/* While it withholds, it still lets through samples that outweigh this many chunks: a new burst. */
static const float ONSET = 8;
/* A chunk with less than this share left clears the debt. */
static const float CLEAR_GAIN = 0.25F;
/* The share that a chunk has in the level. A rise counts for less, since it may be harm. */
static const float RATE = 0.25F, RISE = 0.04F;
/* A chunk with this share of the last one's energy may add as much of its own in any sample. */
static const float FALL = 0.25F;
/* A prediction that saves little can add only little by chance: this many times what it saves. */
static const float CHANCE = 16;

void apgt_limiter_reset(apgt_limiter* limiter, apgt_sample_type type)
{
    *limiter = (apgt_limiter){.peak_factor = PEAK / (float)(type * APGT_CHUNK)};
}

static float allowance(apgt_limiter state)
{
    return state.withholding
               ? -ONSET * state.level
               : state.peak_factor * APGT_CLAMP(CHANCE * state.saving, 0, state.level);
}

void apgt_limiter_run(apgt_limiter* limiter, const float* received, float* residual,
                      float* allowances, int chunks)
{
    apgt_limiter state = *limiter;
    for (int c = 0; c < chunks; c++) {
        const float in = received[c], out = residual[c];
        allowances[c] = allowance(state);
        residual[c] = out < (state.withholding ? 1 : 2) * in ? out : in;
        const float least = out < in ? out : in;
        const float level =
            state.level + (least > state.level ? RISE : RATE) * (least - state.level);
        state.level = APGT_MIN(level, 2 * in);
        state.received = in;
        state.saving += RISE * (APGT_MAX(in - out, -in) - state.saving);
        const float most = MOST_DEBT * state.level,
                    debt = out < CLEAR_GAIN * in ? 0 : state.debt + (out - TOLERANCE * in);
        state.debt = debt <= 0 ? 0 : debt < 2 * most ? debt : 2 * most;
        state.withholding = !(debt <= (state.withholding ? 0 : most));
    }
    allowances[chunks] = allowance(state);
    *limiter = state;
}

void apgt_limiter_foresee(float before, const float* received, float* allowances, int chunks)
{
    for (int c = 0; c < chunks; before = received[c++])
        if (received[c] < FALL * before)
            allowances[c] = APGT_MIN(allowances[c], FALL * received[c]);
}
