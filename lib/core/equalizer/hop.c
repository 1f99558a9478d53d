/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One hop: forecast the channel, equalize, heed any training, write out, and learn. */
#include "lookback.h"
#include "training.h"

#include <math.h>
#include <stdlib.h>

/* The filters are designed anew when the taps have changed by this share of the noise. */
static const double STALE = 0.01;
/* Symbols that the error is averaged over. */
static const double ERROR_MEMORY = 96;
/* A hop is bad if its error is this share of the constellation's margin, at which a tenth or more
 * of the decisions are wrong, or is near that and so many times what the filters should leave. */
static const double UNRELIABLE = 0.8, SURPRISE = 4;
/* Among many points, even symbols that are all wrong miss by only 2/3 of the margin. */
static const double UNRELIABLE_QAM = 0.55;
/* A slip of the phase leaves no error to see, so lock ends once so many are expected. */
static const double LIKELY_SLIP = 0.5;
/* A sample with this many times the usual power is a spike. */
static const double SPIKE = 50;
/* The least cost of a symbol without lock: a little under that of one which is noise. */
static const float DOUBTFUL = 0.55F;
/* Where decisions are too poor to steer the paths' common phase, a slow loop holds the carrier. */
static const double BLIND_WALK = 5e-5;
/* The most symbols that the phase loop's turning is averaged over, to give the carrier. */
static const double CARRIER_MEMORY = 1024;

static void put(apgt_equalizer* equalizer, int64_t label, float complex value, float cost,
                int flags)
{
    const int64_t place = label & (equalizer->intake.capacity - 1);
    equalizer->outputs[place] = value;
    const bool doubtful = !(flags & APGT_SYMBOL_LOCKED) || equalizer->interrupted;
    equalizer->costs[place] = doubtful ? fmaxf(cost, DOUBTFUL) : cost;
    equalizer->flags[place] = (uint8_t)flags;
}

static void fill(apgt_equalizer* equalizer, int64_t end, int flags)
{
    for (; equalizer->written < end; equalizer->written++)
        put(equalizer, equalizer->written, 0, DOUBTFUL, flags);
}

/* A training keeps the label of its mark, so symbols that would run into that are dropped. */
static void write_out(apgt_equalizer* equalizer, int first, int end)
{
    const apgt_training* coming = &equalizer->coming;
    const int flags = apgt_equalizer_is_locked(equalizer) ? APGT_SYMBOL_LOCKED : 0;
    int64_t stop = equalizer->next + end;
    if (coming->due && !coming->mark.found)
        stop = APGT_MIN(stop, coming->mark.position);
    fill(equalizer, APGT_MIN(equalizer->next + first, stop), flags);
    for (int64_t label = equalizer->written; label < stop; label++)
        put(equalizer, equalizer->written++,
            equalizer->active ? equalizer->beliefs.soft[label - equalizer->next] : 0,
            equalizer->active ? apgt_symbol_cost(&equalizer->plan, equalizer->beliefs,
                                                 (int)(label - equalizer->next))
                              : 0,
            flags | (label == equalizer->training_start ? APGT_SYMBOL_STARTS_TRAINING : 0));
}

static void relabel(apgt_equalizer* equalizer, int change)
{
    equalizer->next += change;
    equalizer->training_start += change;
    equalizer->tried += change;
    equalizer->offset -= change;
}

static void prepare(apgt_equalizer* equalizer)
{
    const apgt_link_channel* channel = &equalizer->channel;
    const int taps = equalizer->plan.taps;
    const double change = apgt_samples_misfit(channel->taps, equalizer->designed, taps);
    if (change > STALE * channel->noise * equalizer->plan.phases ||
        fabs(channel->noise - equalizer->designed_noise) > channel->noise / 4) {
        apgt_feedback_design(&equalizer->dfe, channel->taps, channel->noise, &channel->shape);
        memcpy(equalizer->designed, channel->taps, taps * sizeof *channel->taps);
        equalizer->designed_noise = channel->noise;
    }
    equalizer->dfe.walk =
        apgt_phase_noise_walk(&equalizer->phase_noise, equalizer->phase_noise.age);
    if (channel->ofdm->sync.deaf)
        equalizer->dfe.walk = fmax(equalizer->dfe.walk, BLIND_WALK);
    equalizer->tuning.loudest = SPIKE * fmax(channel->received, channel->energy);
    apgt_feedback_filter(&equalizer->dfe, &equalizer->intake, &equalizer->tuning,
                         equalizer->next + equalizer->offset);
}

