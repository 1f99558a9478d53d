/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "misfit.h"

#include <math.h>

/* While nothing is found, so many stretches are passed over between those that are looked at. */
enum { REST = 6 };
/* The weight of a finding falls by this at each one after it. */
static const double KEPT = 0.9;
/* Standard deviations, which take at least seven findings that agree. */
static const double SIGNIFICANT = 2.5;

void apgt_misfit_init(apgt_misfit* misfit, apgt_pool* pool, apgt_sample_type type, int length,
                      int depth)
{
    *misfit = (apgt_misfit){.ages = APGT_TAKE(pool, int, depth),
                            .latest = apgt_take_samples(pool, type, length),
                            .earlier = apgt_take_samples(pool, type, length)};
    for (int age = 0; misfit->ages && age < depth; age++)
        misfit->ages[age] = age;
}

void apgt_misfit_reset(apgt_misfit* misfit)
{
    misfit->begun = false;
    misfit->sum = misfit->squares = 0;
    misfit->rest = 0;
}

bool apgt_misfit_exceeds(apgt_misfit* misfit, apgt_learner* learner, const apgt_stretch* stretch,
                         const apgt_entries* support, double bearable)
{
    if (misfit->rest-- > 0)
        return false;
    const apgt_sample_type type = learner->type;
    float *latest = misfit->earlier, *earlier = misfit->latest;
    apgt_window_combine(&learner->window,
                        &(apgt_entries){stretch->rows, misfit->ages, stretch->errors}, latest);
    /* As correlation coefficients, whose products fit a float at any level. */
    const float scale = (float)(1 / (stretch->rows * sqrt(stretch->reference * stretch->error)));
    for (int i = 0, floats = learner->length * (int)type; i < floats; i++)
        latest[i] *= scale;
    misfit->latest = latest;
    misfit->earlier = earlier;
    if (!misfit->begun) {
        misfit->begun = true;
        return false;
    }

    double kept = 0;
    for (int j = 0; j < support->count; j++)
        kept += crealf(apgt_times(apgt_sample_at(type, latest, support->indices[j]),
                                  conjf(apgt_sample_at(type, earlier, support->indices[j]))));
    const double all = crealf(apgt_dot_conjugate(type, latest, earlier, learner->length));
    /* A coloured reference shows the lag of the kept taps about as much again beside them. */
    const double excess = all - kept - fmax(kept, 0) - bearable;
    if (!isfinite(excess))
        return false;
    misfit->sum = fmax(KEPT * misfit->sum + excess, 0);
    misfit->squares = misfit->sum > 0 ? KEPT * KEPT * misfit->squares + excess * excess : 0;
    misfit->rest = excess > 0 ? 0 : REST;
    return misfit->sum > SIGNIFICANT * sqrt(misfit->squares);
}
