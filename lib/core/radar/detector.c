/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detector.h"

#include "core/common/numbers.h"

#include <string.h>

/* The last two bound the work on a crowded map. */
enum { MOST_PEAKS = 2 * APGT_RADAR_MAX_TARGETS, MOST_ROUNDS = 8, MOST_SUBTRACTED = 24 };

/* In Doppler bins, of 1 / integration: the notch that removing the clutter leaves, and the distance
 * within which two peaks are one. */
static const double NOTCH = 3, SAME_DOPPLER = 2.5;
/* Within this many bins of 0, the clutter's fit takes a part of a strong target. */
static const double SLOW = 16;
/* The same in cells of delay. */
static const double SAME_DELAY = 1.3;
/* What a target that is no clean point leaves of itself, a cell of delay or a Doppler bin away. It
 * falls with the square of the one distance, and the fourth power of the other. */
static const double DELAY_SKIRT = 0.1, DOPPLER_SKIRT = 4;
/* The share of that which subtracting it leaves beyond the reach of its pulse. */
static const double FAR_SKIRT = 0.003;
/* No sidelobe away from a peak's own Doppler is this strong, so a round takes all peaks down to
 * here. A peak whose sidelobes would stay under the threshold is not subtracted. */
static const double SIDELOBE = 0.1;
/* What an echo half way between two lags keeps in them, if the reference fills the band. */
static const double STRADDLED = 0.4;
/* Under this share of the surveillance signal's power, the noise is only float's rounding. */
static const double LEAST_NOISE = 1e-9;

void apgt_detector_allocate(apgt_detector* d, const apgt_batches* b, const apgt_map* m,
                            apgt_pool* pool)
{
    d->peaks = APGT_TAKE(pool, apgt_map_peak, MOST_PEAKS);
    d->candidates = APGT_TAKE(pool, apgt_map_peak, MOST_PEAKS);
    d->taps = APGT_TAKE(pool, double complex, b->span);
    d->removed = APGT_TAKE(pool, float, (size_t)b->span * m->rows);
}

/* The full width at half power of the reference's autocorrelation. */
static double resolution(const apgt_clutter* c, int span)
{
    const double half = cabs(c->gram[0]) / sqrt(2);
    for (int lag = 1; lag < span; lag++) {
        const double before = cabs(c->gram[lag - 1]), after = cabs(c->gram[lag]);
        if (after < half)
            return fmax(2 * (lag - (half - after) / (before - after)), 1);
    }
    return span;
}

static double threshold(const apgt_detector* d) { return -log(d->config.false_alarm); }

static double background(const apgt_detector* d, const apgt_batches* b, apgt_map* m,
                         const apgt_map_peak* peak)
{
    return apgt_map_background(m, b, peak->column, peak->row, (int)ceil(2 * d->cell));
}

static bool is_summit(const float* cell, int rows)
{
    for (ptrdiff_t lag = -1; lag <= 1; lag++)
        for (int row = -1; row <= 1; row++)
            if (cell[lag * rows + row] > *cell)
                return false;
    return true;
}

/* Keeps the strongest, in order. */
static int insert(apgt_map_peak* peaks, int count, apgt_map_peak peak)
{
    int place = count;
    for (; place > 0 && peaks[place - 1].power < peak.power; place--)
        if (place < MOST_PEAKS)
            peaks[place] = peaks[place - 1];
    if (place < MOST_PEAKS)
        peaks[place] = peak;
    return APGT_MIN(count + 1, MOST_PEAKS);
}

static int list_candidates(apgt_detector* d, const apgt_batches* b, apgt_map* m)
{
    const int reach = (int)ceil(d->config.max_doppler / m->step);
    const double least = threshold(d) * m->noise;
    int count = 0;
    for (int lag = APGT_RADAR_MARGIN; lag < b->span - APGT_RADAR_MARGIN; lag++)
        for (int row = m->reach - reach; row <= m->reach + reach; row++) {
            const float* cell = m->power + (size_t)lag * m->rows + row;
            if (!(*cell > STRADDLED * least) || !is_summit(cell, m->rows))
                continue;
            const double power = fmax(*cell, fmax(apgt_map_between(m, lag - 0.5, row),
                                                  apgt_map_between(m, lag + 0.5, row)));
            const apgt_map_peak peak = {lag,  (row - m->reach) * m->step, power, lag, row, false,
                                        false};
            if (fabs(peak.doppler) * d->config.integration >= NOTCH && power > least &&
                power > threshold(d) * background(d, b, m, &peak))
                count = insert(d->candidates, count, peak);
        }
    return count;
}

static double bins_apart(const apgt_detector* d, const apgt_map_peak* a, const apgt_map_peak* b)
{
    return fabs(a->doppler - b->doppler) * d->config.integration;
}

static bool belongs_to_another(const apgt_detector* d, const apgt_map_peak* peak)
{
    for (const apgt_map_peak* other = d->peaks; other < d->peaks + d->peak_count; other++) {
        const double cells = fabs(peak->lag - other->lag) / d->cell;
        const double bins = bins_apart(d, peak, other);
        const bool touches = cells < SAME_DELAY && bins < SAME_DOPPLER;
        const double skirt = (cells < SAME_DELAY ? 1 : DELAY_SKIRT / (cells * cells)) *
                             (bins < SAME_DOPPLER ? 1 : DOPPLER_SKIRT / pow(bins, 4));
        const bool far = other->subtracted && fabs(peak->lag - other->lag) > APGT_RADAR_MARGIN;
        if (touches || peak->power < skirt * other->power * (far ? FAR_SKIRT : 1))
            return true;
    }
    return false;
}

