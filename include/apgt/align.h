/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * Brings a reference into step with what a radio received, ahead of a channel estimator.
 *
 * The received stream passes as it is, sample n in to sample n out. Beside it comes
 *
 *     aligned[n] = reference(n - delay(n)) * exp(2 pi j * sum of carrier_offset up to n),
 *
 * where the delay grows by drift_ppm / 1e6 a sample and leaves the earliest path about 4 samples
 * after the aligned reference. The reference is rotated only once a carrier offset shows, and
 * resampled only once drift shows; until then it is shifted by whole samples.
 *
 * The two streams are used at different rates, so `_process` is split in two: write to whichever
 * stream apgt_align_needs() names, and read when it names none. What comes out does not depend on
 * how the writes and reads are cut or ordered.
 *
 *     for (apgt_align_need need; (need = apgt_align_needs(align)) != APGT_ALIGN_ENDED;)
 *         if (need == APGT_ALIGN_READY)
 *             count = apgt_align_read(align, aligned, received, room);
 *         else
 *             ... apgt_align_write() or apgt_align_end() on that stream ...
 *
 * Bad samples are counted and not learned from. They are zero in the aligned reference. In the
 * received stream NaN and infinities become zero and spikes pass; through a long run of the former
 * the aligned reference is zero too, so that an estimator downstream learns nothing from it.
 */
#ifndef APGT_ALIGN_H
#define APGT_ALIGN_H

#include <apgt/common.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { APGT_ALIGN_MAX_DELAY = 1 << 24, APGT_ALIGN_MAX_SPREAD = 1 << 16 };

typedef struct {
    apgt_sample_type type;
    /**
     * How far the delay is looked for, in samples either way from where it is now; 0 to
     * APGT_ALIGN_MAX_DELAY. Default 65,536. Complex streams take about 36 bytes for each.
     */
    int max_delay;
    /**
     * How far ahead of the strongest path the earliest is looked for, in samples; 1 to
     * APGT_ALIGN_MAX_SPREAD. Default 1024, which is also the least that is used.
     */
    int max_spread;
    /**
     * How far the carrier offset is looked for, nearest first, in cycles per sample; 0 to 0.5.
     * Default 0.5, which is every offset.
     */
    double max_carrier_offset;
    /** Each of these is a fixed value, as for its setter, or by default NAN to have it found. */
    double delay, carrier_offset, drift_ppm;
} apgt_align_config;

/** What is being done to the reference. */
typedef struct {
    /** In samples: the next received sample, n, goes out beside reference sample n - delay. */
    double delay;
    /** In cycles per sample; positive when the signal arrives higher than it was sent. */
    double carrier_offset;
    /** Positive when the receiver's sample clock is the faster, so that the delay grows. */
    double drift_ppm;
    /** Whether the reference is being found in the received stream. A pause does not end this. */
    bool locked;
    /** NaN, infinite and absurdly large samples that were written to either stream. */
    uint64_t bad_samples;
} apgt_alignment;

typedef enum { APGT_ALIGN_REFERENCE, APGT_ALIGN_RECEIVED } apgt_align_stream;

typedef enum {
    APGT_ALIGN_NEEDS_REFERENCE = APGT_ALIGN_REFERENCE,
    APGT_ALIGN_NEEDS_RECEIVED = APGT_ALIGN_RECEIVED,
    APGT_ALIGN_READY, /**< apgt_align_read() will give at least one sample. */
    APGT_ALIGN_ENDED  /**< A stream has ended, and all that it allows has been read. */
} apgt_align_need;

/** What became of the gaps given to apgt_align_claim_gap(). Close ones may be judged as one. */
typedef struct {
    /** Gaps that the signal confirmed, and that were closed; and the samples in them. */
    uint64_t closed, closed_samples;
    /** Gaps that it did not confirm, and that changed nothing; and the samples in them. */
    uint64_t ignored, ignored_samples;
} apgt_align_verdicts;

typedef struct apgt_align apgt_align;

APGT_API apgt_align_config apgt_align_defaults(apgt_sample_type type);
/** Returns NULL on failure. */
APGT_API apgt_align* apgt_align_create(const apgt_align_config* config, apgt_error* error);
APGT_API void apgt_align_destroy(apgt_align* align);
/** Forgets what was found and searches afresh from the present delay. No sample is lost. */
APGT_API void apgt_align_reset(apgt_align* align);

/** Also does the searching and tracking that is due, so the alignment may change in this call. */
APGT_API apgt_align_need apgt_align_needs(apgt_align* align);

/** How many samples a stream can take now. It is never 0 for the stream that is needed. */
APGT_API size_t apgt_align_room(const apgt_align* align, apgt_align_stream stream);
/** Takes as many of the samples as there is room for, and returns how many. */
APGT_API size_t apgt_align_write(apgt_align* align, apgt_align_stream stream, const float* samples,
                                 size_t count);
/** Says that `missing` samples were lost between those written so far and the next. */
APGT_API void apgt_align_gap(apgt_align* align, apgt_align_stream stream, uint32_t missing);
/**
 * The same for a timestamp that may be wrong: the gap is closed only if the signal is found where
 * it would then be. Output waits at the gap for the samples that this check needs: about 3000
 * of each stream and, if the signal has moved, `missing` more of the other stream.
 */
APGT_API void apgt_align_claim_gap(apgt_align* align, apgt_align_stream stream, uint32_t missing);
APGT_API apgt_align_verdicts apgt_align_gap_verdicts(const apgt_align* align);
/** Says that no more will be written to a stream. A later write takes that back. */
APGT_API void apgt_align_end(apgt_align* align, apgt_align_stream stream);
/** Takes that back before there is anything to write. */
APGT_API void apgt_align_reopen(apgt_align* align, apgt_align_stream stream);
/**
 * For a caller that cannot get the stream that is needed until it has written more of the other,
 * which has no room. Gives up the present alignment to make room, and looks for a new one around
 * the newest samples of both.
 */
APGT_API void apgt_align_give_way(apgt_align* align);

/**
 * Gives up to `room` samples of each stream, and returns how many; often fewer than are ready. The
 * alignment read between apgt_align_needs() and this call holds for all of them.
 */
APGT_API size_t apgt_align_read(apgt_align* align, float* aligned, float* received, size_t room);

APGT_API apgt_alignment apgt_align_alignment(const apgt_align* align);

/**
 * Each fixes one value, or with NAN goes back to finding it. The delay is within max_delay of 0 or
 * of the present delay; from there it still follows drift and apgt_align_gap(). The carrier offset
 * is from -0.5 to 0.5, and 0 for real streams. The drift is from -5000 to 5000.
 */
APGT_API apgt_status apgt_align_set_delay(apgt_align* align, double delay, apgt_error* error);
APGT_API apgt_status apgt_align_set_carrier_offset(apgt_align* align, double carrier_offset,
                                                   apgt_error* error);
APGT_API apgt_status apgt_align_set_drift_ppm(apgt_align* align, double drift_ppm,
                                              apgt_error* error);
APGT_API apgt_status apgt_align_set_max_carrier_offset(apgt_align* align, double max_carrier_offset,
                                                       apgt_error* error);

/** While frozen, the carrier offset, the drift and the lock stay as they are. Gaps still close. */
APGT_API bool apgt_align_frozen(const apgt_align* align);
APGT_API void apgt_align_set_frozen(apgt_align* align, bool frozen);

#ifdef __cplusplus
}
#endif

#endif
