/* SPDX-License-Identifier: GPL-3.0-or-later */
/**
 * Adaptive filters that update sample by sample: APGT (the paper's Algorithm 1), and others to
 * compare it with.
 *
 * Each finds the taps a in y = u^T a + noise. The sensing vector (regressor) u is either a delay
 * line on the reference, newest sample first and starting at zero, or is given whole. There is no
 * latency, unless a precursor is asked for.
 *
 * On ordinary data each algorithm is exactly its definition. Two safeguards protect the taps:
 *  - NaN, infinite and extremely large samples are counted, and observations that contain one are
 *    left out of the updates. The residual of a bad received sample is 0.
 *  - While the reference is far weaker than it was, or has become a single tone, the earlier taps
 *    are held. A background filter keeps adapting, and replaces them if its error is clearly lower.
 *
 * Algorithm 1 is *untuned* if any of its parameters is APGT_AUTO. Those are then set from the
 * signal as it runs. It also takes a DC offset out of what was received, and sets the prediction to
 * 0 where that would raise the residual well above the received power.
 */
#ifndef APGT_FILTER_H
#define APGT_FILTER_H

#include <apgt/estimator.h>
#include <apgt/threshold.h>

#ifdef __cplusplus
extern "C" {
#endif

/** Beside each algorithm are the parameters that it reads. */
typedef enum {
    /** Algorithm 1: sparsity, window, epsilon, step, hop, threshold, weights. */
    APGT_ALGORITHM_APGT,
    /** Projections onto weighted l1 balls: sparsity, window, epsilon, step, weight_floor. */
    APGT_ALGORITHM_APWL1,
    /** Proportionate affine projection: window, step, proportion, regularization, epsilon. A step
       of 0 means 0.2, or 1 where epsilon is above 0. */
    APGT_ALGORITHM_IPAPA,
    /** The time-weighted lasso, by online coordinate descent: forgetting, penalty. */
    APGT_ALGORITHM_OCCD_TWL,
    /** LMS with an approximate l0 penalty: step, attraction, sharpness. */
    APGT_ALGORITHM_L0_LMS,
    /** Reweighted zero-attracting LMS: step, attraction, sharpness. */
    APGT_ALGORITHM_RZA_LMS,
    /** Sparse adaptive orthogonal matching pursuit: sparsity, step, forgetting. */
    APGT_ALGORITHM_SPADOMP,
    /** Normalised LMS: step, regularization. */
    APGT_ALGORITHM_NLMS
} apgt_algorithm;

/** In place of Algorithm 1's sparsity, window, epsilon, step or hop. No number that they take. */
#define APGT_AUTO INT32_MIN

enum {
    APGT_FILTER_MAX_TAPS = 1 << 20,
    APGT_FILTER_MAX_WINDOW = 1 << 16,
    /** The most that num_taps * window may be with sensing vectors or a basis. */
    APGT_FILTER_MAX_STORED = 1 << 25
};

typedef struct {
    apgt_algorithm algorithm;
    apgt_sample_type type;
    /** L. At most 8192 for OCCD-TWL. */
    int num_taps;
    /** Whether an item of the reference is a whole sensing vector of num_taps samples. */
    bool sensing_vectors;
    /**
     * The orthonormal basis in which the taps are sparse: "identity" (or NULL), "dct", "haar", or
     * a Daubechies wavelet from "db2" to "db10". Wavelets need num_taps to be a power of two.
     */
    const char* basis;
    /** The taps at the start and after a reset: num_taps samples, or none for zeros. */
    const float* initial_taps;
    size_t initial_tap_count;

    /** K, from 1 to num_taps. */
    int sparsity;
    /** q: how many of the latest observations an update uses. At most 2048 for IPAPA. */
    int window;
    /** Samples between updates; 1 in the paper. */
    int hop;
    /**
     * The error bound: an observation with a smaller error is not projected onto. The paper takes
     * 1.3 times the noise's standard deviation. Above 0, IPAPA is set-membership.
     */
    double epsilon;
    /**
     * Between 0 and 2. For APGT and APWL1 it is the step size mu relative to the extrapolation
     * factor M. For l0-LMS, RZA-LMS and SpAdOMP it is mu times the number of taps that an update
     * moves.
     */
    double step;
    apgt_threshold threshold;
    /** omega: `window` relative weights of the observations, newest first; none for equal ones. */
    const double* weights;
    size_t weight_count;

    /** Regularizes APWL1's weights, which are about 1 / (|tap| + weight_floor). */
    double weight_floor;
    /** IPAPA's beta, from -1 (one step size for all taps) to below 1 (in proportion to size). */
    double proportion;
    /** Added to the energy of a sensing vector, or to IPAPA's diagonal, before dividing by it. */
    double regularization;
    /** The forgetting factor per sample, from 0.5 to 1. */
    double forgetting;
    /** The scale of OCCD-TWL's l1 penalty: about the noise's standard deviation. */
    double penalty;
    /** The strength of the zero attractor, as a multiple of mu. */
    double attraction;
    /** Taps well above 1 / sharpness are not attracted. */
    double sharpness;

    /**
     * For Algorithm 1 on a plain delay line: more taps, before delay 0, which a path near 0 needs
     * if it lies between two samples. Outputs trail inputs by as many samples.
     */
    int precursor;
} apgt_filter_config;

typedef struct apgt_filter apgt_filter;

/**
 * A start for setting a filter by hand, which suits a reference of unit power. There is no default
 * for a sparsity, nor for the epsilon of APGT and APWL1.
 */
APGT_API apgt_filter_config apgt_filter_defaults(apgt_algorithm algorithm, apgt_sample_type type,
                                                 int num_taps);

/** Algorithm 1 with every parameter Auto, for signals of any level. */
APGT_API apgt_filter_config apgt_filter_untuned(apgt_sample_type type, int num_taps);

/** Copies what config points to. Returns NULL on failure. */
APGT_API apgt_filter* apgt_filter_create(const apgt_filter_config* config, apgt_error* error);
APGT_API void apgt_filter_destroy(apgt_filter* filter);

/** Returns to the initial taps and an empty delay line. Keeps the settings and the count below. */
APGT_API void apgt_filter_reset(apgt_filter* filter);
APGT_API uint64_t apgt_filter_bad_samples(const apgt_filter* filter);

/**
 * Predicts each of `count` received samples and then updates the taps. Either output may be NULL,
 * or the same array as received.
 */
APGT_API void apgt_filter_process(apgt_filter* filter, const float* reference,
                                  const float* received, float* residual, float* prediction,
                                  size_t count);

/** num_taps + precursor. */
APGT_API int apgt_filter_tap_count(const apgt_filter* filter);
APGT_API void apgt_filter_taps(const apgt_filter* filter, float* taps);
/** The taps' coefficients in the basis, where they are sparse. */
APGT_API void apgt_filter_coefficients(const apgt_filter* filter, float* coefficients);
APGT_API apgt_status apgt_filter_set_taps(apgt_filter* filter, const float* taps, size_t count,
                                          apgt_error* error);

APGT_API bool apgt_filter_frozen(const apgt_filter* filter);
APGT_API void apgt_filter_set_frozen(apgt_filter* filter, bool frozen);

/**
 * The settings now in force, with the values in use for those that are Auto. Its pointers are good
 * until a setting changes.
 */
APGT_API const apgt_filter_config* apgt_filter_settings(const apgt_filter* filter);
APGT_API bool apgt_filter_is_auto(const apgt_filter* filter, const char* name);

/**
 * For Algorithm 1, these are as the channel estimator's. The other algorithms never lock, and have
 * no paths; nor do sensing vectors. The band is measured on the last stretches that were not
 * silent.
 */
APGT_API apgt_estimator_status apgt_filter_get_status(const apgt_filter* filter);
APGT_API void apgt_filter_input_powers(const apgt_filter* filter, double powers[2]);
APGT_API double apgt_filter_reference_bandwidth(apgt_filter* filter);
APGT_API int apgt_filter_paths(apgt_filter* filter, apgt_path* paths, int capacity);
APGT_API bool apgt_filter_resolved(apgt_filter* filter);
APGT_API bool apgt_filter_doppler_in_range(apgt_filter* filter);

/** An algorithm's name, such as "occd_twl"; NULL if there is no such algorithm. */
APGT_API const char* apgt_algorithm_name(apgt_algorithm algorithm);

/** A number in apgt_filter_config that an algorithm reads. */
typedef struct {
    const char* name;
    /** Whether it is an int. */
    bool whole;
    /** What it means, as a phrase. */
    const char* description;
} apgt_parameter;

/** Lists an algorithm's parameters; NULL after the last. */
APGT_API const apgt_parameter* apgt_algorithm_parameter(apgt_algorithm algorithm, int index);

/** These fail for a name that the algorithm does not read. apgt_filter_create checks the range. */
APGT_API apgt_status apgt_filter_config_get(const apgt_filter_config* config, const char* name,
                                            double* value, apgt_error* error);
APGT_API apgt_status apgt_filter_config_set(apgt_filter_config* config, const char* name,
                                            double value, apgt_error* error);

/**
 * Changes a parameter, and keeps the taps. A new window makes the weights equal. That, or a change
 * to or from APGT_AUTO, may allocate and call FFTW's planner.
 */
APGT_API apgt_status apgt_filter_set(apgt_filter* filter, const char* name, double value,
                                     apgt_error* error);

/** These two are for Algorithm 1 alone. */
APGT_API apgt_status apgt_filter_set_threshold(apgt_filter* filter, const apgt_threshold* threshold,
                                               apgt_error* error);
APGT_API apgt_status apgt_filter_set_weights(apgt_filter* filter, const double* weights,
                                             size_t count, apgt_error* error);

#ifdef __cplusplus
}
#endif

#endif
