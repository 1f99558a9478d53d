/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * The OFDM synchroniser: finds a broadcast or a cell in one stream of samples, follows its carrier
 * and clock, and gives the two inputs of the OFDM estimator (<apgt/ofdm.h>), symbol by symbol.
 *
 * A symbol is `fft_len` complex values with DC at index fft_len / 2. A signal with a smaller FFT
 * fills the middle of it, as if it were oversampled. The paths lie at delays from 0 to fft_len / 4,
 * which is the estimator's num_taps. DAB's data carriers are turned to lie at 1, i, -1 and -i, and
 * the estimator should be given those points: DAB's pilots come only ten times a second.
 */
#ifndef APGT_OFDM_SYNC_H
#define APGT_OFDM_SYNC_H

#include <apgt/common.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    /** "dab", "lte", "dvbt", or for 7 and 6 MHz channels "dvbt-7" and "dvbt-6". */
    const char* standard;
    /** In hertz: at least the signal's bandwidth, and at most 128e6. */
    double sample_rate;
    /**
     * 2048 for DAB; 2048 or 8192 for DVB-T, where 2048 rules out the 8k mode; a power of two from
     * 128 to 2048 for LTE. 0 takes the largest that the sample rate has use for.
     */
    int fft_len;
    /** Roughly where the signal's centre lies in the samples, in hertz. */
    double carrier_offset;
} apgt_ofdm_sync_config;

/** The last signal that was found. Before the first, it is what is looked for. */
typedef struct {
    /** Whether the last symbol came from the signal. Other symbols are all 0. */
    bool locked;
    /** How often a signal has been found. Delays and phases start anew each time. */
    int locks;
    /** Such as "DVB-T, 8k mode, guard interval 1/4". */
    char description[80];
    /** "I" for DAB, "2k" or "8k" for DVB-T, and "FDD" or "TDD" for LTE. */
    const char* mode;
    /** LTE's physical cell identity; otherwise -1. */
    int cell_id;
    /** The smallest fft_len that holds this signal. */
    int least_fft_len;
    /** In hertz: between two carriers, and across all that are used. */
    double carrier_spacing, bandwidth;
    /** In seconds: the guard interval, and the mean time from one symbol to the next. */
    double guard_interval, symbol_period;
    /** The delay of the first path when the signal was found, in seconds. */
    double first_path_delay;
    /** Where the signal's centre lies, in hertz. */
    double carrier_offset;
    /** Positive if the receiver's clock is faster than the transmitter's. */
    double drift_ppm;
    /** NaN, infinite or extremely large samples, which were taken as 0. */
    uint64_t bad_samples;
} apgt_ofdm_sync_status;

typedef struct apgt_ofdm_sync apgt_ofdm_sync;

/** The names that `standard` takes, from index 0 on, and then NULL. */
APGT_API const char* apgt_ofdm_sync_standard(int index);

APGT_API apgt_ofdm_sync_config apgt_ofdm_sync_defaults(const char* standard, double sample_rate);

/** Returns NULL on failure. */
APGT_API apgt_ofdm_sync* apgt_ofdm_sync_create(const apgt_ofdm_sync_config* config,
                                               apgt_error* error);
APGT_API void apgt_ofdm_sync_destroy(apgt_ofdm_sync* sync);

APGT_API int apgt_ofdm_sync_fft_len(const apgt_ofdm_sync* sync);

/**
 * Takes up to `count` complex samples, until it can give the next symbol, and writes how many it
 * took to `taken`. Returns whether it wrote a symbol to `known` and `received`; if not, it took all
 * the samples. Call it until it returns false, since the symbols that a signal was found in follow
 * at once. While there is no signal, symbols of zeros keep the time.
 */
APGT_API bool apgt_ofdm_sync_process(apgt_ofdm_sync* sync, const float* samples, size_t count,
                                     size_t* taken, float* known, float* received);

/**
 * Says that a recording has ended, so that a search makes do with the samples that it has. Call
 * apgt_ofdm_sync_process afterwards, with no samples.
 */
APGT_API void apgt_ofdm_sync_flush(apgt_ofdm_sync* sync);

/** Forgets the signal and the samples. The counts of locks and bad samples stay. */
APGT_API void apgt_ofdm_sync_reset(apgt_ofdm_sync* sync);

APGT_API apgt_ofdm_sync_status apgt_ofdm_sync_get_status(const apgt_ofdm_sync* sync);

#ifdef __cplusplus
}
#endif

#endif
