/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Carriers that hold rubbish, such as a spur, a receiver's DC offset, or a value that is stuck. */
#pragma once

#include "band.h"

/* Drops the readings whose residual stands far out of the rest, and says whether there were any.
 * It overwrites the residual. */
bool apgt_drop_outliers(apgt_readings* readings, apgt_planar residual);
