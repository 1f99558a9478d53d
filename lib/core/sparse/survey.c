/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "survey.h"

#include <math.h>

/* The evidence that a run of taps needs beyond that of its place, so that few surveys err. */
static const double MARGIN = 7;
/* The cells of resolution to each side over which a path scores. */
static const double OWN_CELLS = 2;
/* The share of a run's level that the chunks beside it are given, for its tails. */
static const float SKIRT = 0.05F;

void apgt_survey_init(apgt_survey* survey, apgt_pool* pool, int span)
{
    const int groups = apgt_round_up(span, APGT_CHUNK) / APGT_CHUNK;
    *survey = (apgt_survey){.groups = groups,
                            .shares = APGT_TAKE(pool, float, groups),
                            .scores = APGT_TAKE(pool, float, span),
                            .excess = APGT_TAKE(pool, float, groups)};
}

/* Tests the chunks of a run that have not shown by themselves, all together. */
static void test_run(apgt_survey* survey, int first, int end, double freedom, double resolution)
{
    double sum = 0, count = 0;
    for (int g = first; g < end; g++) {
        sum += survey->shares[g] > 0 ? 0 : survey->excess[g];
        count += survey->shares[g] == 0;
    }
    const double mean = sum / (count + 1e-9);
    const double cells = freedom * fmax(count * APGT_CHUNK / resolution, 1);
    if (mean <= 0 || cells * (mean - log1p(mean)) < log(survey->groups) + MARGIN)
        return;
    for (int g = first; g < end; g++)
        survey->shares[g] = survey->shares[g] > 0 ? survey->shares[g] : (float)mean;
}

void apgt_survey_run(apgt_survey* survey, const apgt_observations* window, const apgt_scan* scan,
                     const apgt_model* model)
{
    const apgt_history* history = ((const apgt_sample_window*)window->source)->history;
    const int groups = survey->groups, span = history->span;
    float *shares = survey->shares, *scores = survey->scores;
    survey->share = 0;
    survey->reference_power = window->reference_power;
    survey->residual_power = scan->power;
    if (!(scan->power > 0))
        return;
    const apgt_coherence found = apgt_sample_window_coherence(window, scan->part.energies, scores);
    /* What lies along a lone path is the error of its gain. */
    for (const apgt_echo* path = model->paths + 1; path < model->paths + model->count; path++) {
        const double reach = OWN_CELLS * found.resolution;
        if (apgt_is_crowded(model, path, APGT_CROWD_RESOLUTION))
            continue;
        for (int d = (int)fmax(path->delay - reach + 1, 0); d < fmin(path->delay + reach, span);
             d++)
            scores[d] = 1;
    }
    memset(survey->excess, 0, groups * sizeof(float));
    memset(shares, 0, groups * sizeof(float));
    for (int d = 0; d < span; d++)
        survey->excess[d / APGT_CHUNK] += (scores[d] - 1) / APGT_CHUNK;
    for (int run = 1; run < 4 * groups; run *= 4)
        for (int first = 0; first < groups; first += run)
            test_run(survey, first, APGT_MIN(first + run, groups), history->type / 2.0,
                     found.resolution);

    /* An echo scores at every delay within the resolution of its own. */
    const double unit = APGT_CHUNK / (found.count * found.resolution);
    float before = 0;
    for (int g = 0; g < groups; g++) {
        const float beside = APGT_MAX(before, g + 1 < groups ? shares[g + 1] : 0);
        before = shares[g];
        shares[g] = (float)unit * APGT_MAX(before, SKIRT * beside);
        survey->share += shares[g];
    }
    for (int g = 0; survey->share > 1 && g < groups; g++)
        shares[g] /= (float)survey->share;
    survey->share = fmin(survey->share, 1);
}
