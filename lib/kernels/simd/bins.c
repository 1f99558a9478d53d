/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/bins.h"

#include "vec.h"

#include <stddef.h>

#define PAIRS_4(at, i, j) (at) + (i), (at) + (j), (at) + 2 + (i), (at) + 2 + (j)
#define PAIRS_8(at, i, j) PAIRS_4(at, i, j), PAIRS_4((at) + 4, i, j)
#define PAIRS_16(at, i, j) PAIRS_8(at, i, j), PAIRS_8((at) + 8, i, j)
#define PAIRS_OF(lanes, i, j) PAIRS_##lanes(0, i, j)
#define PAIRS(lanes, i, j) PAIRS_OF(lanes, i, j)
/* Each pair of lanes becomes its members i and j. */
#define IN_PAIRS(v, i, j) APGT_SHUFFLE(v, PAIRS(APGT_LANES, i, j))

/* a b if sign is 1, and a conj(b) if it is -1. */
APGT_INLINE vec product(const float* a, const float* b, float sign)
{
    static const float SIGNS[16] = {-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1};
    const vec x = load(a), y = load(b);
    const vec swapped = IN_PAIRS(x, 1, 0), re = IN_PAIRS(y, 0, 0), im = IN_PAIRS(y, 1, 1);
    return x * re + swapped * im * (sign * load(SIGNS));
}

static void add_product(float* sum, const float* a, const float* b, int count)
{
    for (ptrdiff_t n = 0; n < 2 * count; n += LANES)
        store(sum + n, load(sum + n) + product(a + n, b + n, 1));
}

static void cross_spectrum(float* out, const float* a, const float* b, int count)
{
    for (ptrdiff_t n = 0; n < 2 * count; n += LANES)
        store(out + n, product(a + n, b + n, -1));
}

static float add_cross_spectrum(float* sum, const float* a, const float* b, int count)
{
    vec energy = {0};
    for (ptrdiff_t n = 0; n < 2 * count; n += LANES) {
        const vec cross = product(a + n, b + n, -1);
        store(sum + n, load(sum + n) + cross);
        energy += cross * cross;
    }
    return total(energy);
}

static void add_powers(float* restrict sum, const float* restrict a, float scale, int count)
{
    for (ptrdiff_t f = 0; f < count; f++)
        sum[f] += scale * (a[2 * f] * a[2 * f] + a[2 * f + 1] * a[2 * f + 1]);
}

APGT_DEFINE_KERNELS(bin) = {.add_powers = add_powers,
                            .add_product = add_product,
                            .cross_spectrum = cross_spectrum,
                            .add_cross_spectrum = add_cross_spectrum};
