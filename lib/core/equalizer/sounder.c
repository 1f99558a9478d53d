/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sounder.h"

#include <math.h>

/* The carrier offsets that are tried, in radians a symbol each way. Those beyond the usual are
 * many, so they must score this many times as much, and more by the chance of one delay. */
static const double WIDEST_OFFSET = 2 * APGT_PI * 0.055, USUAL_OFFSET = 2 * APGT_PI * 2e-3;
static const double FAR_PRICE = 1.3;
/* A delay counts by what its correlation has beyond this many times the mean that chance gives. */
static const double CHANCE = 5;
/* A sample with this many times the mean power is a spike. */
static const double SPIKE = 100;
/* Rounds of the fit: on the training, and each time that decisions are added. */
enum { FIRST_ROUNDS = 5, LATER_ROUNDS = 2 };
/* Symbols over which the end of a burst shows, and the share of its power that is then left. */
enum { ENDING = 12 };
static const double ENDED = 0.25;
/* The power of a path outside the span, where the mark is trusted. */
static const double UNLIKELY_OUTSIDE = 0.003;

void apgt_sounder_init(apgt_sounder* sounder, apgt_pool* pool, const apgt_link_plan* plan,
                       const apgt_intake* intake)
{
    const int size = plan->window * plan->phases;
    *sounder = (apgt_sounder){.plan = plan,
                              .intake = intake,
                              .beliefs = apgt_beliefs_take(pool, plan, plan->sounding),
                              .length = APGT_MIN(plan->training_length, plan->sounding),
                              .pattern = APGT_TAKE(pool, float complex, size),
                              .correlation = APGT_TAKE(pool, float complex, size),
                              .scores = APGT_TAKE(pool, float, size)};
    apgt_feedback_init(&sounder->dfe, pool, plan);
    apgt_tap_fit_init(&sounder->fit, pool, plan);
    if (pool->failed)
        return;
    const double energy = apgt_samples_energy(plan->training, sounder->length);
    for (int m = 0; m < sounder->length; m++)
        sounder->correlation[m * plan->phases] = plan->training[m] / (float)(sqrt(energy) * size);
    apgt_transform_forward(sounder->dfe.samples, sounder->correlation, sounder->pattern);
}

void apgt_sounder_free(apgt_sounder* sounder)
{
    apgt_feedback_free(&sounder->dfe);
    apgt_fft_destroy(sounder->fit.transform.fft);
}

/* From that position on. Chance gives a correlation the power of the samples, left in dfe.input. */
static void correlate(apgt_sounder* sounder, const apgt_tuning* tuning, int64_t position)
{
    apgt_feedback* dfe = &sounder->dfe;
    apgt_intake_read(sounder->intake, tuning, position, sounder->plan->window, dfe->input);
    apgt_transform_forward(dfe->samples, dfe->input, dfe->spectrum);
    sounder->intake->kernels->multiply_conjugate((const float*)dfe->spectrum,
                                                 (const float*)sounder->pattern,
                                                 (float*)dfe->filter, dfe->samples.size);
    apgt_transform_inverse(dfe->samples, dfe->filter, sounder->correlation);
}

static double power_of(const apgt_sounder* sounder, int first, int count)
{
    const int phases = sounder->plan->phases;
    return apgt_samples_energy(sounder->dfe.input + first * phases, count * phases) /
           (count * phases);
}

apgt_match apgt_sounder_match(apgt_sounder* sounder, const apgt_tuning* tuning, int64_t position,
                              const float complex* taps, int least)
{
    const apgt_link_plan* plan = sounder->plan;
    const int span = plan->span;
    correlate(sounder, tuning, position - span);
    const double chance = plan->phases * power_of(sounder, span, span + sounder->length) *
                              apgt_samples_energy(taps, plan->taps) +
                          1e-100;
    apgt_match best = {0};
    for (int step = 0; step <= 2 * span; step++) {
        const int shift = step % 2 ? -(step + 1) / 2 : step / 2;
        const float complex* part = sounder->correlation + (span + shift) * plan->phases;
        const double evidence = apgt_power(apgt_samples_product(part, taps, plan->taps)) / chance;
        if (shift >= least && evidence > best.evidence)
            best = (apgt_match){shift, evidence};
        /* Most of what the training could give is there, so no other place has much. */
        if (step == 4 && 2 * best.evidence > sounder->length)
            break;
    }
    return best;
}

