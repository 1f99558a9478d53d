/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Each hop of samples is filtered by every row near it, by FFT, and the results are blended. */
#include "core/common/complex_numbers.h"
#include "core/common/error.h"
#include "core/common/numbers.h"
#include "core/common/pool.h"
#include "kernels/fft.h"

#include <apgt/replay.h>

#include <stdlib.h>
#include <string.h>

/* A cubic spline takes two rows on either side. */
enum { KNOTS = 4, SMALLEST_FFT = 256 };

typedef struct {
    int64_t time;
    float complex* spectrum;
    float complex* filtered; /* the present hop */
} knot;

struct apgt_replay {
    apgt_replay_config config;
    apgt_pool pool;
    apgt_fft* fft;
    int size, hop, filled;
    float complex* line; /* ends with the hop that is being filled */
    float complex *spectrum, *work;
    float complex* ready; /* the output of the hop before */
    float* row;
    knot knots[KNOTS]; /* the next output lies between the middle two, once they have a row */
    int64_t time;      /* of that output */
    bool started, ended;
};

apgt_replay* apgt_replay_create(const apgt_replay_config* config, apgt_error* error)
{
    if (!apgt_check_type(error, config->type) ||
        !apgt_check_int(error, "tap_count", config->tap_count, 1, APGT_REPLAY_MAX_TAPS) ||
        !apgt_check_int(error, "precursor", config->precursor, 0, APGT_REPLAY_MAX_TAPS) ||
        !(config->next_row ||
          apgt_fail(error, APGT_INVALID_ARGUMENT, "next_row is NULL; it must be a function")))
        return NULL;
    apgt_replay* r = calloc(1, sizeof *r);
    if (r) {
        r->config = *config;
        r->size = apgt_fft_good_size(APGT_MAX(2 * config->tap_count, SMALLEST_FFT));
        r->hop = r->size - config->tap_count + 1;
        r->fft = apgt_fft_create(r->size);
        r->line = APGT_TAKE(&r->pool, float complex, r->size);
        r->spectrum = APGT_TAKE(&r->pool, float complex, r->size);
        r->work = APGT_TAKE(&r->pool, float complex, r->size);
        r->ready = APGT_TAKE(&r->pool, float complex, r->hop);
        r->row = APGT_TAKE(&r->pool, float, (size_t)config->type * config->tap_count);
        for (knot* k = r->knots; k < r->knots + KNOTS; k++) {
            k->spectrum = APGT_TAKE(&r->pool, float complex, r->size);
            k->filtered = APGT_TAKE(&r->pool, float complex, r->size);
        }
    }
    if (!r || !r->fft || r->pool.failed) {
        apgt_replay_destroy(r);
        apgt_fail_memory(error);
        return NULL;
    }
    apgt_replay_reset(r);
    return r;
}

void apgt_replay_destroy(apgt_replay* replay)
{
    if (!replay)
        return;
    apgt_fft_destroy(replay->fft);
    apgt_pool_free(&replay->pool);
    free(replay);
}

void apgt_replay_reset(apgt_replay* replay)
{
    memset(replay->line, 0, replay->size * sizeof *replay->line);
    memset(replay->ready, 0, replay->hop * sizeof *replay->ready);
    for (knot* k = replay->knots; k < replay->knots + KNOTS; k++) {
        memset(k->spectrum, 0, replay->size * sizeof *k->spectrum);
        k->time = INT64_MIN;
    }
    replay->filled = 0;
    replay->time = -replay->config.precursor;
    replay->started = replay->ended = false;
}

int apgt_replay_latency(const apgt_replay* replay)
{
    return replay->hop + replay->config.precursor;
}

static float complex sample_at(const float* samples, size_t index, apgt_sample_type type)
{
    const float re = samples[index * type], im = type == APGT_COMPLEX ? samples[2 * index + 1] : 0;
    return isfinite(re) && isfinite(im) ? CMPLXF(re, im) : 0;
}

