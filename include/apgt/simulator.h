/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * A seeded multipath fading channel that reports its true taps:
 *
 *     received[n] = sum_k taps_n[k] * reference[n - k] + noise[n]
 *
 * A path at an integer delay is one tap. One at a fractional delay is a windowed sinc of 16 taps,
 * 8 on either side of it. The channel is causal, so where that sinc would start before delay 0,
 * every path is delayed by the same whole number of samples, 7 at most: the added delay.
 * It is 0 unless a path lies between samples and earlier than sample 7. The taps and paths that the
 * simulator gives include it, and so compare directly with an estimator's.
 *
 * Delays are in seconds and Doppler in hertz; a sample_rate of 1 makes them samples and cycles per
 * sample.
 */
#ifndef APGT_SIMULATOR_H
#define APGT_SIMULATOR_H

#include <apgt/common.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { APGT_SIMULATOR_MAX_PATHS = 4096, APGT_SIMULATOR_MAX_DELAY = 1 << 22 /* samples */ };

typedef struct {
    double delay;
    /** The mean power gain, from -200 to 200. */
    double power_db;
    /**
     * The Rician K factor: the ratio of specular to scattered power. The specular gain is real and
     * positive. 0 is Rayleigh fading, more is Rician, and INFINITY is a fixed gain.
     */
    double k_factor;
} apgt_simulator_path;

/** How one path moves, in shares of the configured doppler. */
typedef struct {
    /** The width of its fading's spectrum, from 0 to 1. */
    double width;
    /** The Doppler shift of the whole path, from -1 to 1. A real channel has none. */
    double shift;
} apgt_simulator_motion;

typedef struct {
    /** A real channel's fading gains are Gaussian. */
    apgt_sample_type type;
    /** 1 to APGT_SIMULATOR_MAX_PATHS paths, which are copied; or none, with a profile. */
    const apgt_simulator_path* paths;
    size_t num_paths;
    /**
     * NULL, or a name from apgt_simulator_profile, in any case. A profile's powers add up to 1, and
     * it needs the actual sample_rate.
     */
    const char* profile;
    /** The RMS delay spread to which the TDL profiles are scaled. Default 100 ns. */
    double delay_spread;
    /** Default 1. */
    double sample_rate;
    /**
     * The largest Doppler shift of a Jakes spectrum, up to a tenth of sample_rate. The HF profiles
     * have a Gaussian spectrum instead, and this is twice its standard deviation. 0 gives a static
     * channel. The default, NAN, is an HF profile's own value and otherwise 0.
     */
    double doppler;
    /** The paths' total mean power over the noise: the SNR for a reference of power 1.
     * At least -200. The default, INFINITY, adds no noise. */
    double snr_db;
    uint64_t seed;
    /** One for each of `paths`, which are copied; or NULL, for a width of 1 and no shift. */
    const apgt_simulator_motion* motions;
} apgt_simulator_config;

/** A path as it is at one sample. */
typedef struct {
    /** Includes the added delay. */
    double delay;
    /** The real part, then the imaginary. */
    double gain[2];
    double power_db;
    /** The rate of change of the gain's phase; 0 for real samples. */
    double doppler;
} apgt_simulator_path_state;

typedef struct apgt_simulator apgt_simulator;

/** The name of a standard profile, such as "ETU" or "TDL-A"; NULL past the last. */
APGT_API const char* apgt_simulator_profile(size_t index);

APGT_API apgt_simulator_config apgt_simulator_defaults(apgt_sample_type type);
/** Returns NULL on failure. */
APGT_API apgt_simulator* apgt_simulator_create(const apgt_simulator_config* config,
                                               apgt_error* error);
APGT_API void apgt_simulator_destroy(apgt_simulator* simulator);
/** Starts again from the seed and an empty delay line, with the present settings. */
APGT_API void apgt_simulator_reset(apgt_simulator* simulator);

/** reference and received may be the same array. */
APGT_API void apgt_simulator_process(apgt_simulator* simulator, const float* reference,
                                     float* received, size_t count);

APGT_API int apgt_simulator_tap_count(const apgt_simulator* simulator);
/**
 * The taps that apply to the next sample, from delay 0, and their change per sample. Each array
 * takes apgt_simulator_tap_count samples; slopes may be NULL.
 */
APGT_API void apgt_simulator_taps(const apgt_simulator* simulator, float* taps, float* slopes);
/** Writes up to capacity paths, in order of delay, and returns how many there are. */
APGT_API size_t apgt_simulator_paths(const apgt_simulator* simulator,
                                     apgt_simulator_path_state* paths, size_t capacity);
/** In samples. */
APGT_API int apgt_simulator_added_delay(const apgt_simulator* simulator);
/** The settings in force. Its pointers hold until they are changed. */
APGT_API apgt_simulator_config apgt_simulator_settings(const apgt_simulator* simulator);

/**
 * Changes any setting but type and seed; start from apgt_simulator_settings. Each path continues
 * the fading process of the old path with its index. A new Doppler takes effect within 256 samples.
 * This allocates, and changes nothing if it fails.
 */
APGT_API apgt_status apgt_simulator_configure(apgt_simulator* simulator,
                                              const apgt_simulator_config* config,
                                              apgt_error* error);

#ifdef __cplusplus
}
#endif

#endif
