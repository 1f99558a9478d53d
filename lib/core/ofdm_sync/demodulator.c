/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "demodulator.h"

#include "core/common/numbers.h"

#include <string.h>

enum {
    PIECE = 4096, /* input samples that are filtered at a time; they stay in the cache */
    ROWS = 256,   /* fractions of an output sample; the nearest errs by about -56 dB */
    ROTATED = 32  /* the kernels take multiples of this */
};

/* Taps times transition width, at which a Hamming window is flat to about -55 dB. */
static const double SHARPNESS = 3.6;
/* The narrowest transition, as a share of the lower rate. */
static const double STEEPEST = 0.04;
/* Samples that the DC offset is a mean of. The notch is then far narrower than a carrier. */
static const double DC_MEMORY = 1 << 19;

/* Passes the signal's band, and stops whatever would alias into it. */
static void design(apgt_polyphase* filter, apgt_pool* pool, const apgt_plan* plan, double rate)
{
    const double cutoff = fmin(plan->rate / rate, 1);
    const double band = plan->rate / rate * plan->modes->carriers / plan->modes->size;
    const int taps = apgt_round_up((int)ceil(SHARPNESS / fmax(cutoff - band, STEEPEST * cutoff)),
                                   APGT_POLYPHASE_GROUP);
    const int rows = (int)ceil(ROWS * cutoff);
    *filter = (apgt_polyphase){APGT_TAKE(pool, float, 2 * rows * taps), rows, taps};
    for (int row = 0; filter->table && row < rows; row++)
        for (int k = 0; k < taps; k++) {
            const double angle = APGT_PI * (k + 1 - taps / 2.0 - (row + 0.5) / rows);
            float* pair = filter->table + 2 * (row * taps + k);
            pair[0] = pair[1] =
                (float)(sin(cutoff * angle) / angle * (0.54 + 0.46 * cos(2 * angle / taps)));
        }
}

void apgt_demodulator_init(apgt_demodulator* demodulator, apgt_pool* pool, const apgt_plan* plan,
                           double sample_rate, int kept)
{
    const int size = plan->modes[plan->mode_count - 1].size;
    demodulator->kernels = APGT_KERNELS(resample);
    demodulator->resampler = APGT_KERNELS(polyphase);
    design(&demodulator->filter, pool, plan, sample_rate);
    for (int order = 0; 1 << order <= size; order++) {
        demodulator->ffts[order] = apgt_fft_create(1 << order);
        pool->failed |= !demodulator->ffts[order];
    }
    demodulator->capacity = kept + 2 * demodulator->filter.taps;
    demodulator->ring = APGT_TAKE(pool, float complex, demodulator->capacity);
    demodulator->raw =
        APGT_TAKE(pool, float complex, PIECE + demodulator->filter.taps + 2 * ROTATED);
    demodulator->samples = APGT_TAKE(pool, float complex, 2 * size);
    demodulator->rolled = APGT_TAKE(pool, float complex, size);
    demodulator->bins = APGT_TAKE(pool, float complex, size);
    demodulator->carriers = APGT_TAKE(pool, float complex, size);
    demodulator->pilots.carriers = APGT_TAKE(pool, int, size);
    demodulator->pilots.values = APGT_TAKE(pool, float complex, size);
}

void apgt_demodulator_free(apgt_demodulator* demodulator)
{
    for (int order = 0; order < APGT_FFT_ORDERS; order++)
        apgt_fft_destroy(demodulator->ffts[order]);
}

void apgt_demodulator_reset(apgt_demodulator* demodulator)
{
    apgt_screen_init(&demodulator->screen, APGT_COMPLEX);
    demodulator->written = 0;
    demodulator->dc = 0;
    demodulator->dc_samples = 0;
}

void apgt_demodulator_write(apgt_demodulator* demodulator, const float* samples, size_t count)
{
    while (count > 0) {
        const int at = apgt_modulo(demodulator->written, demodulator->capacity);
        const int piece = (int)APGT_MIN(count, (size_t)(demodulator->capacity - at));
        apgt_screen_copy(&demodulator->screen, samples, (float*)(demodulator->ring + at), NULL,
                         piece);
        demodulator->written += piece;
        samples += 2 * piece;
        count -= piece;
    }
}

