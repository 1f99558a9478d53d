/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/planar.h"

#include "cvec.h"

#include <stdbool.h>

#if APGT_LANES == 16
#include <immintrin.h>
#endif

enum {
    CHUNK_VECTORS = APGT_CHUNK / LANES,
    TILE = 4, /* vectors at once: enough independent sums to hide the latency of a multiply-add */
    GRAM_TILE = LANES == 16 ? 3 : 2 /* signals each way, as far as the registers go */
};

APGT_INLINE cvec get(apgt_planar x, ptrdiff_t n, bool complex)
{
    return (cvec){load_once(x.re + n), complex ? load_once(x.im + n) : splat(0)};
}

APGT_INLINE void put(apgt_planar x, ptrdiff_t n, cvec value, bool complex)
{
    store(x.re + n, value.re);
    if (complex)
        store(x.im + n, value.im);
}

APGT_INLINE cvec multiply_add(cvec sum, cvec a, cvec b, bool complex)
{
    return complex ? cmadd(sum, a, b) : (cvec){sum.re + a.re * b.re, sum.im};
}

/* Calls tile(n, vectors, ...) along `count` samples, with `vectors` known to the compiler. */
#define IN_TILES(tile, count, ...)                                                                 \
    do {                                                                                           \
        int n_ = 0;                                                                                \
        for (; n_ + TILE * LANES <= (count); n_ += TILE * LANES)                                   \
            tile(n_, TILE, __VA_ARGS__);                                                           \
        for (; n_ < (count); n_ += APGT_CHUNK)                                                     \
            tile(n_, CHUNK_VECTORS, __VA_ARGS__);                                                  \
    } while (0)

static void split(const float* restrict interleaved, apgt_planar out, int count)
{
    float* restrict re = out.re, * restrict im = out.im;
    if (!im) {
        memcpy(re, interleaved, count * sizeof *re);
        return;
    }
    for (ptrdiff_t n = 0; n < count; n++) {
        re[n] = interleaved[2 * n];
        im[n] = interleaved[2 * n + 1];
    }
}

static void join(apgt_planar in, float gain, float* restrict interleaved, int count)
{
    const float* restrict re = in.re, * restrict im = in.im;
    if (!im) {
        for (int n = 0; n < count; n++)
            interleaved[n] = gain * re[n];
        return;
    }
    for (ptrdiff_t n = 0; n < count; n++) {
        interleaved[2 * n] = gain * re[n];
        interleaved[2 * n + 1] = gain * im[n];
    }
}

/*
 * The vector at n - delay, where pair holds those at n - LANES and at n. With 16 lanes every such
 * load would cross a line of cache, and taking it from the pair is twice as quick.
 */
APGT_INLINE cvec delayed(apgt_planar x, ptrdiff_t n, const cvec* pair, int delay, bool complex)
{
#if APGT_LANES == 16
    (void)x, (void)n, (void)complex;
    const __m512i lanes =
        (__m512i)((ivec){16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31} - delay);
    return (cvec){_mm512_permutex2var_ps(pair[0].re, lanes, pair[1].re),
                  _mm512_permutex2var_ps(pair[0].im, lanes, pair[1].im)};
#else
    (void)pair;
    return get(x, n - delay, complex);
#endif
}

APGT_INLINE void filter_tile(int n, int vectors, const float* const* taps, int filters,
                             int tap_count, apgt_planar x, const apgt_planar* out, bool complex)
{
    cvec sums[3][TILE];
    for (int j = 0; j < filters; j++)
        for (int v = 0; v < vectors; v++)
            sums[j][v] = csplat(0, 0);
    for (int first = 0; first < tap_count; first += LANES) {
        cvec loaded[TILE + 1];
        for (int v = 0; LANES == 16 && v <= vectors; v++)
            loaded[v] = get(x, n - first + (v - 1) * LANES, complex);
        for (int k = first; k < tap_count && k < first + LANES; k++)
            for (int v = 0; v < vectors; v++) {
                const cvec in = delayed(x, n - first + v * LANES, loaded + v, k - first, complex);
                for (int j = 0; j < filters; j++) {
                    sums[j][v].re += taps[j][k] * in.re;
                    sums[j][v].im += taps[j][k] * in.im;
                }
            }
    }
    for (int j = 0; j < filters; j++)
        for (int v = 0; v < vectors; v++)
            put(out[j], n + v * LANES, sums[j][v], complex);
}

