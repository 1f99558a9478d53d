/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The reference's recent autocorrelation, by Welch's method, and whether that holds still. */
#pragma once

#include "partitions.h"

typedef struct {
    apgt_partitions* parts;
    int size;
    float* spectrum;
    float complex* lags; /* from 0 up, and the negative ones at the end; unscaled */
    int64_t unsteady_until;
    bool steady, bursts;
    bool wide; /* of late it has filled much of the band, whenever it was there */
} apgt_autocorrelation;

void apgt_autocorrelation_init(apgt_autocorrelation* reference, apgt_pool* pool,
                               apgt_partitions* parts);

void apgt_autocorrelation_measure(apgt_autocorrelation* reference, int64_t now);