/* Returns the energy of the error. */
static double equalize(apgt_equalizer* equalizer, int first, int end)
{
    const apgt_link_plan* plan = &equalizer->plan;
    if (!equalizer->active)
        return 0;
    const int64_t done = equalizer->next + first - equalizer->training_start;
    const int known = first + (int)APGT_CLAMP(plan->training_length - done, 0, end - first);
    double error = 0;
    if (known > first)
        error = apgt_feedback_run(&equalizer->dfe, equalizer->beliefs, first, known,
                                  plan->training + done, 1);
    for (int n = 0; n < known - first; n++)
        equalizer->halves[2 * (done + n) >= plan->training_length] +=
            apgt_times(equalizer->beliefs.soft[first + n], conjf(plan->training[done + n]));
    return error + apgt_feedback_run(&equalizer->dfe, equalizer->beliefs, known, end, NULL,
                                     equalizer->dfe.error);
}

static void begin_training(apgt_equalizer* equalizer, int64_t label)
{
    const int64_t distance = equalizer->active ? label - equalizer->training_start : 0;
    equalizer->regular = distance > 0 && equalizer->period > 0 &&
                         llabs(label - apgt_training_expected(equalizer, label)) <= 1;
    equalizer->period = equalizer->regular ? equalizer->period : distance;
    equalizer->training_start = label;
    equalizer->halves[0] = equalizer->halves[1] = equalizer->bad_run = 0;
    equalizer->sample = equalizer->coming.mark.sample;
    equalizer->derailed = equalizer->coming.error > UNRELIABLE * equalizer->plan.margin;
    /* A loop that was expected to slip in the last frame, and did, will do so in this one too. */
    equalizer->derailed |= equalizer->coming.slipped && equalizer->slips > LIKELY_SLIP;
    equalizer->slips = 0;
    equalizer->silent = equalizer->interrupted = false;
}

/* A training that was found keeps in step with the earlier ones, whichever path is strongest now.
 */
static int64_t choose_label(const apgt_equalizer* equalizer)
{
    const apgt_training* coming = &equalizer->coming;
    if (!coming->mark.found)
        return coming->mark.position;
    const int64_t expected = apgt_training_expected(equalizer, coming->start);
    return llabs(coming->start - expected) < equalizer->plan.span && equalizer->regular
               ? expected
               : coming->start;
}

static void restart(apgt_equalizer* equalizer, const apgt_sounding* sounding)
{
    const apgt_link_plan* plan = &equalizer->plan;
    const apgt_tap_fit* fit = &equalizer->sounder.fit;
    const int64_t label = APGT_MAX(choose_label(equalizer), equalizer->written);
    fill(equalizer, label, 0);
    equalizer->matches[0] = label;
    equalizer->match_count = 1;
    equalizer->next = label;
    equalizer->offset = (int)(sounding->position - label);
    equalizer->tuning = sounding->tuning;
    equalizer->error = sounding->data_error;
    equalizer->designed_noise = equalizer->last_turn = equalizer->slope = equalizer->slopes = 0;
    equalizer->phase_noise.age = 0;
    apgt_beliefs_clear(equalizer->beliefs, plan);
    apgt_link_channel_start(&equalizer->channel, fit->taps, fit->noise, sounding->symbols);
    apgt_link_channel_forecast(&equalizer->channel);
    apgt_look_back(equalizer, label, false);
    equalizer->coming.slipped = equalizer->active && !equalizer->interrupted;
    begin_training(equalizer, label);
    equalizer->active = true;
}

/* Moves the taps with the paths. Once they are far from their labels, a symbol slips. */
static void follow_clock(apgt_equalizer* equalizer)
{
    const int drift = apgt_link_channel_take_drift(&equalizer->channel),
              span = equalizer->plan.span;
    apgt_tuning* tuning = &equalizer->tuning;
    const double clock =
        tuning->clock + apgt_link_channel_take_clock(&equalizer->channel, tuning->clock != 0);
    tuning->clock = APGT_CLAMP(clock, -APGT_WORST_CLOCK, APGT_WORST_CLOCK);
    const int whole = (int)round(tuning->lag);
    tuning->lag -= whole;
    tuning->position += whole;
    equalizer->offset += drift + whole;
    while (!equalizer->coming.due && (equalizer->offset > span || equalizer->offset < -2 * span))
        relabel(equalizer, equalizer->offset > 0 ? 1 : -1);
}

/* Bad samples spoil the decisions for a span, so only a longer run of bad hops ends the lock. So
 * does a silence through which the phase may have turned unseen. */
