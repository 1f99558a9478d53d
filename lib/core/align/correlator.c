/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "correlator.h"

#include "core/common/numbers.h"
#include "kernels/dense.h"

#include <math.h>
#include <stdlib.h>

enum { TILE_COST = 6 }; /* of a tile apart from its frequencies, in transforms */

/* A blind tile multiplies samples this far apart, by turns; wider suits a narrower band. */
static const int SPACINGS[APGT_SPACINGS] = {3, 8, 1};
/* A cell with this many times its tile's mean power is no noise, which reaches about 12. */
static const float STRIKING = 20;
/* A tone beyond the near carriers must be this much stronger than one among them to be preferred.
 */
static const float FAR_BETTER = 2;
/* Frequencies are this many resolution cells apart, which loses at most 2 dB between them. */
static const double FREQUENCY_STEP = 0.75;
/* The best cell of a tile of noise scores about 8 in the check. */
static const double LIKELY = 16;
/* A chirp fits as well at many frequencies; the expected one wins unless another is better. */
static const float BETTER = 1.05F;

void apgt_correlator_init(apgt_correlator* correlator, apgt_pool* pool, int size)
{
    correlator->size = size;
    correlator->fft = apgt_fft_create(size);
    pool->failed |= !correlator->fft;
    apgt_excerpt_init(&correlator->reference, pool, size);
    apgt_excerpt_init(&correlator->received, pool, size);
    apgt_interpolator_init(&correlator->interpolator, pool, size / 2);
    correlator->product = APGT_TAKE(pool, float, 2 * size);
    correlator->lags = APGT_TAKE(pool, float, 2 * size);
}

void apgt_correlator_free(apgt_correlator* correlator) { apgt_fft_destroy(correlator->fft); }

int apgt_blind_spacing(int pass) { return SPACINGS[pass % APGT_SPACINGS]; }

double apgt_expected_frequency(const apgt_search_range* range)
{
    return APGT_CLAMP(range->around.frequency, range->low, range->high);
}

double apgt_frequency_reach(const apgt_search_range* range)
{
    const double expected = apgt_expected_frequency(range);
    return fmax(expected - range->low, range->high - expected);
}

static int strongest_of(const float* samples, int count, float* powers)
{
    apgt_powers(APGT_COMPLEX, samples, powers, count);
    int best = 0;
    for (int i = 1; i < count; i++)
        best = powers[i] > powers[best] ? i : best;
    return best;
}

/* The strongest cell of a tile. */
typedef struct {
    float to_beat;
    int lag, bin;
    bool striking;
} cell;

/* Correlates the spectra, `bin` apart, and keeps the strongest cell if it is the best so far. */
static void try_bin(apgt_correlator* correlator, const apgt_tile* tile, int bin, cell* best)
{
    const apgt_resample_kernels* kernels = correlator->reference.kernels;
    const float *received = correlator->received.spectrum,
                *reference = correlator->reference.spectrum;
    const int size = correlator->size, lags = tile->lags, shift = (bin + 2 * size) % size;
    kernels->multiply_conjugate(received + 2 * shift, reference, correlator->product, size - shift);
    kernels->multiply_conjugate(received, reference + 2 * (size - shift),
                                correlator->product + 2 * (size - shift), shift);
    apgt_fft_inverse(correlator->fft, correlator->product, correlator->lags);
    const float peak = kernels->peak_power(correlator->lags, lags);
    if (peak <= best->to_beat)
        return;
    /* Where only a part of the tile has arrived, so has only a part of the noise. */
    const int filled = APGT_MIN(APGT_MAX(correlator->received.good, tile->snippet), lags);
    const float mean = apgt_energy(APGT_COMPLEX, correlator->lags, lags) / (float)filled;
    *best = (cell){.to_beat = BETTER * peak,
                   .lag = strongest_of(correlator->lags, lags, correlator->product),
                   .bin = bin,
                   .striking = peak > STRIKING * mean};
}

