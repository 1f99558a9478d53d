/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kalman.h"

#include "kernels/dense.h"

#include <math.h>

/* The part of the process noise that is spread over all taps alike, so that new ones can appear. */
static const float EVEN_SHARE = 0.02F;
/* A tap or a group is more than noise where its power is this many times its variance. */
static const float SIGNIFICANCE = 2.0F;
/* Hops between updates of the shares. */
enum { SHARE_INTERVAL = 8 };
/* A block's edges spread its error over all bins, so none may weigh over this times the mean. */
static const float MOST_WEIGHT = 8.0F;
/* Bins are not independent, so a hop is credited with this share of what it seems to tell. */
static const double YIELD = 0.7;
/* Shares that one block has in a bin's noise, and in the level of them all. */
static const double NOISE_RATE = 0.02, LEVEL_RATE = 0.1;
/* At first the noise is a mean over all hops so far, with the latest counted this many times. */
static const double FIRST_NOISE_WEIGHT = 2;
/* An error this many times its variance is a burst of noise, and counts for no more. */
static const float OUTLIER = 50.0F;
/* The least that keeps a third-order loop stable in bins that are hardly excited, and where all
 * bins or modes are excited alike. */
static const double DAMPING = 0.2, EVEN_DAMPING = 0.08;
/* The step of the settings' own adaptation, and the weight in it of errors under their variance. */
static const double ADAPTATION = 0.7, IDLENESS = 0.15;
/* Neither setting falls below this share of what would keep the gain as it is. */
static const double LEAST_SHARE = 0.03;
/* Beyond this the loop rings, and sooner in bins that are hardly excited. */
static const double MOST_SMOOTHNESS = 1.2, COLOURED_SMOOTHNESS = 0.9;
/* Shares of the taps' variance: the least power that a coordinate is given, and that makes a mode.
 */
static const double LEAST_POWER = 0.01, LEAST_MODE = 0.003;
/* Taps that have moved by less than this many times what their noise would, are taken to be still.
 */
static const double STILL = 2;
/* The taps' share of the residual beyond which they lag the channel. */
static const double LAGGING = 0.7;
/* For this many samples after it was loosened, a step is damped by at most this share of the
 * reference's power, and by this many times the square of the noise's share of what is received. */
static const double WARY_TIME = 32768, WARY_SHARE = 0.1, WARY_NOISE = 10;
/* Samples over which the reference's power is averaged. */
static const double POWER_TIME = 8192;
/* Below this share of its mean power a reference may be mostly noise, and is trusted less. */
static const double FAINT = 0.03;

void apgt_tap_kalman_init(apgt_tap_kalman* kalman, apgt_pool* pool, apgt_partitions* parts)
{
    const int length = apgt_partitions_length(parts), groups = length / APGT_CHUNK;
    *kalman =
        (apgt_tap_kalman){.parts = parts,
                          .kernels = APGT_KERNELS(tap),
                          .groups = (parts->history->span + APGT_CHUNK - 1) / APGT_CHUNK,
                          .taps = APGT_TAKE(pool, apgt_tap_group, groups),
                          .on = APGT_TAKE(pool, bool, groups),
                          .values = apgt_planar_take(pool, APGT_COMPLEX, length + 2 * APGT_CHUNK),
                          .correlation = apgt_planar_take(pool, APGT_COMPLEX, length),
                          .partition_shares = APGT_TAKE(pool, float, groups)};
    kalman->earlier = apgt_planar_take(pool, APGT_COMPLEX, length);
    kalman->profile = APGT_TAKE(pool, float, length);
    apgt_autocorrelation_init(&kalman->reference, pool, parts);
    apgt_sequence_init(&kalman->sequence, pool, parts);
    apgt_modes_init(&kalman->modes, pool, parts);
    if (!pool->failed)
        kalman->values = apgt_planar_at(kalman->values, APGT_CHUNK);
    float** bins[] = {&kalman->variances,  &kalman->noise,  &kalman->reference_power,
                      &kalman->excitation, &kalman->errors, &kalman->weights};
    for (size_t i = 0; i < sizeof bins / sizeof *bins; i++)
        *bins[i] = APGT_TAKE(pool, float, 2 * parts->longest);
}

