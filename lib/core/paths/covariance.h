/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The covariance of the paths' states, and the Kalman steps on it. While the paths' outputs are
 * uncorrelated, so are their errors: the matrix is then kept separate, and a step costs little.
 */
#pragma once

#include "kernels/motion.h"
#include "model.h"

typedef struct {
    const apgt_matrix_kernels* kernels;
    int count;          /* of paths */
    apgt_matrix matrix; /* of all the values, then the slopes, then the curvatures */
    bool separate;      /* only each path's own entries are non-zero, and they are real */
    apgt_matrix change; /* one row: what the measurements since it was cleared add */
    apgt_matrix cross;  /* scratch */
    unsigned steps;
} apgt_covariance;

void apgt_covariance_init(apgt_covariance* p, apgt_pool* pool);

/* Makes it all zeros, for so many paths. */
void apgt_covariance_clear(apgt_covariance* p, int count);

static inline double* apgt_covariance_variance(const apgt_covariance* p, int path, int state)
{
    return apgt_matrix_diagonal(p->matrix, state * p->count + path);
}

/* Copies the entries between those paths of the model that have an origin in `earlier`. */
void apgt_covariance_inherit(apgt_covariance* p, const apgt_covariance* earlier,
                             const apgt_model* model);

/* Forgets how different paths' errors are related. */
void apgt_covariance_separate(apgt_covariance* p);

/* Runs it on by `step`, damps each path by keep[k], and adds that path's process noise. */
void apgt_covariance_predict(apgt_covariance* p, double step, const double* keep,
                             double (*added)[APGT_PAIRS]);

/* The variance of the sum of row[k] times the error of each value. */
double apgt_covariance_along(apgt_covariance* p, apgt_matrix row);

/* The energy that the values' errors add to outputs whose Gram matrix has this upper triangle. */
double apgt_covariance_trace(const apgt_covariance* p, apgt_matrix gram);

/*
 * Learns that the sum of row[j] times the change of state j, from first up to end, is `measured`,
 * give or take the noise. Returns the share of that measurement that it takes on.
 */
double apgt_covariance_measure(apgt_covariance* p, apgt_matrix row, int first, int end,
                               double complex measured, double noise);

/* The same for one state of one path. */
double apgt_covariance_measure_state(apgt_covariance* p, int path, int state,
                                     double complex measured, double noise);
