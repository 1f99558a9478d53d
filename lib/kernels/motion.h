/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * One step of a Kalman filter on a gain, its slope and its curvature, for any type of number that
 * has the usual operators, so that vectors of floats and doubles share the formulas.
 */
#pragma once

/* The entries of the symmetric covariance: value with value, value with slope, and so on. */
enum { APGT_VV, APGT_VS, APGT_VC, APGT_SS, APGT_SC, APGT_CC, APGT_PAIRS };

/* Runs state[3] on by the time h, and then damps its slope and curvature by keep. */
#define APGT_RUN_STATE(state, h, keep)                                                             \
    do {                                                                                           \
        (state)[0] += (h) * ((state)[1] + (h) / 2 * (state)[2]);                                   \
        (state)[1] = (keep) * ((state)[1] + (h) * (state)[2]);                                     \
        (state)[2] *= (keep);                                                                      \
    } while (0)

/* The same for the covariance p[APGT_PAIRS]. */
#define APGT_RUN_COVARIANCE(type, p, h, keep)                                                      \
    do {                                                                                           \
        const type vv_ = (p)[APGT_VV] + (h) * ((p)[APGT_VS] + (h) / 2 * (p)[APGT_VC]);             \
        const type vs_ = (p)[APGT_VS] + (h) * ((p)[APGT_SS] + (h) / 2 * (p)[APGT_SC]);             \
        const type vc_ = (p)[APGT_VC] + (h) * ((p)[APGT_SC] + (h) / 2 * (p)[APGT_CC]);             \
        const type sc_ = (p)[APGT_SC] + (h) * (p)[APGT_CC];                                        \
        (p)[APGT_VV] = vv_ + (h) * (vs_ + (h) / 2 * vc_);                                          \
        (p)[APGT_VS] = (keep) * (vs_ + (h)*vc_);                                                   \
        (p)[APGT_VC] = (keep)*vc_;                                                                 \
        (p)[APGT_SS] = (keep) * (keep) * ((p)[APGT_SS] + (h) * ((p)[APGT_SC] + sc_));              \
        (p)[APGT_SC] = (keep) * (keep)*sc_;                                                        \
        (p)[APGT_CC] *= (keep) * (keep);                                                           \
    } while (0)

/* Adds to p what white noise of density q, driving the curvature, builds up in the time h. */
#define APGT_ADD_PROCESS_NOISE(p, h, q)                                                            \
    do {                                                                                           \
        (p)[APGT_VV] += (q) * ((h) * (h) * (h) * (h) * (h) / 20);                                  \
        (p)[APGT_VS] += (q) * ((h) * (h) * (h) * (h) / 8);                                         \
        (p)[APGT_VC] += (q) * ((h) * (h) * (h) / 6);                                               \
        (p)[APGT_SS] += (q) * ((h) * (h) * (h) / 3);                                               \
        (p)[APGT_SC] += (q) * ((h) * (h) / 2);                                                     \
        (p)[APGT_CC] += (q) * (h);                                                                 \
    } while (0)

/* Shrinks p for a measurement of the value; weight is 1 over the variance of its innovation. */
#define APGT_MEASURE_COVARIANCE(p, weight)                                                         \
    do {                                                                                           \
        (p)[APGT_CC] -= (p)[APGT_VC] * (weight) * (p)[APGT_VC];                                    \
        (p)[APGT_SC] -= (p)[APGT_VS] * (weight) * (p)[APGT_VC];                                    \
        (p)[APGT_SS] -= (p)[APGT_VS] * (weight) * (p)[APGT_VS];                                    \
        (p)[APGT_VC] -= (p)[APGT_VV] * (weight) * (p)[APGT_VC];                                    \
        (p)[APGT_VS] -= (p)[APGT_VV] * (weight) * (p)[APGT_VS];                                    \
        (p)[APGT_VV] -= (p)[APGT_VV] * (weight) * (p)[APGT_VV];                                    \
    } while (0)
