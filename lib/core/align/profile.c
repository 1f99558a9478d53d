/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "profile.h"

#include "core/common/numbers.h"
#include "kernels/dense.h"

#include <math.h>
#include <stdlib.h>

enum {
    MEMORY = 64, /* snapshots; a path that has gone is forgotten in a few million samples */
    PULSE_MEMORY = 32,
    FAR = APGT_FAR_CELLS,
    MASKERS = 16 /* strongest paths, whose sidelobes could pass for others */
};

/* Noise passes for a path in about one cell of e to this power. */
static const double RARITY = 20;
/* The noise is not quite even over the cells, however many snapshots are averaged. */
static const double LEAST_CEILING = 1.5;
/* A known path is seen at this much over the noise, which noise reaches in one snapshot of 1000. */
static const double SEEN = 7;
/* Cells under this share of the peak add little to a match but cost. */
static const float SUPPORT_SHARE = 0.03F;
/* The weakest path that counts as the earliest, -25 dB; an estimator's precursor gets the rest. */
static const float WEAKEST_PATH = 0.003F;
/* A path must stand this far over the sidelobes of stronger ones. */
static const float SIDELOBE_MARGIN = 3;
/* The sidelobes of a sequence move about from block to block, so a far path must stand over the
 * highest of them, wherever that is; up to this share of the path that they come from. */
static const float MOST_CLUTTER = 0.006F;
/* The earliest path stays so down to this share of what it took to be found. */
static const float HYSTERESIS = 0.25F;
/* A sidelobe this strong is the reference repeating. */
static const float REPEATS = 0.6F;
/* A choice among near equals changes only for one that is this much better. */
static const double BETTER = 1.3;

void apgt_profile_init(apgt_profile* profile, apgt_pool* pool, int cells)
{
    *profile = (apgt_profile){.cells = cells};
    profile->power = APGT_TAKE(pool, float, cells);
    profile->pulse = APGT_TAKE(pool, float, cells);
    profile->support = APGT_TAKE(pool, int, cells);
    profile->paths = APGT_TAKE(pool, int, cells);
}

void apgt_profile_clear(apgt_profile* profile)
{
    profile->count = profile->pulse_count = profile->support_count = profile->period = 0;
    profile->earliest = profile->cells / 2;
    profile->width = 1;
}

/* The most that noise adds to a cell, beyond its mean. */
static float noise_ceiling(const apgt_profile* profile)
{
    const double share = RARITY / fmax(profile->count, 1);
    return (float)fmax(LEAST_CEILING, sqrt(2 * share) + 0.8 * share);
}

void apgt_profile_add(apgt_profile* profile, const float* power, double shift)
{
    const int whole = (int)floor(shift), cells = profile->cells;
    const float late = (float)(shift - whole);
    /* Later snapshots count for more, so that a bad start is soon forgotten. */
    profile->count = profile->count > 0 ? fmin(profile->count + 0.5, MEMORY) : 1;
    const float gain = (float)(1 / profile->count);
    float* restrict mean = profile->power;
    for (int cell = 0; cell < cells; cell++)
        mean[cell] *= 1 - gain;
    const int first = APGT_MAX(0, -whole), last = APGT_MIN(cells, cells - whole - 1);
    for (int cell = first; cell < last; cell++)
        mean[cell] +=
            gain * ((1 - late) * power[cell + whole] + late * power[cell + whole + 1] - 1);

    float peak = 0;
    for (int cell = 0; cell < cells; cell++)
        if (mean[cell] > peak) {
            peak = mean[cell];
            profile->strongest = cell;
        }
    profile->peak = peak;
    const float least = APGT_CLAMP(noise_ceiling(profile) / 2, SUPPORT_SHARE * peak, peak / 4);
    profile->support_count = 0;
    for (int cell = 0; cell < cells; cell++)
        if (mean[cell] > least)
            profile->support[profile->support_count++] = cell;
}

static bool is_top(const float* power, int cell)
{
    return power[cell] > power[cell - 1] && power[cell] >= power[cell + 1];
}

static int find_period(const float* power, int cells)
{
    int cell = 1;
    while (cell < cells && power[cell] > REPEATS / 2 * power[0])
        cell++;
    for (; cell < cells - 1; cell++)
        if (power[cell] > REPEATS * power[0] && is_top(power, cell))
            return cell;
    return 0;
}

