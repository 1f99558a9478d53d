/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "nlms.h"

enum { FILTERS = APGT_NLMS_FILTERS };

/* What is added to the reference's power to normalise a step of 1, in units of its mean. */
static const double REGULARISATIONS[FILTERS] = {0.03, 3, 40};

void apgt_nlms_init(apgt_nlms* nlms, apgt_pool* pool, apgt_partitions* parts)
{
    const apgt_sample_type type = parts->history->type;
    *nlms = (apgt_nlms){.parts = parts, .lags = apgt_planar_take(pool, type, parts->longest)};
    for (int f = 0; f < FILTERS; f++) {
        nlms->steps[f] = apgt_planar_take(pool, type, 2 * parts->longest);
        nlms->outcomes[f] = (apgt_outcome){apgt_planar_take(pool, type, parts->longest),
                                           apgt_planar_take(pool, type, parts->longest)};
    }
}

void apgt_nlms_reset(apgt_nlms* nlms)
{
    nlms->block_start = nlms->position = -1;
    nlms->mean_power = 1;
}

/* Adds the reference's sample at `position` to the sums, or with a sign of -1 takes it out. */
static void count_sample(apgt_nlms* nlms, int64_t position, double sign)
{
    const apgt_history* history = nlms->parts->history;
    const double scale = sign / (nlms->parts->reference_unit * nlms->parts->reference_unit);
    const apgt_planar x = apgt_history_at(history, history->reference, position);
    const double complex newest = apgt_planar_get(x, 0);
    nlms->energy += scale * apgt_power(newest);
    history->kernels->add(nlms->lags, apgt_planar_at(x, -nlms->block),
                          (float)(scale * creal(newest)), (float)(-scale * cimag(newest)),
                          nlms->lags, nlms->block);
}

static void begin_block(apgt_nlms* nlms, int64_t start)
{
    const int span = nlms->parts->history->span;
    /* Rounding builds up in running sums, so they last for a few spans only. */
    if (start != nlms->position || nlms->block != nlms->parts->block ||
        start > nlms->refreshed + 4 * (int64_t)span) {
        nlms->block = nlms->parts->block;
        nlms->refreshed = start;
        nlms->energy = 0;
        apgt_planar_clear(nlms->lags, nlms->block);
        for (int d = 1; d <= span; d++)
            count_sample(nlms, start - d, 1);
    }
    nlms->block_start = nlms->position = start;
    for (int f = 0; f < FILTERS; f++)
        apgt_planar_clear(nlms->steps[f], nlms->block);
}

static void run_sample(apgt_nlms* nlms, const apgt_block_filter* filters)
{
    const apgt_history* history = nlms->parts->history;
    const int n = (int)(nlms->position - nlms->block_start), count = apgt_round_up(n, APGT_CHUNK);
    count_sample(nlms, nlms->position, 1);
    count_sample(nlms, nlms->position - history->span, -1);

    apgt_planar signals[FILTERS + 1];
    for (int f = 0; f < FILTERS; f++)
        signals[f] = apgt_planar_at(nlms->steps[f], nlms->block + n - count);
    signals[FILTERS] = apgt_planar_at(nlms->lags, nlms->block - count);
    double re[FILTERS + 1][FILTERS + 1] = {{0}}, im[FILTERS + 1][FILTERS + 1] = {{0}};
    history->kernels->gram_border(signals, FILTERS + 1, count,
                                  (apgt_matrix){re[0], im[0], FILTERS + 1});

    const double trust = apgt_trust(nlms->energy / (history->span * nlms->mean_power + 1e-30));
    const bool missing = history->missing[nlms->position - history->base];
    for (int f = 0; f < FILTERS; f++) {
        const apgt_outcome still = filters[f].outcome;
        const float complex added = CMPLXF(re[f][FILTERS], -im[f][FILTERS]);
        const float complex error = missing ? 0 : apgt_planar_get(still.residual, n) - added;
        const double norm = APGT_MAX(nlms->energy, 0) + 1e-6 +
                            REGULARISATIONS[f] * history->span * nlms->mean_power;
        apgt_planar_set(nlms->outcomes[f].prediction, n,
                        apgt_planar_get(still.prediction, n) + added);
        apgt_planar_set(nlms->outcomes[f].residual, n, error);
        apgt_planar_set(nlms->steps[f], nlms->block + n, error * (float)(trust / norm));
    }
}

void apgt_nlms_run(apgt_nlms* nlms, const apgt_block_filter* filters, int64_t block_start,
                   int64_t end)
{
    if (block_start != nlms->block_start)
        begin_block(nlms, block_start);
    for (; nlms->position < end; nlms->position++)
        run_sample(nlms, filters);
}

void apgt_nlms_learn(apgt_nlms* nlms, int filter, const apgt_block* block, apgt_planar values)
{
    apgt_partitions* parts = nlms->parts;
    const int span = parts->history->span, length = apgt_partitions_length(parts);
    const apgt_planar steps = apgt_planar_at(nlms->steps[filter], nlms->block);
    apgt_history_blank(parts->history, steps, nlms->block_start, nlms->block);
    apgt_partitions_take_error(parts, steps, block->weights);
    for (int f = 0; f < 2 * parts->block; f++)
        block->weights[f] = 1;
    apgt_partitions_correlate(parts, block->weights, block->correlation);
    apgt_planar_clear(apgt_planar_at(block->correlation, span), length - span);
    parts->history->kernels->add(values, block->correlation, 1, 0, values, length);
}
