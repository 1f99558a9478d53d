/* SPDX-License-Identifier: GPL-3.0-or-later */
/* For a receiver that needs a symbol's response before it has the symbol, and that has an
 * oscillator and a window of its own to steer. */
#pragma once

#include "state.h"

/* Runs on to the next symbol, and writes its response. */
void apgt_ofdm_forecast(apgt_ofdm* ofdm, float* response);

/* Writes the response that other paths would have there. */
void apgt_ofdm_respond_to(apgt_ofdm* ofdm, const apgt_model* model, float* response);

/* Learns from that symbol. */
void apgt_ofdm_update(apgt_ofdm* ofdm, const float* known, const float* received);

/* In radians a symbol. */
static inline void apgt_ofdm_set_least_rate(apgt_ofdm* ofdm, double rate)
{
    ofdm->tracker.least_rate = ofdm->refit.challenger.least_rate = rate / APGT_SYMBOL_TIME;
}

/* Says that a jump of the phase is not a new packet, and so brings no new carrier offset. */
static inline void apgt_ofdm_expect_one_carrier(apgt_ofdm* ofdm)
{
    ofdm->sync.phase.rate_spread = 0;
}

/* Says that the symbols so far are of another channel, and has its paths searched for again. */
static inline void apgt_ofdm_note_change(apgt_ofdm* ofdm)
{
    apgt_ofdm_schedule_note_change(&ofdm->refit.schedule,
                                   ofdm->tracker.model.time + APGT_SYMBOL_TIME / 2.0);
}

/* Says that every path comes so many samples later from now on. */
static inline void apgt_ofdm_delay(apgt_ofdm* ofdm, double samples)
{
    ofdm->sync.timing.value += samples;
}

/* Returns the rate of the phase or the timing, which the caller takes out from the end of the last
 * symbol on. */
static inline double apgt_sync_take_rate(apgt_sync_axis* axis)
{
    const double rate = axis->rate;
    axis->value += rate / 2;
    axis->rate = 0;
    return rate;
}
