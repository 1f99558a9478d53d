/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The vector type of the instruction set being compiled: APGT_LANES floats, with the usual
 * operators. The portable build has four lanes, which compilers map to NEON or SSE.
 */
#pragma once

#include <stdint.h>
#include <string.h>

enum { LANES = APGT_LANES, DOUBLES = LANES / 2 };

typedef float vec __attribute__((vector_size(4 * APGT_LANES)));
typedef int32_t ivec __attribute__((vector_size(4 * APGT_LANES)));
/* A pointer to any double may be cast to a pointer to this. */
typedef double dvec __attribute__((vector_size(4 * APGT_LANES), aligned(8), may_alias));

#define APGT_INLINE static inline __attribute__((always_inline))

#define APGT_TABLE_NAME(family, isa) apgt_##family##_##isa
#define APGT_TABLE(family, isa) APGT_TABLE_NAME(family, isa)
#define APGT_DEFINE_KERNELS(family) const apgt_##family##_kernels APGT_TABLE(family, APGT_ISA)

/* Neither load nor store needs alignment. */
APGT_INLINE vec load(const float* from)
{
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

/* For a value that is used twice. GCC would load it twice, which is slow across cache lines. */
APGT_INLINE vec load_once(const float* from)
{
    vec v = load(from);
#ifdef __x86_64__
    __asm__("" : "+v"(v));
#endif
    return v;
}

APGT_INLINE void store(float* to, vec v) { memcpy(to, &v, sizeof v); }

APGT_INLINE vec splat(float value) { return value - (vec){0}; }

/* mask comes from comparing vectors. */
APGT_INLINE vec choose(ivec mask, vec yes, vec no)
{
    return (vec)((mask & (ivec)yes) | (~mask & (ivec)no));
}

/* The lanes of v that the constants name. GCC has Clang's builtin only from version 12. */
#ifdef __clang__
#define APGT_SHUFFLE(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
#else
#define APGT_SHUFFLE(v, ...) __builtin_shuffle(v, (ivec){__VA_ARGS__})
#endif

APGT_INLINE float total(vec v)
{
    typedef float four __attribute__((vector_size(16)));
    union {
        vec whole;
        four parts[LANES / 4];
    } split = {v};
    four sum = split.parts[0];
    for (int i = 1; i < LANES / 4; i++)
        sum += split.parts[i];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}
