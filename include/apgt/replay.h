/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * Plays a channel that was stored as rows of taps onto any signal:
 *
 *     received[n] = sum_k taps_n[k] * reference[n + precursor - k]
 *
 * Between rows, taps_n follows a cubic spline. Before the first row and after the last it stands
 * still. Outputs trail inputs by apgt_replay_latency samples.
 */
#ifndef APGT_REPLAY_H
#define APGT_REPLAY_H

#include <apgt/common.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { APGT_REPLAY_MAX_TAPS = 1 << 21 };

typedef struct {
    apgt_sample_type type;
    int tap_count;
    /** Taps before delay 0. */
    int precursor;
    /**
     * Is called from apgt_replay_process, a few rows ahead of need. It writes the next row and the
     * sample at which that holds, or returns false for good. A row that is no later than the one
     * before it is skipped.
     */
    bool (*next_row)(void* user, int64_t* sample_index, float* taps);
    void* user;
} apgt_replay_config;

typedef struct apgt_replay apgt_replay;

/** Returns NULL on failure. */
APGT_API apgt_replay* apgt_replay_create(const apgt_replay_config* config, apgt_error* error);
APGT_API void apgt_replay_destroy(apgt_replay* replay);
/** Starts again at sample 0, with an empty delay line. The caller rewinds its rows. */
APGT_API void apgt_replay_reset(apgt_replay* replay);

/** reference and received may be the same array. NaN and infinite samples count as 0. */
APGT_API void apgt_replay_process(apgt_replay* replay, const float* reference, float* received,
                                  size_t count);
APGT_API int apgt_replay_latency(const apgt_replay* replay);

#ifdef __cplusplus
}
#endif

#endif
