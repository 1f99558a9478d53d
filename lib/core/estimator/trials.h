/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Runs the dense route, and each of its filters, only while it is of use or on trial. */
#pragma once

#include "routes.h"

/* A residual with this many times the power of another is far behind it. */
enum { APGT_FAR_BEHIND = 2 };

/*
 * Starts the dense route some way back, and lets it catch up. It starts from the paths if they are
 * to be trusted, and then only as far back as their gains hold.
 */
void apgt_trials_start(apgt_routes* routes, int64_t now);

/* Learns from the block that ends now, and stops or starts filters by how they have done. */
void apgt_trials_update(apgt_routes* routes, int64_t now);

void apgt_trials_stop(apgt_routes* routes, int64_t next_trial);
