/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "pattern.h"

#include <math.h>

/* The symbols that lags are compared on, and the carriers' worth of lags that is tried on them. */
enum { WINDOW = 16, TRIED_CARRIERS = 8192, FEWEST_TRIED = 8 };
/* A score has a mean of 1 by chance. A rival must lead by this, and pays that share of every
 * difference, so that chance does not add up. */
static const double NEEDED_LEAD = 40, CHARGE = 0.4;

void apgt_pattern_init(apgt_pattern* pattern, apgt_pool* pool, int size, int depth)
{
    *pattern = (apgt_pattern){.size = size, .depth = depth > 0 ? 2 * depth + WINDOW : 0};
    if (depth == 0)
        return;
    pattern->known = APGT_TAKE(pool, float complex, (size_t)pattern->depth* size);
    pattern->received = APGT_TAKE(pool, float complex, WINDOW* size);
    pattern->last = APGT_TAKE(pool, float complex, size);
}

static float complex* known_at(const apgt_pattern* pattern, int64_t symbol)
{
    return pattern->known + symbol % pattern->depth * pattern->size;
}

/* Writes the likeness across each symbol of the window, and last that along the whole of it. */
static void score(apgt_pattern* pattern, int lag, double* scores)
{
    float complex along = 0;
    double pairs = 1e-9;
    memset(pattern->last, 0, pattern->size * sizeof *pattern->last);
    for (int m = 0; m < WINDOW; m++) {
        const float complex* known = known_at(pattern, pattern->kept - WINDOW + m - lag);
        const float complex* received = pattern->received + m * pattern->size;
        float complex across = 0, before = 0;
        int count = 0;
        for (int n = 0; n < pattern->size; n++) {
            if (known[n] == 0)
                continue;
            /* Only the phase counts, so that no spike does. */
            const double complex product = (double complex)received[n] * conj(known[n]);
            const double size = sqrt(apgt_power(product));
            const float complex reading = size > 0 && isfinite(size) ? product / size : 0;
            across += apgt_times(reading, conjf(before));
            along += apgt_times(reading, conjf(pattern->last[n]));
            pairs += pattern->last[n] != 0;
            pattern->last[n] = before = reading;
            count++;
        }
        scores[m] = count > 1 ? apgt_power(across) / (count - 1) : 1;
    }
    scores[WINDOW] = apgt_power(along) / pairs;
}

static double lead_of(apgt_pattern* pattern, int lag, const double* own)
{
    double scores[WINDOW + 1], lead = 0;
    score(pattern, lag, scores);
    for (int m = 0; m <= WINDOW; m++)
        lead += scores[m] - own[m] - CHARGE * fabs(scores[m] - own[m]);
    /* A lag that is only as right as this one must not win on the size of the scores. */
    return lead - 3 * sqrt(own[WINDOW]) * (scores[WINDOW] != own[WINDOW]);
}

/* Whether the last so many known symbols have come before, and so have no slip among them. */
static bool repeats(const apgt_pattern* pattern, int count)
{
    for (int period = 1; period + count <= APGT_MIN(pattern->kept, pattern->depth); period++) {
        int64_t n = pattern->kept - count;
        while (n < pattern->kept &&
               memcmp((const char*)known_at(pattern, n), (const char*)known_at(pattern, n - period),
                      pattern->size * sizeof(float complex)) == 0)
            n++;
        if (n == pattern->kept)
            return true;
    }
    return false;
}

static void compare(apgt_pattern* pattern)
{
    const int lags = (int)APGT_MIN(pattern->kept, pattern->depth) / 2 - WINDOW / 2 + 1;
    const int tried = APGT_MIN(APGT_MAX(TRIED_CARRIERS / pattern->size, FEWEST_TRIED), lags);
    double own[WINDOW + 1];
    score(pattern, pattern->lag, own);
    if (pattern->lead > 0)
        pattern->lead += lead_of(pattern, pattern->rival, own);
    for (int i = 0; i < tried; i++) {
        const int lag = pattern->next = (pattern->next + 1) % lags;
        const double lead = lead_of(pattern, lag, own);
        if (lead > pattern->lead && repeats(pattern, lag + WINDOW)) {
            pattern->rival = lag;
            pattern->lead = lead;
        }
    }
    if (pattern->lead > NEEDED_LEAD) {
        pattern->lag = pattern->rival;
        pattern->lead = 0;
    }
}

const float* apgt_pattern_match(apgt_pattern* pattern, const float* known, const float* received,
                                bool trouble)
{
    if (pattern->depth == 0)
        return known;
    pattern->watch = trouble ? pattern->depth : APGT_MAX(pattern->watch - 1, 0);
    if (pattern->watch == 0 && pattern->lag == 0) {
        pattern->kept = pattern->next = 0;
        pattern->lead = 0;
        return known;
    }
    const size_t bytes = pattern->size * sizeof(float complex);
    memcpy(known_at(pattern, pattern->kept), known, bytes);
    memcpy(pattern->received + pattern->kept % WINDOW * pattern->size, received, bytes);
    /* One look follows each trouble, and the symbols are kept for longer in case more comes. */
    pattern->troubled |= trouble;
    if (++pattern->kept % WINDOW == 0) {
        if (pattern->troubled || pattern->lead > 0)
            compare(pattern);
        pattern->troubled = false;
    }
    return (const float*)known_at(pattern, pattern->kept - 1 - pattern->lag);
}
