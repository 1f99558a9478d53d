/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The detector of every search. A tile is a snippet of the reference against one FFT's width of
 * delays, at a ring of carrier offsets; its strongest cell is checked on more samples.
 */
#pragma once

#include "excerpt.h"
#include "resampler.h"

enum {
    APGT_BRIEF_SNIPPET = 256,     /* finds a path with a tenth of the received power */
    APGT_THOROUGH_SNIPPET = 1024, /* finds one with a fiftieth, at five times the cost */
    APGT_DEEP_SNIPPET = 8192,     /* finds one with a three-hundredth */
    APGT_TILE_SIZE = 4096,        /* for the first two; it stays in the first-level cache */
    APGT_DEEP_TILE_SIZE = 32768,
    APGT_SPACINGS = 3
};

/* Of the near carriers, to either side, in cycles per sample: 20 ppm of 1 GHz at a million samples
 * a second. */
#define APGT_NEAR_CARRIERS 0.02

typedef struct {
    apgt_course around; /* the delay to start from, and the frequency and drift to expect */
    int reach;          /* samples of delay, either way */
    double low, high;   /* the frequencies allowed */
} apgt_search_range;

typedef struct {
    int snippet; /* samples, a multiple of 32 */
    int lags;    /* a multiple of 8, and at most the correlator's size less the snippet */
    int64_t reference_time; /* of the snippet */
    int64_t first_delay;
    double inner, outer; /* how far the ring lies from the expected frequency */
    /* If not 0, tries all frequencies at once, for a path with a sixth of the received power. */
    int spacing;
} apgt_tile;

/* A likely course for some path. At least one of the two signs of it is there. */
typedef struct {
    apgt_course course;
    int snippet;   /* the samples around course.time over which it is about right */
    bool striking; /* it stands far out in a snippet, which drift smears less than a block */
    bool checked;  /* it shows in half the correlator's size */
} apgt_find;

typedef struct {
    int size;
    apgt_fft* fft;
    apgt_excerpt reference, received;
    apgt_interpolator interpolator;
    float *product, *lags;
} apgt_correlator;

/* On failure sets pool->failed. */
void apgt_correlator_init(apgt_correlator* correlator, apgt_pool* pool, int size);
void apgt_correlator_free(apgt_correlator* correlator);

/* The spacing that a blind tile should have on each pass over the delays. */
int apgt_blind_spacing(int pass);
double apgt_expected_frequency(const apgt_search_range* range);
/* How far the allowed frequencies reach from that. */
double apgt_frequency_reach(const apgt_search_range* range);

/* Returns whether the tile holds a find. Adds the transforms that it took to `cost`. */
bool apgt_correlator_try(apgt_correlator* correlator, const apgt_views* views,
                         const apgt_search_range* range, const apgt_tile* tile, apgt_find* found,
                         int* cost);
