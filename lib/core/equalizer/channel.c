/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "channel.h"

#include "clusters.h"
#include "phase.h"

#include <math.h>

/* Symbols that the noise is averaged over. */
static const double NOISE_MEMORY = 1024;
/* A hop that leaves this many times the usual noise counts by its own. */
static const double NOISE_BURST = 1.3;
/* The reliability that decisions lose for each share of their error that stays in doubt, the least
 * that they are given, and that from which they may move the common phase. */
static const double LEANING = 0.85, LEAST_RELIABILITY = 0.15, RELIABLE = 0.6;
/* The fading that a new channel is taken to have, in radians a symbol. */
static const double FIRST_RATE = 1e-3;
/* No noise is taken to be further than this under the signal. */
static const double LEAST_NOISE = 1e-6;
/* A hop with less than this share of the power that was expected is silence. */
static const double SILENCE = 0.25;
/* Bins on which the pulse is weaker say too little of the paths to be worth their time. */
static const float LEAST_PULSE = 0.03F;
/* The first taps are held for at most this many times the symbols that they were fitted to. */
enum { LONGEST_HOLD = 3 };
/* The pulse is learned in each of the first hops, and then in one of so many. */
enum { FIRST_HOPS = 16, PULSE_INTERVAL = 8 };
/* Once the pulse has changed by this share of its energy, paths are fitted to later hops only. */
static const double NEW_PULSE = 1e-3;
/* A drift of fewer symbols than this in a hop smears it too little to be worth resampling. */
static const double LEAST_DRIFT = 0.005;
/* A new start keeps what the search for paths has left, and at least this share of a first one. */
static const double LEAST_CREDIT = 0.25;

void apgt_link_channel_init(apgt_link_channel* channel, apgt_pool* pool, const apgt_link_plan* plan)
{
    const int symbols = apgt_fft_good_size(APGT_MAX(plan->span + plan->hop, 64));
    const int length = apgt_round_up(symbols, 32), size = length * plan->phases;
    const apgt_ofdm_config config = apgt_ofdm_defaults(size, plan->taps);
    *channel = (apgt_link_channel){.plan = plan,
                                   .ofdm = apgt_ofdm_create(&config, NULL),
                                   .samples = apgt_transform_create(pool, size),
                                   .symbols = apgt_transform_create(pool, length),
                                   .pulse = APGT_TAKE(pool, float, size),
                                   .precisions = APGT_TAKE(pool, float, size)};
    pool->failed |= !channel->ofdm;
    float complex** arrays[] = {&channel->taps,    &channel->response, &channel->forecast,
                                &channel->paths,   &channel->sent,     &channel->errors,
                                &channel->scratch, &channel->known};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = APGT_TAKE(pool, float complex, size);
}

void apgt_link_channel_free(apgt_link_channel* channel)
{
    apgt_ofdm_destroy(channel->ofdm);
    apgt_fft_destroy(channel->samples.fft);
    apgt_fft_destroy(channel->symbols.fft);
}

/* Brings the response and the energy into line with the taps, which are cut to the span. */
static void respond(apgt_link_channel* channel)
{
    const int taps = channel->plan->taps;
    apgt_clear_samples(channel->taps + taps, channel->samples.size - taps);
    apgt_transform_forward(channel->samples, channel->taps, channel->response);
    channel->energy = apgt_samples_energy(channel->taps, taps);
}

void apgt_link_channel_start(apgt_link_channel* channel, const float complex* taps, double noise,
                             int symbols)
{
    const apgt_link_plan* plan = channel->plan;
    apgt_ofdm_schedule* schedule = &channel->ofdm->refit.schedule;
    const double credit = schedule->credit;
    apgt_ofdm_reset(channel->ofdm);
    schedule->credit = fmax(credit, LEAST_CREDIT * schedule->credit);
    apgt_ofdm_expect_one_carrier(channel->ofdm);
    memcpy(channel->taps, taps, plan->taps * sizeof *taps);
    respond(channel);
    channel->noise = noise;
    channel->received = channel->energy / plan->phases + noise;
    channel->holding = LONGEST_HOLD * (symbols / plan->hop + 1);
    channel->lead = channel->age = 0;
    channel->hops = 0;
    memcpy(channel->recorded_pulse, channel->shape.pulse, sizeof channel->recorded_pulse);
}

/* Between the FFT's order and that with DC in the middle. */
static void swap_halves(const float complex* in, float complex* out, int size)
{
    memcpy(out, in + size / 2, size / 2 * sizeof *in);
    memcpy(out + size / 2, in, size / 2 * sizeof *in);
}

