/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/bank.h"

#include "vec.h"

static void update(apgt_bank* bank, const apgt_bank_models* models, const apgt_reading* reading,
                   double* errors)
{
    const double h = reading->elapsed;
    for (int m = 0; m < APGT_BANK_SIZE; m += DOUBLES) {
        dvec re[3], im[3], p[APGT_PAIRS];
        for (int i = 0; i < 3; i++) {
            re[i] = *(dvec*)(bank->re[i] + m);
            im[i] = *(dvec*)(bank->im[i] + m);
        }
        for (int i = 0; i < APGT_PAIRS; i++)
            p[i] = *(dvec*)(bank->covariance[i] + m);

        const dvec keep = 1 / (1 + h * *(const dvec*)(models->damping + m));
        const dvec q = reading->power * *(const dvec*)(models->process_noise + m) * keep * keep;
        APGT_RUN_STATE(re, h, keep);
        APGT_RUN_STATE(im, h, keep);
        APGT_RUN_COVARIANCE(dvec, p, h, keep);
        APGT_ADD_PROCESS_NOISE(p, h, q);
        p[APGT_VV] += reading->jump;

        const dvec error_re = reading->re - re[0], error_im = reading->im - im[0];
        /* The floor keeps the covariance positive where a reading is far better than the past. */
        const dvec weight = 1 / (p[APGT_VV] * (1 + 1e-9) + reading->variance);
        *(dvec*)(errors + m) = error_re * error_re + error_im * error_im;
        for (int i = 0; i < 3; i++) {
            *(dvec*)(bank->re[i] + m) = re[i] + p[i] * weight * error_re;
            *(dvec*)(bank->im[i] + m) = im[i] + p[i] * weight * error_im;
        }
        APGT_MEASURE_COVARIANCE(p, weight);
        for (int i = 0; i < APGT_PAIRS; i++)
            *(dvec*)(bank->covariance[i] + m) = p[i];
    }
}

static int rebase(double* losses, double most)
{
    typedef int64_t mask __attribute__((vector_size(sizeof(dvec))));
    double least = losses[0];
    int best = 0;
    for (int m = 1; m < APGT_BANK_SIZE; m++) {
        best = losses[m] < least ? m : best;
        least = losses[m] < least ? losses[m] : least;
    }
    const dvec limit = most - (dvec){0};
    for (int m = 0; m < APGT_BANK_SIZE; m += DOUBLES) {
        const dvec loss = *(dvec*)(losses + m) - least;
        const mask under = loss < limit;
        *(dvec*)(losses + m) = (dvec)((under & (mask)loss) | (~under & (mask)limit));
    }
    return best;
}

static double mean_level(const double* losses, const double* more)
{
    static const double LEVELS[APGT_BANK_SIZE] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                  8, 9, 10, 11, 12, 13, 14, 15};
    dvec weights = {0}, levels = {0};
    for (int m = 0; m < APGT_BANK_SIZE; m += DOUBLES) {
        /* (1 + x / 32)^-32 is near enough to exp(-x). */
        dvec weight = 32 / (32 + *(const dvec*)(losses + m) + *(const dvec*)(more + m));
        for (int squaring = 0; squaring < 5; squaring++)
            weight *= weight;
        weights += weight;
        levels += weight * *(const dvec*)(LEVELS + m);
    }
    double weight = 0, level = 0;
    for (int i = 0; i < DOUBLES; i++) {
        weight += weights[i];
        level += levels[i];
    }
    return level / weight;
}

APGT_DEFINE_KERNELS(bank) = {.update = update, .rebase = rebase, .mean_level = mean_level};
