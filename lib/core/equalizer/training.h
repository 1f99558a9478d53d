/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What is done when a training comes: go on with the channel, turn it, or start a new one. */
#pragma once

#include "state.h"

/* The most symbols of a training that a channel is tried on. */
enum { APGT_LONGEST_TRIAL = 64 };

/* The label nearest to that one at which a training would keep the length of the frames. */
int64_t apgt_training_expected(const apgt_equalizer* equalizer, int64_t label);

/* Unless one is due, looks for the next training from that symbol of the hop on, and finds where
 * the channel would have it. */
void apgt_training_await(apgt_equalizer* equalizer, int first);

typedef enum {
    APGT_TRAINING_ABSENT,    /* the symbols are data */
    APGT_TRAINING_CONTINUES, /* the channel fits it, and the hop goes on */
    APGT_TRAINING_RESTARTS   /* the sounder has a better channel */
} apgt_training_verdict;

/* Judges the training that is due at that symbol of the hop, whose earlier symbols are decided. */
apgt_training_verdict apgt_training_judge(apgt_equalizer* equalizer, int first,
                                          apgt_sounding* sounding);
