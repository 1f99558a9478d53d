/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A memoryless polynomial of complex samples. Counts are multiples of APGT_CHUNK. */
#pragma once

#include "planar.h"

/* With u the sample times `scale`, and p = |u|^2, in the order in which higher orders add them. */
enum {
    APGT_TERM_LINEAR,  /* u */
    APGT_TERM_IMAGE,   /* conj(u) */
    APGT_TERM_THIRD,   /* u p */
    APGT_TERM_MIRROR,  /* conj(u) p */
    APGT_TERM_CUBE,    /* u^3 */
    APGT_TERM_FIFTH,   /* u p^2 */
    APGT_TERM_SEVENTH, /* u p^3 */
    APGT_TERMS
};

/* A fit says little of rare peaks above those that it saw, and high powers run wild there. So each
 * power of p follows its tangent from `peak` up to this many times `peak`, and then stays level. */
#define APGT_POLYNOMIAL_REACH 2.0F

typedef struct {
    float re[APGT_TERMS], im[APGT_TERMS];
    float scale;
    float peak; /* the largest p that the coefficients were fitted to */
} apgt_polynomial;

typedef struct {
    /* out = the sum of the terms, divided by the scale. out may be x. */
    void (*apply)(const apgt_polynomial* polynomial, apgt_planar x, apgt_planar out, int count);
} apgt_polynomial_kernels;

APGT_DECLARE_KERNELS(polynomial);
