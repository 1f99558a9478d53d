/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/resample.h"

#include "core/common/numbers.h"
#include "vec.h"

#include <complex.h>
#include <math.h>

#if APGT_LANES == 4
#define EACH_PAIR(f) f(0), f(2)
#elif APGT_LANES == 8
#define EACH_PAIR(f) f(0), f(2), f(4), f(6)
#else
#define EACH_PAIR(f) f(0), f(2), f(4), f(6), f(8), f(10), f(12), f(14)
#endif
#define SWAPPED(i) (i) + 1, (i)
#define FIRST(i) (i), (i)
#define SECOND(i) (i) + 1, (i) + 1
#define PLUS_MINUS(i) 1, -1

APGT_INLINE vec swapped(vec v) { return APGT_SHUFFLE(v, EACH_PAIR(SWAPPED)); }

APGT_INLINE vec pairs_of(float real, float imaginary)
{
    const vec signs = {EACH_PAIR(PLUS_MINUS)};
    return choose(signs > 0, splat(real), splat(imaginary));
}

APGT_INLINE vec times_conjugate(vec a, vec b)
{
    const vec real = APGT_SHUFFLE(b, EACH_PAIR(FIRST));
    const vec imaginary = APGT_SHUFFLE(b, EACH_PAIR(SECOND));
    return a * real + swapped(a) * (imaginary * pairs_of(1, -1));
}

static void interpolate(const float* in, int width, const float* rows, float fraction, float* out)
{
    enum { TAPS = APGT_RESAMPLE_TAPS, SUMS = LANES == 16 ? 4 : 8 };
    float taps[TAPS];
    for (int k = 0; k < TAPS; k++)
        taps[k] = rows[k] + fraction * (rows[TAPS + k] - rows[k]);
    for (int i = 0; i < APGT_RESAMPLE_FLOATS; i += SUMS * LANES) {
        vec sums[SUMS] = {0};
        for (int k = 0; k < TAPS; k++)
            for (int s = 0; s < SUMS; s++)
                sums[s] += taps[k] * load(in + i + k * width + s * LANES);
        for (int s = 0; s < SUMS; s++)
            store(out + i + s * LANES, sums[s]);
    }
}

static void rotate(float* samples, int count, double phase, double frequency)
{
    enum { GROUP = 32 };
    /* The phasor of each group is kept in double, so rounding does not build up. */
    const double complex step = cexp(-2 * APGT_PI * I * frequency);
    double complex stride = 1, start = cexp(2 * APGT_PI * I * phase);
    float backwards[2 * GROUP];
    for (int i = 0; i < GROUP; i++, stride *= step) {
        backwards[2 * i] = (float)creal(stride);
        backwards[2 * i + 1] = (float)cimag(stride);
    }
    for (int first = 0; first < count; first += GROUP, start *= conj(stride)) {
        const vec back = pairs_of((float)creal(start), (float)-cimag(start));
        for (int i = 0; i < 2 * GROUP; i += LANES) {
            float* at = samples + 2 * first + i;
            store(at, times_conjugate(times_conjugate(load(at), load(backwards + i)), back));
        }
    }
}

static void multiply_conjugate(const float* a, const float* b, float* out, int count)
{
    int i = 0;
    for (; i + LANES <= 2 * count; i += LANES)
        store(out + i, times_conjugate(load(a + i), load(b + i)));
    for (; i < 2 * count; i += 2) {
        const float real = a[i] * b[i] + a[i + 1] * b[i + 1];
        out[i + 1] = a[i + 1] * b[i] - a[i] * b[i + 1];
        out[i] = real;
    }
}

static float peak_power(const float* a, int count)
{
    vec peaks = {0};
    for (int i = 0; i < 2 * count; i += LANES) {
        const vec squares = load(a + i) * load(a + i), powers = squares + swapped(squares);
        peaks = choose(powers > peaks, powers, peaks);
    }
    float peak = 0;
    for (int lane = 0; lane < LANES; lane += 2)
        peak = APGT_MAX(peak, peaks[lane]);
    return peak;
}

/* The bits of a float, read as an integer, are a piecewise linear logarithm. */
static float sum_logarithms(const float* powers, int count)
{
    const float bias = 126.943F, one = 1 << 23;
    vec sums = {0};
    for (int i = 0; i < count; i += LANES)
        sums += __builtin_convertvector((ivec)load(powers + i), vec) / one - bias;
    return total(sums);
}

static void center(float* a, int count, const float mean[2], float gain)
{
    const vec means = pairs_of(mean[0], mean[1]);
    for (int i = 0; i < 2 * count; i += LANES)
        store(a + i, gain * (load(a + i) - means));
}

static void sum(const float* a, int count, float out[2])
{
    vec sums = {0};
    for (int i = 0; i < 2 * count; i += LANES)
        sums += load(a + i);
    out[0] = total(sums * pairs_of(1, 0));
    out[1] = total(sums * pairs_of(0, 1));
}

APGT_DEFINE_KERNELS(resample) = {.interpolate = interpolate,
                                 .rotate = rotate,
                                 .multiply_conjugate = multiply_conjugate,
                                 .peak_power = peak_power,
                                 .sum_logarithms = sum_logarithms,
                                 .center = center,
                                 .sum = sum};
