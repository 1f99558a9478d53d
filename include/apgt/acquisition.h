/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * Finds a reference in stored samples: its delay, carrier offset and drift.
 *
 * This is the detector and the fit of apgt_align, given all the samples at once and the time to
 * search them through. Load both streams, find a course, and then resolve it. Units and signs are
 * those of align.h, and indices count from the first sample of each stream that was loaded.
 */
#ifndef APGT_ACQUISITION_H
#define APGT_ACQUISITION_H

#include <apgt/align.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { APGT_ACQUISITION_MAX_SAMPLES = 1 << 25, APGT_ACQUISITION_MAX_REACH = 1 << 18 };

/** Each search starts at a value, and goes as far as its `max_` from there; 0 fixes it. */
typedef struct {
    /** Both 0 for real streams; otherwise within 0.5. */
    double carrier_offset, max_carrier_offset;
    /** Each within 5000, which also limits their sum. */
    double drift_ppm, max_drift_ppm;
} apgt_acquisition_offsets;

typedef enum {
    /** A path at about -15 dB SNR on the starting carrier, or at -5 dB on any. */
    APGT_ACQUIRE_QUICK,
    /** Also tries the carriers one by one, nearest first, for a few tenths of a second. */
    APGT_ACQUIRE_THOROUGH,
    /** Also integrates to about -25 dB, for about a second more. */
    APGT_ACQUIRE_DEEP
} apgt_acquisition_effort;

/** The course of the strongest path. */
typedef struct {
    bool found;
    /** The received sample at which the delay holds. */
    int64_t sample_index;
    double delay, carrier_offset, drift_ppm;
    /** What a few fixed echoes explain around there, over what they leave. */
    double snr_db;
    /** The distance to another delay that fits as well, because the reference repeats; or 0. */
    int repeat;
    /** How much delay a chirp could trade for carrier: infinite if nothing tells, 0 if no chirp. */
    double coupling;
} apgt_acquired;

typedef struct apgt_acquisition apgt_acquisition;

/** Returns NULL on failure. */
APGT_API apgt_acquisition* apgt_acquisition_create(apgt_sample_type type,
                                                   const apgt_acquisition_offsets* offsets,
                                                   apgt_error* error);
APGT_API void apgt_acquisition_destroy(apgt_acquisition* acquisition);

/** Replaces a stream with a copy of these samples, of which bad ones count as absent. */
APGT_API apgt_status apgt_acquisition_load(apgt_acquisition* acquisition, apgt_align_stream stream,
                                           const float* samples, size_t count, apgt_error* error);

/**
 * Looks for a loud part of one stream in the other, at delays from `first` to
 * `last`, those near `likeliest` first. Which of several arrivals it gives is not defined.
 */
APGT_API apgt_acquired apgt_acquisition_find(apgt_acquisition* acquisition, int64_t first,
                                             int64_t likeliest, int64_t last,
                                             apgt_acquisition_effort effort);

/**
 * Takes a course that holds near its sample_index, from _find() or an aligner, and replaces it with
 * the best of those that the reference makes alike: the repeats of a code within `reach` samples,
 * and a chirp's other carriers. `period` is that of a looped reference, or 0.
 */
APGT_API apgt_status apgt_acquisition_resolve(apgt_acquisition* acquisition, apgt_acquired* course,
                                              int reach, int period, apgt_error* error);

#ifdef __cplusplus
}
#endif

#endif
