/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "feedback.h"

#include <math.h>

/* A point is left out of a decision if the log of the odds against it is more than this. */
static const float UNLIKELY = 7;
/* An output is not scaled up by more than this to take out its bias. */
static const double MOST_BIAS = 8;
/* In radians: the most that one symbol turns the phase loop, so that no spike makes it slip. */
static const float LARGEST_STEP = 0.15F;
/* Whitening lengthens the feedback filter beyond the span. Above this SNR, what is cut off would
 * outweigh the noise, so less and less of the colour is heeded. */
static const double COLOURED_SNR = 1000;

void apgt_feedback_init(apgt_feedback* dfe, apgt_pool* pool, const apgt_link_plan* plan)
{
    const int window = plan->window, size = window * plan->phases;
    *dfe = (apgt_feedback){.plan = plan,
                           .planar = APGT_KERNELS(planar),
                           .kernels = APGT_KERNELS(spectrum),
                           .resample = APGT_KERNELS(resample),
                           .samples = apgt_transform_create(pool, size),
                           .symbols = apgt_transform_create(pool, window),
                           .filter = APGT_TAKE(pool, float complex, size),
                           .feedback = APGT_TAKE(pool, float complex, plan->span),
                           .forward = APGT_TAKE(pool, float complex, window),
                           .input = APGT_TAKE(pool, float complex, size),
                           .spectrum = APGT_TAKE(pool, float complex, size),
                           .precisions = APGT_TAKE(pool, float, size),
                           .powers = APGT_TAKE(pool, float, size),
                           .factor = apgt_planar_take(pool, APGT_COMPLEX, window)};
}

void apgt_feedback_free(apgt_feedback* dfe)
{
    apgt_fft_destroy(dfe->samples.fft);
    apgt_fft_destroy(dfe->symbols.fft);
}

/* Leaves B in `input` for the folded spectrum in `powers`, and returns the gain. */
static double factorise(apgt_feedback* dfe)
{
    const int window = dfe->plan->window;
    const apgt_planar factor = dfe->factor;
    dfe->kernels->logarithm(dfe->powers, factor.re, window);
    memset(factor.im, 0, window * sizeof *factor.im);
    dfe->planar->join(factor, 1.0F / (float)window, (float*)dfe->input, window);
    apgt_transform_inverse(dfe->symbols, dfe->input, dfe->spectrum);
    const float gain = expf(crealf(dfe->spectrum[0]));
    /* The causal half of the cepstrum gives the phase. */
    apgt_clear_samples(dfe->spectrum + window / 2, window / 2);
    apgt_transform_forward(dfe->symbols, dfe->spectrum, dfe->input);
    dfe->planar->split((const float*)dfe->input, factor, window);
    for (int n = 0; n < window; n++)
        factor.re[n] = sqrtf(dfe->powers[n] * (1 / gain));
    dfe->kernels->polar(factor.re, factor.im, factor, window);
    dfe->planar->join(factor, 1, (float*)dfe->input, window);
    return gain;
}

void apgt_feedback_design(apgt_feedback* dfe, const float complex* taps, double noise,
                          const apgt_shape* shape)
{
    const apgt_link_plan* plan = dfe->plan;
    const int window = plan->window, size = dfe->samples.size;
    const float precision = (float)(1 / (plan->phases * noise));
    float* restrict powers = dfe->powers, * restrict precisions = dfe->precisions;
    apgt_clear_samples(dfe->input, size);
    memcpy(dfe->input, taps, plan->taps * sizeof *taps);
    apgt_transform_forward(dfe->samples, dfe->input, dfe->filter);
    const double snr = apgt_samples_energy(taps, plan->taps) * precision;
    apgt_shape_noise_precision(shape, fmin(sqrt(COLOURED_SNR / (snr + 1e-9)), 1), precisions, size);
    apgt_powers(APGT_COMPLEX, (const float*)dfe->filter, powers, size);
    for (int n = 0; n < window; n++)
        powers[n] = 1 + precision * precisions[n] * powers[n];
    for (int n = window; n < size; n++)
        powers[n - window] += precision * precisions[n] * powers[n];

    const double gain = factorise(dfe);
    const float scale = (float)(1 / fmax(1 - 1 / gain, 1 / MOST_BIAS) / window);
    dfe->error = 1 / fmax(gain - 1, 1 / MOST_BIAS);
    apgt_transform_inverse(dfe->symbols, dfe->input, dfe->spectrum);
    for (int k = 0; k < plan->span; k++)
        dfe->feedback[k] = scale * dfe->spectrum[plan->span - k];
    for (int first = 0; first < size; first += window) {
        float complex* restrict filter = dfe->filter + first;
        const float complex* restrict factor = dfe->input;
        for (int n = 0; n < window; n++)
            filter[n] = apgt_times(filter[n], conjf(factor[n])) *
                        (scale * precision * precisions[first + n] / powers[n]);
    }
}

void apgt_feedback_filter(apgt_feedback* dfe, const apgt_intake* intake, const apgt_tuning* tuning,
                          int64_t position)
{
    apgt_intake_read(intake, tuning, position, dfe->plan->window, dfe->input);
    apgt_feedback_filter_input(dfe);
}

