/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fit.h"

#include "phase.h"

#include <math.h>

/* The pulse may be wider than it is thought to be, so its spectrum is taken as at least this. */
static const double LEAST_PULSE = 0.1;
/* The least prior of a gain, in units of its variance, from which a path can still grow. */
static const double LEAST_PRIOR = 0.05;
/* A fit to few symbols leaves too little, so the noise is let fall only by this much a round. */
static const double FASTEST_FALL = 3;
static const double LEAST_NOISE = 1e-6;
/* The RMS carrier offset that is expected, in radians a symbol. */
static const double USUAL_OFFSET = 2 * APGT_PI * 7e-4;
/* A greater offset, or any error of the clock, is believed from this many times its variance. */
static const double SIGNIFICANT = 9;
/* While the noise is falling, rounds are added until it is this share of the margin. */
static const double QUIET = 0.02;
enum { MOST_STEPS = 12, MOST_ROUNDS = 16 };

void apgt_tap_fit_init(apgt_tap_fit* fit, apgt_pool* pool, const apgt_link_plan* plan)
{
    const int size = apgt_fft_good_size(APGT_MAX(plan->sounding + plan->span, 128)) * plan->phases;
    *fit = (apgt_tap_fit){.plan = plan, .transform = apgt_transform_create(pool, size)};
    float complex** arrays[] = {&fit->taps,      &fit->gains,    &fit->gradient,
                                &fit->direction, &fit->samples,  &fit->sent,
                                &fit->time,      &fit->spectrum, &fit->outputs};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = APGT_TAKE(pool, float complex, size);
    float** reals[] = {&fit->priors, &fit->pulse, &fit->weights, &fit->doubts};
    for (size_t i = 0; i < sizeof reals / sizeof *reals; i++)
        *reals[i] = APGT_TAKE(pool, float, size);
}

void apgt_tap_fit_start(apgt_tap_fit* fit, const apgt_shape* shape, double outside)
{
    const apgt_link_plan* plan = fit->plan;
    const int size = fit->transform.size, edge = APGT_EQUALIZER_MARGIN * plan->phases;
    apgt_shape_pulse(shape, fit->pulse, size);
    fit->pulse_energy = 0;
    for (int n = 0; n < size; n++) {
        fit->pulse[n] = copysignf(fmaxf(fabsf(fit->pulse[n]), LEAST_PULSE), fit->pulse[n]);
        fit->pulse_energy += fit->pulse[n] * fit->pulse[n] / (float)size;
    }
    apgt_clear_samples(fit->gains, size);
    apgt_clear_samples(fit->taps, size);
    double total = 0;
    for (int d = 0; d < plan->taps; d++) {
        const int inside = APGT_MIN(d, plan->taps - 1 - d);
        total += fit->priors[d] = (float)(inside >= edge       ? 1
                                          : 2 * inside >= edge ? outside
                                                               : outside / 16);
    }
    for (int d = 0; d < plan->taps; d++)
        fit->priors[d] *= (float)(plan->phases / (fit->pulse_energy * total));
    fit->noise = 1;
}

/* Filters `in` by a spectrum, or by its conjugate. The spectrum holds the FFT's scale. */
static void filter(apgt_tap_fit* fit, const float complex* in, const float complex* by,
                   bool conjugate, float complex* out)
{
    float complex* restrict spectrum = fit->spectrum;
    apgt_transform_forward(fit->transform, in, spectrum);
    const float sign = conjugate ? -1 : 1;
    for (int n = 0; n < fit->transform.size; n++)
        spectrum[n] = apgt_times(spectrum[n], CMPLXF(crealf(by[n]), sign * cimagf(by[n])));
    apgt_transform_inverse(fit->transform, spectrum, out);
}

/* Writes to `doubts` the power that the unknown part of the symbols adds to each sample. */
static void find_doubts(apgt_tap_fit* fit, const float* variances, int count, double before)
{
    const int size = fit->transform.size, phases = fit->plan->phases, taps = fit->plan->taps;
    apgt_clear_samples(fit->time, size);
    for (int m = 0; m < count; m++)
        fit->time[m * phases] = (1 - variances[m]) / (float)size;
    apgt_transform_forward(fit->transform, fit->time, fit->outputs);
    apgt_clear_samples(fit->time, size);
    for (int d = 0; d < taps; d++)
        fit->time[d] = (float)apgt_power(fit->taps[d]);
    filter(fit, fit->time, fit->outputs, false, fit->outputs);
    for (int phase = 0; phase < phases; phase++) {
        double total = 0, early = 0;
        for (int d = phase; d < taps; d += phases)
            total += crealf(fit->time[d]);
        for (int n = phase; n < size; n += phases) {
            early += crealf(fit->time[n]);
            fit->doubts[n] =
                (float)fmax(early + before * (total - early) - crealf(fit->outputs[n]), 0);
        }
    }
}

