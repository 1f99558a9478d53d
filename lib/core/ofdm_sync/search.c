/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "search.h"

#include "core/common/numbers.h"
#include "kernels/dense.h"

#include <string.h>

/* The fastest clock drift that is looked for. */
static const double DRIFT = 120e-6;
/* The power of a guard interval's correlation, over that of noise, that is worth a search. */
static const double GUARD_EVIDENCE = 14;
/* In carriers: half the least offset that pilots cannot show, and evidence that puts noise at a
 * sixth of that. */
static const double MISTUNED = 1.0 / 14, SURE_TURN = 100;
/* A carrier counts with no more than this many times the mean power, so a spur counts little. */
static const float LOUDEST = 8;
enum {
    MARKER_PILOTS = 1024, /* a marker's repeats are added up to this many pilots, */
    MOST_REPEATS = 8,     /* and to no more than these */
    CANDIDATES = 6,       /* a chirp, as LTE's marker is, matches at several carriers */
    FEWEST_SYMBOLS = 8
};

static int shifts_of(const apgt_plan* plan, const apgt_mode* mode)
{
    return (int)ceil(plan->reach / plan->rate * mode->size);
}

void apgt_frame_search_init(apgt_frame_search* search, apgt_pool* pool,
                            const apgt_standard* standard, const apgt_plan* plan,
                            apgt_demodulator* demodulator)
{
    const apgt_mode* largest = plan->modes + plan->mode_count - 1;
    *search = (apgt_frame_search){.standard = standard,
                                  .plan = plan,
                                  .demodulator = demodulator,
                                  .length = (int)(plan->duration * plan->rate),
                                  .shifts = shifts_of(plan, largest)};
    search->samples = APGT_TAKE(pool, float complex, search->length);
    search->products = APGT_TAKE(pool, float complex, 2 * largest->size);
    search->folded = APGT_TAKE(pool, float complex, 2 * largest->size);
    search->clipped = APGT_TAKE(pool, float complex, largest->size);
    search->comb = APGT_TAKE(pool, float complex, largest->size);
    search->delays = APGT_TAKE(pool, float complex, largest->size);
    search->places = APGT_TAKE(pool, int, largest->size);
    search->scores = APGT_TAKE(
        pool, float, standard->markers * plan->modes->marker_period * (2 * search->shifts + 1));
}

typedef struct {
    const apgt_mode* mode;
    int lag;   /* the FFT's size by the receiver's clock */
    int start; /* of a guard interval */
    double evidence, turn;
} guard_match;

/* Correlates the samples with those `lag` later, summed over all symbols and a guard interval. */
static guard_match match_guards(apgt_frame_search* search, int count, double power,
                                const apgt_mode* mode, int lag)
{
    const double period = apgt_mode_period(mode) * lag / mode->size;
    const int cells = (int)period, symbols = (int)((count - lag - 1) / period);
    guard_match match = {.mode = mode, .lag = lag};
    if (symbols < FEWEST_SYMBOLS)
        return match;
    float complex* folded = search->folded;
    memset(folded, 0, cells * sizeof *folded);
    for (int n = 0; n < symbols; n++) {
        const float* early = (const float*)(search->samples + lround(n * period));
        search->demodulator->kernels->multiply_conjugate(early + 2 * lag, early,
                                                         (float*)search->products, cells);
        for (int i = 0; i < cells; i++)
            folded[i] += search->products[i];
    }
    /* A spur correlates alike at all times. */
    double complex sum = 0, mean = 0;
    for (int i = 0; i < cells; i++)
        mean += folded[i];
    for (int i = 0; i < mode->guard; i++)
        sum += folded[i] - mean / cells;
    double complex best = 0;
    for (int i = 0; i < cells; i++) {
        if (apgt_power(sum) > apgt_power(best)) {
            best = sum;
            match.start = i;
        }
        sum += folded[(i + mode->guard) % cells] - folded[i];
    }
    match.evidence = apgt_power(best / power) / (symbols * mode->guard);
    match.turn = carg(best) / (2 * APGT_PI);
    return match;
}

static double mean_power(const apgt_frame_search* search, int count)
{
    return apgt_energy(APGT_COMPLEX, (const float*)search->samples, count) / (double)count + 1e-100;
}

static guard_match find_guards(apgt_frame_search* search, int count)
{
    guard_match best = {.mode = search->plan->modes};
    const double power = mean_power(search, count);
    for (int m = 0; m < search->plan->mode_count; m++) {
        const apgt_mode* mode = search->plan->modes + m;
        const int slip = (int)lround(DRIFT * mode->size);
        for (int lag = mode->size - slip; lag <= mode->size + slip; lag++) {
            const guard_match match = match_guards(search, count, power, mode, lag);
            best = match.evidence > best.evidence ? match : best;
        }
    }
    return best;
}

/* Returns the carriers with their mean power made 1, and none above LOUDEST. */
static const float complex* clip(apgt_frame_search* search, const apgt_mode* mode,
                                 const float complex* carriers)
{
    const int half = mode->size / 2, used = mode->carriers;
    const float mean = apgt_energy(APGT_COMPLEX, (const float*)(carriers - used / 2), used) / used;
    float complex* clipped = search->clipped + half;
    for (int k = -half; k < half; k++) {
        const float level = fmaxf(mean, (float)apgt_power(carriers[k]) / LOUDEST);
        clipped[k] = level > 0 ? carriers[k] / sqrtf(level) : 0;
    }
    return clipped;
}

