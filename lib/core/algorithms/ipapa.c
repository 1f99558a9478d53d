/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * IPAPA: a += step G U^H (U G U^H + regularization I)^-1 e, where U's rows are the window and the
 * diagonal G is (1 - k) / L + k |a| / sum |a|, with k = (1 + proportion) / 2.
 *
 * The set-membership form acts only when the newest error exceeds epsilon. With
 * s = 1 - epsilon / |error|, it scales k by s, and e is s times that error and then zeros.
 */
#include "core/common/least_squares.h"
#include "core/filter/algorithm.h"

#include <math.h>

/* Added to the diagonal as a share of it, to outweigh the rounding of float products. */
static const float ROUNDING = 1e-6F;

/* What a step of 0 stands for. The set-membership form takes 1, which lands on the bound. */
static const float PLAIN_STEP = 0.2F;

typedef struct {
    float* gains;
    float* scaled[APGT_TILE_ROWS];
    apgt_solver solver;
    apgt_matrix normal;
    apgt_entries solution; /* by age; the errors until it is solved */
    float* direction;
} ipapa_state;

static void set_gains(const apgt_learner* learner, float share)
{
    float* gains = ((ipapa_state*)learner->state)->gains;
    apgt_powers(learner->type, learner->taps, gains, learner->length);
    for (int i = 0; i < learner->length; i++)
        gains[i] = sqrtf(gains[i]);
    double sum = 0;
    for (int i = 0; i < learner->length; i++)
        sum += gains[i];
    const float even = (1 - share) / (float)learner->length;
    const float slope = sum > 0 ? (float)(share / sum) : 0;
    for (int i = 0; i < learner->length; i++)
        gains[i] = even + slope * gains[i];
}

/* Fills the rows from `first` that one tile covers: their real parts, or their imaginary. */
static void fill_rows(const apgt_learner* learner, int first, int part)
{
    const ipapa_state* self = learner->state;
    const int order = self->solution.count, type = learner->type;
    double* plane = part == 0 ? self->normal.re : self->normal.im;
    for (int column = first; column < order; column += APGT_TILE_COLUMNS) {
        const float* others[APGT_TILE_COLUMNS];
        for (int c = 0; c < APGT_TILE_COLUMNS; c++)
            others[c] = apgt_window_row(&learner->window,
                                        self->solution.indices[APGT_MIN(column + c, order - 1)]);
        float tile[APGT_TILE_ROWS][APGT_TILE_COLUMNS];
        learner->window.kernels->dot_tile((const float* const*)self->scaled, others,
                                          learner->length * type, tile);
        for (int r = 0; r < APGT_TILE_ROWS && first + r < order; r++)
            for (int c = 0; c < APGT_TILE_COLUMNS && column + c < order; c++)
                plane[(first + r) * self->normal.stride + column + c] = tile[r][c];
    }
}

static void fill_matrix(const apgt_learner* learner)
{
    const ipapa_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    const int order = self->solution.count;
    for (int first = 0; first < order; first += APGT_TILE_ROWS) {
        const int rows = APGT_MIN(APGT_TILE_ROWS, order - first);
        for (int r = 0; r < rows; r++)
            apgt_multiply(type, self->scaled[r],
                          apgt_window_row(&learner->window, self->solution.indices[first + r]),
                          self->gains, learner->length);
        fill_rows(learner, first, 0);
        if (type == APGT_REAL)
            continue;
        /* The imaginary part of u conj(v) is the real dot product of -i u and v. */
        for (int r = 0; r < rows; r++)
            for (int i = 0; i < learner->length; i++) {
                float* sample = self->scaled[r] + 2 * i;
                const float re = sample[0];
                sample[0] = sample[1];
                sample[1] = -re;
            }
        fill_rows(learner, first, 1);
    }
    for (int i = 0; i < order; i++) {
        double* diagonal = apgt_matrix_diagonal(self->normal, i);
        *diagonal += ROUNDING * *diagonal + learner->config->regularization;
        apgt_matrix_set(self->normal, i, order, apgt_sample_at(type, self->solution.values, i));
    }
}

static void learn(apgt_learner* learner)
{
    ipapa_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    apgt_row_window* window = &learner->window;
    const bool set_membership = learner->config->epsilon > 0;
    const float excess =
        set_membership ? 1 - (float)learner->config->epsilon / cabsf(learner->error) : 1;
    if (excess <= 0 || window->inverse_energies.newest[0] == 0)
        return;

    self->solution.count = 0;
    apgt_sparse_append(type, &self->solution, 0, excess * learner->error);
    for (int age = 1; age < window->depth; age++)
        if (window->inverse_energies.newest[age] > 0)
            apgt_sparse_append(type, &self->solution, age,
                               set_membership ? 0
                                              : apgt_sample_at(type, window->received.newest, age) -
                                                    apgt_dot(type, apgt_window_row(window, age),
                                                             learner->taps, learner->length));
    set_gains(learner, excess * (float)(1 + learner->config->proportion) / 2);
    fill_matrix(learner);
    const int order = self->solution.count;
    if (isnan(apgt_solve(&self->solver, self->normal, order)))
        return;
    for (int i = 0; i < order; i++)
        apgt_put_sample(type, self->solution.values, i, apgt_matrix_get(self->normal, i, order));
    apgt_window_combine(window, &self->solution, self->direction);
    apgt_multiply(type, self->direction, self->direction, self->gains, learner->length);
    const float own = set_membership ? 1 : PLAIN_STEP, given = (float)learner->config->step;
    if (sqrtf(apgt_energy(type, self->direction, learner->length)) < APGT_LARGEST_TAP)
        learner->dense->add_scaled(type, learner->taps, self->direction, given > 0 ? given : own,
                                   learner->length);
}

static void* create(const apgt_learner* learner, apgt_pool* pool)
{
    ipapa_state* self = APGT_TAKE(pool, ipapa_state, 1);
    const int depth = learner->window.depth;
    if (self) {
        self->gains = APGT_TAKE(pool, float, learner->length);
        for (int r = 0; r < APGT_TILE_ROWS; r++)
            self->scaled[r] = apgt_take_samples(pool, learner->type, learner->length);
        apgt_solver_init(&self->solver, pool, depth + 1);
        self->normal = apgt_matrix_take(pool, depth + 1, depth + 1);
        self->solution = apgt_take_sparse(pool, learner->type, depth);
        self->direction = apgt_take_samples(pool, learner->type, learner->length);
    }
    return self;
}

const apgt_algorithm_table apgt_ipapa = {.name = "ipapa",
                                         .parameters = {{"window", 4},
                                                        {"step", 0},
                                                        {"proportion", 0},
                                                        {"regularization", 1e-3},
                                                        {"epsilon", 0}},
                                         .max_window = 2048,
                                         .create = create,
                                         .learn = learn};
