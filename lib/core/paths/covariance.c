/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "covariance.h"

enum { MOST_STATES = APGT_STATES * APGT_MOST_PATHS, STEPS_PER_REPAIR = 32 };

/* Keeps the matrix positive where a measurement is far better than all before it. */
static const double SAFETY = 1 + 1e-9;

void apgt_covariance_init(apgt_covariance* p, apgt_pool* pool)
{
    *p = (apgt_covariance){.kernels = APGT_KERNELS(matrix),
                           .matrix = apgt_matrix_take(pool, MOST_STATES, MOST_STATES),
                           .change = apgt_matrix_take(pool, 1, MOST_STATES),
                           .cross = apgt_matrix_take(pool, 1, MOST_STATES)};
}

void apgt_covariance_clear(apgt_covariance* p, int count)
{
    p->count = count;
    p->separate = false;
    p->steps = 0;
    apgt_matrix_clear(&p->matrix, APGT_STATES * count, APGT_STATES * count);
}

void apgt_covariance_inherit(apgt_covariance* p, const apgt_covariance* earlier,
                             const apgt_model* model)
{
    int origins[MOST_STATES];
    for (int i = 0; i < APGT_STATES * p->count; i++) {
        const int origin = model->paths[i % p->count].origin;
        origins[i] = origin < 0 ? -1 : i / p->count * earlier->count + origin;
        for (int j = 0; origins[i] >= 0 && j <= i; j++)
            if (origins[j] >= 0)
                apgt_matrix_set(p->matrix, i, j,
                                apgt_matrix_get(earlier->matrix, origins[i], origins[j]));
    }
}

static double* own_entry(const apgt_covariance* p, int path, int i, int j)
{
    return p->matrix.re + (i * p->count + path) * p->matrix.stride + j * p->count + path;
}

static void read_own(const apgt_covariance* p, int path, double* own)
{
    for (int i = 0; i < APGT_STATES; i++)
        for (int j = i; j < APGT_STATES; j++)
            *own++ = *own_entry(p, path, i, j);
}

static void write_own(const apgt_covariance* p, int path, const double* own)
{
    for (int i = 0; i < APGT_STATES; i++)
        for (int j = i; j < APGT_STATES; j++)
            *own_entry(p, path, i, j) = *own_entry(p, path, j, i) = *own++;
}

void apgt_covariance_separate(apgt_covariance* p)
{
    if (p->separate)
        return;
    double own[APGT_MOST_PATHS][APGT_PAIRS];
    for (int k = 0; k < p->count; k++)
        read_own(p, k, own[k]);
    apgt_covariance_clear(p, p->count);
    for (int k = 0; k < p->count; k++)
        write_own(p, k, own[k]);
    p->separate = true;
}

void apgt_covariance_predict(apgt_covariance* p, double step, const double* keep,
                             double (*added)[APGT_PAIRS])
{
    if (!p->separate)
        p->kernels->propagate(p->matrix, p->count, step, keep);
    /* Rounding makes the two triangles drift apart. */
    if (!p->separate && ++p->steps % STEPS_PER_REPAIR == 0)
        apgt_matrix_mirror(p->matrix, APGT_STATES * p->count);
    for (int k = 0; k < p->count; k++) {
        double own[APGT_PAIRS];
        read_own(p, k, own);
        if (p->separate)
            APGT_RUN_COVARIANCE(double, own, step, keep[k]);
        for (int i = 0; i < APGT_PAIRS; i++)
            own[i] += added[k][i];
        write_own(p, k, own);
    }
}

double apgt_covariance_along(apgt_covariance* p, apgt_matrix row)
{
    const apgt_matrix cross = {p->cross.re, p->cross.im, apgt_round_up(p->count, APGT_ROW_GROUP)};
    p->kernels->combine(p->matrix, 0, p->count, row, cross);
    double sum = 0;
    for (int j = 0; j < p->count; j++)
        sum += cross.re[j] * row.re[j] + cross.im[j] * row.im[j];
    return APGT_MAX(sum, 0);
}

double apgt_covariance_trace(const apgt_covariance* p, apgt_matrix gram)
{
    double sum = 0;
    for (int i = 0; i < p->count; i++) {
        const apgt_matrix ours = apgt_matrix_row(p->matrix, i), theirs = apgt_matrix_row(gram, i);
        sum += ours.re[i] * theirs.re[i];
        for (int j = i + 1; j < p->count; j++)
            sum += 2 * (ours.re[j] * theirs.re[j] + ours.im[j] * theirs.im[j]);
    }
    return APGT_MAX(sum, 0);
}

double apgt_covariance_measure(apgt_covariance* p, apgt_matrix row, int first, int end,
                               double complex measured, double noise)
{
    const int states = APGT_STATES * p->count;
    const apgt_matrix change = p->change;
    const apgt_matrix cross = {p->cross.re, p->cross.im, change.stride};
    p->separate = false;
    p->kernels->combine(p->matrix, first, end, row, cross);
    double doubt = 0, re = creal(measured), im = cimag(measured);
    for (int j = first; j < end; j++) {
        doubt += cross.re[j] * row.re[j] + cross.im[j] * row.im[j];
        re -= row.re[j] * change.re[j] - row.im[j] * change.im[j];
        im -= row.re[j] * change.im[j] + row.im[j] * change.re[j];
    }
    if (!(doubt > 0))
        return 0;
    const double weight = 1 / (doubt * SAFETY + noise);
    for (int j = 0; j < states; j++) {
        change.re[j] += weight * (cross.re[j] * re + cross.im[j] * im);
        change.im[j] += weight * (cross.re[j] * im - cross.im[j] * re);
    }
    p->kernels->downdate(p->matrix, 0, states, cross, weight);
    return doubt * weight;
}

double apgt_covariance_measure_state(apgt_covariance* p, int path, int state,
                                     double complex measured, double noise)
{
    const int index = state * p->count + path;
    if (!p->separate) {
        double re[MOST_STATES], im[MOST_STATES];
        re[index] = 1;
        im[index] = 0;
        return apgt_covariance_measure(p, (apgt_matrix){re, im, 0}, index, index + 1, measured,
                                       noise);
    }
    double cross[APGT_STATES];
    for (int i = 0; i < APGT_STATES; i++)
        cross[i] = *own_entry(p, path, state, i);
    if (!(cross[state] > 0))
        return 0;
    const double weight = 1 / (cross[state] * SAFETY + noise);
    const double complex innovation = weight * (measured - apgt_matrix_get(p->change, 0, index));
    for (int i = 0; i < APGT_STATES; i++) {
        p->change.re[i * p->count + path] += cross[i] * creal(innovation);
        p->change.im[i * p->count + path] += cross[i] * cimag(innovation);
        for (int j = 0; j < APGT_STATES; j++)
            *own_entry(p, path, i, j) -= cross[i] * cross[j] * weight;
    }
    return cross[state] * weight;
}
