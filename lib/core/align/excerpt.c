/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "excerpt.h"

#include "core/common/numbers.h"
#include "kernels/dense.h"
#include "kernels/levels.h"

#include <math.h>
#include <string.h>

enum { CELLS_PER_BAND = 16 }; /* independent spectral values; fewer make the weights noisy */

/* Bands under this share of the mean power are mostly noise at 0 dB SNR, and are not raised. */
static const float WHITENING_FLOOR = 0.3F;
/* What varies less than this share of its peak is a constant, with rounding errors. */
static const float FAINTEST = 1e-6F;

void apgt_excerpt_init(apgt_excerpt* excerpt, apgt_pool* pool, int size)
{
    *excerpt = (apgt_excerpt){.kernels = APGT_KERNELS(resample), .size = size};
    excerpt->samples = APGT_TAKE(pool, float, 2 * size);
    excerpt->spectrum = APGT_TAKE(pool, float, 2 * size);
    excerpt->bands = APGT_TAKE(pool, float, size / CELLS_PER_BAND);
    excerpt->flags = APGT_TAKE(pool, uint8_t, size);
}

static void copy_complex(apgt_excerpt* excerpt, const apgt_view* view, int64_t time, int count,
                         int offset)
{
    const int first = (int)APGT_CLAMP(view->start - time, 0, count);
    const int length = (int)APGT_CLAMP(view->end - time, first, count) - first;
    const bool real = view->line->width == APGT_REAL;
    float* out = excerpt->samples + 2 * (offset + first);
    memset(excerpt->samples, 0, 2 * sizeof(float) * excerpt->size);
    memset(excerpt->flags, APGT_SAMPLE_ABSENT, count);
    excerpt->good = apgt_timeline_copy_good(view->line, time + first, length,
                                            real ? excerpt->spectrum : out, excerpt->flags + first);
    for (int i = 0; real && i < length; i++)
        out[2 * i] = excerpt->spectrum[i];
}

/* Takes out the mean of the good samples, and scales them to unit energy. */
static bool normalize(apgt_excerpt* excerpt, float* samples, int count, float peak)
{
    const apgt_resample_kernels* kernels = excerpt->kernels;
    float* mean = excerpt->mean;
    kernels->sum(samples, count, mean);
    mean[0] /= (float)excerpt->good;
    mean[1] /= (float)excerpt->good;
    /* Scaling by the peak first keeps the squares in range. */
    kernels->center(samples, count, mean, 1 / peak);
    for (int i = 0; excerpt->good < count && i < count; i++)
        if (excerpt->flags[i] != APGT_SAMPLE_GOOD)
            samples[2 * i] = samples[2 * i + 1] = 0;
    const float energy = apgt_energy(APGT_COMPLEX, samples, count);
    if (!(energy > FAINTEST * FAINTEST * (float)count && isfinite(energy)))
        return false;
    kernels->center(samples, count, (const float[2]){0, 0}, 1 / sqrtf(energy));
    excerpt->energy = (double)energy * peak * peak;
    return true;
}

bool apgt_excerpt_take(apgt_excerpt* excerpt, const apgt_view* view, int64_t time, int count,
                       int offset)
{
    float* samples = excerpt->samples + 2 * offset;
    copy_complex(excerpt, view, time, count, offset);
    const float peak = view->line->screen.kernels->copy_peak(samples, excerpt->spectrum, 2 * count);
    return peak != 0 && normalize(excerpt, samples, count, peak);
}

void apgt_excerpt_restore_mean(apgt_excerpt* excerpt, int count)
{
    const float scale = (float)(1 / sqrt(excerpt->energy));
    for (int i = 0; i < 2 * count; i++)
        if (excerpt->flags[i / 2] == APGT_SAMPLE_GOOD)
            excerpt->samples[i] += scale * excerpt->mean[i % 2];
}

bool apgt_excerpt_drop_carrier(apgt_excerpt* excerpt, int count, int spacing)
{
    float *samples = excerpt->samples, *products = excerpt->spectrum;
    const int kept = count - spacing;
    excerpt->kernels->multiply_conjugate(samples, samples + 2 * spacing, products, kept);
    memcpy(samples, products, 2 * sizeof *samples * kept);
    memset(samples + 2 * kept, 0, 2 * sizeof *samples * spacing);
    return normalize(excerpt, samples, count, 1 / (float)count);
}

void apgt_excerpt_whiten(apgt_excerpt* excerpt, const apgt_fft* fft, int count)
{
    const int bands = count / CELLS_PER_BAND, bins = excerpt->size / bands;
    float* power = excerpt->bands;
    apgt_fft_forward(fft, excerpt->samples, excerpt->spectrum);
    /* With unit energy, the mean power of a bin is 1. */
    for (int band = 0; band < bands; band++)
        power[band] = apgt_energy(APGT_COMPLEX, excerpt->spectrum + 2 * band * bins, bins) / bins;
    for (int band = 0; band < bands; band++) {
        const float beside = power[(band + 1) % bands] + power[(band + bands - 1) % bands];
        const float gain = 1 / (power[band] / 2 + beside / 4 + WHITENING_FLOOR);
        excerpt->kernels->center(excerpt->spectrum + 2 * band * bins, bins, (const float[2]){0, 0},
                                 gain);
    }
}
