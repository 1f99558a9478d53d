/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Makes the aligned reference, one hop at a time. */
#pragma once

#include "interpolator.h"
#include "timeline.h"

enum {
    APGT_ALIGN_HOP = 512, /* samples between decisions; also the most that output waits for */
    /* Reference used beyond a hop, each way: the taps, a fraction, and the fastest drift. */
    APGT_RESAMPLER_REACH = APGT_RESAMPLE_TAPS / 2 + 4
};

/* Where the reference lies in the received stream, at one received time and from then on. */
typedef struct {
    int64_t time;
    double delay, drift;     /* samples, and samples per sample */
    double phase, frequency; /* cycles, and cycles per sample */
} apgt_course;

/* The same course as seen at another time. */
apgt_course apgt_course_at(apgt_course course, int64_t time);
/* The time of the last reference sample at or before the one that the course points to. */
int64_t apgt_course_position(const apgt_course* course);

typedef struct {
    apgt_interpolator interpolator;
    float *input, *output;
    uint8_t* flags;
} apgt_resampler;

void apgt_resampler_init(apgt_resampler* resampler, apgt_pool* pool);
/* Fills output with the hop that starts at course->time. */
void apgt_resampler_run(apgt_resampler* resampler, const apgt_timeline* reference,
                        const apgt_course* course);