#define EACH_GROUP(g, kalman)                                                                      \
    for (int(g) = 0; (g) < (kalman)->groups; (g)++)                                                \
        if ((kalman)->on[g])

static int bins_of(const apgt_tap_kalman* kalman) { return 2 * kalman->parts->block; }

/* Whether the reference excites all coordinates about alike. */
static bool is_even(const apgt_tap_kalman* kalman)
{
    return kalman->modes.count > 0 || kalman->reference.wide;
}

static apgt_moments moments_of(const apgt_tap_kalman* kalman, float* values, int count)
{
    return kalman->parts->history->kernels->moments((apgt_planar){values, NULL}, count);
}

static void turn_off(apgt_tap_kalman* kalman, int g)
{
    kalman->on[g] = false;
    memset(kalman->profile + g * APGT_CHUNK, 0, APGT_CHUNK * sizeof(float));
    memset(kalman->taps + g, 0, sizeof *kalman->taps);
    apgt_planar_clear(apgt_planar_at(kalman->values, g * APGT_CHUNK), APGT_CHUNK);
}

void apgt_tap_kalman_clear(apgt_tap_kalman* kalman)
{
    EACH_GROUP (g, kalman)
        turn_off(kalman, g);
    kalman->misadjustment = kalman->resonance = kalman->process_noise = kalman->mean_gain =
        kalman->variance = 0;
    kalman->smoothness = 0.5;
    kalman->modes.count = 0;
    kalman->stepping = false;
    kalman->reviews = 0;
    kalman->seen = 0;
    kalman->hop = kalman->parts->block = kalman->parts->shortest;
    for (int f = 0; f < bins_of(kalman); f++) {
        kalman->variances[f] = 0;
        kalman->noise[f] = kalman->reference_power[f] = 1;
    }
}

/* Makes the shares add up to 1, and returns what they added up to. */
static float normalise_shares(apgt_tap_kalman* kalman)
{
    float total = 1e-30F;
    EACH_GROUP (g, kalman)
        total += moments_of(kalman, kalman->taps[g].share, APGT_CHUNK).re;
    kalman->concentration = 1e-30;
    EACH_GROUP (g, kalman) {
        for (int i = 0; i < APGT_CHUNK; i++)
            kalman->taps[g].share[i] *= 1 / total;
        kalman->concentration += moments_of(kalman, kalman->taps[g].share, APGT_CHUNK).energy;
    }
    return total;
}

static void sum_shares(apgt_tap_kalman* kalman)
{
    const apgt_partitions* parts = kalman->parts;
    const int groups = parts->block / APGT_CHUNK;
    for (int i = 0; i < parts->count; i++) {
        kalman->partition_shares[i] = 0;
        for (int g = parts->used[i] * groups; g < (parts->used[i] + 1) * groups; g++)
            kalman->partition_shares[i] += moments_of(kalman, kalman->taps[g].share, APGT_CHUNK).re;
    }
}

/* Of the process noise: stronger taps move further. The root of their power lies between what is
 * best for a random walk and for smooth fading. */
static float restlessness(const apgt_tap_kalman* kalman, const apgt_tap_group* group, int i)
{
    const float excess = group->power[i] - SIGNIFICANCE * (float)kalman->variance * group->share[i];
    return sqrtf(APGT_MAX(excess, 0));
}

