/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "window.h"

#include "core/common/numbers.h"

/* The inverse of anything smaller would leave no room in a float. */
static const double LEAST_ENERGY = 1e-30;

/* An odd number of cache lines, so that the rows of a matrix do not all share one cache set. */
static size_t stride_for(apgt_sample_type type, int length)
{
    return apgt_round_up(length * (int)type, APGT_ROW_PADDING) | APGT_ROW_PADDING;
}

static void take_rows(apgt_row_window* window, apgt_pool* pool)
{
    window->row_stride = stride_for(window->type, window->length);
    window->rows = apgt_take_samples(pool, APGT_REAL, window->depth * window->row_stride);
    window->slots = APGT_TAKE(pool, int, window->depth);
    window->by_slot = apgt_take_samples(pool, window->type, window->depth);
    if (window->depth == 1)
        return;
    window->column_stride = stride_for(window->type, window->depth);
    window->columns = apgt_take_samples(pool, APGT_REAL, window->length * window->column_stride);
    window->column_times = APGT_TAKE(pool, int64_t, window->length);
}

void apgt_window_init(apgt_row_window* window, apgt_pool* pool, apgt_sample_type type, int length,
                      int depth, bool sensing_vectors, apgt_basis* basis)
{
    *window = (apgt_row_window){.type = type,
                                .length = length,
                                .depth = depth,
                                .used = depth,
                                .sensing_vectors = sensing_vectors,
                                .basis = basis,
                                .kernels = APGT_KERNELS(row),
                                .last_usable = -depth,
                                .received = apgt_latest_take(pool, type, depth),
                                .inverse_energies = apgt_latest_take(pool, APGT_REAL, depth)};
    if (!sensing_vectors)
        apgt_delay_line_init(&window->line, pool, type, length, basis ? 1 : depth);
    if (sensing_vectors || basis)
        take_rows(window, pool);
}

void apgt_window_release(apgt_row_window* window) { apgt_delay_line_release(&window->line); }

void apgt_window_clear(apgt_row_window* window)
{
    /* At creation this also maps the pages, which would otherwise stall the first samples. */
    if (window->rows)
        apgt_clear_samples(APGT_REAL, window->rows, window->depth * window->row_stride);
    if (window->columns)
        apgt_clear_samples(APGT_REAL, window->columns, window->length * window->column_stride);
    apgt_latest_clear(&window->received);
    apgt_latest_clear(&window->inverse_energies);
    if (!window->sensing_vectors)
        apgt_delay_line_clear(&window->line);
    window->last_usable = window->pushed - window->depth;
    window->tainted = 0;
}

void apgt_window_inherit(apgt_row_window* window, const apgt_row_window* old)
{
    apgt_latest_inherit(&window->received, &old->received);
    apgt_latest_inherit(&window->inverse_energies, &old->inverse_energies);
    if (!window->sensing_vectors)
        apgt_latest_inherit(&window->line.history, &old->line.history);
    for (int age = 0; window->rows && age < APGT_MIN(window->depth, old->depth); age++)
        apgt_copy_samples(window->type, window->rows + age * window->row_stride,
                          apgt_window_row(old, age), window->length);
    window->pushed = old->pushed;
    window->last_usable = old->last_usable;
    window->tainted = old->tainted;
}

static void store_row(apgt_row_window* window, const float* vector)
{
    window->newest_slot = apgt_window_slot(window, window->depth - 1);
    float* row = window->rows + window->newest_slot * window->row_stride;
    if (window->basis)
        apgt_basis_analyse(window->basis, vector, row);
    else
        apgt_copy_samples(window->type, row, vector, window->length);
}

double apgt_window_push(apgt_row_window* window, const float* reference, bool bad_reference,
                        const float* received, bool bad_received)
{
    double energy = window->sensing_vectors ? apgt_energy(window->type, reference, window->length)
                                            : apgt_delay_line_push(&window->line, reference);
    if (window->rows)
        store_row(window, window->sensing_vectors ? reference : window->line.history.newest);
    window->pushed++;

    if (bad_reference)
        window->tainted = window->sensing_vectors ? 1 : window->length;
    if (window->tainted > 0 || bad_received || energy < LEAST_ENERGY)
        energy = 0;
    else
        window->last_usable = window->pushed;
    window->tainted -= window->tainted > 0;
    apgt_latest_push(&window->received, apgt_sample_at(window->type, received, 0));
    apgt_latest_push(&window->inverse_energies, energy > 0 ? (float)(1 / energy) : 0);
    return energy;
}

void apgt_window_discard_since(apgt_row_window* window, int64_t pushed)
{
    for (int age = 1; age < window->depth && age < window->pushed - pushed; age++)
        window->inverse_energies.newest[age] = 0;
}

/* A tap that stays in the support costs one copy a sample; one outside it costs nothing. */
static void update_column(apgt_row_window* window, int tap)
{
    const int missing = (int)APGT_MIN(window->pushed - window->column_times[tap], window->depth);
    float* column = window->columns + tap * window->column_stride;
    for (int age = 0; age < missing; age++)
        apgt_put_sample(window->type, column, apgt_window_slot(window, age),
                        apgt_sample_at(window->type, apgt_window_row(window, age), tap));
    window->column_times[tap] = window->pushed;
}

void apgt_window_predict(apgt_row_window* window, const apgt_entries* taps, float* out, int count)
{
    const apgt_sample_type type = window->type;
    if (window->depth == 1) {
        apgt_put_sample(type, out, 0, apgt_sparse_dot(type, taps, apgt_window_row(window, 0)));
    } else if (window->rows) {
        for (int j = 0; j < taps->count; j++)
            update_column(window, taps->indices[j]);
        window->kernels->combine(type, window->columns, window->column_stride, taps, 0,
                                 window->by_slot, window->depth);
        const size_t wrapped = window->newest_slot, straight = window->depth - wrapped;
        apgt_copy_samples(type, out, window->by_slot + wrapped * type, straight);
        apgt_copy_samples(type, out + straight * type, window->by_slot, wrapped);
    } else {
        apgt_delay_line_correlate(&window->line, taps, false, out, count);
    }
}

void apgt_window_combine(apgt_row_window* window, const apgt_entries* gains, float* out)
{
    if (!window->rows) {
        apgt_delay_line_correlate(&window->line, gains, true, out, window->length);
        return;
    }
    for (int j = 0; j < gains->count; j++)
        window->slots[j] = apgt_window_slot(window, gains->indices[j]);
    const apgt_entries by_slot = {gains->count, window->slots, gains->values};
    window->kernels->combine(window->type, window->rows, window->row_stride, &by_slot,
                             APGT_CONJUGATE_ROWS, out, window->length);
}

void apgt_window_project(const apgt_row_window* window, const float* gains, int count,
                         apgt_entries* out)
{
    const apgt_sample_type type = window->type;
    for (int j = 0; j < out->count; j++) {
        const size_t tap = out->indices[j];
        apgt_scalar sum = 0;
        if (!window->rows)
            sum = apgt_dot_conjugate(type, gains, window->line.history.newest + tap * type, count);
        for (int age = 0; window->rows && age < count; age++)
            sum += apgt_times(apgt_sample_at(type, gains, age),
                              conjf(apgt_sample_at(type, apgt_window_row(window, age), tap)));
        apgt_put_sample(type, out->values, j, sum);
    }
}
