/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "misfit.h"

#include <math.h>

/* While nothing is found, so many stretches are passed over between those that are looked at. */
enum { REST = 6 };
/* The weight of a finding falls by this at each one after it. */
static const double KEPT = 0.9;
/* Standard deviations, which take at least seven findings that agree. */
static const double SIGNIFICANT = 2.5;
/*
 * In stretches. A narrow reference may be sweeping or hopping, and two stretches at different
 * frequencies have nothing in common. So it is also compared with a mean that covers the band.
 */
static const int LENGTHS[APGT_MISFIT_MEMORIES] = {1, 32};

void apgt_misfit_init(apgt_support_misfit* misfit, apgt_pool* pool, apgt_sample_type type,
                      int length, int depth)
{
    *misfit = (apgt_support_misfit){.ages = APGT_TAKE(pool, int, depth),
                                    .latest = apgt_take_samples(pool, type, length)};
    for (int i = 0; i < APGT_MISFIT_MEMORIES; i++)
        misfit->memories[i].mean = apgt_take_samples(pool, type, length);
    for (int age = 0; misfit->ages && age < depth; age++)
        misfit->ages[age] = age;
}

void apgt_misfit_reset(apgt_support_misfit* misfit)
{
    for (int i = 0; i < APGT_MISFIT_MEMORIES; i++)
        misfit->memories[i] = (apgt_misfit_memory){.mean = misfit->memories[i].mean};
    misfit->rest = 0;
}

/* The share of the error's power that the taps outside the support cause. */
static double outside(const apgt_learner* learner, const float* latest, const float* earlier,
                      const apgt_entries* support)
{
    const apgt_sample_type type = learner->type;
    double kept = 0;
    for (int j = 0; j < support->count; j++)
        kept += crealf(apgt_times(apgt_sample_at(type, latest, support->indices[j]),
                                  conjf(apgt_sample_at(type, earlier, support->indices[j]))));
    const double all = crealf(apgt_dot_conjugate(type, latest, earlier, learner->length));
    /* A coloured reference shows the lag of the kept taps about as much again beside them. */
    return all - kept - fmax(kept, 0);
}

bool apgt_misfit_exceeds(apgt_support_misfit* misfit, apgt_learner* learner,
                         const apgt_stretch* stretch, const apgt_entries* support, double bearable)
{
    if (misfit->rest-- > 0)
        return false;
    const apgt_sample_type type = learner->type;
    const int floats = learner->length * (int)type;
    float* restrict latest = misfit->latest;
    apgt_window_combine(&learner->window,
                        &(apgt_entries){stretch->rows, misfit->ages, stretch->errors}, latest);
    /* As correlation coefficients, whose products fit a float at any level. */
    const float scale = (float)(1 / (stretch->rows * sqrt(stretch->reference * stretch->error)));
    for (int i = 0; i < floats; i++)
        latest[i] *= scale;
    if (!isfinite(apgt_energy(type, latest, learner->length)))
        return false;

    bool exceeds = false, alert = false;
    for (int m = 0; m < (stretch->narrow ? APGT_MISFIT_MEMORIES : 1); m++) {
        apgt_misfit_memory* memory = misfit->memories + m;
        float* restrict mean = memory->mean;
        const double excess =
            memory->count > 0 ? outside(learner, latest, mean, support) - bearable : 0;
        memory->sum = fmax(KEPT * memory->sum + excess, 0);
        memory->squares = memory->sum > 0 ? KEPT * KEPT * memory->squares + excess * excess : 0;
        exceeds |= memory->sum > SIGNIFICANT * sqrt(memory->squares);
        /* A sweep may take many stretches to come back to where the last finding was. */
        alert |= memory->count == 0 || (stretch->narrow ? memory->sum : excess) > 0;
        memory->count += memory->count < LENGTHS[m];
        const float share = 1 / (float)memory->count;
        for (int i = 0; i < floats; i++)
            mean[i] += share * (latest[i] - mean[i]);
    }
    misfit->rest = alert ? 0 : REST;
    return exceeds;
}
