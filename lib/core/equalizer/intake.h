/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The recent input, without its bad samples, at 1 or 2 samples a symbol. No usual pulse is wider
 * than twice the symbol rate, so more would only cost time. Positions count symbols from the first.
 */
#pragma once

#include "kernels/resample.h"
#include "plan.h"

enum {
    APGT_DECIMATOR_REACH = 5, /* in symbols, each way */
    APGT_DECIMATOR_TAPS = 2 * APGT_DECIMATOR_REACH * APGT_EQUALIZER_MAX_SPS + 1,
    /* Flat to -50 dB over a pulse with a roll-off of 0.35, at so many fractions of a sample. */
    APGT_CLOCK_TAPS = 12,
    APGT_CLOCK_FRACTIONS = 256
};

typedef struct {
    const apgt_link_plan* plan;
    const apgt_resample_kernels* kernels;
    float complex* ring;
    int capacity;   /* in symbols; a power of two */
    int delay;      /* of the decimator, in symbols */
    int64_t filled; /* the symbols that have come out of it */
    uint64_t bad_samples;
    float filters[2][APGT_DECIMATOR_TAPS];
    float interpolators[APGT_CLOCK_FRACTIONS][APGT_CLOCK_TAPS];
    float complex* unclocked; /* scratch */
    float complex line[APGT_DECIMATOR_TAPS + APGT_EQUALIZER_MAX_SPS];
} apgt_intake;

/* What is done to the samples on their way out: a gain, a clock, and a carrier taken off. */
typedef struct {
    double gain;
    int64_t position;
    double phase, frequency; /* in radians at that position, and radians a symbol */
    double lag, clock;       /* symbols by which they are read later, there and for each symbol */
    double loudest;          /* the power after the gain above which a sample is a spike */
} apgt_tuning;

void apgt_intake_init(apgt_intake* intake, apgt_pool* pool, const apgt_link_plan* plan);

/* Takes the samples of so many symbols. */
void apgt_intake_push(apgt_intake* intake, const float* samples, int count);

/* Writes the samples of so many symbols, a multiple of 32 and no more than two windows, with 0 for
 * those that it has not. */
void apgt_intake_read(const apgt_intake* intake, const apgt_tuning* tuning, int64_t first,
                      int count, float complex* out);

/* The decimator's impulse response, for a time in symbols. It interpolates too. */
double apgt_decimator_response(double time);

static inline double apgt_tuning_phase(const apgt_tuning* tuning, int64_t position)
{
    return tuning->phase + tuning->frequency * (double)(position - tuning->position);
}

static inline double apgt_tuning_lag(const apgt_tuning* tuning, int64_t position)
{
    return tuning->lag + tuning->clock * (double)(position - tuning->position);
}

/* The clock's error that is followed at most, which is also what the scratch allows for. */
#define APGT_WORST_CLOCK 0.02

/* Changes the frequency from that position on. */
void apgt_tuning_retune(apgt_tuning* tuning, int64_t position, double change);