void apgt_link_channel_forecast(apgt_link_channel* channel)
{
    const int size = channel->samples.size;
    apgt_ofdm_forecast(channel->ofdm, (float*)channel->scratch);
    swap_halves(channel->scratch, channel->forecast, size);
    apgt_shape_pulse(&channel->shape, channel->pulse, size);
    for (int n = 0; n < size; n++)
        channel->forecast[n] *= channel->pulse[n];
    if (channel->holding > 0)
        return;
    for (int n = 0; n < size; n++)
        channel->scratch[n] = channel->forecast[n] * (1.0F / (float)size);
    apgt_transform_inverse(channel->samples, channel->scratch, channel->taps);
    respond(channel);
}

/* Powers of a hop's samples. */
typedef struct {
    double received, predicted, left;
} hop_powers;

/* Leaves the spectrum of the hop's residual in `errors`. */
static hop_powers subtract(apgt_link_channel* channel, const apgt_intake* intake,
                           const apgt_tuning* tuning, int64_t position, apgt_beliefs beliefs)
{
    const float complex* means = beliefs.means;
    const apgt_link_plan* plan = channel->plan;
    const int length = channel->symbols.size, size = channel->samples.size;
    const int count = plan->hop * plan->phases;
    float complex *scratch = channel->scratch, *errors = channel->errors;
    /* The earlier symbols go at the end, where a circular convolution finds them. */
    apgt_clear_samples(scratch, length);
    memcpy(scratch, means, plan->hop * sizeof *means);
    memcpy(scratch + length - plan->span, means - plan->span, plan->span * sizeof *means);
    apgt_transform_forward(channel->symbols, scratch, channel->sent);
    memcpy(channel->sent + length, channel->sent, (size - length) * sizeof *means);
    for (int n = 0; n < size; n++)
        scratch[n] = apgt_times(channel->response[n], channel->sent[n]);
    apgt_transform_inverse(channel->samples, scratch, errors);

    apgt_intake_read(intake, tuning, position, plan->hop, scratch);
    if (beliefs.phases[plan->hop] != 0)
        apgt_unturn(scratch, plan->hop, plan->phases, beliefs.phases,
                    apgt_main_delay(plan, channel->taps), -plan->span, plan->hop);
    hop_powers powers = {.received = apgt_samples_energy(scratch, count) / count,
                         .predicted = apgt_samples_energy(errors, count) / count / size / size};
    for (int n = 0; n < count; n++)
        scratch[n] -= errors[n] * (1.0F / (float)size);
    apgt_clear_samples(scratch + count, size - count);
    apgt_transform_forward(channel->samples, scratch, errors);
    powers.left = apgt_samples_energy(scratch, count) / count;
    return powers;
}

/* Gives the OFDM estimator the measured response in `errors`, whose bins have that precision. */
static void report(apgt_link_channel* channel, double precision)
{
    const int size = channel->samples.size;
    apgt_shape_noise_precision(&channel->shape, 1, channel->precisions, size);
    for (int n = 0; n < size; n++) {
        const int place = n < size / 2 ? n + size / 2 : n - size / 2;
        const float weight = sqrtf((float)precision * channel->precisions[n]);
        channel->known[place] =
            fabsf(channel->pulse[n]) > LEAST_PULSE ? weight * channel->pulse[n] : 0;
        channel->scratch[place] = weight * channel->errors[n];
    }
    apgt_ofdm_update(channel->ofdm, (const float*)channel->known, (const float*)channel->scratch);
}

/* From the measured response in `errors`. */
static void learn_pulse(apgt_link_channel* channel, double precision)
{
    const int size = channel->samples.size;
    const apgt_model model = apgt_main_paths(&channel->ofdm->tracker.model, &channel->shape);
    apgt_ofdm_respond_to(channel->ofdm, &model, (float*)channel->scratch);
    swap_halves(channel->scratch, channel->paths, size);
    for (int n = 0; n < size; n++)
        channel->errors[n] -= channel->pulse[n] * channel->paths[n];
    apgt_shape_learn_pulse(&channel->shape, channel->paths, channel->errors, precision, size);
    if (apgt_shape_change(&channel->shape, channel->recorded_pulse) > NEW_PULSE) {
        memcpy(channel->recorded_pulse, channel->shape.pulse, sizeof channel->recorded_pulse);
        apgt_ofdm_note_change(channel->ofdm);
    }
}

