/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Lists the paths in an impulse response. */
#pragma once

#include "core/paths/listing.h"
#include "echoes.h"

typedef struct {
    apgt_planar values, slopes;
    int count;
    double variance; /* of a tap that is not 0 */
    /* 0 for present slopes. Otherwise they lead from an exponential mean with this mean age. */
    double age;
} apgt_tap_estimate;

/* fit must have been given the reference's band. */
void apgt_list_taps(apgt_path_list* list, apgt_echoes* fit, const apgt_tap_estimate* taps);
