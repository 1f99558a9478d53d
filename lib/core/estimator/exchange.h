/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The paths and the diffuse taps can hold the same echo. This decides which of them does, and moves
 * it so that their sum stays.
 */
#pragma once

#include "channel.h"

/* A share of the residual under this is within what the model's own errors leave. */
#define APGT_OWN_ERROR 0.02

/* Writes the taps of `model` at `time` to the channel's `values` and `slopes`. */
void apgt_exchange_read_paths(const apgt_channel* channel, const apgt_model* model, int64_t time);

/* The past residual is then as if the dense filter had never run. */
void apgt_exchange_stop_dense(apgt_channel* channel, int64_t now);

/* Once the dense filter has reviewed its taps: crowds go to it, and lone paths come back from it.
 */
void apgt_exchange_after_review(apgt_channel* channel, int64_t now);

/* Starts, stops or loosens the dense filter, by what the refit and its survey have found. */
void apgt_exchange_after_refit(apgt_channel* channel, const apgt_refit_request* request,
                               apgt_refit_outcome outcome, int64_t now);
