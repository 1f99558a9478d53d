/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fit.h"

#include <math.h>

/* The kernels sum in single precision, so no more samples than this at once. */
enum { PIECE = 256 };
/* Blocks that the coefficients are averaged over. */
static const double MEMORY = 16;
/* A step that explains this many times the noise of a sample, for each term, is no chance. */
static const double SURPRISE = 4;
/* No term is expected to change by more than this share of the signal's power. */
static const double LARGEST_TERM = 0.1;
/* Added to the diagonal as a share of it, to outweigh the rounding of floats. */
static const double ROUNDING = 1e-6;
/* The polynomial starts again when the power of the reference has risen by this much. */
static const double NEW_LEVEL = 30;

void apgt_distortion_forget(apgt_distortion* distortion)
{
    distortion->polynomial = (apgt_polynomial){.re = {1}};
    memset(distortion->known, 0, sizeof distortion->known);
    distortion->image = distortion->distortion = distortion->calm = 0;
}

/* Scales the terms to the reference of the block, and returns its power. */
static double measure_level(apgt_distortion* distortion, apgt_planar x, int count)
{
    apgt_polynomial* polynomial = &distortion->polynomial;
    const double power = apgt_planar_energy(distortion->history->kernels, x, count) / count;
    if (power == 0)
        return 0;
    if (polynomial->scale == 0 || power * polynomial->scale * polynomial->scale > NEW_LEVEL) {
        apgt_distortion_forget(distortion);
        polynomial->scale = (float)(1 / sqrt(power));
    }
    float peak = 0;
    for (int n = 0; n < count; n++)
        peak = fmaxf(peak, (float)apgt_power(apgt_planar_get(x, n)));
    polynomial->peak = fmaxf(polynomial->peak, peak * polynomial->scale * polynomial->scale);
    return power;
}

static void transform(apgt_distortion* distortion, apgt_planar in, int count, double gain,
                      float complex* out)
{
    distortion->history->kernels->join(in, (float)gain, (float*)distortion->time, count);
    memset(distortion->time + count, 0, (distortion->size - count) * sizeof *out);
    apgt_fft_forward(distortion->fft, (const float*)distortion->time, (float*)out);
}

/* Passes each term of x, which starts `lead` samples before the block, through the response. */
static void find_outputs(apgt_distortion* distortion, apgt_planar x, int lead)
{
    const int length = distortion->length;
    float complex* restrict spectrum = distortion->spectrum;
    for (int k = 0; k < distortion->terms; k++) {
        apgt_polynomial one = {.scale = distortion->polynomial.scale,
                               .peak = distortion->polynomial.peak};
        one.re[k] = 1;
        distortion->kernels->apply(&one, x, distortion->scratch, lead + length);
        transform(distortion, distortion->scratch, lead + length, one.scale, spectrum);
        for (int n = 0; n < distortion->size; n++)
            spectrum[n] = apgt_times(spectrum[n], distortion->response[n]);
        apgt_fft_inverse(distortion->fft, (const float*)spectrum, (float*)distortion->time);
        distortion->history->kernels->split((const float*)(distortion->time + lead),
                                            distortion->outputs[k], length);
        apgt_history_blank(distortion->history, distortion->outputs[k], distortion->start, length);
    }
}

static void find_gram(apgt_distortion* distortion)
{
    const int terms = distortion->terms;
    apgt_planar signals[APGT_TERMS + 1];
    apgt_matrix_clear(&distortion->gram, terms + 1, terms + 1);
    for (int from = 0; from < distortion->length; from += PIECE) {
        for (int k = 0; k <= terms; k++)
            signals[k] =
                apgt_planar_at(k < terms ? distortion->outputs[k] : distortion->residual, from);
        distortion->history->kernels->gram(
            signals, terms + 1, APGT_MIN(distortion->length - from, PIECE), distortion->gram);
    }
    apgt_matrix_mirror(distortion->gram, terms + 1);
}

/* The Gram matrix, less what the linear term explains, since that is the taps' to learn. */
static double complex beyond_linear(apgt_matrix gram, int i, int j)
{
    return apgt_matrix_get(gram, i, j) - apgt_matrix_get(gram, i, 0) * apgt_matrix_get(gram, 0, j) /
                                             *apgt_matrix_diagonal(gram, 0);
}

/* Solves the block's equations, for the terms after the linear one, with that share of what is
 * known. Returns the energy explained. */
static double solve(const apgt_distortion* distortion, double noise, double keep)
{
    const apgt_matrix gram = distortion->gram, normal = distortion->normal;
    const int terms = distortion->terms;
    for (int i = 1; i < terms; i++) {
        for (int j = i; j <= terms; j++)
            apgt_matrix_set(normal, i - 1, j - 1,
                            beyond_linear(gram, i, j) +
                                (j < terms ? keep * noise * distortion->known[i][j] : 0));
        const double energy = *apgt_matrix_diagonal(gram, i);
        *apgt_matrix_diagonal(normal, i - 1) +=
            energy * (ROUNDING + noise / (LARGEST_TERM * *apgt_matrix_diagonal(gram, 0))) + 1e-100;
    }
    return apgt_solve(&distortion->solver, normal, terms - 1);
}