/* Adds to each shift's score the power of the marker's strongest path, over that of its noise. */
static void match_marker(apgt_frame_search* search, const apgt_mode* mode,
                         const float complex* carriers, float* scores)
{
    const apgt_pilots* marker = &search->demodulator->pilots;
    const int* at = marker->carriers;
    const int spacing = at[1] - at[0], shifts = shifts_of(search->plan, mode);
    const int size = apgt_power_of_two((at[marker->count - 1] - at[0]) / spacing * 4 / 3);
    /* The paths lie within a guard interval of the middle of the window's range. */
    const int guard = (mode->guard * spacing * size + mode->size - 1) / mode->size;
    const int cells = APGT_MIN(apgt_round_up(2 * guard, 8), size);
    float complex* comb = search->comb;
    float complex* values = search->products;
    for (int i = 0; i < marker->count; i++)
        values[i] = conjf(marker->values[i]) *
                    (float complex)cexp(-I * APGT_PI * at[i] * mode->guard / mode->size);
    int* places = search->places;
    for (int i = 0; i < marker->count; i++)
        places[i] = (at[i] - at[0]) / spacing;
    memset(comb, 0, size * sizeof *comb);
    for (int shift = -shifts; shift <= shifts; shift++) {
        for (int i = 0; i < marker->count; i++)
            comb[places[i]] = apgt_times(carriers[at[i] + shift], values[i]);
        const float energy = apgt_energy(APGT_COMPLEX, (const float*)comb, size);
        apgt_fft_inverse(apgt_demodulator_fft(search->demodulator, size), (const float*)comb,
                         (float*)search->delays);
        /* Carriers that hold next to nothing are no evidence, however well they match. */
        scores[shift + shifts] +=
            search->demodulator->kernels->peak_power((const float*)search->delays, cells) /
            fmaxf(energy, 0.1F * (float)marker->count);
    }
}

/* Scores each symbol of a marker's period, kind of marker and shift, and returns how many. */
static int score_markers(apgt_frame_search* search, const apgt_mode* mode, apgt_timing timing,
                         double end)
{
    apgt_demodulator* demodulator = search->demodulator;
    const int kinds = search->standard->markers, row = 2 * shifts_of(search->plan, mode) + 1;
    const int count = mode->marker_period * kinds * row;
    memset(search->scores, 0, count * sizeof *search->scores);
    int repeats = 1;
    for (int n = 0; n < repeats * mode->marker_period && apgt_timing_end(mode, &timing) <= end;
         n++) {
        const float complex* carriers =
            clip(search, mode, apgt_demodulate(demodulator, mode, &timing));
        for (int kind = 0; kind < kinds; kind++) {
            demodulator->pilots.count = 0;
            search->standard->marker(mode, kind, &demodulator->pilots);
            match_marker(search, mode, carriers,
                         search->scores + (n % mode->marker_period * kinds + kind) * row);
        }
        repeats = APGT_MIN(1 + MARKER_PILOTS / demodulator->pilots.count, MOST_REPEATS);
        apgt_timing_move(&timing, apgt_mode_period(mode));
    }
    return count;
}

/* Takes the best score that is left, and returns the signal at that marker. */
static apgt_ofdm_signal next_candidate(apgt_frame_search* search, const apgt_mode* mode,
                                       apgt_timing timing, int count)
{
    int best = 0;
    for (int i = 1; i < count; i++)
        best = search->scores[i] > search->scores[best] ? i : best;
    search->scores[best] = 0;
    const int kinds = search->standard->markers, shifts = shifts_of(search->plan, mode);
    const int row = 2 * shifts + 1, symbol = best / row / kinds;
    apgt_timing_move(&timing, symbol * apgt_mode_period(mode));
    timing.frequency += (best % row - shifts) / (mode->size * timing.step);
    return (apgt_ofdm_signal){.standard = search->standard,
                              .mode = *mode,
                              .least_size = mode->size,
                              .identity = best / row % kinds,
                              .timing = timing};
}

static int read_stretch(apgt_frame_search* search, const apgt_timing* start, double end)
{
    const int count = (int)APGT_CLAMP((end - start->position) / start->step, 1, search->length);
    apgt_demodulator_read(search->demodulator, start, 0, count, search->samples);
    return count;
}

bool apgt_frame_search_is_mistuned(apgt_frame_search* search, const apgt_ofdm_signal* signal)
{
    apgt_timing start = signal->timing;
    apgt_timing_move(&start, -search->length);
    const int count = read_stretch(search, &start, signal->timing.position);
    const guard_match guards =
        match_guards(search, count, mean_power(search, count), &signal->mode, signal->mode.size);
    return guards.evidence > SURE_TURN && fabs(guards.turn) > MISTUNED;
}

bool apgt_frame_search_run(apgt_frame_search* search, const apgt_timing* nominal, double end,
                           apgt_ofdm_signal* found)
{
    const guard_match guards = find_guards(search, read_stretch(search, nominal, end));
    if (!(guards.evidence > GUARD_EVIDENCE))
        return false;
    const apgt_mode* mode = guards.mode;
    apgt_timing timing = *nominal;
    apgt_timing_move(&timing, guards.start + mode->guard / 2.0);
    timing.frequency += guards.turn / (guards.lag * timing.step);
    timing.step *= (double)guards.lag / mode->size;

    const int scores = score_markers(search, mode, timing, end);
    if (!search->standard->identify) {
        *found = next_candidate(search, mode, timing, scores);
        return true;
    }
    double best = 0;
    for (int n = 0; n < CANDIDATES; n++) {
        apgt_ofdm_signal tried = next_candidate(search, mode, timing, scores);
        const double evidence = search->standard->identify(&tried, search->demodulator, end);
        if (evidence > best) {
            best = evidence;
            *found = tried;
        }
    }
    return best > 0;
}
