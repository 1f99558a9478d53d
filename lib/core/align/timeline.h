/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The recent past and the waiting future of one input stream. A sample's index counts the samples
 * before it; its time also counts those known to be lost, so that nothing else need know of gaps.
 */
#pragma once

#include "core/common/pool.h"
#include "core/common/screen.h"

/* The flag of each sample. */
enum { APGT_SAMPLE_GOOD, APGT_SAMPLE_SPIKE, APGT_SAMPLE_ABSENT };

typedef struct {
    int64_t index; /* of the first sample after the gap */
    int64_t lost;  /* in this gap and all before it */
} apgt_gap;

typedef struct {
    int width; /* floats per sample */
    int capacity;
    float* samples; /* a ring, in which NaN and infinities are zero */
    uint8_t* flags;
    apgt_gap* gaps; /* oldest first; the first lies before every sample that is kept */
    int gap_count, gap_capacity;
    int64_t written;
    int64_t oldest; /* the time before which samples read as absent */
    bool ended;
    apgt_screen screen;
} apgt_timeline;

void apgt_timeline_init(apgt_timeline* line, apgt_pool* pool, apgt_sample_type type, int capacity);

size_t apgt_timeline_room(const apgt_timeline* line);
size_t apgt_timeline_write(apgt_timeline* line, const float* samples, size_t count);
/*
 * Fills a new timeline with a whole recording, whose level is known beforehand: only what is far
 * above its loudest part is a spike.
 */
void apgt_timeline_load(apgt_timeline* line, const float* samples);
/* Puts a gap before sample `index`, which is kept or the next to be written. */
void apgt_timeline_gap(apgt_timeline* line, int64_t index, int64_t missing);
/* Lets go of everything before `time`, written yet or not. */
void apgt_timeline_forget(apgt_timeline* line, int64_t time);

/* The time of the next sample to be written. */
int64_t apgt_timeline_end(const apgt_timeline* line);
/* The index of the first sample at or after `time`. */
int64_t apgt_timeline_index(const apgt_timeline* line, int64_t time);
/* The time of sample `index`, and in `run` how many follow from there without a gap. */
int64_t apgt_timeline_time(const apgt_timeline* line, int64_t index, int64_t* run);

/* Copies count samples from `time` on, and their flags. Absent samples are zero; spikes are not. */
void apgt_timeline_copy(const apgt_timeline* line, int64_t time, int count, float* samples,
                        uint8_t* flags);
/* The same, with spikes zero too. Returns how many samples are good. */
int apgt_timeline_copy_good(const apgt_timeline* line, int64_t time, int count, float* samples,
                            uint8_t* flags);
/* The variance of count samples from `time` on, estimated from a few. */
double apgt_timeline_activity(const apgt_timeline* line, int64_t time, int count);