void apgt_profile_add_pulse(apgt_profile* profile, const float* power)
{
    /* The first are taken on few samples, so later ones count for more. */
    profile->pulse_count = APGT_MIN(profile->pulse_count + 1, PULSE_MEMORY);
    const float gain = 2 / (float)(profile->pulse_count + 1), scale = 1 / power[0];
    float* pulse = profile->pulse;
    for (int cell = 0; cell < profile->cells; cell++)
        pulse[cell] += gain * (power[cell] * scale - pulse[cell]);
    int cell = 1;
    while (cell < profile->cells - 1 && pulse[cell] > pulse[0] / 2)
        cell++;
    const double fall = pulse[cell - 1] - pulse[cell];
    profile->width = fall > 0 ? cell - fmin(1, (pulse[0] / 2 - pulse[cell]) / fall) : cell;
    profile->period = find_period(power, profile->cells);
    float highest = 0;
    for (cell = FAR; cell < (profile->period ? profile->period - FAR : profile->cells); cell++)
        highest = APGT_MAX(highest, pulse[cell]);
    profile->clutter = fminf(2 * highest / SIDELOBE_MARGIN, MOST_CLUTTER);
}

/* What a path of power 1 may add to a cell at this distance, give or take a cell. */
static float sidelobe(const apgt_profile* profile, int distance)
{
    distance = APGT_CLAMP(abs(distance), 1, profile->cells - 2);
    const float* pulse = profile->pulse + distance;
    const float own = fmaxf(pulse[0], fmaxf(pulse[-1], pulse[1]));
    /* Far sidelobes, such as a cyclic prefix's, differ much between the first few blocks. */
    return distance > FAR ? fmaxf(own, profile->clutter) * (1 + 2.0F / (float)profile->pulse_count)
                          : own;
}

/* The strongest tops, strongest first. */
typedef struct {
    int cells[MASKERS + 1];
    int count;
} masker_list;

/* Lists the tops in [first, last) that are stronger than `least`, and returns how many. */
static int list_tops(apgt_profile* profile, int first, int last, float least, masker_list* maskers)
{
    const float* power = profile->power;
    int count = 0;
    for (int cell = APGT_MAX(first, 1); cell < APGT_MIN(last, profile->cells - 1); cell++) {
        if (power[cell] <= least || !is_top(power, cell))
            continue;
        profile->paths[count++] = cell;
        int rank = maskers->count;
        for (; rank > 0 && power[maskers->cells[rank - 1]] < power[cell]; rank--)
            maskers->cells[rank] = maskers->cells[rank - 1];
        maskers->cells[rank] = cell;
        maskers->count = APGT_MIN(maskers->count + 1, MASKERS);
    }
    return count;
}

/* Whether a cell is more than `margin` times what the sidelobes of stronger paths would give it. */
static bool stands_out(const apgt_profile* profile, const masker_list* maskers, int cell,
                       float margin)
{
    const float* power = profile->power;
    float leak = 0;
    for (int i = 0; i < maskers->count && power[maskers->cells[i]] > power[cell]; i++)
        leak += power[maskers->cells[i]] * sidelobe(profile, maskers->cells[i] - cell);
    return power[cell] > margin * leak;
}

/* With a periodic reference every path repeats, and the earliest follows the longest silence. */
static int after_longest_silence(const apgt_profile* profile, int count)
{
    const int* paths = profile->paths;
    int best = profile->earliest;
    double longest = 0;
    for (int i = 0; i < count; i++) {
        double silence = paths[i] - (i > 0 ? paths[i - 1] : paths[count - 1] - profile->period);
        const double moved = remainder(paths[i] - profile->earliest, profile->period);
        silence *= fabs(moved) <= 2 * profile->width ? BETTER : 1;
        if (silence > longest) {
            longest = silence;
            best = paths[i];
        }
    }
    return best;
}

/* Of the cells that a periodic reference makes alike, the one nearest to the middle. */
static int central_repeat(const apgt_profile* profile, int cell)
{
    const int middle = profile->cells / 2;
    return profile->period ? middle + (int)remainder(cell - middle, profile->period) : cell;
}

