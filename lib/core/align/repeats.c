/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "repeats.h"

#include "core/common/numbers.h"

#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* Blocks add in power, so neither fading nor an error in the carrier favours a repeat. */
    SHORTEST_BLOCK = 1024,
    MOST_BLOCKS = 16,
    MOST_RIVALS = 8,
    SAME_PATH = 8, /* samples */
    GROUP = APGT_RESAMPLE_FLOATS
};

/* A copy of the reference with this share of its energy in common is a repeat, and not an echo. */
static const double SAME = 0.9;
/* A rival is ruled out once it explains less by this many times the noise's power, and this share.
 */
static const double DECISIVE = 30, CLEARLY = 1e-3;
/* Stretches with less than this share of the reference's energy are silence, or rounding error. */
static const double SILENCE = 1e-6;
/* A rival that is further away than this share of a period is the period's own. */
static const double WHOLE_PERIOD = 0.75;

typedef struct {
    int count, places, size;
    apgt_fft* fft;
    apgt_excerpt reference, received;
    float *sent, *padded, *spectra[2];
    double* energies; /* of the reference, before each sample */
    float* explained; /* at each place in it */
} comparison;

static void transform(comparison* self, const float* samples, int count, float* spectrum)
{
    memset(self->padded, 0, 2 * sizeof *samples * self->size);
    memcpy(self->padded, samples, 2 * sizeof *samples * count);
    apgt_fft_forward(self->fft, self->padded, spectrum);
}

static void add_block(comparison* self, int first, int count)
{
    transform(self, self->sent + 2 * first, count + self->places - 1, self->spectra[0]);
    transform(self, self->received.samples + 2 * first, count, self->spectra[1]);
    self->received.kernels->multiply_conjugate(self->spectra[0], self->spectra[1], self->padded,
                                               self->size);
    apgt_fft_inverse(self->fft, self->padded, self->spectra[0]);
    apgt_powers(APGT_COMPLEX, self->spectra[0], self->padded, self->places);
    const double *before = self->energies + first, scale = (double)self->size * self->size;
    for (int place = 0; place < self->places; place++)
        self->explained[place] += (float)(self->padded[place] / scale /
                                          (before[place + count] - before[place] + SILENCE));
}

static bool is_repeat(const comparison* self, int place, int other)
{
    const double common = cabsf(apgt_dot_conjugate(APGT_COMPLEX, self->sent + 2 * place,
                                                   self->sent + 2 * other, self->count));
    const double* before = self->energies;
    return common * common > SAME * (before[place + self->count] - before[place]) *
                                 (before[other + self->count] - before[other]);
}

/* The distance from the best place to the nearest repeat that explains `least`, or 0. */
static int nearest_rival(const comparison* self, int best, float least, int furthest)
{
    /* Around the best, the delays that fit half as well belong to the same pulse. */
    bool beyond[2] = {false, false};
    for (int apart = 1, rivals = 0; apart <= furthest && rivals < MOST_RIVALS; apart++)
        for (int side = 0; side < 2; side++) {
            const int place = side ? best + apart : best - apart;
            if (place < 0 || place >= self->places)
                continue;
            beyond[side] |= self->explained[place] < self->explained[best] / 2;
            if (!beyond[side] || self->explained[place] < least)
                continue;
            if (is_repeat(self, best, place))
                return apart;
            rivals++;
        }
    return 0;
}

static int choose(comparison* self, int blocks, int period, apgt_course* course)
{
    const int reach = self->places / 2;
    for (int i = 0; i < self->count + 2 * reach; i++) {
        const float* sample = self->sent + 2 * i;
        self->energies[i + 1] = self->energies[i] + sample[0] * sample[0] + sample[1] * sample[1];
    }
    for (int i = 0; i < blocks; i++) {
        const int first = i * self->count / blocks;
        add_block(self, first, (i + 1) * self->count / blocks - first);
    }
    int best = reach;
    for (int place = 0; place < self->places; place++)
        best = self->explained[place] > self->explained[best] ? place : best;
    const double most = self->explained[best];
    const float least = (float)(most * (1 - CLEARLY) - DECISIVE * fmax(1 - most, 0) / self->count);
    const int apart =
        nearest_rival(self, best, least, period ? (int)(WHOLE_PERIOD * period) : self->places);
    /* Among equals the course stays where it is. */
    bool stays = abs(best - reach) <= 1;
    for (int place = APGT_MAX(reach - SAME_PATH, 0); place <= reach + APGT_MIN(SAME_PATH, reach);
         place++)
        stays |= apart && self->explained[place] >= least;
    /* A rendered sample stands for a little more or less of the reference. */
    const double scale = 1 - course->drift;
    course->delay += stays ? 0 : (reach - best) * scale;
    return (int)lround(apart * scale);
}

bool apgt_choose_repeat(const apgt_interpolator* interpolator, const apgt_views* views,
                        apgt_window window, int reach, int period, apgt_course* course,
                        int* distance)
{
    const int blocks = APGT_CLAMP(window.count / SHORTEST_BLOCK, 1, MOST_BLOCKS);
    const int whole = apgt_round_up(window.count, GROUP);
    const apgt_window wide = {window.start - reach, window.count + 2 * reach};
    const apgt_view heard = {views->received.line, window.start, window.start + window.count};
    apgt_pool pool = {0};
    comparison self = {.count = window.count,
                       .places = 2 * reach + 1,
                       .size = apgt_fft_good_size(window.count / blocks + 2 * reach + GROUP)};
    self.fft = apgt_fft_create(self.size);
    apgt_excerpt_init(&self.reference, &pool, apgt_render_room(wide.count));
    apgt_excerpt_init(&self.received, &pool, whole);
    self.sent = APGT_TAKE(&pool, float, 2 * (wide.count + GROUP));
    self.padded = APGT_TAKE(&pool, float, 2 * self.size);
    for (int i = 0; i < 2; i++)
        self.spectra[i] = APGT_TAKE(&pool, float, 2 * self.size);
    self.energies = APGT_TAKE(&pool, double, wide.count + 1);
    self.explained = APGT_TAKE(&pool, float, self.places);
    const bool allocated = self.fft && !pool.failed;
    *distance = 0;
    if (allocated && whole > 0 &&
        apgt_excerpt_take(&self.received, &heard, window.start, whole, 0) &&
        apgt_render(&self.reference, interpolator, &views->reference, course, wide, self.sent)) {
        self.received.kernels->rotate(self.received.samples, whole, 0, -course->frequency);
        *distance = choose(&self, blocks, period, course);
    }
    apgt_fft_destroy(self.fft);
    apgt_pool_free(&pool);
    return allocated;
}
