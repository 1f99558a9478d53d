/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The least squares of the distortion's coefficients. */
#pragma once

#include "distortion.h"

/* Makes the polynomial linear. */
void apgt_distortion_forget(apgt_distortion* distortion);

/* Corrects the polynomial from the block that has just ended. Returns false if that says nothing.
 */
bool apgt_distortion_fit(apgt_distortion* distortion, apgt_planar taps);
