/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sequence.h"

/* Rounding builds up in running sums, so they last for so many times their length only. */
enum { LIFE = 8 };

void apgt_sequence_init(apgt_sequence* sequence, apgt_pool* pool, apgt_partitions* parts)
{
    const apgt_sample_type type = parts->history->type;
    *sequence = (apgt_sequence){.kernels = APGT_KERNELS(tap),
                                .parts = parts,
                                .steps = apgt_planar_take(pool, type, 2 * parts->longest),
                                .added = apgt_planar_take(pool, type, parts->longest)};
    for (int i = 0; i < 2; i++)
        sequence->products[i] = apgt_planar_take(pool, type, parts->longest + 1);
}

static apgt_steps steps_at(const apgt_sequence* sequence, int64_t position, double noise)
{
    const apgt_partitions* parts = sequence->parts;
    const apgt_history* history = parts->history;
    const int length = sequence->end - sequence->first;
    return (apgt_steps){
        .x = apgt_history_at(history, history->filtered, position - sequence->first),
        .length = length,
        .lags = parts->block,
        .scale = (float)(1 / (length * parts->reference_unit * parts->reference_unit)),
        .noise = (float)noise,
        .products = sequence->products[1]};
}

void apgt_sequence_begin(apgt_sequence* sequence, int64_t start, bool anew)
{
    const int block = sequence->parts->block, length = sequence->end - sequence->first;
    const apgt_planar products = sequence->products[1];
    if (anew || sequence->reached != start || start > sequence->summed + LIFE * length) {
        const apgt_steps steps = steps_at(sequence, start, 0);
        apgt_planar_clear(products, block + 1);
        for (int d = 1; d <= length; d++) {
            const float complex sample = apgt_planar_get(steps.x, -d);
            const float complex gain = steps.scale * conjf(sample);
            sequence->parts->history->kernels->add(products, apgt_planar_at(steps.x, -d - block),
                                                   crealf(gain), cimagf(gain), products, block);
            products.re[block] += crealf(apgt_times(gain, sample));
        }
        sequence->summed = start;
    }
    apgt_planar_copy(sequence->products[0], products, block + 1);
    apgt_planar_clear(sequence->steps, block);
    sequence->start = sequence->reached = start;
}

void apgt_sequence_run(apgt_sequence* sequence, int64_t from, int count, double noise,
                       apgt_planar prediction)
{
    const apgt_history* history = sequence->parts->history;
    const int block = sequence->parts->block, done = (int)(from - sequence->start);
    if (sequence->reached != from) {
        const apgt_steps again = steps_at(sequence, sequence->start, noise);
        apgt_planar_copy(sequence->products[1], sequence->products[0], block + 1);
        sequence->kernels->step(&again, done);
    }
    apgt_steps steps = steps_at(sequence, from, noise);
    steps.residual = apgt_history_at(history, history->residual, from);
    steps.missing = history->missing + (from - history->base);
    steps.steps = apgt_planar_at(sequence->steps, block + done);
    steps.added = sequence->added;
    sequence->kernels->step(&steps, count);
    /* Samples that have not come yet spoil the sums. */
    sequence->reached = from + count <= history->filled ? from + count : INT64_MIN;
    const apgt_planar diffuse = apgt_history_at(history, history->diffuse, from);
    history->kernels->add(diffuse, sequence->added, 1, 0, diffuse, count);
    history->kernels->add(prediction, sequence->added, 1, 0, prediction, count);
}

apgt_planar apgt_sequence_steps(const apgt_sequence* sequence)
{
    const int block = sequence->parts->block;
    const apgt_planar steps = apgt_planar_at(sequence->steps, block);
    apgt_history_blank(sequence->parts->history, steps, sequence->start, block);
    return steps;
}
