/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The channel's response around a course, from one block of samples or, for a faint signal, the
 * coherent sum of several. It has a cell for each half
 * sample of delay, since its power has twice the bandwidth of the signal.
 */
#pragma once

#include "excerpt.h"
#include "resampler.h"

#include "kernels/dense.h"

enum {
    APGT_CELLS_PER_SAMPLE = 2,
    /* Shows a path with a fiftieth of the power, and holds together at a Doppler of 2e-4. */
    APGT_SNAPSHOT_BLOCK = 2048
};

/* Noise reaches this power in one cell of 1e13. */
#define APGT_CERTAIN 30.0F
/* A block with less than this share of the reference's level is a pause, or the edge of a burst. */
#define APGT_SENDING 0.25

typedef struct {
    int size;  /* of the reference's excerpt */
    int cells; /* the course's own delay is at cells / 2 */
    apgt_fft *fft, *wide_fft;
    apgt_excerpt reference, received;
    apgt_interpolator interpolator;
    float *taper, *wide_spectrum, *envelope, *overlap;
    apgt_scalar* response;
    apgt_views views; /* what the last one was taken on, */
    apgt_course course;
    int blocks;      /* and over how many blocks */
    float* power;    /* in units of the noise in a cell */
    double fraction; /* of a sample, by which the course is later than the excerpts */
    float strength;  /* the power of the peak */
    double fit;      /* how well the peak matches, whatever the noise; compares within one block */
    int peak;        /* the strongest cell */
    double scale;    /* turns response into gains that compare between snapshots */
} apgt_snapshot;

/* Covers at least `spread` samples either way. On failure sets pool->failed. */
void apgt_snapshot_init(apgt_snapshot* snapshot, apgt_pool* pool, apgt_sample_type type,
                        int spread);
void apgt_snapshot_free(apgt_snapshot* snapshot);

/* Measures on the block around course->time. Returns false if either stream is silent. */
bool apgt_snapshot_take(apgt_snapshot* snapshot, const apgt_views* views,
                        const apgt_course* course);

/* The same over a power of two of blocks, along which the course must hold. */
bool apgt_snapshot_integrate(apgt_snapshot* snapshot, const apgt_views* views,
                             const apgt_course* course, int blocks);

/* How far the last snapshot's carrier was above the course's, and the variance of that figure. */
double apgt_snapshot_frequency(apgt_snapshot* snapshot, double* variance);

/*
 * Replaces the last snapshot with the one that a single path would have given, the path at cell 0.
 * That shows the reference's sidelobes, and its period if it has one.
 */
bool apgt_snapshot_take_pulse(apgt_snapshot* snapshot, const apgt_views* views,
                              const apgt_course* course);
/* The same, but with the cells around the delay `apart` from that path. */
bool apgt_snapshot_take_repeat(apgt_snapshot* snapshot, const apgt_views* views,
                               const apgt_course* course, double apart);

/* The power of the reference in the block that a snapshot on this course would use. */
double apgt_snapshot_level(const apgt_views* views, const apgt_course* course);
/* The last snapshot's fit at the top of its peak, which may lie between cells. */
double apgt_snapshot_top_fit(const apgt_snapshot* snapshot);
/* Where the top of a pulse lies, in cells from the one at `power`. */
double apgt_top_offset(const float* power);
