/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "model.h"

#include "kernels/motion.h"

#include <math.h>

/* Paths within this many times the resolution are a crowd, unless one is this faint. */
static const double CROWDED = 2.5, FAINT = 3e-3;

void apgt_model_init(apgt_model* model, double time, bool with_offset)
{
    model->time = time;
    model->reach = APGT_FIRST_REACH;
    model->log_reach_variance = 1;
    model->count = with_offset;
    model->paths[0] = (apgt_echo){.delay = -1, .origin = -1};
}

const apgt_echo* apgt_model_strongest(const apgt_model* model)
{
    const apgt_echo* strongest = model->paths + model->count - 1;
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++)
        strongest = !apgt_is_offset(path) && path->power > strongest->power ? path : strongest;
    return strongest;
}

bool apgt_is_crowded(const apgt_model* model, const apgt_echo* path, double resolution)
{
    bool crowded = false;
    for (const apgt_echo* other = model->paths; other < model->paths + model->count; other++)
        crowded |= other != path && !apgt_is_offset(other) &&
                   fabs(other->delay - path->delay) < CROWDED * resolution &&
                   other->power > FAINT * path->power;
    return crowded && !apgt_is_offset(path);
}

int apgt_model_crowded(const apgt_model* model, double resolution)
{
    int count = 0;
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++)
        count += apgt_is_crowded(model, path, resolution);
    return count;
}

void apgt_model_remove(apgt_model* model, int index)
{
    model->count--;
    memmove(model->paths + index, model->paths + index + 1,
            (model->count - index) * sizeof(apgt_echo));
}

bool apgt_same_delays(const apgt_model* a, const apgt_model* b)
{
    bool same = a->count == b->count && a->reach == b->reach;
    for (int k = 0; same && k < a->count; k++)
        same = a->paths[k].origin == k && a->paths[k].delay == b->paths[k].delay;
    return same;
}

void apgt_model_confirm_delays(apgt_model* known, const apgt_model* fitted)
{
    for (const apgt_echo* path = fitted->paths; path < fitted->paths + fitted->count; path++) {
        apgt_echo* same = known->paths + APGT_MAX(path->origin, 0);
        if (path->origin >= 0 && path->delay == same->delay)
            same->delay_variance = fmin(same->delay_variance, path->delay_variance);
    }
}

void apgt_model_move(apgt_model* model, double time)
{
    const double step = time - model->time;
    for (apgt_echo* path = model->paths; path < model->paths + model->count; path++) {
        APGT_RUN_STATE(path->gain, step, 1);
        path->delay = apgt_path_delay(path, step);
    }
    model->time = time;
}

void apgt_pulse_shape(apgt_pulse* pulse, double delay, double reach, int span, bool derivatives)
{
    delay = APGT_MIN(delay, span - 1);
    const double whole = floor(delay), part = delay - whole;
    pulse->delay = delay;
    pulse->reach = reach;
    if (delay < 0 || (part == 0 && !derivatives)) {
        pulse->first = (int)whole;
        pulse->count = delay >= 0;
        pulse->taps[0][0] = 1;
        return;
    }
    pulse->first = APGT_MAX((int)floor(delay - reach) + 1, 0);
    pulse->count = APGT_MIN((int)ceil(delay + reach), span) - pulse->first;
    const double complex turn = cexp(I * APGT_PI / reach), within = cexp(I * APGT_PI * part);
    double complex window = cexp(I * APGT_PI * (pulse->first - delay) / reach);
    for (int k = 0; k < pulse->count; k++, window *= turn) {
        const int offset = pulse->first + k - (int)whole;
        const double t = offset - part, sign = offset % 2 ? -1 : 1;
        const bool centre = fabs(t) < 1e-6;
        const double sinc = centre ? 1 : -sign * cimag(within) / (APGT_PI * t);
        const double sinc_slope = centre ? 0 : (sign * creal(within) - sinc) / t;
        const double hann = (1 + creal(window)) / 2;
        const double hann_slope = -cimag(window) * APGT_PI / (2 * reach);
        pulse->taps[0][k] = (float)(sinc * hann);
        pulse->taps[1][k] = (float)(-sinc_slope * hann - sinc * hann_slope);
        pulse->taps[2][k] = (float)(-sinc * hann_slope * t);
    }
}

apgt_term apgt_path_term(const apgt_echo* path, apgt_planar signal, double elapsed, double unit)
{
    double complex gain[APGT_STATES] = {path->gain[0], path->gain[1], path->gain[2]};
    APGT_RUN_STATE(gain, elapsed, 1);
    gain[1] *= unit;
    gain[2] *= unit * unit / 2;
    apgt_term term = {.signal = signal};
    for (int p = 0; p < APGT_STATES; p++) {
        term.re[p] = (float)creal(gain[p]);
        term.im[p] = (float)cimag(gain[p]);
    }
    return term;
}

void apgt_model_add_taps(const apgt_model* model, double time, int span, apgt_planar values,
                         const apgt_planar* slopes)
{
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++) {
        const apgt_term gain = apgt_path_term(path, values, time - model->time, 1);
        apgt_pulse pulse = {0};
        apgt_pulse_shape(&pulse, path->delay, model->reach, span, false);
        for (int order = 0; order < (slopes ? 2 : 1); order++) {
            const apgt_planar taps = apgt_planar_at(order ? *slopes : values, pulse.first);
            for (int k = 0; k < pulse.count; k++)
                apgt_planar_set(taps, k,
                                apgt_planar_get(taps, k) +
                                    pulse.taps[0][k] * CMPLXF(gain.re[order], gain.im[order]));
        }
    }
}
