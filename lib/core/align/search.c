/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "search.h"

#include "core/common/numbers.h"
#include "kernels/dense.h"

#include <math.h>
#include <stdlib.h>

enum {
    SIZE = APGT_SEARCH_SIZE,
    BRIEF = 256,     /* snippet that finds a path with a tenth of the received power */
    THOROUGH = 1024, /* snippet that finds one with a fiftieth, at five times the cost */
    CHECKED = 2048,  /* samples on which the best cell of a tile is checked */
    TILE_COST = 6,   /* of a tile apart from its frequencies, in transforms */
    SAMPLES_PER_COST = 2 * SIZE, /* looked through for a snippet in the time of one transform */
    FIND_COST = 12               /* of the look that the caller takes at what is found */
};

/* The frequencies that a scan tries. */
typedef enum {
    EXPECTED,
    NEAR, /* ring 0 */
    FAR,  /* the other rings, one on each pass over the delays */
    BLIND /* all at once, for a path with a sixth of the received power */
} carriers;

/* The scans run side by side, so that no kind of signal waits for the search of another. */
static const struct {
    int snippet;
    carriers carriers;
    double reach; /* share of the range */
    double rate;  /* transforms per hop */
} SCANS[APGT_SEARCH_SCANS] = {
    {THOROUGH, EXPECTED, 1, 4},     /* one radio, or samples were lost; keeps up with the stream */
    {BRIEF, NEAR, 0, 2},            /* a small delay */
    {BRIEF, NEAR, 1, 6},            /* any delay; also keeps up with the stream */
    {THOROUGH, NEAR, 0, 2},         /* a small delay, and a weak signal */
    {THOROUGH, NEAR, 1.0 / 8, 1.5}, /* a second chance for the usual delays */
    {THOROUGH, NEAR, 1, 2.5},
    {THOROUGH, BLIND, 0, 1}, /* a far carrier at a small delay */
    {THOROUGH, BLIND, 1, 3}, /* and at any; keeps up with the stream */
    {BRIEF, FAR, 0, 2},      /* and one that is weaker, or drifts fast */
    {BRIEF, FAR, 1, 2},
    {THOROUGH, FAR, 0, 1},
    {THOROUGH, FAR, 1, 0.5},
};

/* Of each ring, to either side, in cycles per sample: 20 ppm of 1 GHz at a million samples a
 * second. */
static const double RING_WIDTH = 0.02;
/* A blind scan multiplies samples this far apart, by turns; wider suits a narrower band. */
static const int SPACINGS[] = {3, 8, 1};
/* A cell with this many times its tile's mean power is no noise, which reaches about 12. */
static const float STRIKING = 20;
/* A tone outside ring 0 must be this much stronger than one inside to be preferred. */
static const float FAR_BETTER = 2;

/* Transforms per sample of reach that search all of it about twice. After those the signal is
 * probably not there yet, and the search slows to a share of its rate. */
static const double EAGER_COST = 0.125, LEAST_EAGER_COST = 8000, PATIENT_SHARE = 0.125;
/* For the first so many transforms, small delays are tried this many times as often. */
static const double HURRIED_COST = 800, HURRY = 4;
/* Frequencies are this many resolution cells apart, which loses at most 2 dB between them. */
static const double FREQUENCY_STEP = 0.75;
/* The best cell of a tile of noise scores about 8 in the check. */
static const double LIKELY = 16;
/* An older snippet must be this much stronger than a newer one to be preferred. */
static const double STRONGER = 2;
/* A snippet with less than this share of the level is a pause, and not worth a tile. */
static const double SENDING = 0.1;
/* Per THOROUGH samples; a pause becomes a lower gain at 10 dB in 22,000 samples. */
static const double LEVEL_DECAY = 0.9;
/* A chirp fits as well at many frequencies; the expected one wins unless another is better. */
static const float BETTER = 1.05F;

typedef struct {
    int snippet;
    carriers carriers;
    int ring, spacing;
    int64_t reference_time; /* of the snippet */
    int64_t center;         /* the delay in the middle of the range */
    int64_t first_delay;
} tile;