/* Tries the frequencies of a tile whose spectra are ready. Adds to `cost`. */
static cell best_cell(apgt_correlator* correlator, const apgt_tile* tile,
                      const apgt_search_range* range, int* cost)
{
    const int size = correlator->size, step = (int)(FREQUENCY_STEP * size / tile->snippet);
    const double expected = apgt_expected_frequency(range), steps = (double)size / step;
    const int first = tile->inner > 0 ? (int)lround(tile->inner * steps) + 1 : 0;
    const int below = (int)lround(fmin(expected - range->low, tile->outer) * steps);
    const int above = (int)lround(fmin(range->high - expected, tile->outer) * steps);
    const int middle = tile->spacing ? 0 : (int)lround(expected * size);
    cell best = {.bin = middle};
    for (int i = first; i <= above; i++, ++*cost)
        try_bin(correlator, tile, middle + i * step, &best);
    for (int i = APGT_MAX(first, 1); i <= below; i++, ++*cost)
        try_bin(correlator, tile, middle - i * step, &best);
    return best;
}

/*
 * At the delay of a path, the received signal times the conjugate reference holds a tone. All
 * frequencies are tried, since a stream of symbols also matches weakly a symbol rate away.
 */
static bool check(apgt_correlator* correlator, const apgt_views* views,
                  const apgt_search_range* range, apgt_course* course)
{
    const int size = correlator->size, checked = size / 2;
    const int64_t start = course->time - checked / 2;
    if (!apgt_excerpt_take(&correlator->received, &views->received, start, checked, 0) ||
        !apgt_excerpt_take(&correlator->reference, &views->reference,
                           start - (int64_t)course->delay, checked, 0))
        return false;
    apgt_stretch(&correlator->interpolator, correlator->reference.samples, checked, course->drift);
    correlator->reference.kernels->multiply_conjugate(
        correlator->received.samples, correlator->reference.samples, correlator->product, size);
    const float noise = apgt_energy(APGT_COMPLEX, correlator->product, checked);
    apgt_fft_forward(correlator->fft, correlator->product, correlator->lags);
    const long expected = lround(apgt_expected_frequency(range) * size),
               near = lround(APGT_NEAR_CARRIERS * size);
    const long last = lround(range->high * size);
    float best = 0;
    for (long bin = lround(range->low * size); bin <= last; bin++) {
        const float* tone = correlator->lags + 2 * ((bin + size) % size);
        const float power = tone[0] * tone[0] + tone[1] * tone[1];
        if (power <= LIKELY * noise)
            continue;
        const float merit = labs(bin - expected) > near ? power / FAR_BETTER : power;
        if (merit > best) {
            best = merit;
            course->frequency = APGT_CLAMP((double)bin / size, range->low, range->high);
        }
    }
    return best > 0;
}

bool apgt_correlator_try(apgt_correlator* correlator, const apgt_views* views,
                         const apgt_search_range* range, const apgt_tile* tile, apgt_find* found,
                         int* cost)
{
    apgt_excerpt *reference = &correlator->reference, *received = &correlator->received;
    const int size = correlator->size;
    *cost += TILE_COST;
    if (!apgt_excerpt_take(reference, &views->reference, tile->reference_time, tile->snippet, 0) ||
        !apgt_excerpt_take(received, &views->received, tile->reference_time + tile->first_delay,
                           size, 0))
        return false;
    apgt_stretch(&correlator->interpolator, reference->samples, tile->snippet, range->around.drift);
    if (tile->spacing && !(apgt_excerpt_drop_carrier(reference, tile->snippet, tile->spacing) &&
                           apgt_excerpt_drop_carrier(received, size, tile->spacing)))
        return false;
    apgt_excerpt_whiten(reference, correlator->fft, tile->snippet);
    apgt_fft_forward(correlator->fft, received->samples, received->spectrum);
    const cell best = best_cell(correlator, tile, range, cost);
    const int64_t delay = tile->first_delay + best.lag;
    found->course =
        (apgt_course){.time = tile->reference_time + delay + tile->snippet / 2,
                      .delay = (double)delay,
                      .drift = range->around.drift,
                      .frequency = APGT_CLAMP((double)best.bin / size, range->low, range->high)};
    found->striking = best.striking && !tile->spacing;
    found->checked = check(correlator, views, range, &found->course);
    found->snippet = tile->snippet;
    return found->checked || found->striking;
}
