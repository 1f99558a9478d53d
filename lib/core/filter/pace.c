/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "pace.h"

#include "config.h"
#include "core/common/numbers.h"

enum { SHORTEST_WINDOW = 8, PLAIN_WINDOW = 32 };
/* In deviations of the noise. A wider dead zone wastes samples that a long lag could average. */
static const double EPSILON = 0.2;
/* What the threshold cuts off cannot overshoot, so sparse taps bear this step, and dense ones 1. */
static const double LONGEST_STEP = 1.8;
/* For a given lag, updates are fewest if the window accounts for about half of it. */
static const double WINDOW_PER_LAG = 1.3;
/* The hop's limit as a share of the window, so that all samples count alike. */
static const double HOP_PER_WINDOW = 0.35;
/* The most of the taps' error that one update may remove. With more, it follows the noise. */
static const double MOST_REMOVED = 0.7;

/* The share of a small change in the error that gets past epsilon, for Gaussian noise. */
static double slope_at(double epsilon, double noise)
{
    const double r = noise > 0 ? epsilon / sqrt(noise) : 0;
    return fmax(exp(-r * (0.8 + 0.55 * r)), 0.05);
}

/* The reverse, for a noise of 1. */
static double epsilon_for(double slope) { return (sqrt(0.64 - 2.2 * log(slope)) - 0.8) / 1.1; }

/* The share of the taps' error that an update removes, for a step and a slope of 1. */
static double reach_of(const apgt_filter_config* config)
{
    return (double)config->window / apgt_length_of(config);
}

apgt_pace apgt_pace_of(const apgt_filter_config* config, double noise)
{
    const double slope = slope_at(config->epsilon, noise);
    const double settling = config->hop / (config->step * slope * reach_of(config));
    const double lag = config->window / 2.0 + settling;
    const double seen = fmin((double)config->window / config->hop, 1);
    return (apgt_pace){lag, 0.5 / (lag * seen * sqrt(slope))};
}

double apgt_shortest_lag(const apgt_filter_config* config)
{
    return fmax(SHORTEST_WINDOW, sqrt(1.7 * apgt_length_of(config)));
}

void apgt_set_pace(apgt_filter_config* config, const apgt_filter_config* given, double lag,
                   double noise, double flatness)
{
    if (given->window == APGT_AUTO) {
        /* Unless the step or the hop can make up for it, a longer window is a quicker filter. */
        const double window = given->step == APGT_AUTO || given->hop == APGT_AUTO
                                  ? WINDOW_PER_LAG * lag
                                  : fmax(PLAIN_WINDOW, given->hop / HOP_PER_WINDOW);
        config->window = (int)APGT_CLAMP(window, SHORTEST_WINDOW, apgt_tuning_depth(given));
    }
    const double slope =
        given->epsilon == APGT_AUTO ? slope_at(EPSILON, 1) : slope_at(given->epsilon, noise);
    const double settling = fmax(lag - config->window / 2.0, lag / 8);
    const double step_per_sample = 1 / (settling * slope * reach_of(config));
    const double longest =
        given->step != APGT_AUTO
            ? given->step
            : LONGEST_STEP - (LONGEST_STEP - 1) * config->sparsity / apgt_length_of(config);
    if (given->hop == APGT_AUTO) {
        /* A coloured reference removes more than the mean where its spectrum is high. */
        const double most =
            fmin(HOP_PER_WINDOW * config->window, MOST_REMOVED * settling * sqrt(flatness));
        config->hop = (int)fmax(fmin(longest / step_per_sample, most), 1);
    }
    if (given->step == APGT_AUTO)
        config->step = fmin(step_per_sample * config->hop, longest);
    if (given->epsilon == APGT_AUTO) {
        /* It widens to slow a filter whose step is given, but not far beyond the paper's 1.3. */
        const double wanted = slope * step_per_sample * config->hop / config->step;
        config->epsilon = sqrt(noise) * epsilon_for(APGT_CLAMP(wanted, 0.1, slope));
    }
}
