/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sample_window.h"

#include <math.h>

/* Samples that the short transform takes beside the span, and the most that the long one does. */
enum { SHORT_BLOCK = 240, LONG_BLOCK = APGT_LONGEST_WINDOW / 4 };

/* Whitening lifts no bin by more than the inverse of this. */
static const float FAINT = 0.01F;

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
                         &samples->cross,   samples->powers,  samples->powers + 1};
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++)
        *buffers[i] = APGT_TAKE(pool, float, 2 * samples->sizes[1]);
    apgt_spectrum_init(&samples->spectrum, pool);
    samples->received = apgt_planar_take(pool, history->type, APGT_TILE);
}

void apgt_sample_window_free(apgt_sample_window* samples)
{
    for (int i = 0; i < APGT_WINDOW_TRANSFORMS; i++)
        apgt_fft_destroy(samples->ffts[i]);
    apgt_spectrum_free(&samples->spectrum);
}

void apgt_pulse_outputs(const apgt_history* history, const apgt_pulse* pulse, int filters,
                        int64_t from, int count, const apgt_planar* out)
{
    const float* const taps[] = {pulse->taps[0], pulse->taps[1], pulse->taps[2]};
    history->kernels->filter(taps, filters, pulse->count,
                             apgt_history_at(history, history->filtered, from - pulse->first), out,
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
    if (samples->diffuse)
        history->kernels->add(samples->received,
                              apgt_history_at(history, *samples->diffuse, samples->start + from),
                              -1, 0, samples->received, count);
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
    apgt_sample_window* samples = window->source;
    const apgt_history* history = samples->history;
    const int span = history->span, which = count > samples->sizes[0] - span;
    const int size = samples->sizes[which];
    const apgt_planar x = apgt_history_at(history, history->filtered, samples->start + from);
    const double scale = 1 / window->reference_power;

    memset(samples->cross, 0, 2 * sizeof(float) * size);
    samples->correlated = count;
    double together = 0, apart = 1e-30;
    for (int i = 0; i < 2; i++)
        memset(samples->powers[i], 0, sizeof(float) * size);
    out->delays = span;
    out->chance = out->chance_if_white = 0;
    for (int done = 0, block; done < count; done += block) {
        block = APGT_MIN(count - done, size - span);
        const apgt_planar past = apgt_planar_at(x, done - span);
        transform(samples, which, apgt_planar_at(residual, done), residual_power, span, block,
                  samples->spectra[0]);
        transform(samples, which, past, window->reference_power, 0, span + block,
                  samples->spectra[1]);
        for (int i = 0; i < 2; i++)
            samples->kernels->add_powers(samples->powers[i], samples->spectra[i], 1, size);
        out->chance += samples->kernels->add_cross_spectrum(samples->cross, samples->spectra[0],
                                                            samples->spectra[1], size) /
                       (double)size;
        const double sent = scale * apgt_planar_energy(history->kernels, past, span + block);
        const double left =
            apgt_planar_energy(history->kernels, apgt_planar_at(residual, done), block);
        out->chance_if_white += block * sent;
        together += sent / (span + block) * left / residual_power;
        apart += sent / (span + block) * block;
    }
    samples->loudness = together / apart * window->count / window->present;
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

/* Gives each run of bins their sum, scaled so that the mean of all is 1. */
static void smooth(float* powers, int size, int run)
{
    double total = 1e-30;
    for (int f = 0; f < size; f++)
        total += powers[f];
    for (int first = 0; first < size; first += run) {
        float sum = 0;
        for (int f = first; f < first + run; f++)
            sum += powers[f];
        for (int f = first; f < first + run; f++)
            powers[f] = sum * (float)(size / (run * total));
    }
}

apgt_coherence apgt_sample_window_coherence(const apgt_observations* window, const float* energies,
                                            float* scores)
{
    const apgt_sample_window* samples = window->source;
    const int span = samples->history->span, count = samples->correlated;
    const int which = count > samples->sizes[0] - span, size = samples->sizes[which];
    const int blocks = (count + size - span - 1) / (size - span);
    float *residual = samples->powers[0], *reference = samples->powers[1];
    float complex *cross = (float complex*)samples->cross, *lags = (float complex*)samples->samples;
    smooth(residual, size, blocks < 4 ? APGT_CHUNK : 4);
    smooth(reference, size, blocks < 4 ? APGT_CHUNK : 4);
    float sum = 1e-30F, squares = 1e-30F;
    for (int f = 0; f < size; f++) {
        const float heard = 1 / (reference[f] + FAINT), share = reference[f] * heard;
        cross[f] *= sqrtf(heard / (residual[f] + FAINT));
        sum += share * residual[f] / (residual[f] + FAINT);
        squares += share * share;
    }
    apgt_fft_inverse(samples->ffts[which], samples->cross, samples->samples);
    const double chance = (double)size * sum * samples->loudness, least = 0.01 * count;
    for (int d = 0; d < span; d++)
        scores[d] =
            energies[d] > least ? (float)(apgt_power(lags[d]) / (chance * energies[d] + 1e-30)) : 1;
    return (apgt_coherence){count, size * squares / (sum * sum)};
}

void apgt_sample_window_measure(apgt_sample_window* samples, apgt_observations* window)
{
    const apgt_history* history = samples->history;
    const int count = (int)APGT_MIN(history->span, samples->start) + window->count;
    const int segments = APGT_CLAMP(count / APGT_SPECTRUM_SIZE, 1, APGT_SPECTRUM_SEGMENTS);
    const int64_t last = samples->start + window->count - APGT_SPECTRUM_SIZE;
    apgt_planar starts[APGT_SPECTRUM_SEGMENTS];
    for (int i = 0; i < segments; i++)
        starts[i] = apgt_history_at(history, history->filtered, last - i * (count / segments));
    apgt_spectrum_measure(&samples->spectrum, starts, 1);
    samples->breadth = apgt_spectrum_filled(&samples->spectrum);
    if (segments > 1)
        apgt_spectrum_measure(&samples->spectrum, starts, segments);
    double squares = 0;
    for (int f = 0; f < APGT_SPECTRUM_SIZE; f++)
        squares += pow(samples->spectrum.powers[f], 2);
    /* The spread of a periodogram adds to its squares. */
    window->resolution = fmax(APGT_SPECTRUM_SIZE * squares * segments / (segments + 1), 1);
}

apgt_observations apgt_sample_window_open(apgt_sample_window* samples, int64_t start, int count)
{
    const apgt_history* history = samples->history;
    const int reach = (int)APGT_MIN(history->span, start);
    const apgt_planar x = apgt_history_at(history, history->filtered, start - reach);
    const apgt_planar y = apgt_history_at(history, history->received, start);
    samples->start = start;
    samples->diffuse = NULL;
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
