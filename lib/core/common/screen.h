/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Finds the samples of a stream that nothing should learn from: NaN, infinities, values whose
 * square would overflow, and spikes far above the stream's level. A lasting rise in level is
 * accepted after a short while. The verdict on a sample does not depend on how the stream is cut.
 */
#pragma once

#include "kernels/levels.h"

#include <apgt/common.h>

#include <math.h>

enum {
    APGT_SCREEN_PERIOD = 256, /* items between decays of the level; long enough to vectorise */
    APGT_SCREEN_TRUSTED = 16  /* items that it takes to know a level */
};

typedef struct {
    const apgt_level_kernels* kernels;
    int width;        /* floats per item */
    int position;     /* items since the level last decayed */
    int seen;         /* items that were not zero, counted until the level can be trusted */
    int strikes;      /* spikes lately, less the good items between them */
    int suspects;     /* spikes that may yet prove to be the start of a rise */
    uint64_t skipped; /* items that were bad for certain; what users are told */
    float peak;       /* the largest good float since the level last decayed */
    float level;      /* a peak that decays slowly */
    float ceiling;    /* a float beyond this makes its item bad */
} apgt_screen;

/* An item is `width` floats: a sample, or a whole sensing vector. Also resets. */
void apgt_screen_init(apgt_screen* screen, int width);

/*
 * Copies count items from in to out, with zeros in place of the bad ones, and returns how many
 * were bad. Sets bad[i] to 1 for each of those and leaves the rest of bad, which may be NULL,
 * alone. in and out may be the same.
 */
int apgt_screen_copy(apgt_screen* screen, const float* in, float* out, uint8_t* bad, int count);

/* The same for one sample, but only if it is plainly good. Otherwise it does nothing, and fails. */
static inline bool apgt_screen_pass(apgt_screen* screen, const float* in, float* out)
{
    const int last = screen->width - 1;
    const float re = fabsf(in[0]), im = fabsf(in[last]), size = re > im ? re : im;
    if (last > 1 || !(re <= screen->level && im <= screen->level) || screen->strikes > 0 ||
        screen->seen < APGT_SCREEN_TRUSTED || screen->position + 1 == APGT_SCREEN_PERIOD)
        return false;
    out[0] = in[0];
    out[last] = in[last];
    screen->peak = screen->peak > size ? screen->peak : size;
    screen->position++;
    return true;
}
