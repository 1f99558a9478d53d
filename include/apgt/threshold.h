/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * The generalized thresholding operator, the paper's Definition 3.
 *
 * It keeps the `sparsity` (K) largest components of a vector as they are, ties going to the smaller
 * index, and passes the magnitude t of every other one through a rule. Signs and phases are kept.
 * Below, xi(k) is the k-th largest magnitude in the vector being thresholded.
 */
#ifndef APGT_THRESHOLD_H
#define APGT_THRESHOLD_H

#include <apgt/common.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    /** 0 up to lambda, then t. */
    APGT_RULE_HARD,
    /** 0 up to lambda, then t - lambda. */
    APGT_RULE_SOFT,
    /** Soft up to 2 lambda, then a line that meets t at alpha lambda. */
    APGT_RULE_SCAD,
    /** The larger root z of z + lambda gamma z^(gamma - 1) = t, and 0 where there is none. */
    APGT_RULE_BRIDGE,
    /** 0 up to lambda, then a line that meets t at alpha lambda. */
    APGT_RULE_MCPLUS,
    /** The non-negative garrote: 0 up to lambda, then t - lambda^2 / t. */
    APGT_RULE_GARROTE,
    /** The n-degree garrote: t / (1 + (lambda / t)^(2 degree)). */
    APGT_RULE_N_GARROTE,
    /** 0 up to lambda, then sqrt(t^2 - lambda^2). */
    APGT_RULE_HYPERBOLIC,
    /** The z that minimises (t - z)^2 / 2 + lambda s log(1 + z / s), with s = alpha lambda. */
    APGT_RULE_LOG,
    /** The z that minimises (t - z)^2 / 2 + lambda z / (1 + z / s), with s = alpha lambda. */
    APGT_RULE_TRANSFORMED_L1,
    /** Straight lines through `points`. */
    APGT_RULE_TABLE,
    /** Whatever `function` returns. */
    APGT_RULE_CUSTOM
} apgt_rule;

enum { APGT_MAX_RULE_POINTS = 64 };

/** A rule and its parameters: a plain value that owns nothing. */
typedef struct {
    apgt_rule rule;
    /**
     * Whether lambda is recomputed from each vector, and not fixed. It is then xi(K) for the hard,
     * table and custom rules, and xi(K) / alpha for SCAD and MC+. The others zero everything up to
     * xi(K + extra), and take the lambda that puts their cut-off at that magnitude.
     */
    bool adaptive;
    /** At least 0; unused when adaptive. */
    double lambda;
    /** Above 2 for SCAD, above 1 for MC+, and from 1e-6 for the log and transformed-l1 rules. */
    double alpha;
    /** The bridge's exponent, between 0 and 1. */
    double gamma;
    /** How many components beyond K an adaptive rule may keep (the paper's P); at least 0. */
    int extra;
    /** Subtracted from every magnitude that the rule gives, which makes the shrinkage strict. */
    double delta;
    /** The n-degree garrote's n, from 1 to 100. */
    int degree;
    /**
     * A table's pairs of input and output, in units of lambda. Inputs do not decrease, and one that
     * is given twice makes a jump. Each output is from 0 to its input, and at least one is below
     * it. The curve starts at (0, 0), and beyond its last point keeps that point's ratio.
     */
    int point_count;
    double points[APGT_MAX_RULE_POINTS][2];
    /** A custom rule. Its result must be from 0 to magnitude, and is clamped to that range. */
    double (*function)(double magnitude, double lambda, void* context);
    void* context;
} apgt_threshold;

/** The time-adaptive form of a rule. A table still needs points, and a custom rule a function. */
APGT_API apgt_threshold apgt_threshold_defaults(apgt_rule rule);

/** Validates a threshold. Functions that can fail call this; the others need a valid one. */
APGT_API apgt_status apgt_threshold_check(const apgt_threshold* threshold, apgt_error* error);

/** A rule's name is its constant in lower case, such as "transformed_l1". NULL if it is no rule. */
APGT_API const char* apgt_rule_name(apgt_rule rule);
/** Finds any rule but the custom one, which a name cannot describe. */
APGT_API apgt_status apgt_rule_from_name(const char* name, apgt_rule* rule, apgt_error* error);

/** The rule alone: what it makes of one magnitude at this lambda, delta included. */
APGT_API double apgt_threshold_shrink(const apgt_threshold* threshold, double lambda,
                                      double magnitude);

/**
 * The operator on `count` finite magnitudes, none below 0: writes the factor, from 0 to 1, by which
 * each component is to be multiplied. A sparsity of count or more keeps them all. factors may be
 * the same array as magnitudes. Takes O(count) time at worst, and allocates nothing.
 */
APGT_API void apgt_threshold_factors(const apgt_threshold* threshold, int sparsity,
                                     const float* magnitudes, float* factors, int count);

/**
 * The operator on a vector of `count` samples. A component that is not finite counts as 0. out may
 * be the same array as in, and scratch holds `count` floats.
 */
APGT_API void apgt_threshold_apply(const apgt_threshold* threshold, int sparsity,
                                   apgt_sample_type type, const float* in, float* out,
                                   float* scratch, int count);

#ifdef __cplusplus
}
#endif

#endif
