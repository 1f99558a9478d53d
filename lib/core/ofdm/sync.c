/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync.h"

#include <math.h>

/* An innovation is a jump, and its mean a drift, from this many times the variance. */
static const double JUMP = 14;
static const double DRIFT = 9;
/* Readings that variances are averaged over, and the mean of the innovation. */
static const double MEMORY = 32, BIAS_MEMORY = 12;
/* A random walk under this share of a reading's variance cannot be told from chance. */
static const double LEAST_WALK = 0.6;
/* The carrier offset that a packet's preamble leaves, in radians a symbol, until packets tell. */
static const double FIRST_OFFSET = 0.05;

void apgt_sync_reset(apgt_sync* sync)
{
    *sync = (apgt_sync){.phase = {.rate_spread = FIRST_OFFSET * FIRST_OFFSET, .since_jump = 1},
                        .timing = {.since_jump = 1}};
}

static void advance(apgt_sync_axis* axis)
{
    axis->value += axis->rate;
    axis->vv += 2 * axis->vr + axis->rr;
    axis->vr += axis->rr;
}

void apgt_sync_advance(apgt_sync* sync)
{
    advance(&sync->phase);
    advance(&sync->timing);
    sync->phase.value = remainder(sync->phase.value, 2 * APGT_PI);
}

void apgt_sync_add_rate(apgt_sync* sync, apgt_shift rate, double variance)
{
    sync->phase.rate += rate.phase;
    sync->timing.rate += rate.delay;
    sync->timing.rr += variance;
}

/* Sums over the carriers k of k^i conj(prediction) reading, and of k^i |prediction|^2. */
typedef struct {
    double complex cross[2];
    double energy[3];
} moments;

static moments correlate(const apgt_readings* readings, apgt_planar prediction, apgt_planar values)
{
    moments sums = {0};
    for (int n = 0; n < readings->present; n++) {
        const double k = readings->carriers[n], a = prediction.re[n], b = prediction.im[n];
        const double complex cross =
            CMPLX(a * values.re[n] + b * values.im[n], a * values.im[n] - b * values.re[n]);
        const double energy = a * a + b * b;
        sums.cross[0] += cross;
        sums.cross[1] += k * cross;
        sums.energy[0] += energy;
        sums.energy[1] += k * energy;
        sums.energy[2] += k * k * energy;
    }
    return sums;
}

/* The timing at which the readings correlate best with the prediction, to half a sample. Of those
 * that look alike on these carriers, it is the nearest to the one given. */
static double find_timing(const apgt_band* band, const apgt_readings* readings,
                          apgt_planar prediction, double timing, apgt_planar scratch)
{
    const int spacing =
        apgt_common_spacing(readings->carriers, readings->present, *readings->carriers, 0);
    if (spacing == 0)
        return timing;
    const int furthest = APGT_MIN(band->num_taps + APGT_EARLY_TAPS, band->size / (2 * spacing));
    const double scale =
        1 / sqrt(apgt_planar_energy(band->planar, prediction, readings->count) *
                     apgt_planar_energy(band->planar, readings->values, readings->count) +
                 1e-200);
    double best = timing, highest = 0;
    for (int half = 0; half < 2; half++) {
        const apgt_shift shift = {0, timing + half / 2.0};
        apgt_band_shift(band, shift, -1, readings->carriers, readings->values, scratch,
                        readings->count);
        memset(band->bins, 0, band->size * sizeof *band->bins);
        for (int n = 0; n < readings->present; n++)
            band->bins[apgt_band_index(band, readings->carriers[n])] =
                scale * conjf(apgt_planar_get(prediction, n)) * apgt_planar_get(scratch, n);
        apgt_fft_inverse(band->fft, (float*)band->bins, (float*)band->taps);
        for (int d = -furthest; d <= furthest - half; d++) {
            const double height = apgt_power(band->taps[apgt_band_index(band, d)]);
            best = height > highest ? shift.delay + d : best;
            highest = fmax(height, highest);
        }
    }
    return best;
}

apgt_sync_reading apgt_sync_measure(const apgt_band* band, const apgt_readings* readings,
                                    apgt_planar prediction, double timing, bool anywhere,
                                    apgt_planar scratch)
{
    enum { MOST_STEPS = 4 };
    const double radians = 2 * APGT_PI / band->size;
    apgt_sync_reading found = {
        .shift.delay = anywhere ? find_timing(band, readings, prediction, timing, scratch) : timing,
        .received = apgt_planar_energy(band->planar, readings->values, readings->count)};
    found.error = found.received;
    for (int steps = 0; steps < MOST_STEPS; steps++) {
        apgt_band_shift(band, (apgt_shift){0, found.shift.delay}, -1, readings->carriers,
                        readings->values, scratch, readings->count);
        const moments sums = correlate(readings, prediction, scratch);
        const double energy = sums.energy[0], size = cabs(sums.cross[0]);
        if (!(size > 0))
            break;
        const double centre = sums.energy[1] / energy;
        const double spread = fmax(sums.energy[2] - centre * sums.energy[1], 0);
        const bool timed = spread > 1e-6 * (sums.energy[2] + energy);
        /* The tilt across the band: of the level in its real part, and of the phase in the other.
         */
        const double complex tilt =
            timed ? (sums.cross[1] - centre * sums.cross[0]) / sums.cross[0] * energy / spread : 0;
        const double turned = fabs(cimag(tilt)) * sqrt(spread / energy);
        const double step = -cimag(tilt) / radians / fmax(2 * turned, 1);
        found.lever = radians * centre;
        found.shift =
            (apgt_shift){carg(sums.cross[0]) + found.lever * step, found.shift.delay + step};
        found.twin = (apgt_shift){size / energy - 1, creal(tilt) / radians};
        found.weight = (apgt_shift){2 * energy, timed ? 2 * spread * radians * radians : 0};
        const double peak = size * (1 + fmin(turned * turned, 0.25) / 2);
        found.error = fmax(found.received + energy - 2 * peak, 0);
        found.correlation = peak * peak / (energy * found.received);
        if (turned < 0.1)
            break;
    }
    return found;
}