/* The sums of three filters fit the registers only for half a tile, unless there are 32 of those.
 */
APGT_INLINE void triple_tile(int n, int vectors, const float* const* taps, int tap_count,
                             apgt_planar x, const apgt_planar* out, bool complex)
{
    const int part = LANES == 16 || vectors < 2 ? vectors : 2;
    for (int v = 0; v < vectors; v += part)
        filter_tile(n + v * LANES, part, taps, 3, tap_count, x, out, complex);
}

static void filter(const float* const* taps, int filters, int tap_count, apgt_planar x,
                   const apgt_planar* out, int count)
{
    if (filters == 1 && x.im)
        IN_TILES(filter_tile, count, taps, 1, tap_count, x, out, true);
    else if (filters == 1)
        IN_TILES(filter_tile, count, taps, 1, tap_count, x, out, false);
    else if (x.im)
        IN_TILES(triple_tile, count, taps, tap_count, x, out, true);
    else
        IN_TILES(triple_tile, count, taps, tap_count, x, out, false);
}

APGT_INLINE void convolve_tile(int n, int vectors, apgt_planar taps, int tap_count, apgt_planar x,
                               ptrdiff_t stride, apgt_planar y, apgt_planar out, bool complex)
{
    cvec sums[TILE];
    for (int v = 0; v < vectors; v++)
        sums[v] = csplat(0, 0);
    for (int k = 0; k < tap_count; k++) {
        const cvec tap = csplat(taps.re[k], complex ? taps.im[k] : 0);
        for (int v = 0; v < vectors; v++)
            sums[v] =
                multiply_add(sums[v], tap, get(x, n + k * stride + v * LANES, complex), complex);
    }
    for (int v = 0; v < vectors; v++)
        put(out, n + v * LANES, cadd(get(y, n + v * LANES, complex), sums[v]), complex);
}

static void convolve(apgt_planar taps, int tap_count, apgt_planar x, apgt_planar y, apgt_planar out,
                     int count)
{
    if (x.im)
        IN_TILES(convolve_tile, count, taps, tap_count, x, -1, y, out, true);
    else
        IN_TILES(convolve_tile, count, taps, tap_count, x, -1, y, out, false);
}

static void combine(apgt_planar gains, int gain_count, apgt_planar x, int stride, apgt_planar out,
                    int count)
{
    IN_TILES(convolve_tile, count, gains, gain_count, x, stride, out, out, true);
}

APGT_INLINE void mix_tile(int n, int vectors, const apgt_term* terms, int term_count, int from,
                          const float* times, apgt_planar out, bool complex)
{
    cvec sums[TILE];
    vec t[TILE];
    for (int v = 0; v < vectors; v++) {
        sums[v] = csplat(0, 0);
        t[v] = load(times + n + v * LANES);
    }
    for (const apgt_term* term = terms; term < terms + term_count; term++)
        for (int v = 0; v < vectors; v++) {
            const cvec gain = {term->re[0] + t[v] * (term->re[1] + t[v] * term->re[2]),
                               term->im[0] + t[v] * (term->im[1] + t[v] * term->im[2])};
            sums[v] = multiply_add(sums[v], gain, get(term->signal, from + n + v * LANES, complex),
                                   complex);
        }
    for (int v = 0; v < vectors; v++)
        put(out, n + v * LANES, sums[v], complex);
}

static void mix(const apgt_term* terms, int term_count, int from, const float* times,
                apgt_planar out, int count)
{
    if (out.im)
        IN_TILES(mix_tile, count, terms, term_count, from, times, out, true);
    else
        IN_TILES(mix_tile, count, terms, term_count, from, times, out, false);
}