static bool sweeps(carriers carriers) { return carriers == NEAR || carriers == FAR; }

void apgt_search_init(apgt_search* search, apgt_pool* pool)
{
    search->fft = apgt_fft_create(SIZE);
    pool->failed |= !search->fft;
    apgt_excerpt_init(&search->reference, pool, SIZE);
    apgt_excerpt_init(&search->received, pool, SIZE);
    apgt_interpolator_init(&search->interpolator, pool, CHECKED);
    search->product = APGT_TAKE(pool, float, 2 * SIZE);
    search->lags = APGT_TAKE(pool, float, 2 * SIZE);
}

void apgt_search_free(apgt_search* search) { apgt_fft_destroy(search->fft); }

void apgt_search_restart(apgt_search* search, int64_t since)
{
    for (int i = 0; i < APGT_SEARCH_SCANS; i++)
        search->scans[i] = (apgt_scan){0};
    search->since = since;
    search->spent = search->level = 0;
    search->level_time = 0;
}

static void follow_level(apgt_search* search, const apgt_view* reference)
{
    search->level_time = APGT_MAX(search->level_time, reference->end - APGT_SEARCH_LOOKBACK);
    for (; search->level_time + THOROUGH <= reference->end; search->level_time += THOROUGH)
        search->level = fmax(LEVEL_DECAY * search->level,
                             apgt_timeline_activity(reference->line, search->level_time, THOROUGH));
}

void apgt_search_allow(apgt_search* search, const apgt_views* views, const apgt_search_range* range,
                       bool sweep)
{
    /* A scan that waited for a burst may catch up, in a few milliseconds. */
    const double most_hops = 48;
    const double share =
        search->spent < fmax(EAGER_COST * range->reach, LEAST_EAGER_COST) ? 1 : PATIENT_SHARE;
    for (int i = 0; i < APGT_SEARCH_SCANS; i++) {
        double* credit = &search->scans[i].credit;
        const double hurry = SCANS[i].reach == 0 && search->spent < HURRIED_COST ? HURRY : 1;
        const double rate = sweep || !sweeps(SCANS[i].carriers) ? hurry * SCANS[i].rate : 0;
        *credit = fmin(*credit + share * rate, most_hops * rate / hurry);
    }
    follow_level(search, &views->reference);
}

int apgt_search_passes(const apgt_search* search) { return search->scans[0].passes; }

/* Chooses the strongest recent snippet whose echo has arrived, if there is one. Adds to `cost`. */
static bool choose_snippet(const apgt_search* search, const apgt_views* views, tile* tile,
                           bool central, int* cost)
{
    const int64_t last = views->reference.end - tile->snippet;
    const int64_t since = APGT_MAX(search->since, views->received.start);
    const int64_t margin = central ? (SIZE - tile->snippet) / 2 : 0;
    /* Either stream may be the one that lost samples. */
    int64_t oldest = since - APGT_MIN(tile->first_delay + margin, tile->center);
    oldest = APGT_MAX(oldest, views->reference.start);
    int64_t newest = APGT_MIN(last, views->received.end - tile->first_delay - SIZE);
    /* The smallest delays need not wait until all of their tile has arrived. */
    if (central && oldest <= last)
        newest = APGT_MAX(newest, APGT_MIN((oldest + last) / 2, oldest + margin));
    oldest = APGT_MAX(oldest, newest - APGT_SEARCH_LOOKBACK);

    double strongest = 0;
    int64_t time = newest;
    for (; time >= oldest && STRONGER * strongest <= search->level; time -= tile->snippet) {
        const double activity = apgt_timeline_activity(views->reference.line, time, tile->snippet);
        if (activity > STRONGER * strongest) {
            strongest = activity;
            tile->reference_time = time;
        }
    }
    *cost += (int)((newest - time) / SAMPLES_PER_COST);
    return strongest > SENDING * search->level;
}

static int strongest_of(const float* samples, int count, float* powers)
{
    apgt_powers(APGT_COMPLEX, samples, powers, count);
    int best = 0;
    for (int i = 1; i < count; i++)
        best = powers[i] > powers[best] ? i : best;
    return best;
}

