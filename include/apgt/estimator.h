/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * The channel estimator: given the span of delays to cover, it acquires and tracks the paths.
 * Sparsity, noise level and tracking speed are all estimated from the signal.
 *
 * Its model is `received[n] = dc + sum_k taps[k] * reference[n + precursor - k]`, so taps[0] is at
 * delay -precursor, and outputs trail inputs by `precursor` samples. Times are in samples and
 * frequencies in cycles per sample. Inputs may have any level from about 1e-14 to 1e14.
 */
#ifndef APGT_ESTIMATOR_H
#define APGT_ESTIMATOR_H

#include <apgt/common.h>
#include <apgt/threshold.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    APGT_ESTIMATOR_MAX_NUM_TAPS = 1 << 20,
    APGT_ESTIMATOR_MAX_PRECURSOR = 4096,
    /** The most taps that can be non-zero at once. */
    APGT_ESTIMATOR_MAX_ACTIVE = 8192,
    APGT_ESTIMATOR_MAX_PATHS = 256,
    APGT_ESTIMATOR_MAX_ORDER = 7,
    /** The lock changes at most once in this many samples. */
    APGT_ESTIMATOR_LOCK_DWELL = 1024
};

typedef struct {
    apgt_sample_type type;
    /** Delays 0 to num_taps - 1 are covered. The paper's L. */
    int num_taps;
    /** Taps before delay 0, which a path near 0 needs if it lies between two samples. */
    int precursor;
    /** A cap on the sparsity, the paper's K; 0 for none. */
    int max_taps;
    /** The time constant of tracking, from 16 to 1e9; 0 adapts it to each path's fading. */
    double tracking_time;
    /** The rule for taps outside the max_taps largest. A fixed lambda is in tap units. */
    apgt_threshold threshold;
    /**
     * 3, 5 or 7 also learns the transmitter's I/Q image and its amplifier's distortion up to that
     * order, for complex samples. 1 takes the transmitter to be linear.
     */
    int distortion_order;
} apgt_estimator_config;

/** One echo. */
typedef struct {
    double delay;
    /** Real and imaginary part. */
    double gain[2];
    /** 20 log10 |gain|. */
    double power_db;
    /** The rate of change of the gain's phase; 0 for real samples. */
    double doppler;
    /**
     * From 1 up. A path keeps it from one listing to the next, and through a fade. An object never
     * gives the same one to another path, even after a reset.
     */
    uint64_t id;
    /** The rate of change of the delay, in samples a sample; 0 where that is not measured. */
    double delay_rate;
} apgt_path;

/** The quality of the estimate over the last few thousand samples. */
typedef struct {
    bool locked;
    /** Samples processed since `locked` last changed. */
    uint64_t samples_since_change;
    /** Ratio of predicted echo power to residual power, while a reference is present. */
    double snr_db;
    /** Ratio of received power to residual power. */
    double cancellation_db;
    /** The receiver's DC offset: real and imaginary part. */
    double dc_offset[2];
    int active_taps;
} apgt_estimator_status;

/** Powers at the transmitter, relative to its linear signal. They are -100 until some is found. */
typedef struct {
    double image_db, distortion_db;
} apgt_distortion_levels;

typedef struct apgt_estimator apgt_estimator;

APGT_API apgt_estimator_config apgt_estimator_defaults(apgt_sample_type type, int num_taps);

/** Returns NULL on failure. */
APGT_API apgt_estimator* apgt_estimator_create(const apgt_estimator_config* config,
                                               apgt_error* error);
APGT_API void apgt_estimator_destroy(apgt_estimator* estimator);

/**
 * Each array has `count` samples; residual and prediction may be NULL, or the same as an input.
 * Each sample is predicted before the update that uses it. A limiter sets the prediction to 0 where
 * it would raise the residual well above the received power. NaN, infinite and extremely large
 * samples are skipped, and the residual of such a received sample is 0.
 */
APGT_API void apgt_estimator_process(apgt_estimator* estimator, const float* reference,
                                     const float* received, float* residual, float* prediction,
                                     size_t count);

/** Forgets what was learned. Settings, the count of bad samples and the delay line stay. */
APGT_API void apgt_estimator_reset(apgt_estimator* estimator);

/** The settings now in force. */
APGT_API apgt_estimator_config apgt_estimator_get_config(const apgt_estimator* estimator);
/** Changes settings while running. type, num_taps, precursor and distortion_order must stay. */
APGT_API apgt_status apgt_estimator_configure(apgt_estimator* estimator,
                                              const apgt_estimator_config* config,
                                              apgt_error* error);

/** num_taps + precursor. */
APGT_API int apgt_estimator_tap_count(const apgt_estimator* estimator);
/** Writes that many taps, as they stand at the next output sample. */
APGT_API void apgt_estimator_taps(const apgt_estimator* estimator, float* taps);
APGT_API apgt_status apgt_estimator_set_taps(apgt_estimator* estimator, const float* taps,
                                             size_t count, apgt_error* error);

/** A frozen estimator predicts with fixed taps and a fixed DC offset, and still detects lock. */
APGT_API bool apgt_estimator_frozen(const apgt_estimator* estimator);
APGT_API void apgt_estimator_set_frozen(apgt_estimator* estimator, bool frozen);

APGT_API uint64_t apgt_estimator_bad_samples(const apgt_estimator* estimator);
APGT_API apgt_estimator_status apgt_estimator_get_status(const apgt_estimator* estimator);

/** Writes the mean powers of the reference and of what was received, over the last 4096 samples. */
APGT_API void apgt_estimator_input_powers(const apgt_estimator* estimator, double powers[2]);

/**
 * The width of the band around 0 Hz that holds 99% of the reference's power, DC aside, as a share
 * of the sample rate. It is measured over the last 8192 samples, and is 0 if they are silent.
 */
APGT_API double apgt_estimator_reference_bandwidth(apgt_estimator* estimator);

APGT_API apgt_distortion_levels apgt_estimator_distortion(const apgt_estimator* estimator);

/**
 * The echoes, at fractional delays. Writes the strongest, at most `capacity` and
 * at most APGT_ESTIMATOR_MAX_PATHS, in order of delay, and returns how many. It does not affect the
 * estimate.
 */
APGT_API int apgt_estimator_paths(apgt_estimator* estimator, apgt_path* paths, int capacity);

/**
 * Whether the reference has covered enough of the band to resolve the delays of those paths. If
 * not, as with a single tone, the prediction is good but the delays are ambiguous.
 */
APGT_API bool apgt_estimator_resolved(const apgt_estimator* estimator);

/** False if the channel fades too fast to track, in which case Doppler is underestimated. */
APGT_API bool apgt_estimator_doppler_in_range(const apgt_estimator* estimator);

/** The RMS spread of the paths' delays, weighted by power; 0 if there are none. */
APGT_API double apgt_delay_spread(const apgt_path* paths, int count);

#ifdef __cplusplus
}
#endif

#endif