/* Runs each tap's variance on as that of a Kalman filter of its own would run. */
static void update_shares(apgt_tap_kalman* kalman, float rate)
{
    float sums[APGT_CHUNK] = {0}, powers[APGT_CHUNK] = {0}, motions[APGT_CHUNK] = {0}, count = 0;
    EACH_GROUP (g, kalman) {
        apgt_tap_group* group = kalman->taps + g;
        float* profile = kalman->profile + g * APGT_CHUNK;
        const apgt_planar values = apgt_planar_at(kalman->values, g * APGT_CHUNK);
        count += APGT_CHUNK;
        for (int i = 0; i < APGT_CHUNK; i++)
            profile[i] += rate * ((float)apgt_power(apgt_planar_get(values, i)) - profile[i]);
        for (int i = 0; i < APGT_CHUNK; i++) {
            const float re = group->re[APGT_TAP][0][i], im = group->im[APGT_TAP][0][i];
            group->power[i] += rate * (re * re + im * im - group->power[i]);
            powers[i] += re * re + im * im;
            motions[i] += group->re[APGT_TAP][1][i] * group->re[APGT_TAP][1][i] +
                          group->im[APGT_TAP][1][i] * group->im[APGT_TAP][1][i];
            sums[i] += restlessness(kalman, group, i);
        }
    }
    const double resonance = moments_of(kalman, motions, APGT_CHUNK).re /
                             (moments_of(kalman, powers, APGT_CHUNK).re + 1e-30);
    kalman->resonance = kalman->tracking_time > 0 ? 0 : fmin(resonance, 0.1);
    if (kalman->stepping)
        return;
    const float total = moments_of(kalman, sums, APGT_CHUNK).re;
    const float added = (float)fmin(SHARE_INTERVAL * kalman->process_noise / kalman->variance, 1e3);
    const float scale = total > 0 ? added * (1 - EVEN_SHARE) / total : 0;
    const float even = (added - scale * total) / count;
    const float learned = (float)(SHARE_INTERVAL * YIELD * kalman->gain / kalman->concentration);
    EACH_GROUP (g, kalman) {
        apgt_tap_group* group = kalman->taps + g;
        for (int i = 0; i < APGT_CHUNK; i++) {
            const float share = group->share[i] + even + scale * restlessness(kalman, group, i);
            group->share[i] = group->share[i] > 0 ? share / (1 + learned * share) : 0;
        }
    }
    normalise_shares(kalman);
    sum_shares(kalman);
}

void apgt_tap_kalman_loosen(apgt_tap_kalman* kalman, const float* doubts, double noise)
{
    const int span = kalman->parts->history->span;
    double added = 0;
    for (int g = 0; g < kalman->groups; g++)
        added += doubts[g];
    const double variance = kalman->variance + added;
    for (int g = 0; g < kalman->groups; g++) {
        kalman->on[g] |= doubts[g] > 0;
        const int count = kalman->on[g] ? APGT_MIN(APGT_CHUNK, span - g * APGT_CHUNK) : 0;
        float* share = kalman->taps[g].share;
        for (int i = 0; i < count; i++)
            share[i] = (float)((kalman->variance * share[i] + doubts[g] / count) / variance);
    }
    normalise_shares(kalman);
    for (int f = 0; f < bins_of(kalman); f++) {
        kalman->variances[f] += (float)added;
        kalman->noise[f] = fminf(kalman->noise[f], (float)noise);
    }
    kalman->variance = variance;
    kalman->gain = kalman->hop * kalman->concentration * variance / (variance + noise);
    kalman->hops = kalman->still = 0;
}

/* Makes values for `from` bins into values for `to`. Both are powers of two. */
static void resample_bins(float* bins, int from, int to)
{
    for (; from > to; from /= 2)
        for (ptrdiff_t f = 0; f < from / 2; f++)
            bins[f] = (bins[2 * f] + bins[2 * f + 1]) / 2;
    for (int f = to - 1; from < to && f >= 0; f--)
        bins[f] = bins[f / (to / from)];
}

static void begin_hop(apgt_tap_kalman* kalman)
{
    apgt_modes_apply(&kalman->modes, kalman->modes.basis, kalman->values);
    apgt_partitions_load(kalman->parts, kalman->values);
    memset(kalman->excitation, 0, bins_of(kalman) * sizeof(float));
    memset(kalman->errors, 0, bins_of(kalman) * sizeof(float));
}

/* Turns on all groups from the first to the last, and gives them the same share. */
static void even_out(apgt_tap_kalman* kalman)
{
    apgt_sequence* sequence = &kalman->sequence;
    sequence->first = sequence->end = 0;
    EACH_GROUP (g, kalman) {
        sequence->first = sequence->end == 0 ? g * APGT_CHUNK : sequence->first;
        sequence->end = APGT_MIN((g + 1) * APGT_CHUNK, kalman->parts->history->span);
    }
    for (int d = sequence->first; d < sequence->end; d++) {
        kalman->on[d / APGT_CHUNK] = true;
        kalman->taps[d / APGT_CHUNK].share[d % APGT_CHUNK] = 1;
    }
    normalise_shares(kalman);
}

