/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds the loss of a cable in a sweep. Without it, each echo would be fitted as several paths. */
#pragma once

#include "refit.h"

/* Sets the band's loss, if that fits the record's last symbol better than none, and says so. */
bool apgt_cable_fit(apgt_band* band, apgt_ofdm_refit* refit, const apgt_model* lossless);
