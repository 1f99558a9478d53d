/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/polynomial.h"

#include "cvec.h"

static void apply(const apgt_polynomial* polynomial, apgt_planar x, apgt_planar out, int count)
{
    cvec c[APGT_TERMS];
    for (int k = 0; k < APGT_TERMS; k++)
        c[k] = csplat(polynomial->re[k], polynomial->im[k]);
    const vec scale = splat(polynomial->scale), peak = splat(polynomial->peak);
    const vec limit = peak * APGT_POLYNOMIAL_REACH;
    for (int n = 0; n < count; n += LANES) {
        const cvec in = cload(x.re + n, x.im + n), u = cscale(in, scale);
        const vec power = cdot(u, u), known = choose(power < peak, power, peak);
        const vec p = choose(power < limit, power, limit), beyond = p - known;
        const cvec square = cmadd(csplat(0, 0), cscale(u, p / (power + 1e-30F)), u);
        const cvec high = cadd(cscale(c[APGT_TERM_FIFTH], known + 2 * beyond),
                               cscale(c[APGT_TERM_SEVENTH], known * (known + 3 * beyond)));
        const cvec gain =
            cadd(c[APGT_TERM_LINEAR], cadd(cscale(c[APGT_TERM_THIRD], p), cscale(high, known)));
        const cvec image = cadd(c[APGT_TERM_IMAGE], cscale(c[APGT_TERM_MIRROR], p));
        const cvec direct = cmadd(csplat(0, 0), cmadd(gain, c[APGT_TERM_CUBE], square), in);
        cstore(out.re + n, out.im + n, cmadd(direct, image, cconj(in)));
    }
}

APGT_DEFINE_KERNELS(polynomial) = {.apply = apply};