void apgt_tap_kalman_step(apgt_tap_kalman* kalman, int64_t from, int count, apgt_planar prediction)
{
    if (!kalman->stepping)
        return;
    /* The variance is a mean over the band, and says nothing of the next band to be visited. */
    const double level =
        moments_of(kalman, kalman->reference_power, bins_of(kalman)).re / bins_of(kalman);
    const double wary = (WARY_SHARE + WARY_NOISE * kalman->noise[0] * kalman->noise[0]) * level *
                        (1 + pow((double)kalman->hops * kalman->hop / WARY_TIME, 4));
    apgt_sequence_run(&kalman->sequence, from, count,
                      APGT_CLAMP(kalman->noise[0] / kalman->variance, FAINT * level,
                                 kalman->reference.bursts ? INFINITY : wary),
                      prediction);
}

void apgt_tap_kalman_note(apgt_tap_kalman* kalman, int64_t start)
{
    const apgt_history* history = kalman->parts->history;
    const apgt_planar residual = apgt_history_at(history, history->residual, start);
    apgt_partitions_note(kalman->parts, start,
                         kalman->stepping ? apgt_sequence_steps(&kalman->sequence) : residual,
                         kalman->partition_shares, kalman->excitation, kalman->errors);
    if (!kalman->stepping)
        return;
    const float error = (float)(apgt_planar_energy(history->kernels, residual, kalman->hop) /
                                (kalman->hop * pow(kalman->parts->received_unit, 2)));
    for (int f = 0; f < bins_of(kalman); f++)
        kalman->errors[f] = error;
}

void apgt_tap_kalman_restart(apgt_tap_kalman* kalman, int64_t now, int hop, double later)
{
    if (kalman->stepping)
        even_out(kalman);
    const int bins = bins_of(kalman);
    const float ratio = (float)hop / (float)kalman->hop, step = (float)(later / kalman->hop);
    apgt_partitions_cut(kalman->parts, kalman->on, hop, now, kalman->stepping);
    if (kalman->stepping)
        apgt_sequence_begin(&kalman->sequence, now, true);
    resample_bins(kalman->variances, bins, bins_of(kalman));
    resample_bins(kalman->noise, bins, bins_of(kalman));
    resample_bins(kalman->reference_power, bins, bins_of(kalman));
    kalman->hop = hop;
    kalman->process_noise *= ratio;
    kalman->gain *= ratio;
    kalman->mean_gain = fmin(kalman->mean_gain * ratio, 1);
    kalman->resonance *= ratio * ratio;
    EACH_GROUP (g, kalman) {
        apgt_tap_group* group = kalman->taps + g;
        for (int part = 0; part < 2 * APGT_TRACKS; part++) {
            float(*states)[APGT_CHUNK] = (part % 2 ? group->im : group->re)[part / 2];
            for (int i = 0; i < APGT_CHUNK; i++) {
                states[0][i] += step * states[1][i];
                states[1][i] *= ratio;
                states[2][i] *= ratio * ratio;
            }
        }
        for (int i = 0; i < APGT_CHUNK; i++)
            group->pace[i] *= ratio;
        apgt_planar_copy(apgt_planar_at(kalman->values, g * APGT_CHUNK),
                         (apgt_planar){group->re[APGT_TAP][0], group->im[APGT_TAP][0]}, APGT_CHUNK);
    }
    sum_shares(kalman);
    begin_hop(kalman);
}

/* What a hop showed, over the bins that the reference excites. */
typedef struct {
    double loudness;      /* the reference's power, over its mean */
    double misadjustment; /* the part of the residual that is the taps' own error */
    double bandwidth;     /* of that error, as a share of the band */
    double excess;        /* standard deviations by which the residual exceeded its variance */
    double error, noise;  /* over the reference's power */
} hop_summary;

