/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/carriers.h"

#include "phasor.h"

#include <float.h>

APGT_INLINE ivec load_carriers(const int32_t* from)
{
    ivec v;
    memcpy(&v, from, sizeof v);
    return v;
}

APGT_INLINE cvec cmul(cvec a, cvec b) { return cmadd(csplat(0, 0), a, b); }

static void turn(const int32_t* carriers, uint32_t phase, uint32_t step, apgt_planar in,
                 apgt_planar out, int count)
{
    for (int n = 0; n < count; n += LANES) {
        const cvec turned = phasor(phase + step * (uvec)load_carriers(carriers + n));
        cstore(out.re + n, out.im + n, cmul(cload(in.re + n, in.im + n), turned));
    }
}

static void path(const apgt_carrier_path* path, apgt_comb comb, int filters, const apgt_planar* out,
                 int count)
{
    for (int n = 0; n < count; n += LANES) {
        const ivec carriers = load_carriers(comb.carriers + n);
        const vec sign = choose(carriers < 0, splat(-1), splat(1)), share = load(comb.alias + n);
        const cvec ideal = cscale(phasor(path->step * (uvec)carriers), load(comb.weights + n));
        const cvec alias = cmul(ideal, (cvec){splat(path->wrap_re), sign * path->wrap_im});
        const cvec change = csub(alias, ideal), value = cadd(ideal, cscale(change, share));
        cstore(out[0].re + n, out[0].im + n, value);
        if (filters == 1)
            continue;
        const vec radians = path->radians * __builtin_convertvector(carriers, vec);
        const cvec lag = csub(cscale(value, radians), cscale(alias, 2 * PI * sign * share));
        cstore(out[1].re + n, out[1].im + n, (cvec){lag.im, -lag.re});
        cstore(out[2].re + n, out[2].im + n, cscale(change, load(comb.alias_slope + n)));
    }
}

APGT_INLINE vec magnitude(vec v) { return (vec)((ivec)v & INT32_MAX); }

APGT_INLINE ivec within(cvec v, float limit)
{
    return (magnitude(v.re) <= limit) & (magnitude(v.im) <= limit);
}

APGT_INLINE cvec cchoose(ivec mask, cvec yes, cvec no)
{
    return (cvec){choose(mask, yes.re, no.re), choose(mask, yes.im, no.im)};
}

static void divide(apgt_planar a, apgt_planar b, apgt_planar out, int count)
{
    for (int n = 0; n < count; n += LANES) {
        const cvec under = cload(b.re + n, b.im + n);
        /* Scaled first, since the square of a response may not fit in a float. */
        const vec scale = 1 / (magnitude(under.re) + magnitude(under.im));
        const cvec unit = cscale(under, scale);
        const cvec ratio =
            cscale(cmul(cload(a.re + n, a.im + n), cconj(unit)), scale / cdot(unit, unit));
        cstore(out.re + n, out.im + n, cchoose(within(ratio, FLT_MAX), ratio, csplat(0, 0)));
    }
}

static void nearest(apgt_planar points, int point_count, apgt_planar x, apgt_planar out, int count)
{
    for (int n = 0; n < count; n += LANES) {
        const cvec in = cload(x.re + n, x.im + n);
        cvec best = csplat(points.re[0], points.im[0]);
        vec least = splat(FLT_MAX);
        for (int p = 0; p < point_count; p++) {
            const cvec point = csplat(points.re[p], points.im[p]), miss = csub(in, point);
            const vec distance = cdot(miss, miss);
            best = cchoose(distance < least, point, best);
            least = choose(distance < least, distance, least);
        }
        cstore(out.re + n, out.im + n, best);
    }
}

static int screen(apgt_planar x, float limit, int count)
{
    vec bad = {0};
    for (int n = 0; n < count; n += LANES) {
        const cvec in = cload(x.re + n, x.im + n);
        const ivec good = within(in, limit);
        bad += choose(good, splat(0), splat(1));
        cstore(x.re + n, x.im + n, cchoose(good, in, csplat(0, 0)));
    }
    return (int)total(bad);
}

APGT_DEFINE_KERNELS(carrier) = {
    .turn = turn, .path = path, .divide = divide, .nearest = nearest, .screen = screen};
