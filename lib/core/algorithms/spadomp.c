/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * SpAdOMP: CoSaMP made adaptive. A proxy, the fading sum of conj(u) times the residual, nominates
 * its 2 K largest taps. LMS updates those and the present support, and the K largest are kept.
 */
#include "core/common/numbers.h"
#include "kernels/select.h"
#include "lms.h"

typedef struct {
    const apgt_select_kernels* select;
    float* proxy;
    float* estimates; /* LMS's own, which a tap keeps while it is out of the running */
    apgt_entries support, running;
    float* powers;
    int* indices;
    bool* chosen;
} spadomp_state;

/* Lists in self->indices where the `wanted` largest powers are. Ties go to the smaller index. */
static int find_largest(spadomp_state* self, int count, int wanted)
{
    wanted = APGT_MIN(wanted, count);
    const float least = self->select->kth_largest(self->powers, count, wanted);
    const int listed = self->select->at_least(self->powers, count, least, self->indices);
    int ties = wanted, found = 0;
    for (int j = 0; j < listed; j++)
        ties -= self->powers[self->indices[j]] > least;
    for (int j = 0; j < listed; j++)
        if (self->powers[self->indices[j]] > least || ties-- > 0)
            self->indices[found++] = self->indices[j];
    return found;
}

static void nominate(apgt_learner* learner)
{
    spadomp_state* self = learner->state;
    apgt_powers(learner->type, self->proxy, self->powers, learner->length);
    const int nominated = find_largest(self, learner->length, 2 * learner->config->sparsity);
    self->running.count = 0;
    for (int j = 0; j < self->support.count + nominated; j++) {
        const int tap = j < self->support.count ? self->support.indices[j]
                                                : self->indices[j - self->support.count];
        if (!self->chosen[tap])
            apgt_sparse_append(learner->type, &self->running, tap,
                               apgt_sample_at(learner->type, self->estimates, tap));
        self->chosen[tap] = true;
    }
    for (int j = 0; j < self->running.count; j++)
        self->chosen[self->running.indices[j]] = false;
}

static void estimate(apgt_learner* learner, const float* u, apgt_scalar received)
{
    spadomp_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    apgt_entries* running = &self->running;
    double energy = 0;
    for (int j = 0; j < running->count; j++)
        energy += apgt_power(apgt_sample_at(type, u, running->indices[j]));
    const int most = APGT_MIN(3 * learner->config->sparsity, learner->length);
    const apgt_scalar gain = apgt_lms_rate(learner->config->step, most, energy) *
                             (received - apgt_sparse_dot(type, running, u));
    for (int j = 0; j < running->count; j++) {
        const int tap = running->indices[j];
        const apgt_scalar value =
            apgt_sample_at(type, running->values, j) + gain * conjf(apgt_sample_at(type, u, tap));
        apgt_put_sample(type, running->values, j, value);
        apgt_put_sample(type, self->estimates, tap, value);
    }
}

static void prune(apgt_learner* learner)
{
    spadomp_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    apgt_powers(type, self->running.values, self->powers, self->running.count);
    const int kept = find_largest(self, self->running.count, learner->config->sparsity);
    self->support.count = 0;
    for (int j = 0; j < kept; j++) {
        const apgt_scalar value = apgt_sample_at(type, self->running.values, self->indices[j]);
        if (value != 0)
            apgt_sparse_append(type, &self->support, self->running.indices[self->indices[j]],
                               value);
    }
    apgt_sparse_scatter(type, &self->support, learner->taps, learner->length);
}

static void learn(apgt_learner* learner)
{
    spadomp_state* self = learner->state;
    const apgt_sample_type type = learner->type;
    const float* u = apgt_window_row(&learner->window, 0);
    const apgt_scalar received = apgt_sample_at(type, learner->window.received.newest, 0);
    nominate(learner);
    estimate(learner, u, received);
    prune(learner);

    const float forgetting = (float)learner->config->forgetting;
    for (int i = 0; i < learner->length * (int)type; i++)
        self->proxy[i] *= forgetting;
    learner->dense->add_conjugate(
        type, self->proxy, u, received - apgt_sparse_dot(type, &self->support, u), learner->length);
}

static void* create(const apgt_learner* learner, apgt_pool* pool)
{
    spadomp_state* self = APGT_TAKE(pool, spadomp_state, 1);
    const int length = learner->length;
    if (self)
        *self = (spadomp_state){.select = APGT_KERNELS(select),
                                .proxy = apgt_take_samples(pool, learner->type, length),
                                .estimates = apgt_take_samples(pool, learner->type, length),
                                .support = apgt_take_sparse(pool, learner->type, length),
                                .running = apgt_take_sparse(pool, learner->type, length),
                                .powers = APGT_TAKE(pool, float, length),
                                .indices = APGT_TAKE(pool, int, length),
                                .chosen = APGT_TAKE(pool, bool, length)};
    return self;
}

static void restart(apgt_learner* learner)
{
    spadomp_state* self = learner->state;
    apgt_clear_samples(learner->type, self->proxy, learner->length);
    apgt_copy_samples(learner->type, self->estimates, learner->taps, learner->length);
    apgt_sparse_gather(learner->type, &self->support, learner->taps, learner->length);
}

static const apgt_entries* support(const apgt_learner* learner)
{
    return &((const spadomp_state*)learner->state)->support;
}

const apgt_algorithm_table apgt_spadomp = {
    .name = "spadomp",
    .parameters = {{"sparsity", 0}, {"step", 0.3}, {"forgetting", 0.995}},
    .create = create,
    .restart = restart,
    .support = support,
    .learn = learn};