void apgt_feedback_filter_input(apgt_feedback* dfe)
{
    const int window = dfe->plan->window, size = dfe->samples.size;
    apgt_transform_forward(dfe->samples, dfe->input, dfe->spectrum);
    dfe->resample->multiply_conjugate((const float*)dfe->spectrum, (const float*)dfe->filter,
                                      (float*)dfe->input, size);
    for (int n = window; n < size; n++)
        dfe->input[n - window] += dfe->input[n];
    apgt_transform_inverse(dfe->symbols, dfe->input, dfe->forward);
}

apgt_beliefs apgt_beliefs_take(apgt_pool* pool, const apgt_link_plan* plan, int count)
{
    float complex* means = APGT_TAKE(pool, float complex, plan->span + count);
    float* phases = APGT_TAKE(pool, float, plan->span + count + 1);
    return (apgt_beliefs){.soft = APGT_TAKE(pool, float complex, count),
                          .means = means ? means + plan->span : NULL,
                          .variances = APGT_TAKE(pool, float, count),
                          .phases = phases ? phases + plan->span : NULL};
}

void apgt_beliefs_clear(apgt_beliefs beliefs, const apgt_link_plan* plan)
{
    apgt_clear_samples(beliefs.means - plan->span, plan->span);
    memset(beliefs.phases - plan->span, 0, (plan->span + 1) * sizeof *beliefs.phases);
}

void apgt_beliefs_advance(apgt_beliefs beliefs, const apgt_link_plan* plan, int count, float angle)
{
    float complex* past = beliefs.means - plan->span;
    memmove(past, past + count, plan->span * sizeof *past);
    for (int n = -plan->span; n <= 0; n++)
        beliefs.phases[n] = beliefs.phases[n + count] - angle;
}

static float distance(float complex a, float complex b)
{
    const float re = crealf(a) - crealf(b), im = cimagf(a) - cimagf(b);
    return re * re + im * im;
}

/* The mean and variance of the symbol. Feeding back a mean keeps a wrong decision from spreading.
 */
static float complex decide(const apgt_link_plan* plan, float complex soft, float precision,
                            float* variance)
{
    float least = INFINITY, second = INFINITY;
    int best = 0;
    for (int p = 0; p < plan->point_count; p++) {
        const float own = distance(soft, plan->points[p]);
        second = APGT_MIN(second, APGT_MAX(own, least));
        best = own < least ? p : best;
        least = APGT_MIN(own, least);
    }
    *variance = 0;
    if (!((second - least) * precision < UNLIKELY))
        return plan->points[best];
    float total = 0, power = 0;
    float complex sum = 0;
    for (int p = 0; p < plan->point_count; p++) {
        const float odds = (distance(soft, plan->points[p]) - least) * precision;
        if (odds >= UNLIKELY)
            continue;
        const float weight = expf(-odds);
        total += weight;
        sum += weight * plan->points[p];
        power += weight * distance(plan->points[p], 0);
    }
    *variance = APGT_MAX(power / total - distance(sum / total, 0), 0);
    return sum / total;
}

double apgt_feedback_run(const apgt_feedback* dfe, apgt_beliefs beliefs, int first, int end,
                         const float complex* known, double error)
{
    /* The newest symbols are taken one by one, since a vector would wait for them to be stored. */
    enum { NEWEST = 4 };
    const int span = dfe->plan->span;
    const float precision = (float)(1 / error);
    /* A Kalman filter at rest, whose variance is no more than that of a reading. */
    const float noise = (float)dfe->error / 2,
                spread = sqrtf(fminf((float)dfe->walk, noise) * noise);
    float phase = beliefs.phases[first];
    float complex back = CMPLXF(cosf(phase), -sinf(phase));
    double energy = 0;
    for (int n = first; n < end; n++) {
        const float complex* past = beliefs.means + n - span;
        float complex soft =
            apgt_times(dfe->forward[n], back) -
            apgt_dot(APGT_COMPLEX, (const float*)dfe->feedback, (const float*)past, span - NEWEST);
        for (int k = span - NEWEST; k < span; k++)
            soft -= apgt_times(dfe->feedback[k], past[k]);
        beliefs.soft[n] = soft;
        beliefs.variances[n] = 0;
        beliefs.means[n] =
            known ? known[n - first] : decide(dfe->plan, soft, precision, beliefs.variances + n);
        energy += distance(soft, beliefs.means[n]) + beliefs.variances[n];
        if (spread > 0) {
            const float complex mean = beliefs.means[n];
            const float pull = cimagf(apgt_times(soft, conjf(mean))) * spread /
                               (spread * distance(mean, 0) + noise);
            const float step = APGT_CLAMP(pull, -LARGEST_STEP, LARGEST_STEP);
            phase += step;
            back = apgt_times(back, CMPLXF(1 - step * step / 2, step * (step * step / 6 - 1)));
        }
        beliefs.phases[n + 1] = phase;
    }
    return energy;
}