static void add(apgt_planar y, apgt_planar x, float re, float im, apgt_planar out, int count)
{
    const cvec gain = csplat(re, im);
    if (x.im)
        for (int n = 0; n < count; n += LANES)
            put(out, n, cmadd(get(y, n, true), gain, get(x, n, true)), true);
    else
        for (int n = 0; n < count; n += LANES)
            store(out.re + n, load(y.re + n) + re * load(x.re + n));
}

/* A tile on the diagonal leaves out its lower half. Signals beyond the last repeat the last. */
APGT_INLINE void gram_tile(const apgt_planar* signals, int signal_count, int row, int column,
                           int count, apgt_matrix gram, bool diagonal, bool complex)
{
    apgt_planar left[GRAM_TILE], right[GRAM_TILE];
    cvec sums[GRAM_TILE][GRAM_TILE];
    for (int i = 0; i < GRAM_TILE; i++) {
        left[i] = signals[row + i < signal_count ? row + i : signal_count - 1];
        right[i] = signals[column + i < signal_count ? column + i : signal_count - 1];
        for (int j = 0; j < GRAM_TILE; j++)
            sums[i][j] = csplat(0, 0);
    }
    for (int n = 0; n < count; n += LANES) {
        cvec b[GRAM_TILE];
        for (int j = 0; j < GRAM_TILE; j++)
            b[j] = get(right[j], n, complex);
        for (int i = 0; i < GRAM_TILE; i++) {
            const cvec a = diagonal ? b[i] : get(left[i], n, complex);
            for (int j = diagonal ? i : 0; j < GRAM_TILE; j++) {
                sums[i][j].re += a.re * b[j].re;
                if (complex)
                    sums[i][j].re += a.im * b[j].im;
                if (complex && !(diagonal && i == j))
                    sums[i][j].im = sums[i][j].im + a.re * b[j].im - a.im * b[j].re;
            }
        }
    }
    for (int i = 0; i < GRAM_TILE; i++)
        for (int j = diagonal ? i : 0; j < GRAM_TILE; j++) {
            if (column + j >= signal_count)
                continue;
            gram.re[(row + i) * gram.stride + column + j] += total(sums[i][j].re);
            if (complex)
                gram.im[(row + i) * gram.stride + column + j] += total(sums[i][j].im);
        }
}

APGT_INLINE void gram_tiles(const apgt_planar* signals, int signal_count, int count,
                            apgt_matrix gram, bool complex)
{
    for (int row = 0; row < signal_count; row += GRAM_TILE) {
        gram_tile(signals, signal_count, row, row, count, gram, true, complex);
        for (int column = row + GRAM_TILE; column < signal_count; column += GRAM_TILE)
            gram_tile(signals, signal_count, row, column, count, gram, false, complex);
    }
}

static void gram(const apgt_planar* signals, int signal_count, int count, apgt_matrix out)
{
    if (signals->im)
        gram_tiles(signals, signal_count, count, out, true);
    else
        gram_tiles(signals, signal_count, count, out, false);
}

APGT_INLINE void border_tile(const apgt_planar* signals, int row, int rows, int last, int count,
                             apgt_matrix gram, bool complex)
{
    cvec cross[GRAM_TILE], squares[GRAM_TILE];
    for (int i = 0; i < rows; i++)
        cross[i] = squares[i] = csplat(0, 0);
    for (int n = 0; n < count; n += LANES) {
        const cvec b = get(signals[last], n, complex);
        for (int i = 0; i < rows; i++) {
            const cvec a = get(signals[row + i], n, complex);
            cross[i] = multiply_add(cross[i], cconj(a), b, complex);
            squares[i] = (cvec){squares[i].re + a.re * a.re, squares[i].im + a.im * a.im};
        }
    }
    for (int i = 0; i < rows; i++) {
        const int start = (row + i) * gram.stride;
        gram.re[start + row + i] += total(squares[i].re + squares[i].im);
        if (row + i == last)
            continue;
        gram.re[start + last] += total(cross[i].re);
        gram.im[start + last] += total(cross[i].im);
    }
}

