/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "least_squares.h"

void apgt_solver_init(apgt_solver* solver, apgt_pool* pool, int most_columns)
{
    solver->kernels = APGT_KERNELS(matrix);
    solver->scratch = apgt_matrix_take(pool, 2, most_columns);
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

/* The columns from `first` on, which is a multiple of APGT_ROW_GROUP. */
static apgt_matrix columns_from(apgt_matrix a, int first)
{
    return (apgt_matrix){a.re + first, a.im + first, a.stride};
}

/* Turns a row into that of the Cholesky factor, as those above it are. Fails if it is dependent. */
static bool factorise_row(const apgt_solver* solver, apgt_matrix a, int size, int index)
{
    const apgt_matrix weights = solver->scratch, sums = apgt_matrix_row(solver->scratch, 1);
    for (int above = 0; above < index; above++) {
        weights.re[above] = apgt_matrix_row(a, above).re[index];
        weights.im[above] = -apgt_matrix_row(a, above).im[index];
    }
    const int first = index / APGT_ROW_GROUP * APGT_ROW_GROUP;
    apgt_matrix wanted = columns_from(sums, first);
    wanted.stride = apgt_round_up(size, APGT_ROW_GROUP) - first;
    solver->kernels->combine(columns_from(a, first), 0, index, weights, wanted);
    const apgt_matrix row = apgt_matrix_row(a, index);
    const double pivot = row.re[index] - sums.re[index];
    if (!(pivot > 0))
        return false;
    const double scale = 1 / sqrt(pivot);
    for (int column = index; column < size; column++) {
        row.re[column] = scale * (row.re[column] - sums.re[column]);
        row.im[column] = scale * (row.im[column] - sums.im[column]);
    }
    return true;
}

double apgt_solve(const apgt_solver* solver, apgt_matrix a, int order)
{
    for (int i = 0; i < order; i++)
        if (!factorise_row(solver, a, order + 1, i))
            return NAN;
    const apgt_matrix found = solver->scratch;
    double explained = 0;
    for (int i = order - 1; i >= 0; i--) {
        const apgt_matrix row = apgt_matrix_row(a, i);
        double re = row.re[order], im = row.im[order];
        explained += re * re + im * im;
        for (int j = i + 1; j < order; j++) {
            re -= row.re[j] * found.re[j] - row.im[j] * found.im[j];
            im -= row.re[j] * found.im[j] + row.im[j] * found.re[j];
        }
        row.re[order] = found.re[i] = re / row.re[i];
        row.im[order] = found.im[i] = im / row.re[i];
    }
    return explained;
}
