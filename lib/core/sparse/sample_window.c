/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sample_window.h"

#include <math.h>

/* Samples that the short transform takes beside the span, and the most that the long one does. */
enum { SHORT_BLOCK = 240, LONG_BLOCK = APGT_LONGEST_WINDOW / 4 };

void apgt_sample_window_init(apgt_sample_window* samples, apgt_pool* pool,
                             const apgt_history* history)
{
    const int span = history->span;
    *samples = (apgt_sample_window){.history = history, .kernels = APGT_KERNELS(bin)};
    samples->sizes[0] = apgt_fft_good_size(span + SHORT_BLOCK);
    samples->sizes[1] = apgt_fft_good_size(span + APGT_CLAMP(2 * span, 1024, LONG_BLOCK));
    for (int i = 0; i < APGT_WINDOW_TRANSFORMS; i++) {
        samples->ffts[i] = apgt_fft_create(samples->sizes[i]);
        pool->failed |= !samples->ffts[i];
    }
    float** buffers[] = {&samples->samples, samples->spectra, samples->spectra + 1,
                         &samples->cross};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++)
        *buffers[i] = APGT_TAKE(pool, float, 2 * samples->sizes[1]);
    samples->received = apgt_planar_take(pool, history->type, APGT_TILE);
}

void apgt_sample_window_free(apgt_sample_window* samples)
{
    for (int i = 0; i < APGT_WINDOW_TRANSFORMS; i++)
        apgt_fft_destroy(samples->ffts[i]);
}

void apgt_pulse_outputs(const apgt_history* history, const apgt_pulse* pulse, int filters,
                        int64_t from, int count, const apgt_planar* out)
{
    const float* const taps[] = {pulse->taps[0], pulse->taps[1], pulse->taps[2]};
    history->kernels->filter(taps, filters, pulse->count,
                             apgt_history_at(history, history->reference, from - pulse->first), out,
                             count);
    for (int n = 0; pulse->count == 0 && n < count; n++)
        out->re[n] = 1;
    for (int i = 0; i < filters; i++)
        apgt_history_blank(history, out[i], from, count);
}

static void outputs(const apgt_observations* window, const apgt_pulse* pulse, int filters, int from,
                    int count, const apgt_planar* out)
{
    const apgt_sample_window* samples = window->source;
    apgt_pulse_outputs(samples->history, pulse, filters, samples->start + from, count, out);
}

static apgt_planar observe(const apgt_observations* window, int from, int count, float* times)
{
    const apgt_sample_window* samples = window->source;
    const apgt_history* history = samples->history;
    const float step = (float)(1 / window->half_length);
    for (int n = 0; n < count; n++)
        times[n] = ((float)(from + n) + 0.5F) * step - 1;
    apgt_planar_copy(samples->received,
                     apgt_history_at(history, history->received, samples->start + from), count);
    apgt_history_blank(history, samples->received, samples->start + from, count);
    return samples->received;
}

/* Transforms `count` samples, scaled to a power of about 1, with zeros before `at` and after. */
static void transform(const apgt_sample_window* samples, int which, apgt_planar signal,
                      double power, int at, int count, float* spectrum)
{
    const float gain = (float)(1 / sqrt(power));
    float* buffer = samples->samples;
    memset(buffer, 0, 2 * sizeof(float) * samples->sizes[which]);
    if (signal.im)
        samples->history->kernels->join(signal, gain, buffer + 2 * at, count);
    for (int n = 0; !signal.im && n < count; n++)
        buffer[2 * (at + n)] = gain * signal.re[n];
    apgt_fft_forward(samples->ffts[which], buffer, spectrum);
}

