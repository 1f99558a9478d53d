/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fader.h"

#include "core/common/numbers.h"

#include <math.h>

/* SplitMix64's output function. */
static uint64_t mix(uint64_t x)
{
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9U;
    x = (x ^ x >> 27) * 0x94d049bb133111ebU;
    return x ^ x >> 31;
}

uint64_t apgt_random_bits(uint64_t seed, uint64_t index)
{
    return mix(mix(seed) + (index + 1) * 0x9e3779b97f4a7c15U);
}

/* Strictly between 0 and 1. */
static double uniform(uint64_t seed, uint64_t index)
{
    return ((double)(apgt_random_bits(seed, index) >> 24) + 0.5) * 0x1p-40;
}

/* Newton's method on the normal distribution function, which from 0 never overshoots. */
static double normal_quantile(double probability)
{
    double x = 0;
    for (int i = 0; i < 8; i++)
        x -= (erfc(-x / sqrt(2)) / 2 - probability) * sqrt(2 * APGT_PI) * exp(x * x / 2);
    return x;
}

static void add_rays(apgt_fader* fader)
{
    double re = 0, im = 0;
    for (int i = 0; i < APGT_RAYS; i++) {
        re += fader->ray[0][i];
        im += fader->ray[1][i];
    }
    fader->value[0] = re;
    fader->value[1] = im;
}

void apgt_fader_start(apgt_fader* fader, uint64_t seed)
{
    fader->seed = seed;
    fader->steady[0] = 1;
    fader->steady[1] = 0;
    for (int i = 0; i < APGT_RAYS; i++) {
        const double phase = 2 * APGT_PI * uniform(seed, i);
        fader->ray[0][i] = cos(phase) / sqrt(APGT_RAYS);
        fader->ray[1][i] = sin(phase) / sqrt(APGT_RAYS);
    }
    add_rays(fader);
}

void apgt_fader_set_rate(apgt_fader* fader, double cycles, double shift, bool gaussian)
{
    fader->steady_turn[0] = cos(2 * APGT_PI * shift);
    fader->steady_turn[1] = sin(2 * APGT_PI * shift);
    for (int i = 0; i < APGT_RAYS; i++) {
        /* One ray from each equally likely slice of the spectrum, so that every seed has the right
         * spectrum, and not just their average. */
        const double share = (i + uniform(fader->seed, APGT_RAYS + i)) / APGT_RAYS;
        const double rate = gaussian ? normal_quantile(share) / 2 : -cos(APGT_PI * share);
        fader->turn[0][i] = cos(2 * APGT_PI * cycles * rate + 2 * APGT_PI * shift);
        fader->turn[1][i] = sin(2 * APGT_PI * cycles * rate + 2 * APGT_PI * shift);
    }
}

/* In double precision a ray's length drifts by less than 1e-4 in 1e12 steps. */
void apgt_fader_step(apgt_fader* fader)
{
    for (int i = 0; i < APGT_RAYS; i++) {
        const double re = fader->ray[0][i], im = fader->ray[1][i];
        fader->ray[0][i] = re * fader->turn[0][i] - im * fader->turn[1][i];
        fader->ray[1][i] = re * fader->turn[1][i] + im * fader->turn[0][i];
    }
    const double re = fader->steady[0], im = fader->steady[1];
    fader->steady[0] = re * fader->steady_turn[0] - im * fader->steady_turn[1];
    fader->steady[1] = re * fader->steady_turn[1] + im * fader->steady_turn[0];
    add_rays(fader);
}
