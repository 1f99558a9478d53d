/* SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include <math.h>

#define APGT_PI 3.14159265358979323846

/* These evaluate their arguments twice. */
#define APGT_MIN(a, b) ((a) < (b) ? (a) : (b))
#define APGT_MAX(a, b) ((a) > (b) ? (a) : (b))
#define APGT_CLAMP(x, low, high) APGT_MIN(APGT_MAX(x, low), high)

/* The range of the power ratios that users are given in dB, which also keeps them finite. */
#define APGT_LEAST_RATIO 1e-10
#define APGT_MOST_RATIO 1e15

static inline double apgt_decibels(double ratio)
{
    return 10 * log10(APGT_CLAMP(ratio, APGT_LEAST_RATIO, APGT_MOST_RATIO));
}

static inline int apgt_round_up(int value, int multiple)
{
    return (value + multiple - 1) / multiple * multiple;
}

/* The smallest power of two that is at least value. */
static inline int apgt_power_of_two(int value)
{
    int power = 1;
    while (power < value)
        power *= 2;
    return power;
}