static void follow_levels(apgt_link_channel* channel, double noise, double received,
                          double reliability)
{
    const double usual = channel->noise;
    const double share = fmin(fmax(channel->plan->hop / NOISE_MEMORY, 1 / (channel->age + 4)), 0.5);
    channel->noise +=
        (fmin(noise, 2 * usual) - usual) * (4 * noise < usual ? 0.5 : share * reliability);
    channel->noise = fmax(channel->noise, LEAST_NOISE * received);
    channel->received += (received - channel->received) * share;
}

/* Holds the first taps until the forecast is the nearer to the measured response in `errors`. */
static void judge_hold(apgt_link_channel* channel)
{
    const int size = channel->samples.size;
    channel->lead = channel->lead / 2 +
                    log((apgt_samples_misfit(channel->errors, channel->response, size) + 1e-30) /
                        (apgt_samples_misfit(channel->errors, channel->forecast, size) + 1e-30));
    channel->holding = channel->lead > 0 ? 0 : channel->holding - 1;
}

bool apgt_link_channel_learn(apgt_link_channel* channel, const apgt_intake* intake,
                             const apgt_tuning* tuning, int64_t position, apgt_beliefs beliefs,
                             double error)
{
    const apgt_link_plan* plan = channel->plan;
    const int size = channel->samples.size;
    float complex* errors = channel->errors;
    const hop_powers powers = subtract(channel, intake, tuning, position, beliefs);
    double doubt = 0;
    for (int n = 0; n < plan->hop; n++)
        doubt += beliefs.variances[n] / (float)plan->hop;
    const double unknown = doubt * channel->energy / plan->phases;
    if (powers.received < SILENCE * (powers.predicted + unknown)) {
        report(channel, 0);
        return false;
    }
    /* Decisions lean towards the estimate that made them, and show only this share of its error. */
    const double reliability = fmax(1 - LEANING * doubt / error, LEAST_RELIABILITY);
    const double own = powers.left + unknown, usual = channel->noise;
    follow_levels(channel, own, powers.received, reliability);
    if (own < 2 * usual)
        apgt_shape_learn_noise(&channel->shape, errors, plan->hop * plan->phases, size);

    /* A Newton step on the likelihood. The means are smaller than the symbols by their doubt. */
    const float kept = (float)(1 - doubt / reliability),
                step = (float)(1 / (reliability * plan->hop));
    for (int n = 0; n < size; n++)
        errors[n] =
            kept * channel->response[n] + step * apgt_times(errors[n], conjf(channel->sent[n]));
    if (channel->holding > 0)
        judge_hold(channel);
    const double noise = own > NOISE_BURST * usual ? own : usual;
    const double precision =
        reliability * reliability * plan->hop / (noise * plan->phases * (plan->span + plan->hop));
    channel->ofdm->sync.deaf = reliability < RELIABLE;
    /* Decisions cannot catch up with fading that they have lagged, so the tracker starts quick. */
    channel->age += reliability;
    apgt_ofdm_set_least_rate(channel->ofdm, fmin(1 / channel->age, FIRST_RATE * plan->hop));
    report(channel, precision);
    /* At one sample a symbol the pulse is aliased, and so differs from path to path. */
    if (plan->phases > 1 && (channel->hops++ < FIRST_HOPS || channel->hops % PULSE_INTERVAL == 0))
        learn_pulse(channel, precision);
    return true;
}

double apgt_link_channel_take_offset(apgt_link_channel* channel)
{
    return channel->holding > 0
               ? 0
               : apgt_sync_take_rate(&channel->ofdm->sync.phase) / channel->plan->hop;
}

double apgt_link_channel_take_clock(apgt_link_channel* channel, bool any)
{
    apgt_sync_axis* timing = &channel->ofdm->sync.timing;
    const double rate = timing->rate / channel->plan->phases;
    if (channel->holding > 0 || channel->plan->phases == 1 || (!any && fabs(rate) < LEAST_DRIFT))
        return 0;
    return apgt_sync_take_rate(timing) / channel->plan->phases / channel->plan->hop;
}

int apgt_link_channel_take_drift(apgt_link_channel* channel)
{
    const int phases = channel->plan->phases;
    const double drift = channel->holding > 0 ? 0 : channel->ofdm->sync.timing.value / phases;
    const int symbols = (drift > 1) - (drift < -1);
    apgt_ofdm_delay(channel->ofdm, -symbols * phases);
    return symbols;
}
