/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "autocorrelation.h"

#include "kernels/dense.h"

/* Samples that it is taken from: enough to hold several edges of OFDM symbols. */
enum { PAST = 8192, STRETCH = 1024, BANDS = 16 };
/* The reference is unsteady if this share of its power moves between bands from one stretch to the
 * next, or if its bursts fill less than this share of the time. */
static const float MOST_CHANGE = 0.22F, LEAST_DUTY = 0.2F;
/* A stretch with less than this share of the mean power is a pause, whose spectrum says nothing. */
static const double FAINT = 0.4;
/* So is one that fills less than this share of the band: a carrier, which may be keyed or moved. */
static const double NARROWEST = 0.025;
/* One that fills this share at all times is wide. */
static const double WIDE = 0.5;
/* An unsteady one is held to be so for this many samples. */
enum { UNSTEADY_TIME = 1 << 15 };

void apgt_autocorrelation_init(apgt_autocorrelation* reference, apgt_pool* pool,
                               apgt_partitions* parts)
{
    const int size = 2 * parts->longest;
    *reference = (apgt_autocorrelation){.parts = parts,
                                        .size = size,
                                        .spectrum = APGT_TAKE(pool, float, size),
                                        .lags = APGT_TAKE(pool, float complex, size)};
}

/* Adds up the powers of tapered segments that end after `start`, and writes each band's share. */
static void add_stretch(apgt_autocorrelation* reference, const apgt_fft* fft, int64_t start,
                        int64_t end, float* bands)
{
    apgt_partitions* parts = reference->parts;
    const apgt_history* history = parts->history;
    const int size = reference->size, width = size / BANDS;
    const float step = 2.0F / (float)size, scale = (float)(1 / parts->reference_unit);
    float total = 1e-30F;
    for (int64_t at = end - size; at + size > start; at -= size / 2) {
        const apgt_planar x = apgt_history_at(history, history->filtered, at);
        for (int n = 0; n < size; n++) {
            const float t = step * (float)n - 1, taper = scale * (1 - t * t) * (1 - t * t);
            ((float complex*)parts->samples)[n] = taper * apgt_planar_get(x, n);
        }
        apgt_fft_forward(fft, parts->samples, parts->transform);
        parts->kernels->add_powers(reference->spectrum, parts->transform, 1, size);
        for (int b = 0; b < BANDS; b++) {
            const float power = apgt_energy(APGT_COMPLEX, parts->transform + 2 * b * width, width);
            bands[b] += power;
            total += power;
        }
    }
    for (int b = 0; b < BANDS; b++)
        bands[b] /= total;
}

/* The share of the time that its bursts fill, from the first on. Also writes its mean power. */
static double duty(const apgt_history* history, int64_t start, int64_t end, double* power)
{
    const apgt_planar x = apgt_history_at(history, history->filtered, start);
    double sum = 0, squares = 1e-300, chunks = 0;
    *power = apgt_planar_energy(history->kernels, x, (int)(end - start)) / (double)(end - start);
    for (int n = 0; n < end - start; n += APGT_CHUNK) {
        const double energy = history->kernels->moments(apgt_planar_at(x, n), APGT_CHUNK).energy;
        chunks += chunks > 0 || energy > APGT_CHUNK * *power;
        sum += energy;
        squares += energy * energy;
    }
    return sum * sum / squares / fmax(chunks, 1);
}

void apgt_autocorrelation_measure(apgt_autocorrelation* reference, int64_t now)
{
    apgt_partitions* parts = reference->parts;
    const int size = reference->size, stretch = APGT_MAX(STRETCH, size);
    const apgt_fft* fft = parts->ffts[__builtin_ctz(parts->longest / parts->shortest)];
    const int64_t start = APGT_MAX(now - PAST, 0);
    const apgt_history* history = parts->history;
    double power;
    reference->bursts = duty(history, start, now, &power) < LEAST_DUTY;
    bool steady = true;
    bool first = true;
    float later[BANDS] = {0};
    memset(reference->spectrum, 0, size * sizeof(float));
    for (int64_t end = now; end == now || end - stretch >= start; end -= stretch) {
        float bands[BANDS] = {0}, change = 0;
        add_stretch(reference, fft, APGT_MAX(end - stretch, 0), end, bands);
        const apgt_planar x = apgt_history_at(history, history->filtered, end - STRETCH);
        if (apgt_planar_energy(history->kernels, x, STRETCH) < FAINT * STRETCH * power)
            continue;
        for (int b = 0; b < BANDS; b++)
            change += fabsf(bands[b] - later[b]) / 2;
        memcpy(later, bands, sizeof bands);
        steady &= first || change < MOST_CHANGE;
        first = false;
    }
    double sum = 0, squares = 0;
    for (int f = 0; f < size; f++) {
        ((float complex*)parts->transform)[f] = reference->spectrum[f];
        sum += reference->spectrum[f];
        squares += (double)reference->spectrum[f] * reference->spectrum[f];
    }
    reference->wide = steady && sum * sum > WIDE * size * squares;
    steady &= !reference->bursts && sum * sum > NARROWEST * size * squares;
    apgt_fft_inverse(fft, parts->transform, (float*)reference->lags);
    reference->unsteady_until = steady ? reference->unsteady_until : now + UNSTEADY_TIME;
    reference->steady = now >= reference->unsteady_until;
}