/* Scores the delays of two spans, at the carrier offset that gives the most, which it tunes to. */
static void scan(apgt_sounder* sounder, apgt_tuning* tuning, int64_t position)
{
    const int delays = 2 * sounder->plan->taps;
    const double step = APGT_PI / 2 / sounder->length;
    const int reach = (int)(WIDEST_OFFSET / step);
    apgt_tuning tried = *tuning;
    double most = -1, least = 0;
    for (int i = 0; i <= 2 * reach; i++) {
        tried.frequency = step * (i % 2 ? -(i + 1) / 2 : i / 2);
        if (least == 0 && fabs(tried.frequency) > USUAL_OFFSET)
            least = FAR_PRICE * most + CHANCE;
        correlate(sounder, &tried, position);
        double total = 0;
        for (int d = 0; d < delays; d++)
            total += fmax(apgt_power(sounder->correlation[d]) - CHANCE, 0);
        if (total <= most || total < least)
            continue;
        most = total;
        *tuning = tried;
        for (int d = 0; d < delays; d++)
            sounder->scores[d] = (float)fmax(apgt_power(sounder->correlation[d]) - CHANCE, 0);
    }
}

/* Returns the first symbol of the span that holds the paths. That of `usual` wins if it is close.
 */
static int place_span(const apgt_sounder* sounder, int usual, bool exact)
{
    const int phases = sounder->plan->phases, edge = APGT_EQUALIZER_MARGIN / 2;
    const int inner = (sounder->plan->span - 2 * edge) * phases;
    const float* scores = sounder->scores + edge * phases;
    double sum = 0, most = 0, at_usual = 0;
    int first = usual, last = usual;
    for (int d = 0; d < inner; d++)
        sum += scores[d];
    for (int start = 0; start <= sounder->plan->span; start++) {
        at_usual = start == usual ? sum : at_usual;
        first = sum > most + 1e-3 ? start : first;
        last = sum > most - 1e-3 && sum > 0 ? start : last;
        most = fmax(sum, most);
        for (int d = start * phases; d < (start + 1) * phases; d++)
            sum += scores[d + inner] - scores[d];
    }
    return exact && most < at_usual + 2 * CHANCE ? usual : (first + last) / 2;
}

/* The symbols from `first` on in dfe.input until the power falls, at most `most`. */
static int burst_length(const apgt_sounder* sounder, int first, int most)
{
    const double power = power_of(sounder, first, sounder->length);
    int length = sounder->length;
    while (length < most && power_of(sounder, first + length, ENDING) > ENDED * power)
        length++;
    return length;
}

/* Equalizes so many symbols with the fit as it stands. */
static void decide(apgt_sounder* sounder, const apgt_shape* shape, apgt_sounding* found, int count)
{
    apgt_feedback* dfe = &sounder->dfe;
    const apgt_tap_fit* fit = &sounder->fit;
    const int known = sounder->length;
    const double excess = 1 + fmin(fit->unknowns / found->symbols, 1);
    apgt_feedback_design(dfe, fit->taps, excess * fit->noise, shape);
    apgt_feedback_filter(dfe, sounder->intake, &found->tuning, found->position);
    sounder->beliefs.phases[0] = 0;
    /* The first symbols have the echoes of earlier ones in them. */
    apgt_feedback_run(dfe, sounder->beliefs, 0, known / 4, sounder->plan->training, 1);
    const int judged = known - known / 4;
    found->training_error = apgt_feedback_run(dfe, sounder->beliefs, known / 4, known,
                                              sounder->plan->training + known / 4, 1) /
                            judged;
    found->data_error = dfe->error;
    if (count > known)
        found->data_error =
            apgt_feedback_run(dfe, sounder->beliefs, known, count, NULL, dfe->error) /
            (count - known);
    found->symbols = count;
}

