/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sparse.h"

#include "sample_window.h"

#include <math.h>

/* A little longer than a hop, so that the outputs do not compete for the same lines of cache. */
enum { STRIDE = APGT_LONGEST_HOP + APGT_CHUNK };

/* In radians a sample: half a radian in the shortest hop. */
static const double FASTEST_RATE = 0.5 / APGT_CHUNK;
/* The share of the estimate that a hop should replace. Halving it would gain half a dB. */
static const double HOP_CORRECTION = 0.35;
/* In samples. A pulse that lags its path by less is right to -55 dB. */
static const double LEAST_MOVE = 1e-3;

void apgt_hop_space_init(apgt_hop_space* space, apgt_pool* pool, apgt_sample_type type)
{
    space->outputs = apgt_planar_take(pool, type, APGT_MOST_PATHS * STRIDE);
    space->prediction = apgt_planar_take(pool, type, APGT_LONGEST_HOP);
    space->gram = apgt_matrix_take(pool, APGT_MOST_PATHS + 1, APGT_MOST_PATHS + 1);
    space->times = APGT_TAKE(pool, float, APGT_LONGEST_HOP);
    space->ones = apgt_planar_take(pool, type, APGT_LONGEST_HOP);
    for (int n = 0; !pool->failed && n < APGT_LONGEST_HOP; n++) {
        space->times[n] = (float)n / APGT_LONGEST_HOP;
        space->ones.re[n] = 1;
    }
}

void apgt_sparse_init(apgt_sparse* sparse, apgt_pool* pool, const apgt_history* history,
                      apgt_hop_space* space)
{
    sparse->history = history;
    sparse->space = space;
    apgt_tracker_init(&sparse->tracker, pool, history->type, FASTEST_RATE);
}

/* A hop needs more samples than paths, or it would not show the noise. */
static int shortest_hop(const apgt_sparse* sparse)
{
    return apgt_round_up(sparse->tracker.model.count * 4 / 3, APGT_CHUNK);
}

void apgt_sparse_hurry(apgt_sparse* sparse) { sparse->hop_length = shortest_hop(sparse); }

void apgt_sparse_shape(apgt_sparse* sparse)
{
    const apgt_model* model = &sparse->tracker.model;
    const double ahead = (double)sparse->hop_start + sparse->hop_length / 2.0 - model->time;
    for (int k = 0; k < model->count; k++) {
        apgt_pulse* pulse = sparse->pulses + k;
        const double delay = apgt_path_delay(model->paths + k, ahead);
        const double allowed = model->paths[k].delay_rate == 0 ? 0 : LEAST_MOVE;
        if (pulse->reach != model->reach || fabs(delay - pulse->delay) > allowed)
            apgt_pulse_shape(pulse, delay, model->reach, sparse->history->span, false);
    }
}

void apgt_sparse_start(apgt_sparse* sparse, int64_t position, const apgt_model* model, double noise,
                       const apgt_tracker* earlier)
{
    apgt_tracker_start(&sparse->tracker, model, noise, earlier);
    sparse->hop_start = position;
    apgt_sparse_hurry(sparse);
    apgt_sparse_shape(sparse);
}

static apgt_planar space_of(const apgt_sparse* sparse, int k)
{
    return apgt_planar_at(sparse->space->outputs, k * STRIDE);
}

/* A path's output through the hop. Only one between samples has to be worked out. */
static apgt_planar output_of(const apgt_sparse* sparse, int k)
{
    const apgt_pulse* pulse = sparse->pulses + k;
    const apgt_history* history = sparse->history;
    if (pulse->count == 0)
        return sparse->space->ones;
    return pulse->count == 1 && pulse->taps[0][0] == 1
               ? apgt_history_at(history, history->filtered, sparse->hop_start - pulse->first)
               : space_of(sparse, k);
}

