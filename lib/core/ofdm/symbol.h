/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The steps of one symbol, in their order. */
#pragma once

#include "learn.h"

void apgt_ofdm_read(apgt_ofdm* ofdm, const float* known, const float* received);

/* Changes the gain that is taken out of what is received, from the symbol in hand on. */
void apgt_ofdm_set_level(apgt_ofdm* ofdm, double level);

/* Runs everything on to this symbol. */
void apgt_ofdm_coast(apgt_ofdm* ofdm);

/* Forgets all earlier symbols, and keeps this one. */
void apgt_ofdm_start_afresh(apgt_ofdm* ofdm);

/* Predicts the readings, and returns the energy that this should leave of them. */
double apgt_ofdm_predict(apgt_ofdm* ofdm);

/* What the prediction leaves of the readings, at that shift and gain. It lies in the scratch. */
apgt_planar apgt_ofdm_residual(apgt_ofdm* ofdm, apgt_shift shift, double gain);

/* Settles the readings and the shift, and returns the energy that should be left. With `screen`,
 * readings that are rubbish are dropped. */
double apgt_ofdm_observe(apgt_ofdm* ofdm, bool screen);

/* Leaves the response at that shift in `response`. */
void apgt_ofdm_respond(apgt_ofdm* ofdm, apgt_shift shift);
