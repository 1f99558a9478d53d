/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Keeps the residual from being louder than what was received, by withholding the prediction: from
 * single samples that it would make much louder, and from all while it has lately done harm.
 */
#pragma once

#include <apgt/common.h>

typedef struct {
    float peak_factor;
    float level;    /* the energy of a chunk of the residual, or of the input if that is less */
    float received; /* in the last chunk */
    float saving;   /* the energy that the prediction takes out of a chunk */
    float debt;     /* a CUSUM of the energy that the prediction has added */
    bool withholding;
} apgt_limiter;

void apgt_limiter_reset(apgt_limiter* limiter, apgt_sample_type type);

/*
 * Takes the energies of so many chunks, with the residual's as they would be were nothing withheld,
 * and corrects those. Writes, for each chunk and one more, the power by which a sample of the
 * residual may exceed twice that of the one received.
 */
void apgt_limiter_run(apgt_limiter* limiter, const float* received, float* residual,
                      float* allowances, int chunks);

/*
 * Cuts the allowances at a sudden fall, where each chunk's received energy is known before it is
 * put out. `before` is that of the chunk before them.
 */
void apgt_limiter_foresee(float before, const float* received, float* allowances, int chunks);
