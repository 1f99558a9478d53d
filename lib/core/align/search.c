/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "search.h"

#include "core/common/numbers.h"

#include <math.h>

enum {
    BRIEF = APGT_BRIEF_SNIPPET,
    THOROUGH = APGT_THOROUGH_SNIPPET,
    DEEP = APGT_DEEP_SNIPPET,
    DEEP_COST = 10, /* of one of the deep scan's transforms, in those of the others */
    SAMPLES_PER_COST =
        2 * APGT_TILE_SIZE, /* looked through for a snippet in one transform's time */
    FIND_COST = 12,         /* of the look that the caller takes at what is found */
    DEEP_FIND_COST = 2000   /* and of its fit to what the deep scan finds */
};

/* The frequencies that a scan tries. */
typedef enum {
    EXPECTED,
    NEAR,  /* ring 0 */
    FAR,   /* the other rings, one on each pass over the delays */
    BLIND, /* all at once */
    NARROW /* rings so narrow that a deep tile does not stall the stream, one on each pass */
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
    {DEEP, EXPECTED, 0, 1}, /* a signal far under the noise, where it was */
    {DEEP, NARROW, 0, 6},   /* at a small delay, as with a loop */
    {DEEP, NARROW, 1, 2},
};

static const double RING_WIDTH = APGT_NEAR_CARRIERS, NARROW_WIDTH = RING_WIDTH / 8;

/* Transforms per sample of reach that search all of it about twice. After those the signal is
 * probably not there yet, and the search slows to a share of its rate. */
static const double EAGER_COST = 0.125, LEAST_EAGER_COST = 8000, PATIENT_SHARE = 0.125;
/* For the first so many transforms, small delays are tried this many times as often. */
static const double HURRIED_COST = 800, HURRY = 4;
/* An older snippet must be this much stronger than a newer one to be preferred. */
static const double STRONGER = 2;
/* A snippet with less than this share of the level is a pause, and not worth a tile. */
static const double SENDING = 0.1;
/* Per THOROUGH samples; a pause becomes a lower gain at 10 dB in 22,000 samples. */
static const double LEVEL_DECAY = 0.9;

static bool sweeps(carriers carriers) { return carriers != EXPECTED && carriers != BLIND; }

void apgt_search_init(apgt_search* search, apgt_pool* pool)
{
    apgt_correlator_init(&search->correlator, pool, APGT_TILE_SIZE);
    apgt_correlator_init(&search->deep, pool, APGT_DEEP_TILE_SIZE);
}

void apgt_search_free(apgt_search* search)
{
    apgt_correlator_free(&search->correlator);
    apgt_correlator_free(&search->deep);
}

void apgt_search_restart(apgt_search* search, int64_t since)
{
    for (int i = 0; i < APGT_SEARCH_SCANS; i++)
        search->scans[i] = (apgt_tile_scan){0};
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
        const double hurry =
            SCANS[i].reach == 0 && SCANS[i].snippet != DEEP && search->spent < HURRIED_COST ? HURRY
                                                                                            : 1;
        const double rate = sweep || (!sweeps(SCANS[i].carriers) && SCANS[i].snippet != DEEP)
                                ? hurry * SCANS[i].rate
                                : 0;
        *credit = fmin(*credit + share * rate, most_hops * rate / hurry);
    }
    follow_level(search, &views->reference);
}

int apgt_search_passes(const apgt_search* search) { return search->scans[0].passes; }

/* Chooses the strongest recent snippet whose echo has arrived, if there is one. Adds to `cost`. */
static bool choose_snippet(const apgt_search* search, const apgt_views* views, apgt_tile* tile,
                           int64_t center, bool central, int* cost)
{
    const int64_t last = views->reference.end - tile->snippet;
    const int64_t since = APGT_MAX(search->since, views->received.start);
    const int64_t margin = central ? tile->lags / 2 : 0;
    /* Either stream may be the one that lost samples. */
    int64_t oldest = since - APGT_MIN(tile->first_delay + margin, center);
    oldest = APGT_MAX(oldest, views->reference.start);
    int64_t newest =
        APGT_MIN(last, views->received.end - tile->first_delay - tile->lags - tile->snippet);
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

static int count_rings(const apgt_search_range* range, double width)
{
    return (int)fmax(ceil(apgt_frequency_reach(range) / width), 1);
}

static apgt_correlator* correlator_of(apgt_search* search, int kind)
{
    return SCANS[kind].snippet == DEEP ? &search->deep : &search->correlator;
}

/* The tile that a scan is to try next, but for its snippet's time. */
static apgt_tile next_tile(apgt_search* search, int kind, const apgt_search_range* range)
{
    apgt_tile_scan* scan = &search->scans[kind];
    const carriers carriers = SCANS[kind].carriers;
    /* A deep tile looks no further than the others do. */
    const int widest = apgt_round_up(APGT_MAX(2 * range->reach, APGT_TILE_SIZE - BRIEF), 8);
    const int lags = APGT_MIN(correlator_of(search, kind)->size - SCANS[kind].snippet, widest);
    if (scan->turn > 2 * (int)lround(SCANS[kind].reach * range->reach / lags)) {
        scan->turn = 0;
        scan->passes++;
    }
    const int place = scan->turn % 2 ? (scan->turn + 1) / 2 : -scan->turn / 2;
    const double width = carriers == NARROW ? NARROW_WIDTH : RING_WIDTH;
    const int rings = count_rings(range, width);
    int ring = 0;
    if (carriers == FAR)
        ring = 1 + scan->passes % (rings - 1);
    else if (carriers == NARROW)
        ring = scan->passes % APGT_MIN(rings, (int)lround(RING_WIDTH / NARROW_WIDTH));
    return (apgt_tile){.snippet = SCANS[kind].snippet,
                       .lags = lags,
                       .first_delay =
                           llround(range->around.delay) + (int64_t)place * lags - lags / 2,
                       .inner = ring * width,
                       .outer = sweeps(carriers) ? (ring + 1) * width : 0,
                       .spacing = carriers == BLIND ? apgt_blind_spacing(scan->passes) : 0};
}

bool apgt_search_next(apgt_search* search, const apgt_views* views, const apgt_search_range* range,
                      apgt_find* found)
{
    apgt_views fresh = *views;
    fresh.received.start = APGT_MAX(fresh.received.start, search->since);
    for (int i = 0; i < APGT_SEARCH_SCANS; i++) {
        apgt_tile_scan* scan = &search->scans[i];
        const bool near = SCANS[i].carriers == EXPECTED || SCANS[i].carriers == NEAR;
        const bool deep = SCANS[i].snippet == DEEP;
        while (scan->credit > 0 && (near || deep || count_rings(range, RING_WIDTH) > 1)) {
            apgt_tile tile = next_tile(search, i, range);
            int cost = 0, transforms = 0;
            const bool ready = choose_snippet(search, views, &tile, llround(range->around.delay),
                                              scan->turn == 0 && !deep, &cost);
            const bool likely = ready && apgt_correlator_try(correlator_of(search, i), &fresh,
                                                             range, &tile, found, &transforms);
            cost += deep ? DEEP_COST * transforms + likely * DEEP_FIND_COST
                         : transforms + likely * FIND_COST;
            scan->turn += ready;
            scan->credit -= cost;
            search->spent += ready && near && !deep ? cost : 0;
            if (!ready)
                break;
            if (likely)
                return true;
        }
    }
    return false;
}
