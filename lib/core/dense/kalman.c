/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kalman.h"

#include <math.h>

/* The part of the variance that is spread over all taps alike, so that new ones can appear. */
static const double EVEN_SHARE = 0.2;
/* A tap has a share of its own where its power is this many times its variance. */
static const float SIGNIFICANCE = 2.0F;
/* Blocks between updates of the shares. */
enum { SHARE_INTERVAL = 16 };
/* A block's edges spread its error over all bins, so none may weigh over this times the mean. */
static const float MOST_WEIGHT = 8.0F;
/* Bins are not independent, so a block is credited with this share of what it seems to tell. */
static const double YIELD = 0.7;
/* Shares that one block has in a bin's noise, and in the level of them all. */
static const double NOISE_RATE = 0.02;
static const double LEVEL_RATE = 0.1;
/* An error this many times its variance is a burst of noise, and counts for no more. */
static const float OUTLIER = 50.0F;
/* The least that keeps a third-order loop stable in bins that are hardly excited. */
static const double DAMPING = 0.15;
/* The step of the settings' own adaptation, and the weight in it of errors under their variance. */
static const double ADAPTATION = 0.7, IDLENESS = 0.15;
/* Neither setting falls below this share of what would keep the gain as it is. */
static const double LEAST_SHARE = 0.03;

void apgt_tap_kalman_init(apgt_tap_kalman* kalman, apgt_pool* pool, apgt_partitions* parts)
{
    *kalman = (apgt_tap_kalman){
        .parts = parts,
        .kernels = APGT_KERNELS(tap),
        .taps = APGT_TAKE(pool, apgt_tap_group, apgt_partitions_length(parts) / APGT_CHUNK),
        .partition_shares = APGT_TAKE(pool, float, apgt_partitions_length(parts) / parts->shortest),
        .variances = APGT_TAKE(pool, float, 2 * parts->longest),
        .noise = APGT_TAKE(pool, float, 2 * parts->longest),
        .excitation = APGT_TAKE(pool, float, 2 * parts->longest)};
}

static int groups_of(const apgt_tap_kalman* kalman)
{
    return apgt_round_up(kalman->parts->history->span, APGT_CHUNK) / APGT_CHUNK;
}

static apgt_moments moments_of(const apgt_tap_kalman* kalman, float* values, int count)
{
    return kalman->parts->history->kernels->moments((apgt_planar){values, NULL}, count);
}

static void sum_shares(apgt_tap_kalman* kalman)
{
    memset(kalman->partition_shares, 0, kalman->parts->count * sizeof(float));
    kalman->concentration = 0;
    for (int g = 0; g < groups_of(kalman); g++) {
        const apgt_moments moments = moments_of(kalman, kalman->taps[g].share, APGT_CHUNK);
        kalman->partition_shares[g * APGT_CHUNK / kalman->parts->block] += moments.re;
        kalman->concentration += moments.energy;
    }
}

/* Stronger taps move further, and so get more of the variance: by the fourth root of their power,
 * which lies between what is best for a random walk and for smooth fading. */
static void update_shares(apgt_tap_kalman* kalman, float rate)
{
    const int span = kalman->parts->history->span, groups = groups_of(kalman);
    const float floor = SIGNIFICANCE * (float)kalman->variance;
    float sums[APGT_CHUNK] = {0}, powers[APGT_CHUNK] = {0}, motions[APGT_CHUNK] = {0};
    for (apgt_tap_group* group = kalman->taps; group < kalman->taps + groups; group++)
        for (int i = 0; i < APGT_CHUNK; i++) {
            const float re = group->re[APGT_TAP][0][i], im = group->im[APGT_TAP][0][i];
            group->power[i] += rate * (re * re + im * im - group->power[i]);
            powers[i] += re * re + im * im;
            motions[i] += group->re[APGT_TAP][1][i] * group->re[APGT_TAP][1][i] +
                          group->im[APGT_TAP][1][i] * group->im[APGT_TAP][1][i];
            const float excess = group->power[i] - floor * group->share[i];
            group->share[i] = sqrtf(sqrtf(APGT_MAX(excess, 0)));
            sums[i] += group->share[i];
        }
    const double resonance = moments_of(kalman, motions, APGT_CHUNK).re /
                             (moments_of(kalman, powers, APGT_CHUNK).re + 1e-30);
    kalman->resonance = kalman->tracking_time > 0 ? 0 : fmin(resonance, 0.1);
    const float total = moments_of(kalman, sums, APGT_CHUNK).re;
    const float scale = total > 0 ? (float)(1 - EVEN_SHARE) / total : 0;
    const float even = (1 - scale * total) / (float)span;
    for (int g = 0; g < groups; g++) {
        float* share = kalman->taps[g].share;
        for (int i = 0; i < APGT_CHUNK; i++)
            share[i] = g * APGT_CHUNK + i < span ? even + scale * share[i] : 0;
    }
    sum_shares(kalman);
}

