/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Work on OFDM carriers, which are numbered from DC and may come in any order. Counts are multiples
 * of APGT_CHUNK. Angles are in units of 2^-32 of a turn, so that their multiples wrap exactly.
 */
#pragma once

#include "planar.h"

#include <stdint.h>

/* Some carriers, the size of what was sent on each, and the rolloff there; see core/ofdm/band.h. */
typedef struct {
    const int32_t* carriers;
    const float *weights, *alias, *alias_slope;
} apgt_comb;

typedef struct {
    uint32_t step;          /* of its phase, from one carrier to the next */
    float wrap_re, wrap_im; /* exp(2 pi i delay) */
    float radians;          /* per carrier and sample of delay */
} apgt_carrier_path;

typedef struct {
    /* out[n] = in[n] exp(i (phase + step carriers[n])). out may be in. */
    void (*turn)(const int32_t* carriers, uint32_t phase, uint32_t step, apgt_planar in,
                 apgt_planar out, int count);
    /*
     * out[0] = weights exp(i step carrier) (1 + alias (wrap^sign(carrier) - 1)). With 3 filters,
     * out[1] and out[2] are its derivatives by the delay and by the log of the reach.
     */
    void (*path)(const apgt_carrier_path* path, apgt_comb comb, int filters, const apgt_planar* out,
                 int count);
    /* out = a / b, or 0 where that is not finite. */
    void (*divide)(apgt_planar a, apgt_planar b, apgt_planar out, int count);
    /* out[n] = the point that is nearest to x[n]. */
    void (*nearest)(apgt_planar points, int point_count, apgt_planar x, apgt_planar out, int count);
    /* Zeroes each value with a part that is NaN or beyond the limit, and returns how many. */
    int (*screen)(apgt_planar x, float limit, int count);
} apgt_carrier_kernels;

APGT_DECLARE_KERNELS(carrier);