/* Makes the hop's sums into means. Returns the mean weight. */
static float excite(apgt_tap_kalman* kalman, float blocks)
{
    const int size = bins_of(kalman);
    float* restrict excitation = kalman->excitation, * restrict scratch = kalman->weights;
    float* restrict errors = kalman->errors, * restrict mean = kalman->reference_power;
    const float rate =
        (float)fmin(kalman->hop / fmin(kalman->seen += kalman->hop, POWER_TIME), 0.5);
    for (int f = 0; f < size; f++) {
        excitation[f] *= 1 / blocks;
        errors[f] *= 1 / blocks;
        mean[f] += rate * (excitation[f] - mean[f]);
    }
    /* To the modes the reference is white, and single samples have no spectrum. */
    const float level = moments_of(kalman, excitation, size).re / (float)size;
    const float error = moments_of(kalman, errors, size).re / (float)size;
    const float noise = moments_of(kalman, kalman->noise, size).re / (float)size;
    for (int f = 0; (kalman->modes.count > 0 || kalman->stepping) && f < size; f++) {
        excitation[f] = level;
        errors[f] = error;
        kalman->noise[f] = noise;
        kalman->variances[f] = (float)kalman->variance;
    }
    for (int f = 0; f < size; f++)
        scratch[f] = excitation[f] * (excitation[f] + kalman->noise[f] / kalman->variances[f]);
    return moments_of(kalman, excitation, size).re /
           (moments_of(kalman, scratch, size).re + 1e-30F);
}

/* Sets each bin's Kalman weight, and updates its variance and its noise. */
static hop_summary weigh(apgt_tap_kalman* kalman, float presence)
{
    const int size = bins_of(kalman);
    const float blocks = (float)kalman->hop / (float)kalman->parts->block;
    const float mean_weight = excite(kalman, blocks);
    const double loudness = moments_of(kalman, kalman->excitation, size).re /
                            (moments_of(kalman, kalman->reference_power, size).re + 1e-30);
    const apgt_bin_update update = {
        .variances = kalman->variances,
        .noise = kalman->noise,
        .weights = kalman->weights,
        .excitation = kalman->excitation,
        .errors = kalman->errors,
        .reference_power = kalman->reference_power,
        .trust = (float)pow(fmin(loudness / FAINT, 1), 2),
        .most_weight = MOST_WEIGHT * mean_weight,
        .crowding = (float)(YIELD * kalman->hop * kalman->concentration),
        .outlier = OUTLIER,
        .presence = presence,
        .noise_rate =
            (float)fmin(fmax(NOISE_RATE * blocks, FIRST_NOISE_WEIGHT / (kalman->hops + 1)), 0.3),
        .process_noise = (float)kalman->process_noise};
    const apgt_bin_sums sums = kalman->kernels->weigh(&update, size);
    const float level =
        (float)(1 + presence * fmin(LEVEL_RATE * blocks, 0.5) * sums.surprise / size);
    const float least = (float)(1e-6 * sums.noise / size + 1e-14);
    for (int f = 0; f < size; f++)
        kalman->noise[f] = APGT_MAX(level * kalman->noise[f], least);
    const double share = sums.share + 1e-20, square = sums.square + 1e-40,
                 power = sums.power + 1e-20;
    kalman->variance = sums.variance / power + 1e-30;
    return (hop_summary){.loudness = loudness,
                         .misadjustment = presence * square / share,
                         .bandwidth = fmin(share * share / (size * square), 1),
                         .excess = presence * sums.excess / sqrt(2 * square / blocks),
                         .error = sums.error / power,
                         .noise = sums.noise / power};
}

/*
 * Moves the process noise and the momentum down the gradient of the prediction error, which is how
 * the hop's correlation agrees with the derivative of the taps by each.
 */
static void adapt(apgt_tap_kalman* kalman, const hop_summary* seen, const apgt_agreement* agreement)
{
    const double young = 1.0 / (kalman->hops + 1);
    kalman->mean_gain +=
        (kalman->gain - kalman->mean_gain) * fmax(fmax(kalman->mean_gain, young), 1.0 / 64);
    kalman->mean_error += (seen->error - kalman->mean_error) * fmax(kalman->mean_gain / 2, young);

    /* In standard deviations. */
    const double freedom = seen->bandwidth * kalman->parts->history->type / 2;
    double scores[APGT_SETTINGS];
    for (int i = 0; i < APGT_SETTINGS; i++)
        scores[i] =
            APGT_CLAMP(agreement->sum[i] * sqrt(freedom / (agreement->variance[i] + 1e-36)), -6, 6);
    /* Once each hop is fitted exactly, more process noise shows only as errors under their
     * variance. */
    scores[0] += IDLENESS * APGT_CLAMP(seen->excess, -6, 0) * seen->misadjustment;
    /* A wrong setting moves a score by sqrt(gain / concentration), and takes 1 / gain hops to show.
     */
    const double rate =
        fmin(ADAPTATION * sqrt(kalman->mean_gain * kalman->concentration) * seen->loudness, 0.1);

    /* The least lets it grow again. The most would account for the whole residual, twice. */
    const double least = LEAST_SHARE * kalman->mean_gain * fmin(kalman->variance, seen->error);
    const double most = 2 * kalman->mean_gain * kalman->mean_error;
    kalman->process_noise = fmin(fmax(kalman->process_noise * exp(rate * scores[0]), least), most);
    kalman->smoothness = APGT_CLAMP(kalman->smoothness * exp(rate * scores[1] / 2), LEAST_SHARE,
                                    is_even(kalman) ? MOST_SMOOTHNESS : COLOURED_SMOOTHNESS);
}

