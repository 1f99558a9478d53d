/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The estimate as users are given it, in the units and at the rate of their input. */
#include "state.h"

#include <math.h>

/* The taps start on a multiple of this many symbols, so that a plot's axis seldom moves. */
enum { ALIGNMENT = 2 * APGT_EQUALIZER_MARGIN };
/* A path that is further under the strongest may be no more than an error of the pulse. */
static const double RANGE_DB = 45;

/* From the equalizer's own taps to the user's, at the middle of the hop in hand. */
static double complex gain_of(const apgt_equalizer* equalizer)
{
    const int64_t middle = equalizer->next + equalizer->offset + equalizer->plan.hop / 2;
    return cexp(I * apgt_tuning_phase(&equalizer->tuning, middle)) /
           (equalizer->tuning.gain * equalizer->plan.scale);
}

static int first_delay(const apgt_equalizer* equalizer)
{
    const int sps = equalizer->plan.sps;
    return equalizer->active ? equalizer->offset * sps - equalizer->sample
                             : -APGT_EQUALIZER_MARGIN * sps;
}

int apgt_equalizer_tap_count(const apgt_equalizer* equalizer)
{
    return (equalizer->plan.span + ALIGNMENT) * equalizer->plan.sps;
}

static double complex tap_at(const apgt_equalizer* equalizer, int delay)
{
    const apgt_link_plan* plan = &equalizer->plan;
    if (delay < 0 || delay >= plan->span * plan->sps)
        return 0;
    if (plan->sps == plan->phases && equalizer->tuning.lag == 0)
        return equalizer->channel.taps[delay];
    const double time = (double)delay / plan->sps - equalizer->tuning.lag;
    const int middle = (int)(2 * time), reach = 2 * APGT_DECIMATOR_REACH;
    double complex sum = 0;
    for (int d = APGT_MAX(middle - reach, 0); d <= APGT_MIN(middle + reach, plan->taps - 1); d++)
        sum += apgt_decimator_response(time - d / 2.0) * equalizer->channel.taps[d];
    return sum;
}

int apgt_equalizer_taps(const apgt_equalizer* equalizer, float* taps)
{
    const double complex gain = equalizer->active ? gain_of(equalizer) : 0;
    const int step = ALIGNMENT * equalizer->plan.sps, own = first_delay(equalizer);
    const int first = step * (int)floor((double)own / step);
    for (int d = 0; d < apgt_equalizer_tap_count(equalizer); d++) {
        const double complex tap = gain * tap_at(equalizer, first + d - own);
        taps[2 * d] = (float)creal(tap);
        taps[2 * d + 1] = (float)cimag(tap);
    }
    return first;
}

int apgt_equalizer_paths(const apgt_equalizer* equalizer, apgt_path* paths, int capacity)
{
    const apgt_link_plan* plan = &equalizer->plan;
    if (!equalizer->active)
        return 0;
    /* The pulse's spectrum has a mean power of 1 / phases. */
    const double complex scale = gain_of(equalizer) * sqrt(plan->sps) / plan->phases;
    const int count = apgt_ofdm_paths(equalizer->channel.ofdm, paths, capacity);
    double strongest = -INFINITY;
    for (int k = 0; k < count; k++)
        strongest = fmax(strongest, paths[k].power_db);
    int kept = 0;
    for (const apgt_path* path = paths; path < paths + count; path++) {
        if (path->power_db < strongest - RANGE_DB)
            continue;
        const double complex gain = scale * CMPLX(path->gain[0], path->gain[1]);
        paths[kept++] =
            (apgt_path){.delay = path->delay * plan->sps / plan->phases + first_delay(equalizer) +
                                 equalizer->tuning.lag * plan->sps,
                        .gain = {creal(gain), cimag(gain)},
                        .power_db = 10 * log10(apgt_power(gain)),
                        .doppler = path->doppler / (plan->hop * plan->sps),
                        .id = path->id};
    }
    return kept;
}

apgt_equalizer_status apgt_equalizer_get_status(const apgt_equalizer* equalizer)
{
    const apgt_link_channel* channel = &equalizer->channel;
    if (!equalizer->active)
        return (apgt_equalizer_status){.doppler_in_range = true, .snr_db = apgt_decibels(0)};
    const apgt_ofdm_status paths = apgt_ofdm_get_status(channel->ofdm);
    return (apgt_equalizer_status){
        .locked = apgt_equalizer_is_locked(equalizer),
        .resolved = paths.resolved,
        .doppler_in_range = paths.doppler_in_range,
        .snr_db = apgt_decibels(equalizer->silent ? 0 : 1 / (equalizer->error + 1e-100)),
        .cancellation_db =
            equalizer->silent ? 0 : apgt_decibels(channel->received / channel->noise),
        .carrier_offset = equalizer->tuning.frequency / (2 * APGT_PI * equalizer->plan.sps)};
}