APGT_INLINE void border_tiles(const apgt_planar* signals, int signal_count, int count,
                              apgt_matrix gram, bool complex)
{
    int row = 0;
    for (; row + GRAM_TILE <= signal_count; row += GRAM_TILE)
        border_tile(signals, row, GRAM_TILE, signal_count - 1, count, gram, complex);
    for (; row < signal_count; row++)
        border_tile(signals, row, 1, signal_count - 1, count, gram, complex);
}

static void gram_border(const apgt_planar* signals, int signal_count, int count, apgt_matrix out)
{
    if (signals->im)
        border_tiles(signals, signal_count, count, out, true);
    else
        border_tiles(signals, signal_count, count, out, false);
}

static apgt_moments moments(apgt_planar x, int count)
{
    cvec sum = csplat(0, 0);
    vec squares = {0};
    for (int n = 0; n < count; n += LANES) {
        const cvec in = get(x, n, x.im);
        sum = cadd(sum, in);
        squares += cdot(in, in);
    }
    return (apgt_moments){total(sum.re), total(sum.im), total(squares)};
}

static void energies(apgt_planar x, float re, float im, int count, float* out)
{
    for (int start = 0; start < count; start += APGT_CHUNK) {
        vec sum = {0};
        for (int n = start; n < start + APGT_CHUNK; n += LANES) {
            const cvec in = csub(get(x, n, x.im), csplat(re, im));
            sum += cdot(in, in);
        }
        *out++ = total(sum);
    }
}

static void overlaps(apgt_planar x, float re, float im, apgt_planar y, int count, apgt_moments* out)
{
    for (int start = 0; start < count; start += APGT_CHUNK) {
        cvec sum = csplat(0, 0);
        vec squares = {0};
        for (int n = start; n < start + APGT_CHUNK; n += LANES) {
            const cvec u = csub(get(x, n, x.im), csplat(re, im));
            sum = cmadd(sum, cconj(u), get(y, n, x.im));
            squares += cdot(u, u);
        }
        *out++ = (apgt_moments){total(sum.re), total(sum.im), total(squares)};
    }
}

static void turn(apgt_planar x, float re, float im, apgt_planar y, const float* gains,
                 apgt_planar x_out, apgt_planar y_out, int count)
{
    for (int n = 0; n < count; n += LANES) {
        const float* gain = gains + 2 * (n / APGT_CHUNK);
        const cvec in = get(x, n, x.im);
        const cvec moved = cmadd(csplat(0, 0), csub(in, csplat(re, im)), csplat(gain[0], gain[1]));
        put(x_out, n, cadd(in, moved), x.im);
        put(y_out, n, csub(get(y, n, x.im), moved), x.im);
    }
}

static void limit(apgt_planar residual, apgt_planar received, apgt_planar prediction,
                  const float* allowances, apgt_planar out, int count)
{
    for (int n = 0; n < count; n += LANES) {
        const cvec e = get(residual, n, out.im), y = get(received, n, out.im);
        const ivec harmless = cdot(e, e) <= 2 * cdot(y, y) + allowances[n / APGT_CHUNK];
        const cvec kept = prediction.re ? get(prediction, n, out.im) : e;
        const cvec withheld = prediction.re ? csplat(0, 0) : y;
        put(out, n,
            (cvec){choose(harmless, kept.re, withheld.re), choose(harmless, kept.im, withheld.im)},
            out.im);
    }
}

APGT_DEFINE_KERNELS(planar) = {.split = split,
                               .join = join,
                               .filter = filter,
                               .convolve = convolve,
                               .combine = combine,
                               .mix = mix,
                               .add = add,
                               .gram = gram,
                               .gram_border = gram_border,
                               .moments = moments,
                               .energies = energies,
                               .overlaps = overlaps,
                               .turn = turn,
                               .limit = limit};