int apgt_profile_find_earliest(apgt_profile* profile)
{
    const int period = profile->period, earliest = central_repeat(profile, profile->earliest);
    const float least =
        APGT_CLAMP(noise_ceiling(profile), WEAKEST_PATH * profile->peak, profile->peak / 2);
    /* A period is cut where that leaves the earliest path whole. */
    const int first = period ? APGT_CLAMP(earliest - period / 4, 0, profile->cells - period) : 0;
    masker_list maskers = {.count = 0};
    const int tops =
        list_tops(profile, first, period ? first + period : profile->cells, least, &maskers);
    int count = 0;
    for (int i = 0; i < tops; i++)
        if (stands_out(profile, &maskers, profile->paths[i], SIDELOBE_MARGIN))
            profile->paths[count++] = profile->paths[i];
    if (count == 0 || profile->pulse_count == 0)
        return earliest;
    const int found = period ? after_longest_silence(profile, count) : profile->paths[0];
    bool stays = found > earliest && profile->power[earliest] > HYSTERESIS * least &&
                 stands_out(profile, &maskers, earliest, SIDELOBE_MARGIN / 2);
    /* Unless the silence before it is still the longest, as it was when it had just been found. */
    if (stays && period)
        for (int i = 0; i < count; i++)
            stays &= profile->paths[i] > earliest + 2 * profile->width;
    return stays ? earliest : central_repeat(profile, found);
}

static double match(const apgt_profile* profile, const float* power, int shift)
{
    double sum = 0;
    for (int i = 0; i < profile->support_count; i++) {
        const int cell = profile->support[i];
        if (cell + shift >= 0 && cell + shift < profile->cells)
            sum += (double)profile->power[cell] * power[cell + shift];
    }
    return sum;
}

double apgt_profile_match(const apgt_profile* profile, const float* power)
{
    return match(profile, power, 0);
}

bool apgt_profile_has_path(const apgt_profile* profile, int cell)
{
    return cell >= 0 && cell < profile->cells &&
           profile->power[cell] > fmaxf(noise_ceiling(profile) / 2, WEAKEST_PATH * profile->peak);
}

bool apgt_profile_seen(const apgt_profile* profile, const float* power, int shift)
{
    const float least = (float)(SEEN + log(profile->support_count + 1));
    for (int i = 0; i < profile->support_count; i++) {
        const int cell = profile->support[i] + shift;
        if (cell >= 0 && cell < profile->cells && power[cell] > least)
            return true;
    }
    return false;
}

double apgt_profile_likeness(const apgt_profile* profile, const float* power, double shift)
{
    /* The square of the noise in a cell is 2 on average. */
    const double whole = apgt_energy(APGT_REAL, power, profile->cells);
    const double signal = fmax(whole - 2.0 * profile->cells, whole / 8);
    /* Two Gaussian pulses lose this much of their match by being a part of a cell apart. */
    const double apart = (shift - round(shift)) / profile->width, loss = exp2(-apart * apart / 2);
    return fmin(1, match(profile, power, (int)lround(shift)) / loss /
                       sqrt(signal * match(profile, profile->power, 0)));
}

int apgt_profile_best_shift(const apgt_profile* profile, const float* power, int reach)
{
    reach = APGT_MIN(reach, profile->period ? profile->period / 2 : profile->cells / 2);
    int best = 0;
    double most = match(profile, power, 0);
    for (int turn = 1; turn <= 2 * reach; turn++) {
        const int shift = turn % 2 ? (turn + 1) / 2 : -turn / 2;
        const double score = match(profile, power, shift);
        if (score > most) {
            most = score;
            best = shift;
        }
    }
    return best;
}

static int match_step(const apgt_profile* profile) { return (int)fmax(1, round(profile->width)); }

/* Fits a Gaussian, which the pulse resembles, through three matches. */
static double top_of_match(const apgt_profile* profile, const float* power, int shift)
{
    const int step = match_step(profile);
    const double middle = match(profile, power, shift), least = middle / 100;
    const double early = log(fmax(match(profile, power, shift - step), least) / middle);
    const double late = log(fmax(match(profile, power, shift + step), least) / middle);
    const double offset = (late - early) / (2 * fmax(-(early + late), 0.1));
    return middle > 0 ? step * APGT_CLAMP(offset, -1, 1) : 0;
}

double apgt_profile_refine(const apgt_profile* profile, const float* power, int shift)
{
    /* The edges of the support make even the profile itself look a little shifted. */
    return top_of_match(profile, power, shift) - top_of_match(profile, profile->power, 0);
}

double apgt_profile_lean(const apgt_profile* profile, const float* power)
{
    const int step = match_step(profile);
    const float* own = profile->power;
    const double early = match(profile, own, -step), late = match(profile, own, step);
    const double middle = match(profile, own, 0), bend = 2 * middle - early - late;
    const double lean = match(profile, power, step) - match(profile, power, -step) -
                        (late - early) * match(profile, power, 0) / middle;
    return bend > 0 ? step * lean / (2 * bend) : 0;
}