static void correlate(const apgt_observations* window, apgt_planar residual, double residual_power,
                      int from, int count, apgt_correlation* out)
{
    const apgt_sample_window* samples = window->source;
    const apgt_history* history = samples->history;
    const int span = history->span, which = count > samples->sizes[0] - span;
    const int size = samples->sizes[which];
    const apgt_planar x = apgt_history_at(history, history->reference, samples->start + from);
    const double scale = 1 / window->reference_power;

    memset(samples->cross, 0, 2 * sizeof(float) * size);
    out->delays = span;
    out->chance = out->chance_if_white = 0;
    for (int done = 0, block; done < count; done += block) {
        block = APGT_MIN(count - done, size - span);
        const apgt_planar past = apgt_planar_at(x, done - span);
        transform(samples, which, apgt_planar_at(residual, done), residual_power, span, block,
                  samples->spectra[0]);
        transform(samples, which, past, window->reference_power, 0, span + block,
                  samples->spectra[1]);
        out->chance += samples->kernels->add_cross_spectrum(samples->cross, samples->spectra[0],
                                                            samples->spectra[1], size) /
                       (double)size;
        out->chance_if_white +=
            block * scale * apgt_planar_energy(history->kernels, past, span + block);
    }
    apgt_fft_inverse(samples->ffts[which], samples->cross, samples->samples);
    for (int n = 0; n < 2 * span; n++)
        samples->samples[n] *= 1.0F / (float)size;
    history->kernels->split(samples->samples, out->sums, span);

    double energy = apgt_planar_energy(history->kernels, x, count);
    const double presence = (double)window->present / window->count;
    for (int d = 0; d < span; d++) {
        out->energies[d] = (float)(presence * scale * APGT_MAX(energy, 0));
        energy +=
            apgt_power(apgt_planar_get(x, -d - 1)) - apgt_power(apgt_planar_get(x, count - d - 1));
    }
}

double apgt_sample_window_bandwidth(const apgt_observations* window)
{
    enum { MOST_BLOCKS = 8, TONE_BINS = 5 };
    const apgt_sample_window* samples = window->source;
    const apgt_history* history = samples->history;
    const int size = samples->sizes[0], reach = (int)APGT_MIN(history->span, samples->start);
    const int count = reach + window->count, length = APGT_MIN(count, size);
    const int blocks = APGT_MIN(count / length, MOST_BLOCKS);
    const apgt_planar x = apgt_history_at(history, history->reference, samples->start - reach);
    float complex *block = (float complex*)samples->samples, *bins = (float complex*)samples->cross;
    float *taper = samples->spectra[0], *powers = samples->spectra[1], peak = 0;
    const double complex turn = cexp(2 * APGT_PI * I / length);
    double complex phase = 1;
    for (int n = 0; n < length; n++, phase *= turn)
        taper[n] = (float)((1 - creal(phase)) / sqrt(window->reference_power));
    memset(powers, 0, size * sizeof *powers);
    memset(block, 0, size * sizeof *block);
    for (int b = 0; b < blocks; b++) {
        const int first = count - length - b * (count / blocks);
        for (int n = 0; n < length; n++)
            block[n] = taper[n] * apgt_planar_get(x, first + n);
        apgt_fft_forward(samples->ffts[0], samples->samples, samples->cross);
        for (int f = 0; f < size; f++)
            powers[f] += (float)apgt_power(bins[f]);
    }
    for (int f = 0; f < size; f++)
        peak = APGT_MAX(peak, powers[f]);
    int filled = 0;
    for (int f = 0; f < size; f++)
        filled += powers[f] > 1e-3F * peak;
    return fmax((double)filled / size - (double)TONE_BINS / length, 0);
}

apgt_observations apgt_sample_window_open(apgt_sample_window* samples, int64_t start, int count)
{
    const apgt_history* history = samples->history;
    const int reach = (int)APGT_MIN(history->span, start);
    const apgt_planar x = apgt_history_at(history, history->reference, start - reach);
    const apgt_planar y = apgt_history_at(history, history->received, start);
    samples->start = start;
    return (apgt_observations){
        .source = samples,
        .count = count,
        .present = apgt_history_blank(history, (apgt_planar){0}, start, count),
        .centre = (double)start + (count - 1) / 2.0,
        .half_length = count / 2.0,
        .reference_power = apgt_planar_energy(history->kernels, x, reach + count) / (reach + count),
        .received_power = apgt_planar_energy(history->kernels, y, count) / count,
        .observe = observe,
        .outputs = outputs,
        .correlate = correlate};
}