/* Fills raw with `count` input samples less the DC offset, and returns that count rounded up. */
static int fetch(apgt_demodulator* demodulator, int64_t first, int count)
{
    const int padded = apgt_round_up(count, ROTATED), capacity = demodulator->capacity;
    const int64_t end = APGT_MIN(first + count, demodulator->written);
    int64_t from = APGT_MAX(first, APGT_MAX(demodulator->written - capacity, 0));
    float* raw = (float*)demodulator->raw;
    memset(raw, 0, padded * sizeof(float complex));
    while (from < end) {
        const int at = apgt_modulo(from, capacity);
        const int piece = (int)APGT_MIN(end - from, capacity - at);
        memcpy(raw + 2 * (from - first), demodulator->ring + at, piece * sizeof(float complex));
        from += piece;
    }
    float complex sum;
    demodulator->kernels->sum(raw, padded, (float*)&sum);
    demodulator->dc_samples = fmin(demodulator->dc_samples + count, DC_MEMORY);
    demodulator->dc += (sum - (float)count * demodulator->dc) / (float)demodulator->dc_samples;
    demodulator->kernels->center(raw, padded, (const float*)&demodulator->dc, 1);
    return padded;
}

void apgt_demodulator_read(apgt_demodulator* demodulator, const apgt_timing* timing, int offset,
                           int count, float complex* out)
{
    const int taps = demodulator->filter.taps, most = (int)(PIECE / timing->step);
    for (int done = 0; done < count; done += most) {
        const int piece = APGT_MIN(count - done, most);
        const double place = timing->position + timing->step * (offset + done);
        const int64_t first = (int64_t)floor(place) + 1 - taps / 2;
        const int padded = fetch(demodulator, first, (int)(timing->step * piece) + taps + 2);
        demodulator->kernels->rotate((float*)demodulator->raw, padded,
                                     -timing->phase -
                                         timing->frequency * ((double)first - timing->position),
                                     -timing->frequency);
        demodulator->resampler->resample(&demodulator->filter, (const float*)demodulator->raw,
                                         place - floor(place), timing->step, piece,
                                         (float*)(out + done));
    }
}

const float complex* apgt_demodulate(apgt_demodulator* demodulator, const apgt_mode* mode,
                                     const apgt_timing* timing)
{
    const int size = mode->size, half = size / 2, roll = apgt_modulo(timing->window, size);
    float complex *samples = demodulator->samples, *bins = demodulator->bins;
    apgt_demodulator_read(demodulator, timing, timing->window, size, samples);
    /* Rolled, the window can move without a change to the paths' delays. */
    memcpy(demodulator->rolled + roll, samples, (size - roll) * sizeof *samples);
    memcpy(demodulator->rolled, samples + size - roll, roll * sizeof *samples);
    apgt_fft_forward(apgt_demodulator_fft(demodulator, size), (const float*)demodulator->rolled,
                     (float*)bins);
    const float scale = sqrtf((float)mode->carriers) / (float)size;
    float complex* carriers = demodulator->carriers + half;
    for (int k = 0; k < half; k++) {
        carriers[k] = scale * bins[k];
        carriers[k - half] = scale * bins[k + half];
    }
    return carriers;
}

bool apgt_find_pilots(apgt_demodulator* demodulator, const apgt_ofdm_signal* signal, int64_t symbol)
{
    demodulator->pilots.count = 0;
    signal->standard->pilots(signal, apgt_modulo(symbol, signal->mode.frame), &demodulator->pilots);
    return demodulator->pilots.count > 0;
}

void apgt_timing_move(apgt_timing* timing, double samples)
{
    timing->position += samples * timing->step;
    timing->phase += samples * timing->step * timing->frequency;
    timing->phase -= floor(timing->phase);
}

static int64_t start_of(const apgt_mode* mode, int64_t symbol)
{
    const int64_t patterns = (symbol - apgt_modulo(symbol, mode->pattern)) / mode->pattern;
    return symbol * (mode->size + mode->guard) + patterns * mode->pause;
}

apgt_timing apgt_timing_at(const apgt_ofdm_signal* signal, int64_t symbol)
{
    apgt_timing timing = signal->timing;
    apgt_timing_move(&timing, (double)(start_of(&signal->mode, symbol) -
                                       start_of(&signal->mode, timing.symbol)));
    timing.symbol = symbol;
    return timing;
}
