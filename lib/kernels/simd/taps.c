/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "kernels/taps.h"

#include "cvec.h"
#include "kernels/motion.h"

#include <stdbool.h>

APGT_INLINE vec least(vec a, vec b) { return choose(a < b, a, b); }

static apgt_bin_sums weigh(const apgt_bin_update* update, int count)
{
    const apgt_bin_update u = *update;
    const float gathered = u.crowding > 1 ? u.crowding : 1;
    vec share_sum = {0}, square = {0}, surprise_sum = {0}, excess = {0};
    vec variance_sum = {0}, power = {0}, error_sum = {0}, noise_sum = {0};
    for (int f = 0; f < count; f += LANES) {
        const vec variance = load(u.variances + f), noise = load(u.noise + f);
        const vec error = load(u.errors + f), doubt = variance * load(u.excitation + f);
        const vec inverse = 1 / (doubt + noise), ratio = error * inverse;
        const vec counted = least(ratio, splat(u.outlier));
        const vec discount = choose(ratio > u.outlier, ratio * (1 / u.outlier), splat(1));
        const vec weight = least(u.trust * variance / ((gathered * doubt + noise) * discount),
                                 splat(u.most_weight));
        const vec share = weight * load(u.excitation + f),
                  surprise = noise * inverse * (counted - 1);
        /* The covariance is only approximate, so no one block is let to settle a bin. */
        const vec learned = least(u.presence * u.crowding * share, splat(0.7F));
        const vec next = variance * (1 - learned) + u.process_noise;
        store(u.weights + f, weight);
        store(u.variances + f, next);
        store(u.noise + f, noise * (1 + u.presence * u.noise_rate * surprise));
        share_sum += share;
        square += share * share;
        surprise_sum += surprise;
        excess += share * (counted - 1);
        variance_sum += next * load(u.reference_power + f);
        power += load(u.reference_power + f);
        error_sum += error;
        noise_sum += noise;
    }
    return (apgt_bin_sums){total(share_sum), total(square),       total(surprise_sum),
                           total(excess),    total(variance_sum), total(power),
                           total(error_sum), total(noise_sum)};
}

static float weighted_energy(const apgt_tap_group* taps, apgt_planar correlation, int count)
{
    vec sum = {0};
    for (int n = 0; n < count; n += LANES) {
        const cvec c = cload(correlation.re + n, correlation.im + n);
        sum += load(taps[n / APGT_CHUNK].share + n % APGT_CHUNK) * cdot(c, c);
    }
    return total(sum);
}

/* The real or the imaginary parts of one vector of taps. */
APGT_INLINE void advance_part(float (*states)[3][APGT_CHUNK], int at, vec change, vec gain, vec w,
                              vec keep, vec slowing, float resonance)
{
    const vec ratios[3] = {splat(1), w, w * w / 2};
    for (int track = 0; track < APGT_TRACKS; track++) {
        vec state[3];
        for (int i = 0; i < 3; i++)
            state[i] = load(states[track][i] + at);
        const vec feedback = track == APGT_TAP ? splat(0) : gain * state[0];
        for (int i = 0; i < 3; i++)
            state[i] +=
                ratios[i] * ((track == APGT_BY_MOMENTUM ? (float)i : 1) * change - feedback);
        state[1] *= slowing;
        state[2] *= slowing * slowing;
        APGT_RUN_STATE(state, 1.0F, keep);
        state[2] -= resonance * state[1];
        for (int i = 0; i < 3; i++)
            store(states[track][i] + at, state[i]);
    }
}

