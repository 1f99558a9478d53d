/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * Passive radar: the range-Doppler map of each integration, and the targets in it.
 *
 * The direct signal and the clutter are removed by least squares, and so are strong targets, whose
 * sidelobes would otherwise hide weak ones. Samples are complex, at any level. Delays are in
 * samples after the reference, and Doppler is in cycles per sample.
 */
#ifndef APGT_RADAR_H
#define APGT_RADAR_H

#include <apgt/common.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    APGT_RADAR_MAX_NUM_TAPS = 8192,
    APGT_RADAR_MAX_INTEGRATION = 1 << 25,
    APGT_RADAR_MAX_TARGETS = 256,
    /** Cycles in an integration, at the least max_doppler. Under 3, an echo counts as clutter. */
    APGT_RADAR_LEAST_CYCLES = 4
};
#define APGT_RADAR_MAX_DOPPLER 0.125

typedef struct {
    /** The map covers delays 0 to num_taps - 1. */
    int num_taps;
    /** Samples in each map; at least apgt_radar_least_integration. */
    int integration;
    /** The map reaches this far either way. */
    double max_doppler;
    /** The chance that a cell of noise is taken for a target, up to 0.001. Default 1e-9. */
    double false_alarm;
} apgt_radar_config;

typedef struct {
    double delay, doppler;
    /** After integration, over the noise and the clutter around it. */
    double snr_db;
} apgt_target;

/** What one integration showed. Its pointers hold until the next is complete. */
typedef struct {
    /** `rows` of num_taps powers, in dB over the noise. The middle row is at Doppler 0. */
    const float* map;
    int rows;
    double doppler_step;
    /** The strongest first. */
    const apgt_target* targets;
    int target_count;
    /** The delay of the strongest still echo, which is the direct signal; NAN if there is none. */
    double direct_delay;
    /** The power of the surveillance signal over what its clutter left. */
    double cancellation_db;
} apgt_radar_scan;

typedef struct apgt_radar apgt_radar;

/** 32 * (num_taps + 32): with less, fitting the clutter would take the targets too. */
APGT_API int apgt_radar_least_integration(int num_taps);

APGT_API apgt_radar_config apgt_radar_defaults(int num_taps, int integration, double max_doppler);
/** Returns NULL on failure. */
APGT_API apgt_radar* apgt_radar_create(const apgt_radar_config* config, apgt_error* error);
APGT_API void apgt_radar_destroy(apgt_radar* radar);
/** Drops the samples so far, and starts an integration. */
APGT_API void apgt_radar_reset(apgt_radar* radar);

/**
 * Takes up to `count` samples of each stream, and returns how many. It stops where an integration
 * ends, and does all of that integration's work then. NaN, infinite and extremely large samples
 * count as 0.
 */
APGT_API size_t apgt_radar_process(apgt_radar* radar, const float* reference,
                                   const float* surveillance, size_t count);
/** NULL unless the last call of apgt_radar_process ended an integration. */
APGT_API const apgt_radar_scan* apgt_radar_get_scan(const apgt_radar* radar);

#ifdef __cplusplus
}
#endif

#endif
