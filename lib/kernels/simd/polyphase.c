/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/polyphase.h"

#include "vec.h"

typedef float four __attribute__((vector_size(16)));

static void resample(const apgt_polyphase* filter, const float* in, double start, double step,
                     int count, float* out)
{
    enum { GROUP = 2 * APGT_POLYPHASE_GROUP, SUMS = GROUP / LANES };
    const int floats = 2 * filter->taps;
    const uint64_t rows = filter->rows, stride = (uint64_t)(step * 0x1p32 + 0.5);
    const float* table = filter->table;
    uint64_t place = (uint64_t)(start * 0x1p32);
    for (int i = 0; i < count; i++, place += stride) {
        const float* samples = in + 2 * (place >> 32);
        const float* row = table + ((place & UINT32_MAX) * rows >> 32) * floats;
        vec sums[SUMS] = {0};
        for (int k = 0; k < floats; k += GROUP)
            for (int s = 0; s < SUMS; s++)
                sums[s] += load(row + k + s * LANES) * load(samples + k + s * LANES);
        union {
            vec whole;
            four parts[LANES / 4];
        } split = {sums[0]};
        for (int s = 1; s < SUMS; s++)
            split.whole += sums[s];
        four sum = split.parts[0];
        for (int part = 1; part < LANES / 4; part++)
            sum += split.parts[part];
        out[2 * i] = sum[0] + sum[2];
        out[2 * i + 1] = sum[1] + sum[3];
    }
}

APGT_DEFINE_KERNELS(polyphase) = {.resample = resample};