void apgt_tap_kalman_jump(apgt_tap_kalman* kalman, apgt_planar values, double variance)
{
    memset(kalman->taps, 0, sizeof(apgt_tap_group) * groups_of(kalman));
    update_shares(kalman, 0);
    for (int g = 0; g < groups_of(kalman); g++) {
        memcpy(kalman->taps[g].re[APGT_TAP][0], values.re + g * APGT_CHUNK,
               sizeof(float) * APGT_CHUNK);
        memcpy(kalman->taps[g].im[APGT_TAP][0], values.im + g * APGT_CHUNK,
               sizeof(float) * APGT_CHUNK);
    }
    for (int f = 0; f < 2 * kalman->parts->block; f++) {
        kalman->variances[f] += (float)variance;
        kalman->noise[f] = fminf(kalman->noise[f], (float)variance / 3);
    }
    kalman->variance += variance;
    kalman->blocks = 0;
}

void apgt_tap_kalman_start(apgt_tap_kalman* kalman, apgt_planar values)
{
    kalman->misadjustment = kalman->resonance = kalman->process_noise = kalman->momentum =
        kalman->mean_gain = kalman->variance = 0;
    kalman->smoothness = 0.5;
    for (int f = 0; f < 2 * kalman->parts->block; f++) {
        kalman->variances[f] = 0;
        kalman->noise[f] = 1;
    }
    apgt_tap_kalman_jump(kalman, values, 1);
}

void apgt_tap_kalman_rescale(apgt_tap_kalman* kalman, int old_block, apgt_planar values)
{
    const int block = kalman->parts->block;
    const float ratio = (float)block / (float)old_block;
    apgt_resample_bins(kalman->variances, 2 * old_block, 2 * block);
    apgt_resample_bins(kalman->noise, 2 * old_block, 2 * block);
    kalman->process_noise *= ratio;
    kalman->momentum *= ratio;
    kalman->mean_gain *= ratio;
    kalman->resonance *= ratio * ratio;
    for (int d = 0; d < groups_of(kalman) * APGT_CHUNK; d++) {
        apgt_tap_group* group = kalman->taps + d / APGT_CHUNK;
        const int i = d % APGT_CHUNK;
        group->pace[i] *= ratio;
        /* The states hold for the middle of the next block. */
        for (int part = 0; part < 2 * APGT_TRACKS; part++) {
            float(*states)[APGT_CHUNK] = (part % 2 ? group->im : group->re)[part / 2];
            states[0][i] += (ratio - 1) / 2 * states[1][i];
            states[1][i] *= ratio;
            states[2][i] *= ratio * ratio;
        }
        apgt_planar_set(values, d, CMPLXF(group->re[APGT_TAP][0][i], group->im[APGT_TAP][0][i]));
    }
    sum_shares(kalman);
}

/* What a block showed, over the bins that the reference excites. */
typedef struct {
    double misadjustment; /* the part of the residual that is the taps' own error */
    double bandwidth;     /* of that error, as a share of the band */
    double excess;        /* standard deviations by which the residual exceeded its variance */
    double error, noise;  /* over the reference's power */
} summary;

/* Weights the reference's power in each bin by the taps' shares. Returns the mean weight. */
static float excite(apgt_tap_kalman* kalman, float* restrict scratch)
{
    const int size = 2 * kalman->parts->block;
    float* restrict excitation = kalman->excitation;
    apgt_partitions_mix_powers(kalman->parts, kalman->partition_shares, excitation);
    for (int f = 0; f < size; f++)
        scratch[f] = excitation[f] * (excitation[f] + kalman->noise[f] / kalman->variances[f]);
    return moments_of(kalman, excitation, size).re /
           (moments_of(kalman, scratch, size).re + 1e-30F);
}

/* Sets each bin's Kalman weight, and updates its variance and its noise. */
static summary weigh(apgt_tap_kalman* kalman, const apgt_block* block)
{
    const int size = 2 * kalman->parts->block;
    const apgt_bin_update update = {
        .variances = kalman->variances,
        .noise = kalman->noise,
        .weights = block->weights,
        .excitation = kalman->excitation,
        .errors = block->errors,
        .reference_power = block->reference_power,
        .trust = block->trust,
        .most_weight = MOST_WEIGHT * excite(kalman, block->weights),
        .crowding = (float)(YIELD * kalman->parts->block * kalman->concentration),
        .outlier = OUTLIER,
        .presence = block->presence,
        .noise_rate = NOISE_RATE,
        .process_noise = (float)kalman->process_noise};
    const apgt_bin_sums sums = kalman->kernels->weigh(&update, size);
    const float level = (float)(1 + block->presence * LEVEL_RATE * sums.surprise / size);
    const float least = (float)(1e-6 * sums.noise / size + 1e-14);
    for (int f = 0; f < size; f++)
        kalman->noise[f] = APGT_MAX(level * kalman->noise[f], least);
    const double share = sums.share + 1e-20, square = sums.square + 1e-40,
                 power = sums.power + 1e-20;
    kalman->variance = sums.variance / power + 1e-30;
    return (summary){.misadjustment = block->presence * square / share,
                     .bandwidth = fmin(share * share / (size * square), 1),
                     .excess = block->presence * sums.excess / sqrt(2 * square),
                     .error = sums.error / power,
                     .noise = sums.noise / power};
}

