/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Tells apart the delays at which a reference that repeats inside itself fits in part. */
#pragma once

#include "fit.h"

/*
 * Moves a course to the delay within `reach` that explains most of a window. `distance` gets that
 * to the nearest other delay that does as well, or 0; one of about `period` does not count.
 * Allocates, and returns false if it cannot.
 */
bool apgt_choose_repeat(const apgt_interpolator* interpolator, const apgt_views* views,
                        apgt_window window, int reach, int period, apgt_course* course,
                        int* distance);
