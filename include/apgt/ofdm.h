/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * The OFDM estimator: from the pilots of each symbol, and from its own decisions if it is given a
 * constellation, it finds the paths and gives the frequency response on every carrier.
 *
 * A symbol is `fft_len` complex values with DC at index fft_len / 2. The model is
 * `received[k] = sent[k] * response[k]`, where a path adds
 * `gain * exp(-2 pi i (k - fft_len / 2) delay / fft_len)` to the response. Delays are in samples
 * and Doppler in cycles per symbol. Inputs may have any level from about 1e-12 to 1e12.
 */
#ifndef APGT_OFDM_H
#define APGT_OFDM_H

#include <apgt/estimator.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    APGT_OFDM_MIN_FFT_LEN = 8,
    APGT_OFDM_MAX_FFT_LEN = 1 << 16,
    APGT_OFDM_MAX_POINTS = 4096,
    APGT_OFDM_MAX_PATTERN = 4096,
    /** The taps start this many samples before delay 0. */
    APGT_OFDM_PRECURSOR = 16
};

typedef struct {
    int fft_len;
    /** Paths lie at delays 0 to num_taps - 1, or up to 8 samples earlier. At most fft_len. */
    int num_taps;
    /** The constellation of the data, which is copied. With no points, only pilots are used. */
    const float* points;
    int point_count;
    /**
     * If the known symbols repeat within so many, and slip against the received ones, their place
     * is found again. Twice that many are stored. The default, 0, makes no such search.
     */
    int longest_pattern;
} apgt_ofdm_config;

/** The quality of the estimate over the last thousand or so known carriers. */
typedef struct {
    bool locked;
    /** Whether the known carriers determine the paths' delays unambiguously. */
    bool resolved;
    /** False if the channel fades too fast to track, in which case Doppler is underestimated. */
    bool doppler_in_range;
    /** Signal-to-noise ratio, on the known carriers. */
    double snr_db;
    /** Ratio of received power to prediction error power on the known carriers. */
    double cancellation_db;
    /**
     * The period with which delays alias on the known carriers: fft_len divided by their common
     * spacing. While that is under num_taps no paths are listed, and the response is right only if
     * all of them lie within it. 0 until there are two such carriers.
     */
    double unambiguous_span;
} apgt_ofdm_status;

typedef struct apgt_ofdm apgt_ofdm;

APGT_API apgt_ofdm_config apgt_ofdm_defaults(int fft_len, int num_taps);

/** Returns NULL on failure. */
APGT_API apgt_ofdm* apgt_ofdm_create(const apgt_ofdm_config* config, apgt_error* error);
APGT_API void apgt_ofdm_destroy(apgt_ofdm* ofdm);

/**
 * Each array has `count` symbols. `known` holds what is known to have been sent, and 0 elsewhere.
 * The response is from that symbol and earlier ones, and `equalized` is received divided by
 * response, or 0 where the response is 0. Either output may be NULL, or the same as an input. NaN,
 * infinite and extremely large values are skipped.
 */
APGT_API void apgt_ofdm_process(apgt_ofdm* ofdm, const float* known, const float* received,
                                float* response, float* equalized, size_t count);

/**
 * Says that the next symbol starts a packet, with a gain, phase, timing and carrier offset of its
 * own. If that symbol is a preamble of another channel, the estimate starts afresh.
 */
APGT_API void apgt_ofdm_start_packet(apgt_ofdm* ofdm);

/** Forgets what was learned. The count of bad samples stays. */
APGT_API void apgt_ofdm_reset(apgt_ofdm* ofdm);

/** num_taps + APGT_OFDM_PRECURSOR. */
APGT_API int apgt_ofdm_tap_count(const apgt_ofdm* ofdm);
/** Writes that many taps, as they stand at the last symbol. */
APGT_API void apgt_ofdm_taps(apgt_ofdm* ofdm, float* taps);

/** Writes the strongest paths, at most `capacity`, in order of delay, and returns how many. */
APGT_API int apgt_ofdm_paths(const apgt_ofdm* ofdm, apgt_path* paths, int capacity);

APGT_API apgt_ofdm_status apgt_ofdm_get_status(const apgt_ofdm* ofdm);
/** The same as in the status, and quick enough to ask after every symbol. */
APGT_API bool apgt_ofdm_locked(const apgt_ofdm* ofdm);
/** The symbols by which `known` is delayed, to undo a slip. A reset keeps this. */
APGT_API int apgt_ofdm_pilot_lag(const apgt_ofdm* ofdm);
APGT_API uint64_t apgt_ofdm_bad_samples(const apgt_ofdm* ofdm);

#ifdef __cplusplus
}
#endif

#endif