/* What drifts a little too fast for the clutter's fit leaves peaks on both sides of the notch. */
static bool belongs_to_clutter(const apgt_detector* d, const apgt_clutter* c, int span,
                               const apgt_map_peak* peak)
{
    const double bins = fabs(peak->doppler) * d->config.integration;
    return peak->power <
           apgt_clutter_drift(c, span, peak->column) * fmin(pow((NOTCH + 1) / bins, 4), 1);
}

static void subtract(apgt_detector* d, apgt_batches* b, const apgt_clutter* c, const apgt_map* m,
                     const apgt_map_peak* peak, double complex value)
{
    float pulse[APGT_MAP_PULSE];
    const int first = apgt_map_pulse(peak->lag, pulse);
    double energy = 0;
    for (int i = 0; i < APGT_MAP_PULSE; i++)
        for (int j = 0; j < APGT_MAP_PULSE; j++)
            energy += pulse[i] * pulse[j] * creal(apgt_clutter_autocorrelation(c, i - j));
    const double half_turn = APGT_PI * peak->doppler;
    const double kept_by_batch = sin(half_turn * b->length) / (b->length * sin(half_turn));
    memset(d->taps, 0, b->span * sizeof *d->taps);
    for (int k = 0; k < APGT_MAP_PULSE; k++)
        d->taps[first + k] = pulse[k] * value / (energy * kept_by_batch);
    apgt_batches_subtract(b, d->taps, 1, peak->doppler);

    const int lags = (int)ceil(d->cell), rows = (int)(2.0 / d->config.integration / m->step);
    for (int lag = APGT_MAX(peak->column - lags, 0);
         lag <= APGT_MIN(peak->column + lags, b->span - 1); lag++)
        for (int row = peak->row - rows; row <= peak->row + rows; row++) {
            const size_t cell = (size_t)lag * m->rows + row;
            d->removed[cell] = fmaxf(d->removed[cell], m->power[cell]);
        }
}

/* At a peak's own Doppler, a reference that repeats or is narrow has sidelobes of any height. */
static bool shares_doppler(const apgt_detector* d, const apgt_map_peak* peak, int first)
{
    for (int i = first; i < d->peak_count; i++)
        if (bins_apart(d, peak, &d->peaks[i]) < SAME_DOPPLER)
            return true;
    return false;
}

/* Takes peaks from one map, and subtracts up to `most`. Returns how many it subtracted; with none,
 * it has taken all that there were. */
static int take_peaks(apgt_detector* d, apgt_batches* b, apgt_clutter* c, apgt_map* m, int most)
{
    const int count = list_candidates(d, b, m), first = d->peak_count;
    bool again = count > 0 && d->candidates[0].power * SIDELOBE > threshold(d) * m->noise;
    for (int i = 0; i < count; i++)
        for (int j = 0; j < i && !again; j++)
            again = bins_apart(d, &d->candidates[i], &d->candidates[j]) < SAME_DOPPLER;
    again = again && most > 0;
    bool slow = false;
    for (int i = 0; i < count && d->peak_count < MOST_PEAKS; i++) {
        apgt_map_peak peak = d->candidates[i];
        if (again &&
            (peak.power < SIDELOBE * d->candidates[0].power || d->peak_count - first == most))
            break;
        if (again && shares_doppler(d, &peak, first))
            continue;
        const double complex value = apgt_map_climb(m, b, &peak.lag, &peak.doppler);
        peak.power = apgt_power(value);
        peak.is_target = !belongs_to_another(d, &peak) && !belongs_to_clutter(d, c, b->span, &peak);
        peak.subtracted = again;
        if (again)
            subtract(d, b, c, m, &peak, value);
        d->peaks[d->peak_count++] = peak;
        slow = slow || fabs(peak.doppler) * d->config.integration < SLOW;
    }
    if (again && slow)
        apgt_clutter_refit(c, b);
    return again ? d->peak_count - first : 0;
}

void apgt_detect(apgt_detector* d, apgt_batches* b, apgt_clutter* c, apgt_map* m)
{
    d->peak_count = 0;
    d->cell = resolution(c, b->span);
    memset(d->removed, 0, (size_t)b->span * m->rows * sizeof *d->removed);
    for (int round = 1, left = MOST_SUBTRACTED, taken = 1; taken > 0; round++, left -= taken) {
        apgt_map_compute(m, b);
        m->noise = fmax(m->noise, LEAST_NOISE * d->config.integration);
        taken = take_peaks(d, b, c, m, round < MOST_ROUNDS ? left : 0);
    }
    int count = 0;
    for (int i = 0; i < d->peak_count; i++) {
        apgt_map_peak peak = d->peaks[i];
        peak.power /= background(d, b, m, &peak);
        if (peak.is_target)
            count = insert(d->candidates, count, peak);
    }
    d->target_count = APGT_MIN(count, APGT_RADAR_MAX_TARGETS);
    for (int i = 0; i < d->target_count; i++) {
        const apgt_map_peak* peak = &d->candidates[i];
        d->targets[i] =
            (apgt_target){peak->lag - APGT_RADAR_MARGIN, peak->doppler, apgt_decibels(peak->power)};
    }
}
