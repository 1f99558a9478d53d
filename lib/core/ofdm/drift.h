/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * A steady drift of the timing that is still in the record. Paths that chase such a drift hide it
 * from `sync`, so this compares each symbol with the last one on the same carriers, and uses none.
 */
#pragma once

#include "record.h"

typedef struct {
    const apgt_band* band;
    int *symbols, *readings; /* for each carrier: the last that had it */
    apgt_planar earlier, scratch;
    double variance; /* of the last delay per symbol that was measured */
} apgt_drift;

void apgt_drift_init(apgt_drift* drift, apgt_pool* pool, const apgt_band* band);

/* The shift per symbol in the last symbols; all 0 unless its delay is beyond noise and fading. */
apgt_shift apgt_drift_measure(apgt_drift* drift, const apgt_record* record, int symbols);
