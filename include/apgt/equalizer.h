/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * The equalizer: from a training sequence, and then from its own decisions, it estimates a long,
 * fading channel and runs the MMSE decision-feedback equalizer of that estimate.
 *
 * Samples and symbols are complex. The symbol that arrives at input sample k * sps, for a path of
 * delay 0, is output k + latency. Inputs may have any level from about 1e-12 to 1e12.
 */
#ifndef APGT_EQUALIZER_H
#define APGT_EQUALIZER_H

#include <apgt/estimator.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    APGT_EQUALIZER_MAX_SPS = 8,
    /** The longest span, in symbols. */
    APGT_EQUALIZER_MAX_SPAN = 4096,
    APGT_EQUALIZER_MAX_POINTS = 4096,
    APGT_EQUALIZER_MIN_TRAINING = 7,
    APGT_EQUALIZER_MAX_TRAINING = 1 << 20,
    APGT_EQUALIZER_MAX_LOOKBACK = 4096,
    /** Symbols that are added at each end of the span, for the tails of the pulse. */
    APGT_EQUALIZER_MARGIN = 8
};

/** The flags of an output symbol. */
enum { APGT_SYMBOL_LOCKED = 1, APGT_SYMBOL_STARTS_TRAINING = 2 };

/** The arrays are copied. */
typedef struct {
    /** The span of delays, in samples. */
    int num_taps;
    /** Samples per symbol. */
    int sps;
    /** The constellation of the data. The output is on its scale. */
    const float* points;
    int point_count;
    /** The known symbols, on the same scale. */
    const float* training;
    int training_length;
    /** Search the input for the training, where apgt_equalizer_mark will not be called. */
    bool find_training;
    /**
     * The symbols before a training that it also decodes, as in a burst with a midamble. They add
     * to the latency. The default, -1, is 256 for a training of up to 64 symbols, and otherwise 0.
     */
    int lookback;
} apgt_equalizer_config;

/** As of the symbols that were last equalized, which are a little ahead of the output. */
typedef struct {
    /** False from a run of wrong decisions to the next training sequence, and in silence. */
    bool locked;
    /** As in apgt_ofdm_status. */
    bool resolved, doppler_in_range;
    /** Ratio of symbol power to error power at the output. */
    double snr_db;
    /** Ratio of received power to the residual left after subtracting the remodulated decisions. */
    double cancellation_db;
    /** In cycles per sample. */
    double carrier_offset;
} apgt_equalizer_status;

typedef struct apgt_equalizer apgt_equalizer;

/** The caller must still set the constellation and the training sequence. */
APGT_API apgt_equalizer_config apgt_equalizer_defaults(int num_taps, int sps);

/** Returns NULL on failure. */
APGT_API apgt_equalizer* apgt_equalizer_create(const apgt_equalizer_config* config,
                                               apgt_error* error);
APGT_API void apgt_equalizer_destroy(apgt_equalizer* equalizer);

/** In symbols. It is fixed at creation. */
APGT_API int apgt_equalizer_latency(const apgt_equalizer* equalizer);

/**
 * Takes count * sps samples, and writes `count` soft symbols and, unless it is NULL, as many
 * `flags`. Symbols are 0 until the first burst. NaN, infinite and extremely large
 * samples are skipped.
 */
APGT_API void apgt_equalizer_process(apgt_equalizer* equalizer, const float* samples,
                                     float* symbols, uint8_t* flags, size_t count);

/**
 * Marks the sample of the next call, from 0 to sps - 1, where the first training symbol arrives for
 * a path of delay 0. Paths may also come up to a span earlier than that.
 */
APGT_API void apgt_equalizer_mark(apgt_equalizer* equalizer, int sample);

/** Forgets the channel, and waits for the next training sequence. Buffered samples are kept. */
APGT_API void apgt_equalizer_reset(apgt_equalizer* equalizer);

APGT_API int apgt_equalizer_tap_count(const apgt_equalizer* equalizer);
/** Writes that many taps, from symbols to samples and so with the pulse in them. Returns the delay
 * of the first, in samples. */
APGT_API int apgt_equalizer_taps(const apgt_equalizer* equalizer, float* taps);

/**
 * Writes the strongest paths, at most `capacity`, in order of delay, and returns how many. Gains
 * are those of a pulse of energy 1. Doppler is in cycles per sample, relative to the carrier
 * offset.
 */
APGT_API int apgt_equalizer_paths(const apgt_equalizer* equalizer, apgt_path* paths, int capacity);

APGT_API apgt_equalizer_status apgt_equalizer_get_status(const apgt_equalizer* equalizer);
APGT_API uint64_t apgt_equalizer_bad_samples(const apgt_equalizer* equalizer);

#ifdef __cplusplus
}
#endif

#endif
