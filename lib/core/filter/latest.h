/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The latest `length` samples of a stream as one array, newest first. It starts at zero. */
#pragma once

#include "samples.h"

typedef struct {
    apgt_sample_type type;
    int length;
    int slack; /* samples that can be added before the array has to move */
    float *start, *newest;
} apgt_latest;

static inline apgt_latest apgt_latest_take(apgt_pool* pool, apgt_sample_type type, int length)
{
    /* Moving then costs a few samples per sample added. */
    const int slack = 64 + length / 4;
    float* start = apgt_take_samples(pool, type, (size_t)length + slack);
    return (apgt_latest){type, length, slack, start, start};
}

static inline void apgt_latest_clear(apgt_latest* latest)
{
    latest->newest = latest->start;
    apgt_clear_samples(latest->type, latest->start, latest->length);
}

static inline void apgt_latest_push(apgt_latest* latest, apgt_scalar sample)
{
    const size_t type = latest->type;
    if (latest->newest == latest->start)
        latest->newest = memmove(latest->start + latest->slack * type, latest->start,
                                 latest->length * type * sizeof(float));
    latest->newest -= type;
    apgt_put_sample(latest->type, latest->newest, 0, sample);
}

/* Takes over as much of another one as fits. */
static inline void apgt_latest_inherit(apgt_latest* latest, const apgt_latest* old)
{
    apgt_copy_samples(latest->type, latest->newest, old->newest,
                      latest->length < old->length ? latest->length : old->length);
}
