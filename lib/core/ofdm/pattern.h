/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Finds the place in a repeating pilot pattern, once the known symbols have slipped against the
 * received ones. Any slip is then a lag. At the right lag a reading is like its neighbours in time
 * and in frequency, whatever the channel, and at a wrong one it is data.
 */
#pragma once

#include "band.h"

typedef struct {
    int size, depth; /* of a symbol; and how many known ones are kept, or 0 if there is no search */
    float complex *known, *received, *last;
    int64_t kept;  /* symbols in a row */
    int watch;     /* symbols for which it goes on looking */
    bool troubled; /* since the last look */
    int lag;
    int next, rival; /* the lag to try next, and the best so far */
    double lead;     /* the rival's evidence */
} apgt_pattern;

void apgt_pattern_init(apgt_pattern* pattern, apgt_pool* pool, int size, int depth);

/* Takes a pair of symbols, and returns the known one that belongs to `received`. It looks for
 * another lag only after `trouble`. */
const float* apgt_pattern_match(apgt_pattern* pattern, const float* known, const float* received,
                                bool trouble);