static double expected_frequency(const apgt_search_range* range)
{
    return APGT_CLAMP(range->around.frequency, range->low, range->high);
}

/* How many rings lie beyond ring 0. */
static int far_rings(const apgt_search_range* range)
{
    const double expected = expected_frequency(range);
    return (int)ceil(fmax(expected - range->low, range->high - expected) / RING_WIDTH) - 1;
}

/* The strongest cell of a tile. */
typedef struct {
    float to_beat;
    int lag, bin;
    bool striking;
} cell;

/* Correlates the spectra, `bin` apart, and keeps the strongest cell if it is the best so far. */
static void try_bin(apgt_search* search, const tile* tile, int bin, cell* best)
{
    const apgt_resample_kernels* kernels = search->reference.kernels;
    const float *received = search->received.spectrum, *reference = search->reference.spectrum;
    const int lags = SIZE - tile->snippet, shift = (bin + 2 * SIZE) % SIZE;
    kernels->multiply_conjugate(received + 2 * shift, reference, search->product, SIZE - shift);
    kernels->multiply_conjugate(received, reference + 2 * (SIZE - shift),
                                search->product + 2 * (SIZE - shift), shift);
    apgt_fft_inverse(search->fft, search->product, search->lags);
    const float peak = kernels->peak_power(search->lags, lags);
    if (peak <= best->to_beat)
        return;
    /* Where only a part of the tile has arrived, so has only a part of the noise. */
    const int filled = APGT_CLAMP(search->received.good, tile->snippet, lags);
    const float mean = apgt_energy(APGT_COMPLEX, search->lags, lags) / (float)filled;
    *best = (cell){.to_beat = BETTER * peak,
                   .lag = strongest_of(search->lags, lags, search->product),
                   .bin = bin,
                   .striking = peak > STRIKING * mean};
}

/* Tries the frequencies of a tile whose spectra are ready. Adds to `cost`. */
static cell best_cell(apgt_search* search, const tile* tile, const apgt_search_range* range,
                      int* cost)
{
    const int step = (int)(FREQUENCY_STEP * SIZE / tile->snippet);
    const double expected = expected_frequency(range), steps = (double)SIZE / step;
    const int first = tile->ring > 0 ? (int)lround(tile->ring * RING_WIDTH * steps) + 1 : 0;
    const double outer = sweeps(tile->carriers) ? (tile->ring + 1) * RING_WIDTH : 0;
    const int below = (int)lround(fmin(expected - range->low, outer) * steps);
    const int above = (int)lround(fmin(range->high - expected, outer) * steps);
    const int middle = tile->carriers == BLIND ? 0 : (int)lround(expected * SIZE);
    cell best = {.bin = middle};
    for (int i = first; i <= above; i++, ++*cost)
        try_bin(search, tile, middle + i * step, &best);
    for (int i = APGT_MAX(first, 1); i <= below; i++, ++*cost)
        try_bin(search, tile, middle - i * step, &best);
    return best;
}

/*
 * At the delay of a path, the received signal times the conjugate reference holds a tone. All
 * frequencies are tried, since a stream of symbols also matches weakly a symbol rate away.
 */
static bool check(apgt_search* search, const apgt_views* views, const apgt_search_range* range,
                  apgt_course* course)
{
    const int64_t start = course->time - CHECKED / 2;
    if (!apgt_excerpt_take(&search->received, &views->received, start, CHECKED, 0) ||
        !apgt_excerpt_take(&search->reference, &views->reference, start - (int64_t)course->delay,
                           CHECKED, 0))
        return false;
    apgt_stretch(&search->interpolator, search->reference.samples, CHECKED, course->drift);
    search->reference.kernels->multiply_conjugate(search->received.samples,
                                                  search->reference.samples, search->product, SIZE);
    const float noise = apgt_energy(APGT_COMPLEX, search->product, CHECKED);
    apgt_fft_forward(search->fft, search->product, search->lags);
    const long expected = lround(expected_frequency(range) * SIZE),
               near = lround(RING_WIDTH * SIZE);
    const long last = lround(range->high * SIZE);
    float best = 0;
    for (long bin = lround(range->low * SIZE); bin <= last; bin++) {
        const float* tone = search->lags + 2 * ((bin + SIZE) % SIZE);
        const float power = tone[0] * tone[0] + tone[1] * tone[1];
        if (power <= LIKELY * noise)
            continue;
        const float merit = labs(bin - expected) > near ? power / FAR_BETTER : power;
        if (merit > best) {
            best = merit;
            course->frequency = APGT_CLAMP((double)bin / SIZE, range->low, range->high);
        }
    }
    return best > 0;
}

