/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "scan.h"

#include <math.h>

/* A fading gain is taken as constant over each of this many parts of the window. */
enum { PARTS = 4 };
/* Cells of resolution whose median is the clutter: a few paths that are missing do not move it. */
enum { CLUTTER_CELLS = 33 };
/* Evidence that each coefficient must bring, and a margin that makes one search in 1000 err. */
static const double PER_COEFFICIENT = 2, MARGIN = 5;
/* Peaks this far under the highest may be its sidelobes, which for a flat band are at -13 dB. */
static const double SIDELOBES = 0.15;
/* Outputs with less than this share of the mean energy are lost in the rounding of a transform. */
static const float LEAST_ENERGY = 1e-5F;

void apgt_scan_init(apgt_scan* scan, apgt_pool* pool, apgt_sample_type type, int span)
{
    const int length = apgt_round_up(span, APGT_CHUNK);
    *scan = (apgt_scan){.span = span,
                        .freedom = type == APGT_REAL ? 0.5 : 1,
                        .part = {.sums = apgt_planar_take(pool, APGT_COMPLEX, length),
                                 .energies = APGT_TAKE(pool, float, length)},
                        .sums = apgt_planar_take(pool, APGT_COMPLEX, length),
                        .energies = APGT_TAKE(pool, float, length),
                        .scores = APGT_TAKE(pool, float, length),
                        .clutter = APGT_TAKE(pool, float, length / APGT_CHUNK),
                        .colour = 1};
}

double apgt_scan_threshold(const apgt_scan* scan, int coefficients)
{
    return log(scan->span) + MARGIN + PER_COEFFICIENT * scan->freedom * coefficients;
}

static void add_part(const apgt_correlation* part, float least, float* restrict re,
                     float* restrict im, float* restrict energies, float* restrict scores, int span)
{
    for (int d = 0; d < span; d++) {
        const float a = part->sums.re[d], b = part->sums.im[d], energy = part->energies[d] + least;
        re[d] += a;
        im[d] += b;
        energies[d] += energy;
        scores[d] += (a * a + b * b) / energy;
    }
}

/* Each score becomes that of a constant gain, or of a gain for each part less what those cost. */
static void choose_scores(const float* restrict re, const float* restrict im,
                          const float* restrict energies, float* restrict scores, float cost,
                          int span)
{
    for (int d = 0; d < span; d++) {
        const float constant = (re[d] * re[d] + im[d] * im[d]) / energies[d];
        scores[d] = APGT_MAX(constant, scores[d] - cost);
    }
}

static void insert(apgt_scan* scan, apgt_peak peak)
{
    int at = scan->peak_count - (scan->peak_count == APGT_MOST_PEAKS);
    if (at < scan->peak_count && scan->peaks[at].evidence >= peak.evidence)
        return;
    scan->peak_count = at + 1;
    for (; at > 0 && scan->peaks[at - 1].evidence < peak.evidence; at--)
        scan->peaks[at] = scan->peaks[at - 1];
    scan->peaks[at] = peak;
}

void apgt_scan_run(apgt_scan* scan, const apgt_observations* window, apgt_planar residual,
                   double energy, bool anyway)
{
    const int span = scan->span, chunks = window->count / APGT_CHUNK;
    scan->peak_count = 0;
    scan->colour = 1;
    scan->diffuse = scan->power = scan->resolution = 0;
    if (!(energy > 0 && window->reference_power > 0))
        return;

    const double power = scan->power = energy / window->present;
    scan->resolution = window->resolution;
    memset(scan->clutter, 0, (span + APGT_CHUNK - 1) / APGT_CHUNK * sizeof(float));
    const int parts = window->fading ? APGT_MIN(PARTS, chunks) : 1;
    double chance = 0, chance_if_white = 0;
    apgt_planar_clear(scan->sums, span);
    memset(scan->energies, 0, span * sizeof(float));
    memset(scan->scores, 0, span * sizeof(float));
    for (int part = 0; part < parts; part++) {
        const int from = chunks * part / parts * APGT_CHUNK;
        const int count = chunks * (part + 1) / parts * APGT_CHUNK - from;
        window->correlate(window, apgt_planar_at(residual, from), power, from, count, &scan->part);
        add_part(&scan->part, LEAST_ENERGY * (float)count, scan->sums.re, scan->sums.im,
                 scan->energies, scan->scores, span);
        chance += scan->part.chance;
        chance_if_white += scan->part.chance_if_white;
    }
    const double colour = chance / (chance_if_white + 1e-30);
    scan->colour = fmax(1, colour);

    double total = 0;
    for (int d = 0; d < span; d++)
        total += scan->scores[d];
    const int tried = parts * scan->part.delays;
    const double cells = scan->freedom * tried / scan->colour;
    scan->diffuse = (total - tried * scan->colour * (1 + 3 / sqrt(cells))) / window->present;

    choose_scores(scan->sums.re, scan->sums.im, scan->energies, scan->scores,
                  (float)(PER_COEFFICIENT * (parts - 1)), span);
    /* A score is the energy explained, in a residual whose energy is the number of observations. */
    const double observations = scan->freedom * window->present;
    double least = -window->present * expm1(-(window->present < 256 ? 0.8 : 1) *
                                            apgt_scan_threshold(scan, 1) / observations);
    const float* scores = scan->scores;
    for (int d = 0, highest = 0; anyway && d < span; d++) {
        highest = scores[d] > scores[highest] ? d : highest;
        if (d == span - 1)
            least = fmin(least, scores[highest]);
    }
    for (int d = 0; d < span; d++) {
        if (scores[d] < least || (d > 0 && scores[d - 1] >= scores[d]) ||
            (d + 1 < span && scores[d + 1] > scores[d]))
            continue;
        const double unit = sqrt(power / window->reference_power) / scan->energies[d];
        const double explained = fmin(scores[d] / window->present, 0.999);
        insert(scan, (apgt_peak){d, unit * apgt_planar_get(scan->sums, d),
                                 -observations * log1p(-explained)});
    }
    const double sidelobes = fmax(SIDELOBES, window->sidelobes);
    while (scan->peak_count > 1 &&
           scores[scan->peaks[scan->peak_count - 1].delay] < sidelobes * scores[scan->peaks->delay])
        scan->peak_count--;
}

double apgt_scan_clutter(const apgt_scan* scan, double delay)
{
    const double width = CLUTTER_CELLS * scan->resolution;
    if (width == 0 || width >= scan->span)
        return 1;
    const int chunk = (int)APGT_CLAMP(delay, 0, scan->span - 1) / APGT_CHUNK;
    if (scan->clutter[chunk] == 0) {
        const double first =
            APGT_CLAMP((chunk + 0.5) * APGT_CHUNK - width / 2, 0, scan->span - width);
        float sorted[CLUTTER_CELLS];
        for (int cell = 0, at; cell < CLUTTER_CELLS; cell++) {
            const float score = scan->scores[(int)(first + cell * scan->resolution)];
            for (at = cell; at > 0 && sorted[at - 1] > score; at--)
                sorted[at] = sorted[at - 1];
            sorted[at] = score;
        }
        scan->clutter[chunk] = fmaxf(sorted[CLUTTER_CELLS / 2] / (float)scan->colour, 1);
    }
    return scan->clutter[chunk];
}