/* The value is new. The rate may be too: as much as in earlier packets, or wholly if the last
 * reading was a jump as well, unless this one takes that back as an outlier. */
static void jump(apgt_sync_axis* axis, double innovation, double variance, bool expected)
{
    const double change = axis->rate - axis->rate_before;
    if (axis->since_jump > 0 && axis->rr > 0)
        axis->rate_spread += (change * change + axis->rr / 2 - axis->rate_spread) / 8;
    axis->rate_before = axis->rate;
    const bool undone = fabs(innovation + axis->last_jump) < fabs(innovation) / 2;
    axis->last_jump = innovation;
    if (axis->since_jump == 0 && !expected && !undone) {
        axis->vv += innovation * innovation;
        axis->vr += innovation * innovation / 2;
        axis->rr += innovation * innovation / 2;
    } else {
        axis->rr += axis->rate_spread;
    }
    axis->vv += innovation * innovation + 100 * variance;
    axis->since_jump = -1;
}

/* Innovations that keep their sign mean that the rate is wrong. */
static void watch_drift(apgt_sync_axis* axis, double innovation, double twin, double variance)
{
    const double deviation = sqrt(variance);
    axis->bias += (innovation / deviation - axis->bias) / BIAS_MEMORY;
    axis->twin_bias += (twin / deviation - axis->twin_bias) / BIAS_MEMORY;
    axis->twin_wander +=
        (axis->twin_bias * axis->twin_bias - axis->twin_wander) / fmin(axis->readings, 2 * MEMORY);
    const double square = axis->bias * axis->bias;
    if (square < DRIFT * fmax(axis->twin_wander, 0.5 / BIAS_MEMORY))
        return;
    axis->vv += 4 * square * variance;
    axis->rr += 4 * square * variance / (BIAS_MEMORY * BIAS_MEMORY);
    axis->bias = 0;
}

/* Returns the change of the value. */
static double learn(apgt_sync_axis* axis, double innovation, double twin, double noise,
                    double doubt, bool new_packet)
{
    const double share = 1 / fmin(++axis->readings, MEMORY);
    const double variance = noise + fmax(axis->misfit, 0);
    const double walk = fmax(axis->excess - LEAST_WALK * variance, 0);
    const double expected = axis->vv + walk + variance, square = innovation * innovation;
    const bool jumped = new_packet || square > JUMP * (expected + twin * twin / 2 + doubt);
    if (!new_packet && (!jumped || axis->since_jump == 0))
        axis->excess +=
            (fmin(square, JUMP * expected) - axis->vv - variance - axis->excess) / MEMORY;
    if (!new_packet)
        axis->misfit += share * (fmin(twin * twin, JUMP * variance) - noise - axis->misfit);
    axis->vv += walk;
    if (jumped)
        jump(axis, innovation, variance, new_packet);
    else
        watch_drift(axis, innovation, twin, expected + doubt + twin * twin / 2);
    axis->since_jump += axis->since_jump < 2;

    const double weight = 1 / (axis->vv + variance), change = axis->vv * weight * innovation;
    axis->value += change;
    axis->rate += axis->vr * weight * innovation;
    axis->rr -= axis->vr * axis->vr * weight;
    axis->vr *= variance * weight;
    axis->vv *= variance * weight;
    return change;
}

void apgt_sync_learn(apgt_sync* sync, const apgt_sync_reading* reading, double noise, double doubt)
{
    /* The phase is followed at the readings' centre, where it does not depend on the timing. */
    if (reading->weight.delay > 0)
        sync->phase.value +=
            reading->lever * learn(&sync->timing, reading->shift.delay - sync->timing.value,
                                   reading->twin.delay, noise / reading->weight.delay,
                                   doubt / reading->weight.delay, sync->new_packet);
    const double phase =
        reading->shift.phase - reading->lever * (reading->shift.delay - sync->timing.value);
    learn(&sync->phase, remainder(phase - sync->phase.value, 2 * APGT_PI), reading->twin.phase,
          noise / reading->weight.phase, doubt / reading->weight.phase, sync->new_packet);
    sync->new_packet = false;
}