static void judge(apgt_equalizer* equalizer, double error)
{
    const apgt_link_plan* plan = &equalizer->plan;
    const bool bad =
        error > (plan->point_count < 16 ? UNRELIABLE : UNRELIABLE_QAM) * plan->margin ||
        (error > plan->margin / 3 && error > SURPRISE * equalizer->dfe.error);
    equalizer->bad_run =
        equalizer->silent
            ? 0
            : APGT_CLAMP(equalizer->bad_run + (bad ? plan->hop : -plan->hop), 0, plan->window);
    equalizer->last_bad = bad ? equalizer->next + plan->hop : equalizer->last_bad;
    equalizer->derailed |= equalizer->bad_run > plan->span + 2 * plan->hop;
    equalizer->slips +=
        plan->hop * apgt_phase_noise_slips(&equalizer->phase_noise, equalizer->error, plan->margin);
    equalizer->derailed |= equalizer->slips > LIKELY_SLIP;
    equalizer->interrupted |= equalizer->silent;
    equalizer->regular &= !equalizer->silent;
    equalizer->silent_run =
        equalizer->silent ? APGT_MIN(equalizer->silent_run + plan->hop, plan->window) : 0;
    equalizer->derailed |= equalizer->silent_run > plan->window / 2;
    if (!equalizer->silent)
        equalizer->error += (fmin(error, 2 * plan->margin + equalizer->error) - equalizer->error) *
                            plan->hop / (plan->hop + ERROR_MEMORY);
}

static void learn(apgt_equalizer* equalizer, double error)
{
    const apgt_link_plan* plan = &equalizer->plan;
    const int64_t position = equalizer->next + equalizer->offset;
    equalizer->silent =
        !apgt_link_channel_learn(&equalizer->channel, &equalizer->intake, &equalizer->tuning,
                                 position, equalizer->beliefs, equalizer->dfe.error);
    judge(equalizer, error / plan->hop);
    const bool clear = !equalizer->silent && error < UNRELIABLE * plan->margin * plan->hop;
    apgt_phase_noise_learn(&equalizer->phase_noise, equalizer->beliefs, plan->hop,
                           clear ? equalizer->dfe.error : 0);

    /* The oscillator takes over from the phase loop, and from the paths' common phase. */
    const float turned = equalizer->beliefs.phases[plan->hop];
    const double memory =
        fmin(2 * plan->sounding + equalizer->phase_noise.age, CARRIER_MEMORY + plan->hop);
    apgt_tuning_retune(&equalizer->tuning, position + plan->hop,
                       apgt_link_channel_take_offset(&equalizer->channel) +
                           (equalizer->silent ? 0 : turned / memory));
    equalizer->tuning.phase += turned;
    equalizer->marks.frequency = equalizer->tuning.frequency;
    apgt_beliefs_advance(equalizer->beliefs, plan, plan->hop, turned);
    follow_clock(equalizer);
    apgt_link_channel_forecast(&equalizer->channel);
}

void apgt_equalizer_run_hop(apgt_equalizer* equalizer)
{
    const int hop = equalizer->plan.hop;
    apgt_training* coming = &equalizer->coming;
    if (equalizer->active)
        prepare(equalizer);
    equalizer->marks.locked = apgt_equalizer_is_locked(equalizer);
    double error = 0;
    for (int first = 0, end; first < hop; first = end) {
        apgt_training_await(equalizer, first);
        end = coming->due ? (int)APGT_CLAMP(coming->start - equalizer->next, first, hop) : hop;
        error += equalize(equalizer, first, end);
        write_out(equalizer, first, end);
        if (end == hop)
            break;
        apgt_sounding sounding;
        const apgt_training_verdict verdict = apgt_training_judge(equalizer, end, &sounding);
        coming->due = false;
        if (verdict == APGT_TRAINING_RESTARTS) {
            restart(equalizer, &sounding);
            return;
        }
        if (verdict == APGT_TRAINING_CONTINUES) {
            if (!coming->mark.found)
                relabel(equalizer, (int)(coming->mark.position - equalizer->next - end));
            if (coming->slipped ||
                equalizer->last_bad > equalizer->next + end - equalizer->plan.lookback) {
                fill(equalizer, equalizer->next + end,
                     APGT_SYMBOL_LOCKED * apgt_equalizer_is_locked(equalizer));
                apgt_look_back(equalizer, equalizer->next + end, coming->slipped);
            }
            begin_training(equalizer, equalizer->next + end);
        }
    }
    if (equalizer->active)
        learn(equalizer, error);
    equalizer->next += hop;
}
