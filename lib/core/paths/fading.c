/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fading.h"

#include <math.h>

enum { SIZE = APGT_BANK_SIZE, MOST_WAITING = 3 };

/* Half a step off the best rate costs 0.3 dB, and the bank then spans over five decades. */
static const double RATE_STEP = 2.3;
/* No filter falls further behind than this, so that any can lead soon after a change. */
static const double MOST_LOSS = 12;
/* How much a path's losses count with another, and the most that they all do. */
static const double KINSHIP = 0.3;
static const double MOST_SHARED_LOSS = 5;
/* The prior on each faster step, as a log: too slow a filter loses far more than too fast a one. */
static const double TILT = 0.4;

void apgt_rates_init(apgt_rates* rates, apgt_sample_type type, double fastest)
{
    rates->kernels = APGT_KERNELS(bank);
    rates->patience = 32 / fastest;
    rates->freedom = type == APGT_REAL ? 0.5 : 1;
    for (int m = 0; m < SIZE; m++) {
        rates->rates[m] = fastest * pow(RATE_STEP, m + 1 - SIZE);
        rates->models.process_noise[m] = pow(rates->rates[m], 5);
        rates->models.damping[m] = APGT_DAMPING * rates->rates[m];
    }
}

void apgt_fading_shrink(apgt_echo* path, double rate)
{
    double expected = path->power;
    for (int i = 1; i < APGT_STATES; i++) {
        expected *= rate * rate;
        const double share = expected / (expected + path->variance[i] + 1e-300);
        path->gain[i] *= share;
        path->variance[i] = expected * (1 - share);
    }
}

static void seed(apgt_bank* bank, int m, apgt_echo path, double rate)
{
    static const int DIAGONAL[APGT_STATES] = {APGT_VV, APGT_SS, APGT_CC};
    apgt_fading_shrink(&path, rate);
    for (int i = 0; i < APGT_PAIRS; i++)
        bank->covariance[i][m] = 0;
    for (int i = 0; i < APGT_STATES; i++) {
        bank->re[i][m] = creal(path.gain[i]);
        bank->im[i][m] = cimag(path.gain[i]);
        bank->covariance[DIAGONAL[i]][m] = path.variance[i];
    }
}

void apgt_fading_start(apgt_fading* fading, const apgt_rates* rates, const apgt_echo* path)
{
    for (int m = 0; m < SIZE; m++) {
        const double rate = rates->rates[m];
        double loss = 0, expected = path->power;
        for (int i = 1; i < APGT_STATES; i++) {
            expected *= rate * rate;
            if (isinf(path->variance[i]))
                continue;
            const double spread = expected + path->variance[i] + 1e-300;
            loss += rates->freedom * (apgt_power(path->gain[i]) / spread + log(spread));
        }
        fading->loss[m] = loss;
        seed(&fading->bank, m, *path, rate);
    }
    fading->best = rates->kernels->rebase(fading->loss, MOST_LOSS);
    fading->error_scale = 1;
    fading->sum = fading->precision = fading->time = fading->elapsed = fading->waiting = 0;
}

static void learn(apgt_fading* fading, const apgt_rates* rates, apgt_reading reading, double doubt,
                  double clarity)
{
    apgt_bank* bank = &fading->bank;
    double errors[SIZE];
    /* Doubt beyond that of the path alone comes from a mixture of paths that has just come into
     * view. */
    const int was_best = fading->best;
    double alone[APGT_PAIRS];
    for (int i = 0; i < APGT_PAIRS; i++)
        alone[i] = bank->covariance[i][was_best];
    APGT_RUN_COVARIANCE(double, alone, reading.elapsed, 1);
    reading.jump = APGT_MAX(doubt - 2 * alone[APGT_VV], 0);
    rates->kernels->update(bank, &rates->models, &reading, errors);
    reading.variance += reading.jump;

    /* Coloured noise and the other paths' errors make readings worse than their variance says. */
    /* Of the best so far, or of one ten times quicker, in case that has begun to lag. */
    const double quicker = errors[APGT_MIN(was_best + 3, SIZE - 1)];
    const double usual = APGT_MIN(errors[was_best], quicker) / reading.variance;
    fading->error_scale += (usual - fading->error_scale) / 16;
    const double weight =
        clarity * rates->freedom / (APGT_MAX(fading->error_scale, 1) * reading.variance);
    for (int m = 0; m < SIZE; m++)
        fading->loss[m] += weight * errors[m];
    const int best = fading->best = rates->kernels->rebase(fading->loss, MOST_LOSS);

    /* A filter that is too slow has lost the gain, and would never come back by itself. */
    if (!(weight * errors[0] > MOST_LOSS))
        return;
    const apgt_echo leader = {.gain = {CMPLX(bank->re[0][best], bank->im[0][best]),
                                       CMPLX(bank->re[1][best], bank->im[1][best]),
                                       CMPLX(bank->re[2][best], bank->im[2][best])},
                              .variance = {bank->covariance[APGT_VV][best],
                                           bank->covariance[APGT_SS][best],
                                           bank->covariance[APGT_CC][best]},
                              .power = reading.power};
    for (int m = 0; m < best; m++)
        if (fading->loss[m] == MOST_LOSS && weight * errors[m] > MOST_LOSS)
            seed(bank, m, leader, rates->rates[m]);
}

void apgt_fading_update(apgt_fading* fading, const apgt_rates* rates, apgt_reading reading,
                        double doubt, double clarity)
{
    const double precision = 1 / reading.variance;
    fading->elapsed += reading.elapsed;
    fading->precision += precision;
    fading->time += precision * fading->elapsed;
    fading->sum += precision * CMPLX(reading.re, reading.im);
    /* Readings that each say little are taken together, which saves most of the time. */
    if (++fading->waiting < MOST_WAITING && doubt * fading->precision < 0.7 &&
        fading->elapsed < rates->patience)
        return;
    reading.variance = 1 / fading->precision;
    reading.elapsed = reading.variance * fading->time;
    reading.re = reading.variance * creal(fading->sum);
    reading.im = reading.variance * cimag(fading->sum);
    learn(fading, rates, reading, doubt, clarity);
    fading->elapsed -= reading.elapsed;
    fading->sum = fading->precision = fading->time = fading->waiting = 0;
}

void apgt_fading_shift(apgt_fading* fading, double complex change)
{
    fading->sum += fading->precision * change;
    for (int m = 0; m < SIZE; m++) {
        fading->bank.re[0][m] += creal(change);
        fading->bank.im[0][m] += cimag(change);
    }
}

void apgt_fading_choose_rates(apgt_fading* fadings, int count, const apgt_rates* rates)
{
    double shared[SIZE] = {0};
    for (int k = 0; k < count; k++)
        for (int m = 0; m < SIZE; m++)
            shared[m] += KINSHIP * fadings[k].loss[m];
    rates->kernels->rebase(shared, MOST_SHARED_LOSS);
    for (int m = 0; m < SIZE; m++)
        shared[m] += TILT * (SIZE - 1 - m);
    for (apgt_fading* fading = fadings; fading < fadings + count; fading++) {
        const double level = rates->kernels->mean_level(fading->loss, shared);
        fading->rate = rates->rates[0] * exp(log(RATE_STEP) * level);
    }
}
