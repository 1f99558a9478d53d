/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Least squares by its normal equations, in double precision. The equations are one Hermitian
 * matrix: the Gram matrix of the regressors and, as its last column, of what they are to explain.
 */
#pragma once

#include "signals.h"

typedef struct {
    const apgt_matrix_kernels* kernels;
    apgt_matrix scratch;
} apgt_solver;

void apgt_solver_init(apgt_solver* solver, apgt_pool* pool, int most_columns);

/*
 * The sweep operator of regression. Sweeping a column (sign 1) solves for it: among swept columns
 * the matrix holds minus the inverse, between them and the rest the coefficients, and among the
 * rest what the swept ones leave unexplained. A sign of -1 undoes it. Does nothing, and returns
 * false, unless the column's diagonal has that sign.
 */
bool apgt_sweep(apgt_solver* solver, apgt_matrix a, int size, int column, double sign);

/*
 * Solves for the first `order` columns, at a sixth of the cost of sweeping them. Reads only the
 * upper triangle of that many rows, and leaves there the Cholesky factor, and in column `order` the
 * coefficients. Returns the energy that they explain, or NaN unless the matrix is positive
 * definite.
 */
double apgt_solve(const apgt_solver* solver, apgt_matrix a, int order);
