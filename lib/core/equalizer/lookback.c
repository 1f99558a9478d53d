/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lookback.h"

/* Costs, as in apgt_symbol_cost: what the output keeps as its due on each symbol, what it must be
 * beaten by in all, and the lead at which it has won. */
static const float BIAS = 0.05F, LEAST_GAIN = 2, DECIDED = 12;
/* So many symbols with under that share of the usual power, beside the noise, are a gap between
 * bursts. Each costs this, since what lies beyond has a phase of its own. */
enum { GAP = 4 };
static const double GAP_POWER = 0.04;
static const float GAP_COST = 6;

static void design_backwards(apgt_equalizer* equalizer)
{
    const apgt_link_channel* channel = &equalizer->channel;
    float complex* taps = equalizer->sounder.correlation;
    apgt_shape shape = channel->shape;
    for (int k = 0; k <= APGT_NOISE_KNOTS; k++)
        shape.noise[k] = channel->shape.noise[APGT_NOISE_KNOTS - k];
    memcpy(taps, channel->taps, equalizer->plan.taps * sizeof *taps);
    apgt_reverse_samples(taps, equalizer->plan.taps);
    apgt_feedback_design(&equalizer->sounder.dfe, taps, channel->noise, &shape);
}

void apgt_look_back(apgt_equalizer* equalizer, int64_t label, bool slipped)
{
    const apgt_link_plan* plan = &equalizer->plan;
    apgt_feedback* dfe = &equalizer->sounder.dfe;
    const apgt_beliefs beliefs = equalizer->sounder.beliefs;
    const int known = equalizer->sounder.length, mask = equalizer->intake.capacity - 1;
    const int64_t earliest =
        APGT_MAX(APGT_MAX(label - plan->lookback, equalizer->given),
                 APGT_MAX(equalizer->training_start + plan->training_length, 0));
    if (label <= earliest)
        return;
    design_backwards(equalizer);
    dfe->walk = apgt_phase_noise_walk(&equalizer->phase_noise, 0);
    apgt_beliefs_clear(beliefs, plan);

    float complex *found = equalizer->earlier, *means = found + plan->lookback;
    bool* gaps = equalizer->gaps;
    const apgt_link_channel* channel = &equalizer->channel;
    const int main = plan->span - 1 - apgt_main_delay(plan, channel->taps);
    const double quiet =
        GAP * plan->phases *
        fmin(GAP_POWER * channel->received + 1.5 * channel->noise, channel->received / 4);
    float gain = 0, best = LEAST_GAIN;
    int64_t from = label;
    for (int64_t at = label + known - 1; at >= earliest && gain > best - DECIDED;) {
        const int count = (int)APGT_MIN(plan->hop, at - earliest + 1);
        apgt_intake_read(&equalizer->intake, &equalizer->tuning,
                         at + equalizer->offset + plan->span - plan->window, plan->window,
                         dfe->input);
        apgt_reverse_samples(dfe->input, dfe->samples.size);
        for (int n = 0; n < count; n++)
            gaps[n] =
                apgt_samples_energy(dfe->input + APGT_MAX(n + main + 1 - GAP, 0) * plan->phases,
                                    GAP * plan->phases) < quiet;
        apgt_feedback_filter_input(dfe);
        for (int n = 0; n < count; n++, at--) {
            apgt_feedback_run(dfe, beliefs, n, n + 1,
                              at >= label ? plan->training + (at - label) : NULL, dfe->error);
            if (at >= label)
                continue;
            found[label - 1 - at] = beliefs.soft[n];
            means[label - 1 - at] = beliefs.means[n];
            gain += equalizer->costs[at & mask] - apgt_symbol_cost(plan, beliefs, n) +
                    (slipped ? 3 * BIAS : -BIAS);
            /* A burst that has won so far runs up to its gap. */
            from = gaps[n] && from < label && from - at <= 2 * GAP ? at : from;
            gain -= gaps[n] ? GAP_COST : 0;
            from = gain > best ? at : from;
            best = APGT_MAX(gain, best);
        }
        apgt_beliefs_advance(beliefs, plan, count, 0);
    }
    for (int64_t at = from; at < label; at++)
        equalizer->outputs[at & mask] = found[label - 1 - at];
    for (int64_t at = APGT_MAX(from, equalizer->next - plan->span); at < label; at++)
        equalizer->beliefs.means[at - equalizer->next] = means[label - 1 - at];
    apgt_beliefs_clear(beliefs, plan);
}