apgt_outcome apgt_sparse_predict(apgt_sparse* sparse, int64_t from, int count,
                                 const apgt_planar* diffuse, apgt_planar residual)
{
    const apgt_history* history = sparse->history;
    const apgt_model* model = &sparse->tracker.model;
    const int offset = (int)(from - sparse->hop_start);
    apgt_term terms[APGT_MOST_PATHS];
    for (int k = 0; k < model->count; k++) {
        const apgt_planar out = apgt_planar_at(output_of(sparse, k), offset);
        if (output_of(sparse, k).re == space_of(sparse, k).re)
            apgt_pulse_outputs(history, sparse->pulses + k, 1, from, count, &out);
        terms[k] = apgt_path_term(model->paths + k, out, (double)sparse->hop_start - model->time,
                                  APGT_LONGEST_HOP);
    }
    history->kernels->mix(terms, model->count, 0, sparse->space->times + offset,
                          sparse->space->prediction, count);
    if (diffuse)
        history->kernels->add(sparse->space->prediction, apgt_history_at(history, *diffuse, from),
                              1, 0, sparse->space->prediction, count);
    return apgt_history_subtract(history, (apgt_outcome){sparse->space->prediction, residual}, from,
                                 count);
}

void apgt_sparse_learn(apgt_sparse* sparse, int64_t end, apgt_planar residual)
{
    const apgt_history* history = sparse->history;
    const int count = sparse->tracker.model.count, length = (int)(end - sparse->hop_start);
    apgt_planar signals[APGT_MOST_PATHS + 1];
    const int present = apgt_history_blank(history, residual, sparse->hop_start, length);
    signals[count] = residual;
    for (int k = 0; k < count; k++) {
        signals[k] = output_of(sparse, k);
        if (present == length)
            continue;
        apgt_planar_copy(space_of(sparse, k), signals[k], length);
        signals[k] = space_of(sparse, k);
        apgt_history_blank(history, signals[k], sparse->hop_start, length);
    }
    /* In a hop that was cut short the reference may have changed. In a short one, outputs are alike
     * by chance. */
    const bool whole = apgt_tracker_needs_gram(&sparse->tracker) || length < sparse->hop_length ||
                       length < 6 * count;
    apgt_matrix_clear(&sparse->space->gram, count + 1, count + 1);
    (whole ? history->kernels->gram : history->kernels->gram_border)(signals, count + 1, length,
                                                                     sparse->space->gram);
    const apgt_planar y = apgt_history_at(history, history->received, sparse->hop_start);
    sparse->received = history->kernels->moments(y, length);
    sparse->present = present;
    apgt_statistics block = {.gram = sparse->space->gram,
                             .whole = whole,
                             .observations = present,
                             .received = sparse->received.energy,
                             .time = (double)sparse->hop_start + (length - 1) / 2.0};
    apgt_tracker_update(&sparse->tracker, &block);

    const double wanted = length * HOP_CORRECTION / (sparse->tracker.correction + 1e-9);
    const double longest =
        fmin(APGT_LONGEST_HOP, 0.5 / (apgt_tracker_rate(&sparse->tracker) + 1e-9));
    const int next = (int)fmin(fmin(wanted, 2.0 * sparse->hop_length), longest) + APGT_CHUNK / 2;
    sparse->hop_length = APGT_MAX(next / APGT_CHUNK * APGT_CHUNK, shortest_hop(sparse));
    sparse->hop_start = end;
    apgt_sparse_shape(sparse);
}

void apgt_sparse_replay(apgt_sparse* sparse, int64_t end, const apgt_planar* diffuse,
                        apgt_planar residual)
{
    while (sparse->hop_start < end) {
        const int count = (int)APGT_MIN(sparse->hop_length, end - sparse->hop_start);
        apgt_sparse_predict(sparse, sparse->hop_start, count, diffuse, residual);
        apgt_sparse_learn(sparse, sparse->hop_start + count, residual);
        residual = apgt_planar_at(residual, count);
    }
}

double apgt_sparse_work(const apgt_sparse* sparse)
{
    const double count = sparse->tracker.model.count;
    double work = 3 * count * count + 120 * count * (count * count + 100) / sparse->hop_length;
    for (int k = 0; k < count; k++)
        work += 8 * (sparse->pulses[k].count + 4);
    return work;
}