/* Without momentum, a time constant of T hops is a gain of 1 / T. */
static void fix_gains(apgt_tap_kalman* kalman, const hop_summary* seen)
{
    const double crowding = kalman->hop * kalman->concentration;
    kalman->mean_gain = fmin(kalman->hop / kalman->tracking_time, crowding);
    kalman->process_noise = kalman->mean_gain * kalman->mean_gain * seen->noise / crowding;
}

/* As in the paper, the step goes no further than the hyperplane that the weighted hop defines. */
static double correlate(apgt_tap_kalman* kalman)
{
    apgt_partitions* parts = kalman->parts;
    double reach = 0;
    for (int f = 0; kalman->stepping && f < bins_of(kalman); f++)
        kalman->weights[f] = 1;
    for (int i = 0; i < parts->count; i++)
        apgt_partitions_correlate(
            parts, i, kalman->weights,
            apgt_planar_at(kalman->correlation, parts->used[i] * parts->block));
    apgt_modes_apply(&kalman->modes, kalman->modes.inverse, kalman->correlation);
    for (int i = 0; i < parts->count; i++) {
        const int first = parts->used[i] * parts->block;
        reach += kalman->kernels->weighted_energy(kalman->taps + first / APGT_CHUNK,
                                                  apgt_planar_at(kalman->correlation, first),
                                                  parts->block);
    }
    const double inner =
        crealf(apgt_dot(APGT_REAL, kalman->weights, kalman->errors, bins_of(kalman))) *
        kalman->hop / bins_of(kalman);
    return reach > inner && !kalman->stepping ? inner / reach : 1;
}

void apgt_tap_kalman_learn(apgt_tap_kalman* kalman, float presence)
{
    const double turnover = fmin(kalman->process_noise / kalman->variance, kalman->mean_gain);
    const hop_summary seen = weigh(kalman, presence);
    const double step = correlate(kalman);
    const apgt_tap_gains gains = {
        .step = (float)step,
        .gain = (float)(step * kalman->hop * seen.misadjustment),
        .momentum = kalman->tracking_time > 0 || kalman->stepping
                        ? 0
                        : (float)(kalman->smoothness / 2 / kalman->concentration * turnover),
        .damping = (float)(is_even(kalman) ? EVEN_DAMPING : DAMPING),
        .resonance = (float)kalman->resonance};
    apgt_agreement agreement = {{0}, {0}};
    for (int g = 0, end; g < kalman->groups; g = end + 1) {
        for (end = g; end < kalman->groups && kalman->on[end];)
            end++;
        if (end > g)
            kalman->kernels->advance(
                kalman->taps + g, apgt_planar_at(kalman->correlation, g * APGT_CHUNK), &gains,
                apgt_planar_at(kalman->values, g * APGT_CHUNK), &agreement, (end - g) * APGT_CHUNK);
    }
    kalman->gain = fmin(gains.gain * kalman->concentration, 1);
    kalman->misadjustment += (seen.misadjustment - kalman->misadjustment) *
                             fmin(seen.loudness * fmax(1.0 / 16, 1.0 / (kalman->hops + 1)), 1);
    if (kalman->tracking_time > 0)
        fix_gains(kalman, &seen);
    else
        adapt(kalman, &seen, &agreement);
    begin_hop(kalman);
    if (kalman->stepping)
        apgt_sequence_begin(&kalman->sequence, kalman->sequence.start + kalman->hop, false);
    /* Powers are averaged over some twenty memories of the filter, or all there has been. */
    if (++kalman->hops % SHARE_INTERVAL == 0)
        update_shares(kalman,
                      (float)fmax(fmin(0.05 * SHARE_INTERVAL * kalman->mean_gain, 1),
                                  3.0 * SHARE_INTERVAL / (kalman->hops + 2 * SHARE_INTERVAL)));
}

