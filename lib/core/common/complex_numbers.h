/* SPDX-License-Identifier: GPL-3.0-or-later */
/* <complex.h>, with the constructors that glibc withholds from Clang, and squared size. */
#pragma once

#include <complex.h>

#ifdef __cplusplus /* as the unit tests are */
#define complex _Complex
#undef CMPLXF
#undef CMPLX
#define CMPLXF(re, im) ((float _Complex){(float)(re), (float)(im)})
#define CMPLX(re, im) ((double _Complex){(double)(re), (double)(im)})
#elif !defined CMPLXF
#define CMPLXF(re, im) __builtin_complex((float)(re), (float)(im))
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

/* a b, without the care for infinities that keeps a loop from being vectorised. */
static inline float complex apgt_times(float complex a, float complex b)
{
    return CMPLXF(crealf(a) * crealf(b) - cimagf(a) * cimagf(b),
                  crealf(a) * cimagf(b) + cimagf(a) * crealf(b));
}

static inline double apgt_power(double complex z)
{
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}