static void filter(apgt_replay* r, knot* k)
{
    for (int i = 0; i < r->size; i++)
        r->work[i] = apgt_times(r->spectrum[i], k->spectrum[i]);
    apgt_fft_inverse(r->fft, (const float*)r->work, (float*)k->filtered);
}

/* Moves the knots on by one, and makes the last a new row or else a copy of the one before. */
static void shift(apgt_replay* r, bool with_row)
{
    knot last = r->knots[0];
    memmove(r->knots, r->knots + 1, (KNOTS - 1) * sizeof last);
    const knot* before = &r->knots[KNOTS - 2];
    do
        r->ended =
            r->ended || (with_row && !r->config.next_row(r->config.user, &last.time, r->row));
    while (with_row && !r->ended && last.time <= before->time);
    if (with_row && !r->ended) {
        memset(r->work, 0, r->size * sizeof *r->work);
        for (int i = 0; i < r->config.tap_count; i++)
            r->work[i] = sample_at(r->row, i, r->config.type) / (float)r->size;
        apgt_fft_forward(r->fft, (const float*)r->work, (float*)last.spectrum);
    } else {
        last.time = before->time;
        memcpy(last.spectrum, before->spectrum, r->size * sizeof *last.spectrum);
    }
    filter(r, &last);
    r->knots[KNOTS - 1] = last;
}

/* Hermite's cubic, with each slope from the knots on either side, so that no gap between rows makes
 * it overshoot. */
static void blend(apgt_replay* r, int first, int count)
{
    const knot* k = r->knots;
    const double width = (double)k[2].time - (double)k[1].time;
    const float complex* in[KNOTS];
    for (int i = 0; i < KNOTS; i++)
        in[i] = k[i].filtered + r->size - r->hop + first;
    if (width == 0) {
        memcpy(r->ready + first, in[1], count * sizeof *r->ready);
        return;
    }
    const float early = (float)(width / ((double)k[2].time - (double)k[0].time));
    const float late = (float)(width / ((double)k[3].time - (double)k[1].time));
    const double start = (double)r->time - (double)k[1].time;
    for (int n = 0; n < count; n++) {
        const float t = (float)((start + n) / width), u = 1 - t;
        r->ready[first + n] = in[1][n] + t * t * (3 - 2 * t) * (in[2][n] - in[1][n]) +
                              t * u * u * early * (in[2][n] - in[0][n]) -
                              t * t * u * late * (in[3][n] - in[1][n]);
    }
}

static void run_hop(apgt_replay* r)
{
    apgt_fft_forward(r->fft, (const float*)r->line, (float*)r->spectrum);
    memmove(r->line, r->line + r->hop, (r->size - r->hop) * sizeof *r->line);
    /* The first three knots start as the first row. */
    for (int i = 0; i < KNOTS; i++)
        if (r->started)
            filter(r, &r->knots[i]);
        else
            shift(r, i == 0 || i == KNOTS - 1);
    r->started = true;
    for (int done = 0; done < r->hop;) {
        const knot* k = r->knots;
        while (r->time >= k[2].time && k[1].time < k[3].time)
            shift(r, true);
        const double left = r->time < k[2].time ? (double)k[2].time - (double)r->time : r->hop;
        const int count = (int)fmin(left, r->hop - done);
        blend(r, done, count);
        done += count;
        r->time += count;
    }
}

void apgt_replay_process(apgt_replay* replay, const float* reference, float* received, size_t count)
{
    const apgt_sample_type type = replay->config.type;
    for (size_t n = 0; n < count; n++) {
        const int place = replay->filled++;
        replay->line[replay->size - replay->hop + place] = sample_at(reference, n, type);
        received[n * type] = crealf(replay->ready[place]);
        if (type == APGT_COMPLEX)
            received[2 * n + 1] = cimagf(replay->ready[place]);
        if (replay->filled == replay->hop) {
            run_hop(replay);
            replay->filled = 0;
        }
    }
}
