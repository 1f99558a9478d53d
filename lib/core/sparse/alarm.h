/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A CUSUM test for a rise in the residual, which is the first sign that the channel has changed. */
#pragma once

#include <apgt/common.h>

typedef struct {
    double threshold;     /* for white noise, in chunks of the level */
    double wariness;      /* the share by which recent false alarms have raised that */
    double level, weight; /* the mean energy of a chunk, and the chunks behind it */
    double excess;        /* the sum */

    bool raised;
    int64_t rise_start;
    double level_before; /* the rise */
} apgt_alarm;

void apgt_alarm_reset(apgt_alarm* alarm, apgt_sample_type type);

/*
 * Takes the energies of chunks from `position`, but not the skipped ones, up to any that raises the
 * alarm. Returns how many chunks that is.
 */
int apgt_alarm_listen(apgt_alarm* alarm, int64_t position, const float* energies,
                      const bool* skipped, int chunks);

/* Says that the change has been dealt with, and leaves noise of this power. */
void apgt_alarm_settle(apgt_alarm* alarm, double noise);
