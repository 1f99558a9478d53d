/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "training.h"

#include <math.h>
#include <stdlib.h>

/* The log of the odds against chance that any training needs, that a match needs to move the
 * labels, and that a training which nobody marked or awaited needs to overrule a lock. */
static const double LEAST_EVIDENCE = 4, MATCH_EVIDENCE = 5, STRONG_EVIDENCE = 20;
/* The same, from which a turn of the phase is put right at once. */
static const double SLIP_EVIDENCE = 6;
/* Radians of standard deviation, up to which a predicted slip tells its whole turns. */
static const double SLOPE_DOUBT = 1;
/* The standard deviations from which a slope shows a false carrier, however imprecise it is. */
static const double EVIDENT_SLOPE = 2.5;
/* Trainings that the slope of the phase is averaged over. */
enum { SLOPE_MEMORY = 6 };
/* An error is as usual up to this many times the usual power. */
static const double TOLERANCE = 1.7;
/* A new fit has seen the training, so it must beat the old channel by this factor. */
static const double NOVELTY = 3;
/* The gains are taken to be wrong by this many times the error that a training shows. */
static const double LOOSENING = 4;
/* Symbols with this share of the error that others would have are not those of the training. */
static const double MOST_ERROR = 0.85;

int64_t apgt_training_expected(const apgt_equalizer* equalizer, int64_t label)
{
    const int64_t last = equalizer->training_start, period = equalizer->period;
    return last + (equalizer->regular ? (label - last + period / 2) / period * period : period);
}

/* Where frames have come regularly, the next is looked for even if it is too faint to be found. */
static bool take_mark(apgt_equalizer* equalizer, int64_t earliest, apgt_mark* mark)
{
    const int64_t end = equalizer->next + equalizer->plan.hop + equalizer->plan.span;
    if (equalizer->marks.finding && equalizer->regular) {
        const int64_t expected = apgt_training_expected(equalizer, end - equalizer->period / 2 - 1);
        if (expected >= earliest && expected > equalizer->tried) {
            *mark = (apgt_mark){.position = equalizer->tried = expected, .found = true};
            return true;
        }
    }
    /* The echoes of a training may be marked too. */
    while (apgt_marks_take(&equalizer->marks, end, mark))
        if (mark->position >= earliest)
            return true;
    return false;
}

void apgt_training_await(apgt_equalizer* equalizer, int first)
{
    apgt_training* coming = &equalizer->coming;
    const int64_t earliest = APGT_MAX(equalizer->training_start + equalizer->plan.training_length,
                                      equalizer->next + first);
    apgt_mark mark;
    if (coming->due || !take_mark(equalizer, earliest, &mark))
        return;
    *coming = (apgt_training){.due = true, .mark = mark, .start = mark.position};
    if (equalizer->active && !equalizer->interrupted) {
        const apgt_match match = apgt_sounder_match(
            &equalizer->sounder, &equalizer->tuning, mark.position + equalizer->offset,
            equalizer->channel.taps, (int)(earliest - mark.position));
        coming->start += match.evidence > MATCH_EVIDENCE ? match.shift : 0;
    }
    coming->awaited =
        !mark.found || llabs(coming->start - apgt_training_expected(equalizer, coming->start)) <= 1;
}

static void turn(apgt_equalizer* equalizer, int first, double angle)
{
    const float complex back = cexp(-I * angle);
    equalizer->tuning.phase += angle;
    for (int n = -equalizer->plan.span; n < first; n++)
        equalizer->beliefs.means[n] *= back;
    for (int n = first; n < equalizer->plan.hop + APGT_LONGEST_TRIAL; n++)
        equalizer->dfe.forward[n] *= back;
}