static void correlate_residual(apgt_tap_fit* fit, float complex* out)
{
    filter(fit, fit->gains, fit->sent, false, fit->time);
    for (int n = 0; n < fit->transform.size; n++)
        fit->time[n] = fit->weights[n] * (fit->samples[n] - fit->time[n]);
    filter(fit, fit->time, fit->sent, true, out);
}

/* Conjugate gradients. `energy` is that of the output of one gain, over the noise. */
static void solve(apgt_tap_fit* fit, double energy)
{
    const int size = fit->transform.size, taps = fit->plan->taps;
    float complex *gains = fit->gains, *gradient = fit->gradient, *direction = fit->direction;
    correlate_residual(fit, gradient);
    for (int d = 0; d < taps; d++)
        gradient[d] -= gains[d] / fit->priors[d];
    apgt_clear_samples(direction, size);
    double before = INFINITY;
    for (int steps = 0; steps < MOST_STEPS; steps++) {
        double promise = 0;
        for (int d = 0; d < taps; d++)
            promise += apgt_power(gradient[d]) / (energy + 1 / fit->priors[d]);
        if (!(promise > 0.1))
            return;
        for (int d = 0; d < taps; d++)
            direction[d] = gradient[d] / (float)(energy + 1 / fit->priors[d]) +
                           (float)(promise / before) * direction[d];
        filter(fit, direction, fit->sent, false, fit->time);
        apgt_multiply(APGT_COMPLEX, (float*)fit->time, (const float*)fit->time, fit->weights, size);
        filter(fit, fit->time, fit->sent, true, fit->time);
        for (int d = 0; d < taps; d++)
            fit->time[d] += direction[d] / fit->priors[d];
        const float length =
            (float)(promise / creal(apgt_samples_product(fit->time, direction, taps)));
        if (!(length > 0 && isfinite(length)))
            return;
        for (int d = 0; d < taps; d++) {
            gains[d] += length * direction[d];
            gradient[d] -= length * fit->time[d];
        }
        before = promise;
    }
}

static void shrink(apgt_tap_fit* fit, double energy)
{
    const int size = fit->transform.size, taps = fit->plan->taps;
    fit->unknowns = 0;
    for (int d = 0; d < taps; d++) {
        const double taken = 1 - 1 / (1 + fit->priors[d] * energy);
        fit->unknowns += taken * taken;
        fit->priors[d] = (float)(apgt_power(fit->gains[d]) / sqrt(taken) + LEAST_PRIOR / energy);
    }
    apgt_transform_forward(fit->transform, fit->gains, fit->spectrum);
    for (int n = 0; n < size; n++)
        fit->spectrum[n] *= fit->pulse[n] / (float)size;
    apgt_transform_inverse(fit->transform, fit->spectrum, fit->taps);
}

/* Weighted sums for a straight line through errors of the phase or the timing. */
typedef struct {
    double weights[3], errors[2]; /* times each power of the time */
} line;

/* `slope` is how the sample changes with the quantity. */
static void add_to_line(line* sums, double time, double weight, float complex error,
                        float complex slope)
{
    const double energy = weight * apgt_power(slope);
    const double pull = weight * crealf(apgt_times(error, conjf(slope)));
    sums->weights[0] += energy;
    sums->weights[1] += time * energy;
    sums->weights[2] += time * time * energy;
    sums->errors[0] += pull;
    sums->errors[1] += time * pull;
}

/* Adds the line's slope to a rate. That shrinks to 0 under a prior of the usual variance, or of
 * whatever more the rate shows beyond chance. */
static double new_rate(const line* sums, double rate, double usual)
{
    const double middle = sums->weights[1] / sums->weights[0];
    const double spread = sums->weights[2] - middle * sums->weights[1] + 1e-9;
    rate += (sums->errors[1] - middle * sums->errors[0]) / spread;
    const double variance = 1 / (2 * spread);
    const double prior = rate * rate > SIGNIFICANT * variance ? fmax(rate * rate, usual) : usual;
    return rate * prior / (prior + variance);
}

