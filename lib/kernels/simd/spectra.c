/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/spectra.h"

#include "phasor.h"

static void logarithm(const float* x, float* out, int count)
{
    /* The bits of the square root of 1/2, from which the mantissa is taken to run. */
    const int32_t lowest = 0x3f3504f3;
    for (int n = 0; n < count; n += LANES) {
        const ivec bits = (ivec)load(x + n) - lowest;
        const vec mantissa = (vec)((bits & 0x7fffff) + lowest);
        const vec z = (mantissa - 1) / (mantissa + 1), zz = z * z;
        store(out + n, 0.69314718F * __builtin_convertvector(bits >> 23, vec) +
                           z * (2 + zz * (2.0F / 3 + zz * (2.0F / 5 + zz * (2.0F / 7)))));
    }
}

static void polar(const float* sizes, const float* angles, apgt_planar out, int count)
{
    for (int n = 0; n < count; n += LANES) {
        const ivec angle = __builtin_convertvector(load(angles + n) * (0x1p23F / PI), ivec);
        cstore(out.re + n, out.im + n, cscale(phasor((uvec)angle << 8), load(sizes + n)));
    }
}

APGT_DEFINE_KERNELS(spectrum) = {.logarithm = logarithm, .polar = polar};