/* Corrects the coefficients, and says whether they were wrong by more than chance. */
static bool correct(apgt_distortion* distortion, int present)
{
    const int terms = distortion->terms;
    const double left = creal(beyond_linear(distortion->gram, terms, terms));
    const double explained = solve(distortion, left / present, 0);
    const double noise = fmax(left - explained, ROUNDING * left) / (present - terms);
    const double surprise = explained / (SURPRISE * (terms - 1) * noise);
    /* Taps that were wrong have left the earlier blocks wrong too. */
    const double keep = (1 - 1 / MEMORY) / fmax(surprise, 1);
    if (!isfinite(explained) || !isfinite(solve(distortion, noise, keep)))
        return false;
    for (int i = 1; i < terms; i++) {
        const double complex change = apgt_matrix_get(distortion->normal, i - 1, terms - 1);
        distortion->polynomial.re[i] += (float)creal(change);
        distortion->polynomial.im[i] += (float)cimag(change);
        for (int j = i; j < terms; j++)
            distortion->known[i][j] =
                keep * distortion->known[i][j] + beyond_linear(distortion->gram, i, j) / noise;
    }
    return surprise > 1;
}

/* The sums of conj(x) y, of x y and of |y|^2 for the polynomial's output y, over that of |x|^2. */
static void compare(apgt_distortion* distortion, const apgt_polynomial* polynomial, apgt_planar x,
                    int count, double complex* sums)
{
    const apgt_planar y = distortion->scratch;
    distortion->kernels->apply(polynomial, x, y, count);
    double parts[4] = {0};
    for (int n = 0; n < count; n++) {
        parts[0] += x.re[n] * y.re[n];
        parts[1] += x.im[n] * y.im[n];
        parts[2] += x.re[n] * y.im[n];
        parts[3] += x.im[n] * y.re[n];
    }
    const double energy = apgt_planar_energy(distortion->history->kernels, x, count);
    sums[0] = CMPLX(parts[0] + parts[1], parts[2] - parts[3]) / energy;
    sums[1] = CMPLX(parts[0] - parts[1], parts[2] + parts[3]) / energy;
    sums[2] = apgt_planar_energy(distortion->history->kernels, y, count) / energy;
}

/* Takes the gain out of a change of the polynomial, so that the taps stay right. */
static void keep_gain(apgt_distortion* distortion, const apgt_polynomial* before, apgt_planar x,
                      int count)
{
    apgt_polynomial change = distortion->polynomial;
    for (int k = 0; k < APGT_TERMS; k++) {
        change.re[k] -= before->re[k];
        change.im[k] -= before->im[k];
    }
    double complex sums[3];
    compare(distortion, &change, x, count, sums);
    distortion->polynomial.re[APGT_TERM_LINEAR] -= (float)creal(sums[0]);
    distortion->polynomial.im[APGT_TERM_LINEAR] -= (float)cimag(sums[0]);
}

static void measure_terms(apgt_distortion* distortion, apgt_planar x, int count)
{
    apgt_polynomial curved = distortion->polynomial;
    curved.re[APGT_TERM_LINEAR] = curved.im[APGT_TERM_LINEAR] = 0;
    curved.re[APGT_TERM_IMAGE] = curved.im[APGT_TERM_IMAGE] = 0;
    double complex sums[3];
    compare(distortion, &curved, x, count, sums);
    const apgt_polynomial* all = &distortion->polynomial;
    const double gain =
        apgt_power(CMPLX(all->re[APGT_TERM_LINEAR], all->im[APGT_TERM_LINEAR]) + sums[0]);
    const double rest = fmax(creal(sums[2]) - apgt_power(sums[0]) - apgt_power(sums[1]), 0);
    apgt_polynomial mirrored = {.scale = all->scale, .peak = all->peak};
    for (int k = APGT_TERM_IMAGE; k <= APGT_TERM_MIRROR; k += APGT_TERM_MIRROR - APGT_TERM_IMAGE) {
        mirrored.re[k] = all->re[k];
        mirrored.im[k] = all->im[k];
    }
    compare(distortion, &mirrored, x, count, sums);
    const double image = apgt_power(sums[1]);
    const double share = 1 / fmin(distortion->calm + 1, MEMORY);
    distortion->image += share * (image / gain - distortion->image);
    distortion->distortion += share * (rest / gain - distortion->distortion);
}

bool apgt_distortion_fit(apgt_distortion* distortion, apgt_planar taps)
{
    apgt_history* history = distortion->history;
    const int lead = apgt_round_up(history->span, APGT_CHUNK), count = lead + distortion->length;
    const apgt_planar x = apgt_history_at(history, history->original, distortion->start - lead);
    const int present =
        apgt_history_blank(history, distortion->residual, distortion->start, distortion->length);
    double gain = 0; /* which a float may not hold */
    for (int d = 0; d < history->span; d++)
        gain += apgt_power(apgt_planar_get(taps, d));
    if (gain == 0 || 2 * present < distortion->length || measure_level(distortion, x, count) == 0)
        return false;
    /* Everything is brought to a power of about 1, which keeps the products within floats. */
    const apgt_polynomial before = distortion->polynomial;
    const float unit = (float)(before.scale / sqrt(gain));
    transform(distortion, taps, history->span, 1 / (sqrt(gain) * distortion->size),
              distortion->response);
    find_outputs(distortion, x, lead);
    for (int n = 0; n < distortion->length; n++)
        apgt_planar_set(distortion->residual, n, unit * apgt_planar_get(distortion->residual, n));
    find_gram(distortion);
    if (!(*apgt_matrix_diagonal(distortion->gram, 0) > 0 &&
          *apgt_matrix_diagonal(distortion->gram, distortion->terms) > 0))
        return false;
    const bool wrong = correct(distortion, present);
    distortion->calm = wrong ? 0 : APGT_MIN(distortion->calm + 1, (int)MEMORY);
    keep_gain(distortion, &before, x, count);
    measure_terms(distortion, x, count);
    return true;
}