static bool try_tile(apgt_search* search, const apgt_views* views, const apgt_search_range* range,
                     const tile* tile, apgt_find* found, int* cost)
{
    apgt_excerpt *reference = &search->reference, *received = &search->received;
    *cost += TILE_COST;
    if (!apgt_excerpt_take(reference, &views->reference, tile->reference_time, tile->snippet, 0) ||
        !apgt_excerpt_take(received, &views->received, tile->reference_time + tile->first_delay,
                           SIZE, 0))
        return false;
    apgt_stretch(&search->interpolator, reference->samples, tile->snippet, range->around.drift);
    if (tile->carriers == BLIND &&
        !(apgt_excerpt_drop_carrier(reference, tile->snippet, tile->spacing) &&
          apgt_excerpt_drop_carrier(received, SIZE, tile->spacing)))
        return false;
    apgt_excerpt_whiten(reference, search->fft, tile->snippet);
    apgt_fft_forward(search->fft, received->samples, received->spectrum);
    const cell best = best_cell(search, tile, range, cost);
    const int64_t delay = tile->first_delay + best.lag;
    found->course =
        (apgt_course){.time = tile->reference_time + delay + tile->snippet / 2,
                      .delay = (double)delay,
                      .drift = range->around.drift,
                      .frequency = APGT_CLAMP((double)best.bin / SIZE, range->low, range->high)};
    found->striking = best.striking && tile->carriers != BLIND;
    found->checked = check(search, views, range, &found->course);
    if (!found->checked && !found->striking)
        return false;
    *cost += FIND_COST;
    return true;
}

/* The tile that a scan is to try next, but for its snippet's time. */
static tile next_tile(apgt_scan* scan, int kind, const apgt_search_range* range)
{
    const int lags = SIZE - SCANS[kind].snippet;
    if (scan->turn > 2 * (int)lround(SCANS[kind].reach * range->reach / lags)) {
        scan->turn = 0;
        scan->passes++;
    }
    const int place = scan->turn % 2 ? (scan->turn + 1) / 2 : -scan->turn / 2;
    const int64_t center = llround(range->around.delay);
    return (tile){.snippet = SCANS[kind].snippet,
                  .carriers = SCANS[kind].carriers,
                  .ring = SCANS[kind].carriers == FAR ? 1 + scan->passes % far_rings(range) : 0,
                  .spacing = SPACINGS[scan->passes % (sizeof SPACINGS / sizeof *SPACINGS)],
                  .center = center,
                  .first_delay = center + (int64_t)place * lags - lags / 2};
}

bool apgt_search_next(apgt_search* search, const apgt_views* views, const apgt_search_range* range,
                      apgt_find* found)
{
    apgt_views fresh = *views;
    fresh.received.start = APGT_MAX(fresh.received.start, search->since);
    for (int i = 0; i < APGT_SEARCH_SCANS; i++) {
        apgt_scan* scan = &search->scans[i];
        const bool near = SCANS[i].carriers == EXPECTED || SCANS[i].carriers == NEAR;
        while (scan->credit > 0 && (near || far_rings(range) > 0)) {
            tile tile = next_tile(scan, i, range);
            int cost = 0;
            const bool ready = choose_snippet(search, views, &tile, scan->turn == 0, &cost);
            const bool likely = ready && try_tile(search, &fresh, range, &tile, found, &cost);
            scan->turn += ready;
            scan->credit -= cost;
            search->spent += ready && near ? cost : 0;
            if (!ready)
                break;
            if (likely)
                return true;
        }
    }
    return false;
}
