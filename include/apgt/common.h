/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * What every part of libapgt shares.
 *
 * Each object has one life cycle: fill in a config (start from its `_defaults`), `_create`,
 * `_process` any number of times, `_reset` at will, `_destroy`. `_process` takes any number of
 * samples, allocates nothing, and gives the same result however the stream is split among calls.
 * One object belongs to one thread at a time; different objects share nothing.
 *
 * `_create` and `_destroy` may call FFTW's planner, under a lock of their own. If other threads of
 * your program call that planner too, do not let the two overlap.
 */
#ifndef APGT_COMMON_H
#define APGT_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define APGT_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

/**
 * Samples and taps are arrays of float. The value of a type is its floats per sample: a complex
 * sample is the real part and then the imaginary, as in `float complex` and `std::complex<float>`.
 */
typedef enum { APGT_REAL = 1, APGT_COMPLEX = 2 } apgt_sample_type;

typedef enum { APGT_OK = 0, APGT_INVALID_ARGUMENT, APGT_OUT_OF_MEMORY } apgt_status;

/**
 * Why a call failed. Functions that take one fill it in only on failure, and accept NULL. The
 * message names the argument, its value and what is allowed.
 */
typedef struct {
    apgt_status status;
    char message[256];
} apgt_error;

/**
 * The instruction set that new objects use: "avx512", "avx2" or "portable". It is the best that
 * the CPU has, but no higher than the environment variable APGT_SIMD, if that names one.
 */
APGT_API const char* apgt_instruction_set(void);

#ifdef __cplusplus
}
#endif

#endif
