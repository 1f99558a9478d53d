/* SPDX-License-Identifier: GPL-3.0-or-later */
/** Sets of taps in dB: how far one is from the truth, and the power at each delay. */
#ifndef APGT_TAP_ERROR_H
#define APGT_TAP_ERROR_H

#include <apgt/common.h>

#ifdef __cplusplus
extern "C" {
#endif

/** Taps as they were at one sample. They are zero at every delay that they do not cover. */
typedef struct {
    apgt_sample_type type;
    const float* taps;
    /** The change of each tap per sample, or NULL if that is unknown. */
    const float* slopes;
    size_t count;
    int first_delay;
    uint64_t sample_index;
} apgt_tap_snapshot;

/** Sums of squared magnitudes, over taps and over comparisons. Starts zeroed. */
typedef struct {
    double error;
    double truth;
} apgt_tap_error;

/**
 * Compares estimate, delay by delay, with the truth at its sample_index, and adds the result to
 * sum. The truth is interpolated from one snapshot at or before that sample and one at or after
 * it, which may be the same: by a cubic if both have slopes, and otherwise by a line.
 */
APGT_API void apgt_tap_error_add(apgt_tap_error* sum, const apgt_tap_snapshot* estimate,
                                 const apgt_tap_snapshot* before, const apgt_tap_snapshot* after);

/** The normalized misalignment in dB, clamped from -200 to 200; NaN for an empty or NaN sum. */
APGT_API double apgt_tap_error_db(const apgt_tap_error* sum);

/** Writes the power in dB, floor_db at least, at `count` delays from first_delay on. */
APGT_API void apgt_tap_powers_db(const apgt_tap_snapshot* snapshot, int first_delay, float floor_db,
                                 float* powers_db, size_t count);

/** Writes the taps, as complex values, at `count` delays from first_delay on. */
APGT_API void apgt_tap_values(const apgt_tap_snapshot* snapshot, int first_delay, float* values,
                              size_t count);

enum { APGT_RESPONSE_MAX_SIZE = 1 << 21 };

/** Turns taps into a frequency response at `size` evenly spaced frequencies. */
typedef struct apgt_response apgt_response;

/** Returns NULL on failure. */
APGT_API apgt_response* apgt_response_create(int size, apgt_error* error);
APGT_API void apgt_response_destroy(apgt_response* response);

/** Writes `size` complex values with DC at size / 2, and phase referred to first_delay. */
APGT_API void apgt_response_of(apgt_response* response, const apgt_tap_snapshot* snapshot,
                               int first_delay, float* values);

#ifdef __cplusplus
}
#endif

#endif
