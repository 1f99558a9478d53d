/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "least_squares.h"

void apgt_solver_init(apgt_solver* solver, apgt_pool* pool, int most_columns)
{
    solver->kernels = APGT_KERNELS(matrix);
    solver->scratch = apgt_matrix_take(pool, 1, most_columns);
}

bool apgt_sweep(apgt_solver* solver, apgt_matrix a, int size, int column, double sign)
{
    const double pivot = *apgt_matrix_diagonal(a, column);
    if (!(sign * pivot > 0))
        return false;
    apgt_matrix row = solver->scratch;
    apgt_matrix_copy(&row, apgt_matrix_row(a, column), 1);
    solver->kernels->downdate(a, 0, size, row, 1 / pivot);
    for (int j = 0; j < size; j++)
        apgt_matrix_set(a, column, j, sign / pivot * apgt_matrix_get(row, 0, j));
    apgt_matrix_set(a, column, column, -1 / pivot);
    return true;
}
