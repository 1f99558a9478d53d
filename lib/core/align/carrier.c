/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "carrier.h"

#include "core/common/numbers.h"

#include <complex.h>
#include <math.h>
#include <string.h>

enum {
    MEMORY = 16,        /* snapshots over which unsteadiness is averaged */
    CARRIER_MEMORY = 64 /* and the carrier; oscillators wander over millions of samples */
};

/* How well one block gives the frequency at worst, in cycles per sample. */
static const double FIRST_DOUBT = 1e-4;
/* Two responses this alike are the same channel, turned. */
static const double COHERENT = 0.9;
/* Whole turns between snapshots can be counted if their number is known this well. */
static const double COUNTABLE = 0.12;
/* Fading turns the phase by up to this many times as much as it changes the response's shape. */
static const double WANDER = 3;
/* Noise alone leaves about this much unsteadiness at 0 dB SNR, and does not build up. */
static const double NOISY = 0.05;
/* In radians squared; keeps a noiseless channel from making the trend jumpy. */
static const double STEADIEST = 1e-5;

void apgt_carrier_init(apgt_carrier* carrier, apgt_pool* pool, int cells)
{
    carrier->before = APGT_TAKE(pool, apgt_scalar, cells);
}

void apgt_carrier_start(apgt_carrier* carrier, int64_t time, double frequency, int blocks)
{
    *carrier = (apgt_carrier){.before = carrier->before};
    carrier->phase = (apgt_trend){
        .time = time, .slope = frequency, .slope_variance = pow(FIRST_DOUBT / blocks, 2)};
}

/* Returns the coherence of the two responses, turned by their phase, and learns their change. */
static double complex compare(apgt_carrier* carrier, const apgt_snapshot* snapshot,
                              const apgt_profile* profile)
{
    double complex turn = 0;
    double now = 0, before = 0;
    for (int i = 0; i < profile->support_count; i++) {
        const int cell = profile->support[i];
        const double complex a = snapshot->response[cell], b = carrier->before[cell];
        turn += a * conj(b);
        now += creal(a * conj(a));
        before += creal(b * conj(b));
    }
    if (!(now * before > 0))
        return 0;
    const double growth = snapshot->scale / carrier->before_scale;
    const double change = 1 - 2 * cabs(turn) / (now * growth + before / growth);
    carrier->count = APGT_MIN(carrier->count + 1, MEMORY);
    carrier->unsteadiness += (change - carrier->unsteadiness) / carrier->count;
    return turn / sqrt(now * before);
}

void apgt_carrier_update(apgt_carrier* carrier, const apgt_snapshot* snapshot,
                         const apgt_profile* profile, int64_t time, double offset, double variance)
{
    const double elapsed = (double)(time - carrier->phase.time);
    if (carrier->before_scale > 0 && elapsed > 0) {
        const double complex coherence = compare(carrier, snapshot, profile);
        const double expected = carrier->phase.slope * elapsed, radians = 2 * APGT_PI;
        const double unsteadiness = fmax(carrier->unsteadiness, STEADIEST);
        const double noise = unsteadiness / (radians * radians);
        double wander = WANDER * WANDER * noise * unsteadiness / (unsteadiness + NOISY);
        double ahead = offset * elapsed;
        if (cabs(coherence) > COHERENT && sqrt(variance) * elapsed < COUNTABLE)
            ahead += remainder(carg(coherence) / radians - expected - ahead, 1);
        else
            wander += variance * elapsed * elapsed;
        carrier->phase.value_variance += wander;
        carrier->phase.slope_variance *= 1 + 1.0 / CARRIER_MEMORY;
        /* The value follows closely, so a lasting bias is no sign of a gentle change. */
        carrier->phase.biased_for = 0;
        carrier->measured += ahead;
        carrier->measured -= apgt_trend_update(&carrier->phase, time, carrier->measured, noise);
    }
    carrier->phase = apgt_trend_at(carrier->phase, time);
    memcpy(carrier->before, snapshot->response, snapshot->cells * sizeof *carrier->before);
    carrier->before_scale = snapshot->scale;
}
