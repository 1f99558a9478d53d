/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The data before a training, as in a burst with a midamble. It is equalized backwards from the
 * training, and replaces the output as far back as that gives the smaller error.
 */
#pragma once

#include "state.h"

/* For the training at that label, with the channel and tuning as they are. With `slipped`, the
 * output so far is wrong though its error is small. */
void apgt_look_back(apgt_equalizer* equalizer, int64_t label, bool slipped);

/* What counts against a symbol, in margins. No symbol counts for much more than a wrong one. */
static inline float apgt_symbol_cost(const apgt_link_plan* plan, apgt_beliefs beliefs, int n)
{
    const float miss = (float)apgt_power(beliefs.soft[n] - beliefs.means[n]) + beliefs.variances[n];
    return APGT_MIN(miss / (float)plan->margin, 2);
}