/* Filters the taps by the reference's autocorrelation, which leaves what shows in the prediction.
 */
static void weigh_taps(apgt_tap_kalman* kalman)
{
    enum { LAGS = APGT_CHUNK };
    const apgt_partitions* parts = kalman->parts;
    float complex *bins = (float complex*)parts->transform, *lags = (float complex*)parts->samples;
    float re[2 * LAGS], im[2 * LAGS];
    for (int f = 0; f < bins_of(kalman); f++)
        bins[f] = kalman->reference_power[f];
    apgt_fft_inverse(parts->fft, parts->transform, parts->samples);
    for (int k = -LAGS; k < LAGS; k++) {
        const float taper = (float)(1 - pow((double)k / LAGS, 2)) / (crealf(lags[0]) + 1e-30F);
        apgt_planar_set((apgt_planar){re, im}, k + LAGS, taper * lags[k & (bins_of(kalman) - 1)]);
    }
    EACH_GROUP (g, kalman) {
        const apgt_planar out = apgt_planar_at(kalman->correlation, g * APGT_CHUNK);
        apgt_planar_clear(out, APGT_CHUNK);
        parts->history->kernels->convolve((apgt_planar){re, im}, 2 * LAGS,
                                          apgt_planar_at(kalman->values, g * APGT_CHUNK + LAGS),
                                          out, out, APGT_CHUNK);
    }
}

static bool holds_something(const apgt_tap_kalman* kalman, int g)
{
    if (g >= kalman->groups || !kalman->on[g])
        return false;
    apgt_moments worth;
    kalman->parts->history->kernels->overlaps(apgt_planar_at(kalman->values, g * APGT_CHUNK), 0, 0,
                                              apgt_planar_at(kalman->correlation, g * APGT_CHUNK),
                                              APGT_CHUNK, &worth);
    return worth.re > SIGNIFICANCE * kalman->variance *
                          moments_of(kalman, kalman->taps[g].share, APGT_CHUNK).re;
}

static void drop_empty_groups(apgt_tap_kalman* kalman)
{
    weigh_taps(kalman);
    bool dropped = false, before = false, here = holds_something(kalman, 0);
    for (int g = 0; g < kalman->groups; g++) {
        /* What is too faint to show yet most likely lies beside what does. */
        const bool after = holds_something(kalman, g + 1);
        if (kalman->on[g] && !before && !here && !after) {
            turn_off(kalman, g);
            dropped = true;
        }
        before = here;
        here = after;
    }
    if (!dropped)
        return;
    const float left = normalise_shares(kalman);
    kalman->variance *= left;
    kalman->process_noise *= left;
    for (int f = 0; f < bins_of(kalman); f++)
        kalman->variances[f] *= left;
}

/* Copies one state of every group that is on to the scratch, or back from it. */
static void copy_states(const apgt_tap_kalman* kalman, int track, int order, bool back)
{
    EACH_GROUP (g, kalman) {
        const apgt_planar states = {kalman->taps[g].re[track][order],
                                    kalman->taps[g].im[track][order]};
        const apgt_planar scratch = apgt_planar_at(kalman->correlation, g * APGT_CHUNK);
        apgt_planar_copy(back ? states : scratch, back ? scratch : states, APGT_CHUNK);
    }
}

static void transform_states(apgt_tap_kalman* kalman, apgt_planar matrix)
{
    for (int i = 0; kalman->modes.count > 0 && i < 3 * APGT_TRACKS; i++) {
        copy_states(kalman, i / 3, i % 3, false);
        apgt_modes_apply(&kalman->modes, matrix, kalman->correlation);
        copy_states(kalman, i / 3, i % 3, true);
    }
}

apgt_planar apgt_tap_kalman_slopes(const apgt_tap_kalman* kalman)
{
    copy_states(kalman, APGT_TAP, 1, false);
    apgt_modes_apply(&kalman->modes, kalman->modes.basis, kalman->correlation);
    return kalman->correlation;
}

