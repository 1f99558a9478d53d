/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Follows the paths' delays between searches. Each has a Kalman filter on its delay and its rate of
 * change, whose readings are one Gauss-Newton step of the fit on a short window.
 */
#pragma once

#include "fit.h"
#include "tracker.h"

/* Starts from the delays that a search has just found. The rates go on. */
void apgt_delays_restart(apgt_model* model);

/* Corrects the tracker's delays. Returns whether any was far from where it was expected. */
bool apgt_delays_follow(apgt_tracker* tracker, apgt_fit* fit, const apgt_observations* window,
                        double colour, double resolution);

/* The paths' RMS rate of change of delay, by power. */
double apgt_delays_rate(const apgt_model* model);