/*
 * Moves the process noise and the momentum down the gradient of the prediction error, which is how
 * the block's correlation agrees with the derivative of the taps by each.
 */
static void adapt(apgt_tap_kalman* kalman, const apgt_block* block, const summary* seen,
                  double gain, const apgt_agreement* agreement)
{
    const double young = 1.0 / (kalman->blocks + 1);
    kalman->mean_gain +=
        (gain - kalman->mean_gain) * fmax(fmax(kalman->mean_gain, young), 1.0 / 64);
    kalman->mean_error += (seen->error - kalman->mean_error) * fmax(kalman->mean_gain / 2, young);
    kalman->misadjustment +=
        (seen->misadjustment - kalman->misadjustment) * fmin(block->loudness / 16, 1);

    /* In standard deviations. */
    const double freedom = seen->bandwidth * kalman->parts->history->type / 2;
    double scores[APGT_SETTINGS];
    for (int i = 0; i < APGT_SETTINGS; i++)
        scores[i] =
            APGT_CLAMP(agreement->sum[i] * sqrt(freedom / (agreement->variance[i] + 1e-36)), -6, 6);
    /* Once each block is fitted exactly, more process noise shows only as errors under their
     * variance. */
    scores[0] += IDLENESS * APGT_CLAMP(seen->excess, -6, 0) * seen->misadjustment;
    /* A wrong setting moves a score by sqrt(gain / concentration), and takes 1 / gain blocks to
     * show. */
    const double rate =
        fmin(ADAPTATION * sqrt(kalman->mean_gain * kalman->concentration) * block->loudness, 0.1);

    /* The least lets it grow again. The most would account for the whole residual, twice. */
    const double least = LEAST_SHARE * kalman->mean_gain * fmin(kalman->variance, seen->error);
    const double most = 2 * kalman->mean_gain * kalman->mean_error;
    kalman->process_noise = fmin(fmax(kalman->process_noise * exp(rate * scores[0]), least), most);
    kalman->smoothness =
        APGT_CLAMP(kalman->smoothness * exp(rate * scores[1] / 2), LEAST_SHARE, 1.2);
    kalman->momentum = kalman->smoothness / 2 / kalman->concentration *
                       fmin(kalman->process_noise / kalman->variance, kalman->mean_gain);
}

/* Without momentum, a time constant of T blocks is a gain of 1 / T. */
static void fix_gains(apgt_tap_kalman* kalman, const summary* seen)
{
    const int block = kalman->parts->block;
    const double gain = fmin(block / kalman->tracking_time, block * kalman->concentration);
    kalman->process_noise = gain * gain * seen->noise / (block * kalman->concentration);
    kalman->momentum = 0;
    kalman->mean_gain = gain;
}

void apgt_tap_kalman_learn(apgt_tap_kalman* kalman, const apgt_block* block, apgt_planar values)
{
    const int length = groups_of(kalman) * APGT_CHUNK;
    const summary seen = weigh(kalman, block);
    const double inner =
        apgt_partitions_correlate(kalman->parts, block->weights, block->correlation);
    /* As in the paper, the step goes no further than the hyperplane that the weighted block
     * defines. */
    const double reach = kalman->kernels->weighted_energy(kalman->taps, block->correlation, length);
    const double step = reach > inner ? inner / reach : 1;
    const apgt_tap_gains gains = {.step = (float)step,
                                  .gain = (float)(step * kalman->parts->block * seen.misadjustment),
                                  .momentum = (float)kalman->momentum,
                                  .damping = (float)DAMPING,
                                  .resonance = (float)kalman->resonance};
    apgt_agreement agreement = {{0}, {0}};
    kalman->kernels->advance(kalman->taps, block->correlation, &gains, values, &agreement, length);
    if (kalman->tracking_time > 0)
        fix_gains(kalman, &seen);
    else
        adapt(kalman, block, &seen, fmin(gains.gain * kalman->concentration, 1), &agreement);
    /* Powers are averaged over some twenty memories of the filter, or all there has been. */
    if (++kalman->blocks % SHARE_INTERVAL == 0)
        update_shares(kalman,
                      (float)fmax(fmin(0.05 * SHARE_INTERVAL * kalman->mean_gain, 1),
                                  3.0 * SHARE_INTERVAL / (kalman->blocks + 2 * SHARE_INTERVAL)));
}

float complex apgt_tap_kalman_slope(const apgt_tap_kalman* kalman, int delay)
{
    const apgt_tap_group* group = kalman->taps + delay / APGT_CHUNK;
    return CMPLXF(group->re[APGT_TAP][1][delay % APGT_CHUNK],
                  group->im[APGT_TAP][1][delay % APGT_CHUNK]);
}