/* Returns the power of the error of the training, once it is turned back by `angle`. */
static double try_channel(apgt_equalizer* equalizer, int first, int count, double* angle)
{
    const apgt_beliefs beliefs = equalizer->beliefs;
    const apgt_feedback* dfe = &equalizer->dfe;
    apgt_feedback still = *dfe;
    still.walk = 0;
    const float complex *training = equalizer->plan.training, *soft = beliefs.soft + first;
    /* The output without the training's own feedback, and then what that should be. */
    float complex *seen = equalizer->trial, *wanted = seen + count;
    apgt_clear_samples(wanted, count);
    apgt_feedback_run(&still, beliefs, first, first + count, wanted, 1);
    memcpy(seen, soft, count * sizeof *soft);
    apgt_feedback_run(&still, beliefs, first, first + count, training, 1);
    for (int n = 0; n < count; n++)
        wanted[n] = training[n] + seen[n] - soft[n];
    *angle = carg(apgt_samples_product(seen, wanted, count));

    const double error = apgt_feedback_run(dfe, beliefs, first, first + count, training, 1);
    turn(equalizer, first, *angle);
    const double turned = apgt_feedback_run(dfe, beliefs, first, first + count, training, 1);
    turn(equalizer, first, -*angle);
    const bool slipped = (error - turned) * count > SLIP_EVIDENCE * turned;
    *angle = slipped ? *angle : 0;
    return (slipped ? turned : error) / count;
}

/* Notes that the symbols from that label on match the training. A short one also occurs by chance,
 * but three that are evenly spaced give the length of the frames. */
static void note_match(apgt_equalizer* equalizer, int64_t label)
{
    int64_t* matches = equalizer->matches;
    const int count = equalizer->match_count;
    for (int i = 0; i < count && !equalizer->coming.awaited; i++)
        for (int j = i + 1; j < count; j++)
            if (matches[i] >= equalizer->training_start &&
                llabs(label - 2 * matches[i] + matches[j]) <= 1) {
                equalizer->training_start = matches[i];
                equalizer->period = label - matches[i];
                equalizer->regular = false;
                equalizer->coming.awaited = true;
            }
    memmove(matches + 1, matches, (APGT_MATCHES - 1) * sizeof *matches);
    matches[0] = label;
    equalizer->match_count = APGT_MIN(count + 1, APGT_MATCHES);
}

/* Of a training that has this error on so many symbols, where noise alone gives them `usual`. */
static bool is_believed(const apgt_equalizer* equalizer, double error, double usual, int count,
                        bool holds)
{
    /* Other symbols would miss by their own power at least, unless chance puts them right. */
    const double other = 1 + fmin(usual, 1);
    const double evidence =
        (count - 1) * fmin(log(other / (error + 1e-100)), log(equalizer->plan.point_count));
    const bool doubted = !equalizer->coming.awaited && (holds || equalizer->regular);
    return error < MOST_ERROR * other && evidence > (doubted ? STRONG_EVIDENCE : LEAST_EVIDENCE);
}

/* Whether the sounding beats a channel that left that error on the training. */
static bool is_sound(const apgt_equalizer* equalizer, const apgt_sounding* sounding, double rival)
{
    const double margin = equalizer->plan.margin, unknowns = equalizer->sounder.fit.unknowns;
    const int length = equalizer->sounder.length;
    /* The fit has bent to the training, unless the data bear it out. */
    const bool borne_out =
        sounding->symbols > length + APGT_EQUALIZER_MARGIN && sounding->data_error < margin / 2;
    const double fitted = borne_out ? fmin(unknowns, length) / 4 : 2 * unknowns;
    /* Decisions may settle on the true channel though there was no training to start them. Only a
     * training that is long beside the fit can do without good decisions. */
    const bool verified = sounding->training_error < 2 * TOLERANCE * sounding->data_error &&
                          (sounding->data_error < margin * (equalizer->coming.awaited ? 2 : 1) ||
                           length - fitted > APGT_LONGEST_TRIAL);
    return NOVELTY * fmax(sounding->training_error, sounding->data_error) < rival &&
           (verified || !equalizer->coming.mark.found) &&
           is_believed(equalizer, sounding->training_error, equalizer->sounder.dfe.error,
                       length - (int)fitted, false);
}

static apgt_sounding sound(apgt_equalizer* equalizer)
{
    const apgt_link_plan* plan = &equalizer->plan;
    const apgt_mark mark = equalizer->coming.mark;
    const int room =
        apgt_marks_room(&equalizer->marks, mark.position,
                        APGT_MAX(equalizer->sounder.length, plan->span), plan->sounding);
    equalizer->sounder.dfe.walk = apgt_phase_noise_walk(&equalizer->phase_noise, 0);
    return apgt_sounder_run(&equalizer->sounder, &equalizer->channel.shape, mark.position,
                            !mark.found, room);
}

