/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Algorithm 1's window, hop, step and epsilon together decide how far its taps lag the channel.
 * This goes from those parameters to the lag, and back.
 */
#pragma once

#include <apgt/filter.h>

typedef struct {
    double lag;      /* in samples */
    double variance; /* of a tap, over the ratio of the noise's power to the reference's */
} apgt_pace;

/* With a white reference, and noise of this power. */
apgt_pace apgt_pace_of(const apgt_filter_config* config, double noise);

/* With an update at every sample, and the best window. */
double apgt_shortest_lag(const apgt_filter_config* config);

/*
 * Sets those four in config, where they are Auto in `given`, to the cheapest that give the lag.
 * `flatness` is that of the reference's spectrum, up to 1.
 */
void apgt_set_pace(apgt_filter_config* config, const apgt_filter_config* given, double lag,
                   double noise, double flatness);