static void advance(apgt_tap_group* taps, apgt_planar correlation, const apgt_tap_gains* gains,
                    apgt_planar values, apgt_agreement* agreement, int count)
{
    const apgt_tap_gains g = *gains;
    vec sums[APGT_SETTINGS] = {0}, variances[APGT_SETTINGS] = {0};
    for (int n = 0; n < count; n += LANES) {
        apgt_tap_group* group = taps + n / APGT_CHUNK;
        const int at = n % APGT_CHUNK;
        const cvec c = cload(correlation.re + n, correlation.im + n);
        for (int i = 0; i < APGT_SETTINGS; i++) {
            const cvec u =
                cload(group->re[APGT_BY_GAIN + i][0] + at, group->im[APGT_BY_GAIN + i][0] + at);
            sums[i] += cdot(u, c);
            variances[i] += cdot(u, u) * cdot(c, c);
        }
        const vec share = load(group->share + at), one = splat(1);
        const cvec change = cscale(c, g.step * share);
        const vec gain = least(g.gain * share, one);
        const vec w = least(g.momentum * share, one / 2);
        /* Motion that was learned quickly would be unlearned too slowly once w has fallen. */
        const vec pace = load(group->pace + at);
        const vec slowing = choose(2 * w < pace, 2 * w / (pace + 1e-30F), one);
        store(group->pace + at, choose(w > pace, w, slowing * pace));
        advance_part(group->re, at, change.re, gain, w, 1 - g.damping * w, slowing, g.resonance);
        advance_part(group->im, at, change.im, gain, w, 1 - g.damping * w, slowing, g.resonance);
        cstore(values.re + n, values.im + n,
               cload(group->re[APGT_TAP][0] + at, group->im[APGT_TAP][0] + at));
    }
    for (int i = 0; i < APGT_SETTINGS; i++) {
        agreement->sum[i] += total(sums[i]);
        agreement->variance[i] += total(variances[i]) / 2;
    }
}

APGT_INLINE cvec samples_at(apgt_planar x, ptrdiff_t n, bool complex)
{
    return (cvec){load(x.re + n), complex ? load(x.im + n) : splat(0)};
}

APGT_INLINE void step_through(apgt_steps s, int count, bool complex)
{
    float energy = s.products.re[s.lags];
    for (int n = 0; n < count; n++) {
        const int old = n - s.length;
        const float new_re = s.x.re[n], new_im = complex ? s.x.im[n] : 0;
        const float old_re = s.x.re[old], old_im = complex ? s.x.im[old] : 0;
        const cvec in = csplat(s.scale * new_re, -s.scale * new_im);
        const cvec out = csplat(-s.scale * old_re, s.scale * old_im);
        energy += in.re[0] * new_re - in.im[0] * new_im + out.re[0] * old_re - out.im[0] * old_im;
        cvec sum = csplat(0, 0);
        for (int k = 0; k < s.lags; k += LANES) {
            cvec product = samples_at(s.products, k, complex);
            product = cmadd(product, in, samples_at(s.x, n - s.lags + k, complex));
            product = cmadd(product, out, samples_at(s.x, old - s.lags + k, complex));
            store(s.products.re + k, product.re);
            if (complex)
                store(s.products.im + k, product.im);
            if (s.residual.re)
                sum = cmadd(sum, cconj(product), samples_at(s.steps, n - s.lags + k, complex));
        }
        if (!s.residual.re)
            continue;
        const float present = s.missing[n] ? 0 : 1;
        const float weight = 1 / ((energy > 0 ? energy : 0) + s.noise);
        s.residual.re[n] -= present * (s.added.re[n] = total(sum.re));
        s.steps.re[n] = weight * s.residual.re[n];
        if (complex) {
            s.residual.im[n] -= present * (s.added.im[n] = total(sum.im));
            s.steps.im[n] = weight * s.residual.im[n];
        }
    }
    s.products.re[s.lags] = energy;
}

static void step(const apgt_steps* steps, int count)
{
    if (steps->x.im)
        step_through(*steps, count, true);
    else
        step_through(*steps, count, false);
}

APGT_DEFINE_KERNELS(tap) = {
    .step = step, .weigh = weigh, .weighted_energy = weighted_energy, .advance = advance};