void apgt_tap_kalman_add(apgt_tap_kalman* kalman, int order)
{
    apgt_modes_apply(&kalman->modes, kalman->modes.adjoint, kalman->correlation);
    EACH_GROUP (g, kalman) {
        const apgt_planar states = {kalman->taps[g].re[APGT_TAP][order],
                                    kalman->taps[g].im[APGT_TAP][order]};
        kalman->parts->history->kernels->add(
            states, apgt_planar_at(kalman->correlation, g * APGT_CHUNK), 1, 0, states, APGT_CHUNK);
    }
}

/* Gives each coordinate of a new basis the share that its power would have led to. */
static void share_by_power(apgt_tap_kalman* kalman)
{
    const apgt_modes* modes = &kalman->modes;
    float momentum = 0;
    const float least = (float)(kalman->variance * kalman->concentration * LEAST_POWER);
    EACH_GROUP (g, kalman)
        memcpy(kalman->taps[g].power, kalman->profile + g * APGT_CHUNK, APGT_CHUNK * sizeof(float));
    for (int k = 0; k < modes->count; k++)
        kalman->taps[modes->pivots[k] / APGT_CHUNK].power[modes->pivots[k] % APGT_CHUNK] =
            apgt_modes_power(modes, k, kalman->profile);
    EACH_GROUP (g, kalman)
        for (int i = 0; i < APGT_CHUNK; i++) {
            apgt_tap_group* group = kalman->taps + g;
            group->share[i] = group->share[i] > 0 ? sqrtf(sqrtf(group->power[i] + least)) : 0;
            momentum += group->pace[i];
        }
    normalise_shares(kalman);
    EACH_GROUP (g, kalman)
        for (int i = 0; i < APGT_CHUNK; i++)
            kalman->taps[g].pace[i] = momentum * kalman->taps[g].share[i];
}

/* Notes the states, and returns the energy of their change since they were last noted. */
static double note_states(apgt_tap_kalman* kalman)
{
    double moved = 0;
    EACH_GROUP (g, kalman)
        for (int i = 0; i < APGT_CHUNK; i++) {
            const float complex state =
                CMPLXF(kalman->taps[g].re[APGT_TAP][0][i], kalman->taps[g].im[APGT_TAP][0][i]);
            moved += apgt_power(state - apgt_planar_get(kalman->earlier, g * APGT_CHUNK + i));
            apgt_planar_set(kalman->earlier, g * APGT_CHUNK + i, state);
        }
    return moved;
}

void apgt_tap_kalman_review(apgt_tap_kalman* kalman, int64_t now, bool threshold)
{
    /* The gradient lowers the process noise far more slowly than a still channel would let it. */
    const bool still = threshold && !kalman->stepping &&
                       note_states(kalman) < STILL * (kalman->variance + kalman->earlier_variance);
    kalman->earlier_variance = kalman->variance;
    kalman->process_noise *= still ? 0.1 : 1;
    kalman->still = still ? kalman->still + 1 : 0;
    if (kalman->still > 2 && kalman->modes.count > 0)
        return;
    apgt_modes* modes = &kalman->modes;
    const int before = modes->count;
    transform_states(kalman, modes->basis);
    if (threshold && !kalman->stepping)
        drop_empty_groups(kalman);
    apgt_autocorrelation_measure(&kalman->reference, now);
    kalman->stepping &= !kalman->reference.steady &&
                        !(threshold && kalman->reference.wide && !kalman->reference.bursts);
    modes->count = 0;
    /* Where the taps lag, following the weak directions as fast as the strong only adds to that. */
    if (kalman->reference.steady && !(kalman->reviews++ > 1 && kalman->misadjustment > LAGGING))
        apgt_modes_choose(modes, kalman->reference.lags, kalman->on, kalman->profile,
                          (float)(LEAST_MODE * kalman->variance * kalman->concentration));
    transform_states(kalman, modes->adjoint);
    if (before > 0 && modes->count == 0)
        kalman->smoothness = fmax(kalman->smoothness, 0.5);
    if (before > 0 || modes->count > 0)
        share_by_power(kalman);
    note_states(kalman);
}
