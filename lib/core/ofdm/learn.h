/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Learns from a symbol's readings, as far as their error lets it trust them. */
#pragma once

#include "state.h"

/* The log of the odds against an error, from which it is not put down to chance. */
#define APGT_ALARM_EVIDENCE 12.0
/* No error is taken to be further than this under the signal. */
#define APGT_LEAST_ERROR 1e-10

/* Both are energies, of that many readings. */
bool apgt_ofdm_is_alarming(double error, double expected, int readings);

/* The readings have been predicted, and should leave the `expected` energy. */
void apgt_ofdm_learn(apgt_ofdm* ofdm, double expected);
