/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sparsifier.h"

#include "core/threshold/operator.h"
#include "core/threshold/rules.h"

#include <math.h>

/* The ranked power seldom falls further than this in one update. */
static const float FALL = 0.5F;
/* Covers the rounding between a power and its root. */
static const double ROUNDING = 1 - 1e-6;

void apgt_sparsifier_init(apgt_sparsifier* sparsifier, apgt_pool* pool, apgt_sample_type type,
                          int length)
{
    *sparsifier = (apgt_sparsifier){.type = type,
                                    .length = length,
                                    .support = apgt_take_sparse(pool, type, length),
                                    .select = APGT_KERNELS(select),
                                    .powers = APGT_TAKE(pool, float, length),
                                    .candidates = APGT_TAKE(pool, float, length),
                                    .indices = APGT_TAKE(pool, int, length)};
}

static int list_candidates(apgt_sparsifier* self, float least_power)
{
    const int count =
        self->select->at_least(self->powers, self->length, least_power, self->indices);
    for (int j = 0; j < count; j++)
        self->candidates[j] = self->powers[self->indices[j]];
    return count;
}

void apgt_sparsify(apgt_sparsifier* self, const apgt_threshold* threshold, int sparsity,
                   float* vector)
{
    const apgt_sample_type type = self->type;
    const int rank = apgt_rule_rank(threshold, sparsity, self->length);
    apgt_powers(type, vector, self->powers, self->length);

    /* Select among the few near the last threshold, unless they prove too few. */
    const float guess = FALL * self->last_ranked;
    int count = list_candidates(self, guess);
    self->last_ranked = count >= rank ? self->select->kth_largest(self->candidates, count, rank)
                                      : self->select->kth_largest(self->powers, self->length, rank);

    /* The operator gives the same on any subset that holds the ranked ones and all that survive. */
    const double cut = apgt_rule_settle(threshold, sqrtf(self->last_ranked)).cut;
    const float needed = (float)(ROUNDING * fmin(self->last_ranked, cut * cut));
    if (needed < guess || count > 2 * rank)
        count = list_candidates(self, needed);
    float* factors = self->candidates;
    for (int j = 0; j < count; j++)
        factors[j] = sqrtf(factors[j]);
    apgt_shrink_factors(self->select, threshold, sparsity, factors, factors, count);

    apgt_entries support = {0, self->support.indices, self->support.values};
    for (int j = 0; j < count; j++)
        if (factors[j] > 0)
            apgt_sparse_append(type, &support, self->indices[j],
                               factors[j] * apgt_sample_at(type, vector, self->indices[j]));
    self->support = support;
    apgt_sparse_scatter(type, &support, vector, self->length);
}
