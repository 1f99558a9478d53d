/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Measures a large drift within one block. A drift of 5000 ppm smears a path over ten samples of a
 * snapshot, but short chunks of the block still show it, along a slanted line.
 */
#pragma once

#include "snapshot.h"

enum {
    APGT_SLANT_CHUNKS = 16, /* of 128 samples, in which a path moves by less than one */
    APGT_SLANT_STEPS = 4,   /* places per sample of delay */
    APGT_SLANT_REACH = 12,  /* samples either way: the smear, from a start at either end of it */
    APGT_SLANT_PLACES = 2 * APGT_SLANT_REACH * APGT_SLANT_STEPS + 1
};

typedef struct {
    apgt_scalar gains[APGT_SLANT_CHUNKS][APGT_SLANT_PLACES];
    float powers[APGT_SLANT_CHUNKS][APGT_SLANT_PLACES];
} apgt_slant;

/*
 * Moves a course, whose delay and frequency are roughly a path's, onto the line that fits best.
 * Returns false if either stream is silent. Spoils the snapshot, whose excerpts it borrows.
 */
bool apgt_slant_fit(apgt_slant* slant, apgt_snapshot* snapshot, const apgt_views* views,
                    apgt_course* course);