/* A slip is known only up to whole turns. The slope of the phase within the last trainings tells
 * how many, if it is precise enough to be extended over the symbols since. */
static double unwrap(apgt_equalizer* equalizer, double angle, double symbols)
{
    const double half = equalizer->plan.training_length / 2.0;
    equalizer->slopes = APGT_MIN(equalizer->slopes + 1, SLOPE_MEMORY);
    const double slope = carg(equalizer->halves[1] * conj(equalizer->halves[0])) / half;
    equalizer->slope += (slope - equalizer->slope) / equalizer->slopes;
    const double deviation = sqrt(equalizer->dfe.error / (half * equalizer->slopes)) / half;
    const double expected = equalizer->slope * symbols;
    const bool evident = equalizer->derailed && fabs(equalizer->slope) > EVIDENT_SLOPE * deviation;
    return deviation * symbols < SLOPE_DOUBT || evident
               ? expected + remainder(angle - expected, 2 * APGT_PI)
               : angle;
}

/* Puts right what the training has shown of the channel's errors. */
static void correct(apgt_equalizer* equalizer, int first, double error, double angle)
{
    const int64_t label = equalizer->next + first;
    turn(equalizer, first, angle);
    /* Slips that keep their direction are a carrier offset, which the decisions have hidden. */
    const double symbols = (double)(label - equalizer->training_start);
    const double slip = unwrap(equalizer, angle, symbols);
    if (slip * equalizer->last_turn > 0) {
        const double change =
            copysign(fmin(fabs(slip), fabs(equalizer->last_turn)), slip) / symbols;
        apgt_tuning_retune(&equalizer->tuning, label + equalizer->offset, change);
        equalizer->slope -= change;
    }
    equalizer->last_turn = slip;
    const double excess = fmax(error - equalizer->dfe.error, 0) + angle * angle / 4;
    if (angle != 0 || error > TOLERANCE * equalizer->dfe.error)
        apgt_tracker_loosen(&equalizer->channel.ofdm->tracker, LOOSENING * fmin(excess, 1));
}

apgt_training_verdict apgt_training_judge(apgt_equalizer* equalizer, int first,
                                          apgt_sounding* sounding)
{
    const apgt_link_plan* plan = &equalizer->plan;
    const apgt_feedback* dfe = &equalizer->dfe;
    const int count = APGT_MIN(plan->training_length, APGT_LONGEST_TRIAL);
    const double usual =
        APGT_CLAMP(equalizer->error, dfe->error, (equalizer->derailed ? 1 : 2) * dfe->error);
    const double good = fmax(fmin(TOLERANCE * usual, plan->margin / 2), plan->margin / 10);
    double angle = 0, error = INFINITY;
    /* The channel holds if these symbols are as good as usual, were they data. */
    bool holds = false;
    if (equalizer->active && !equalizer->interrupted) {
        holds = apgt_feedback_run(dfe, equalizer->beliefs, first, first + APGT_LONGEST_TRIAL, NULL,
                                  dfe->error) < APGT_LONGEST_TRIAL * good;
        error = try_channel(equalizer, first, count, &angle);
        if (error < good)
            note_match(equalizer, equalizer->next + first);
    }
    const bool believed = is_believed(equalizer, error, dfe->error, count, holds);
    if (!(error < good && believed) && !holds) {
        *sounding = sound(equalizer);
        equalizer->coming.error = fmax(sounding->training_error, sounding->data_error);
        if (is_sound(equalizer, sounding, error))
            return APGT_TRAINING_RESTARTS;
    }
    if (!believed || (!equalizer->coming.awaited && error > fmax(good, TOLERANCE * usual)))
        return APGT_TRAINING_ABSENT;
    correct(equalizer, first, error, angle);
    equalizer->coming.error = error;
    equalizer->coming.slipped = angle * angle > plan->margin / 2;
    return APGT_TRAINING_CONTINUES;
}