/* Fits the span that begins `first` symbols after that position. */
static void fit_span(apgt_sounder* sounder, const apgt_shape* shape, int64_t start, int first,
                     int room, double outside, apgt_sounding* found)
{
    const apgt_link_plan* plan = sounder->plan;
    const int known = sounder->length;
    found->position = start + first;
    found->symbols = known;
    apgt_intake_read(sounder->intake, &found->tuning, start, plan->window, sounder->dfe.input);
    const double before = fmin(power_of(sounder, APGT_MAX(first - ENDING, 0), ENDING), 1);

    apgt_tap_fit* fit = &sounder->fit;
    memcpy(sounder->beliefs.means, plan->training, known * sizeof *plan->training);
    memset(sounder->beliefs.variances, 0, known * sizeof(float));
    memset(sounder->beliefs.phases, 0, (known + 1) * sizeof(float));
    apgt_tap_fit_start(fit, shape, outside);
    apgt_tap_fit_run(fit, sounder->intake, &found->tuning, found->position, sounder->beliefs, known,
                     before, FIRST_ROUNDS);
    const int end = burst_length(sounder, first + apgt_main_delay(plan, fit->taps),
                                 APGT_MIN(room, plan->sounding));
    /* Each fit is good for the decisions on about half as many symbols again. */
    for (int repeats = 0; end > known && repeats < 2; repeats += found->symbols == end) {
        decide(sounder, shape, found, APGT_MIN(found->symbols * 3 / 2 + 4, end));
        apgt_tap_fit_run(fit, sounder->intake, &found->tuning, found->position, sounder->beliefs,
                         found->symbols, before, LATER_ROUNDS);
    }
    decide(sounder, shape, found, end);
}

apgt_sounding apgt_sounder_run(apgt_sounder* sounder, const apgt_shape* shape, int64_t position,
                               bool exact, int room)
{
    const apgt_link_plan* plan = sounder->plan;
    const int span = plan->span, known = sounder->length;
    apgt_sounding found = {.tuning = {.gain = 1, .position = position, .loudest = INFINITY},
                           .symbols = known,
                           .training_error = INFINITY,
                           .data_error = INFINITY};
    const int64_t start = position - span;
    for (int pass = 0; pass < 2; pass++) {
        apgt_intake_read(sounder->intake, &found.tuning, start, plan->window, sounder->dfe.input);
        const double power =
            fmax(power_of(sounder, span, known),
                 power_of(sounder, span, known + span - 2 * APGT_EQUALIZER_MARGIN));
        if (!(power > 0))
            return found;
        found.tuning.gain /= sqrt(power);
        found.tuning.loudest = SPIKE;
    }
    const apgt_sounding unfitted = found;
    scan(sounder, &found.tuning, start);
    const apgt_sounding scanned = found;
    const int first = place_span(sounder, span - APGT_EQUALIZER_MARGIN, exact);
    fit_span(sounder, shape, start, first, room, 1, &found);
    /* A short training may need to be told that the paths lie where the mark says. */
    if (exact && known < span + APGT_EQUALIZER_MARGIN && found.data_error > plan->margin / 5) {
        apgt_sounding again = unfitted;
        fit_span(sounder, shape, start, span - APGT_EQUALIZER_MARGIN, room, UNLIKELY_OUTSIDE,
                 &again);
        if (again.data_error + again.training_error < found.data_error + found.training_error)
            return again;
        found = scanned;
        fit_span(sounder, shape, start, first, room, 1, &found);
    }

    /* With the strong paths taken out, weak ones may show beside the span. */
    apgt_tap_fit_evidence(&sounder->fit, -first * plan->phases, sounder->scores, 2 * plan->taps);
    for (int d = 0; d < 2 * plan->taps; d++)
        sounder->scores[d] = (float)fmax(sounder->scores[d] - 2 * CHANCE, 0);
    const int better = place_span(sounder, first, true);
    if (better != first && found.training_error < 1)
        fit_span(sounder, shape, start, better, room, 1, &found);
    return found;
}