/* Takes the noise from the residual, and a Gauss-Newton step in the carrier and the clock. */
static void refine(apgt_tap_fit* fit, apgt_tuning* tuning, int64_t position, int length)
{
    const int phases = fit->plan->phases;
    const float complex* model = fit->time;
    filter(fit, fit->gains, fit->sent, false, fit->time);
    double excess = 0, total = 1e-100;
    line carrier = {.weights = {1e-100}}, clock = carrier;
    for (int n = 0; n < length; n++) {
        const float complex error = fit->samples[n] - model[n];
        const double weight = fit->weights[n], time = (double)n / phases;
        excess += weight * weight * (apgt_power(error) - fit->doubts[n]);
        total += weight * weight;
        add_to_line(&carrier, time, weight, error, CMPLXF(-cimagf(model[n]), crealf(model[n])));
        /* The derivative by a delay in symbols, from five points. */
        if (phases > 1 && n >= 2 && n + 2 < length)
            add_to_line(&clock, time, weight, error,
                        (8 * (model[n - 1] - model[n + 1]) - (model[n - 2] - model[n + 2])) / 6);
    }
    fit->noise = fmax(fmax(excess / total, fit->noise / FASTEST_FALL), LEAST_NOISE);
    apgt_tuning_retune(tuning, position + (int64_t)(carrier.weights[1] / carrier.weights[0]),
                       new_rate(&carrier, tuning->frequency, USUAL_OFFSET * USUAL_OFFSET) -
                           tuning->frequency);
    const double rate = new_rate(&clock, tuning->clock, 0);
    tuning->clock = APGT_CLAMP(rate, -APGT_WORST_CLOCK / 2, APGT_WORST_CLOCK / 2);
    tuning->lag = 0;
}

/* The fit finds the carrier by itself, so it takes only the wander about that from the loop. */
static void detrend(float* phases, int count)
{
    line sums = {.weights = {0}};
    for (int m = 0; m < count; m++)
        add_to_line(&sums, m - (count - 1) / 2.0, 1, phases[m], 1);
    for (int m = 0; m < count; m++)
        phases[m] -= (float)(sums.errors[0] / count +
                             sums.errors[1] / sums.weights[2] * (m - (count - 1) / 2.0));
}

void apgt_tap_fit_run(apgt_tap_fit* fit, const apgt_intake* intake, apgt_tuning* tuning,
                      int64_t position, apgt_beliefs beliefs, int count, double before, int rounds)
{
    const apgt_link_plan* plan = fit->plan;
    const int size = fit->transform.size, phases = plan->phases;
    const int length = (count + plan->span) * phases;
    apgt_clear_samples(fit->time, size);
    for (int m = 0; m < count; m++)
        fit->time[m * phases] = beliefs.means[m] / (float)size;
    apgt_transform_forward(fit->transform, fit->time, fit->sent);
    apgt_multiply(APGT_COMPLEX, (float*)fit->sent, (const float*)fit->sent, fit->pulse, size);
    const double sent = apgt_samples_energy(beliefs.means, count) * fit->pulse_energy;

    detrend(beliefs.phases, count + 1);

    for (int round = 0; round < rounds; round++) {
        apgt_intake_read(intake, tuning, position, size / phases, fit->samples);
        apgt_unturn(fit->samples, count + plan->span, phases, beliefs.phases,
                    apgt_main_delay(plan, fit->taps), 0, count);
        find_doubts(fit, beliefs.variances, count, before);
        double weight = 0;
        for (int n = 0; n < size; n++) {
            fit->weights[n] = n < length ? 1 / ((float)fit->noise + fit->doubts[n]) : 0;
            weight += fit->weights[n];
        }
        const double energy = fit->energy = sent * weight / length + 1e-30;
        solve(fit, energy);
        shrink(fit, energy);
        const double noise = fit->noise;
        refine(fit, tuning, position, length);
        rounds += round == rounds - 1 && rounds < MOST_ROUNDS && fit->noise < noise / 2 &&
                  fit->noise > QUIET * plan->margin;
    }
}

void apgt_tap_fit_evidence(apgt_tap_fit* fit, int first, float* evidence, int count)
{
    const int size = fit->transform.size;
    correlate_residual(fit, fit->time);
    for (int d = first; d < first + count; d++)
        evidence[d - first] = (float)(d >= 0 && d < fit->plan->taps
                                          ? apgt_power(fit->gains[d]) * fit->energy
                                          : apgt_power(fit->time[(d + size) % size]) / fit->energy);
}
