/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Finds the targets. Strong peaks are subtracted from the samples and the map is made again (the
 * CLEAN method), and every peak must pass a CFAR test on its own surroundings.
 */
#pragma once

#include "clutter.h"
#include "map.h"

typedef struct {
    double lag, doppler, power;
    int column, row; /* of its cell */
    bool is_target;  /* and not a part or a sidelobe of a stronger peak */
    bool subtracted;
} apgt_map_peak;

typedef struct {
    apgt_radar_config config;
    apgt_map_peak *peaks, *candidates;
    int peak_count;
    double complex* taps;
    float* removed; /* the main lobes of the peaks that were subtracted, laid out as the map */
    double cell;    /* the reference's resolution, in lags */
    apgt_target targets[APGT_RADAR_MAX_TARGETS];
    int target_count;
} apgt_detector;

void apgt_detector_allocate(apgt_detector* detector, const apgt_batches* batches,
                            const apgt_map* map, apgt_pool* pool);
/* Leaves the map of what remains of the residual. */
void apgt_detect(apgt_detector* detector, apgt_batches* batches, apgt_clutter* clutter,
                 apgt_map* map);
