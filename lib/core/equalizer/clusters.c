/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "clusters.h"

#include <math.h>
#include <stdlib.h>

/* A wrong pulse splits a path in two within this many samples, and adds paths of up to that share
 * of its gain within the pulse's reach. */
static const double SAME_PATH = 1.2;
static const double FLAW = 0.3, PULSE_REACH = 8;
/* A cluster is one path if that, with some usual pulse, leaves under this share of its energy. */
static const double ONE_PATH = 5e-3;

enum { KNOTS = APGT_PULSE_KNOTS };

/* Adds a path to a spectrum that runs from -KNOTS to KNOTS, or half the sample rate either way. */
static void add_path(double complex* spectrum, double delay, double complex gain)
{
    const double complex step = cexp(-I * APGT_PI * delay / KNOTS);
    double complex turn = 1;
    spectrum[0] += gain;
    for (int k = 1; k <= KNOTS; k++) {
        turn *= step;
        spectrum[k] += gain * turn;
        spectrum[-k] += gain * conj(turn);
    }
}

/* Puts one path in place of `path`, if it explains the paths around it, and says whether it has. */
static bool fit_one_path(const apgt_model* model, const apgt_shape* shape, apgt_echo* path)
{
    double complex values[2 * KNOTS + 1] = {0}, *spectrum = values + KNOTS;
    int count = 0;
    for (const apgt_echo* other = model->paths; other < model->paths + model->count; other++)
        count += fabs(other->delay - path->delay) < PULSE_REACH;
    if (count == 1)
        return false;
    for (const apgt_echo* other = model->paths; other < model->paths + model->count; other++)
        if (fabs(other->delay - path->delay) < PULSE_REACH)
            add_path(spectrum, other->delay - path->delay, other->gain[0]);

    /* A pulse is even, so the delay is the mean group delay. */
    double complex slope = 0;
    double energy = 0;
    for (int k = -KNOTS; k <= KNOTS; k++) {
        spectrum[k] *= shape->pulse[abs(k)];
        energy += apgt_power(spectrum[k]);
        slope += k > -KNOTS ? spectrum[k - 1] * conj(spectrum[k]) : 0;
    }
    const double complex step = cexp(I * carg(slope));
    double complex turn = 1, gain = 0;
    for (int k = 1; k <= KNOTS; k++) {
        turn *= step;
        spectrum[k] = spectrum[k] * turn + spectrum[-k] * conj(turn);
    }
    double best = 0;
    for (int i = 0; i < 2 * APGT_ROLLOFFS; i++) {
        double complex along = 0;
        double norm = 0;
        for (int k = 0; k <= KNOTS; k++) {
            along += spectrum[k] * shape->usual[i][k];
            norm += (k > 0 ? 2 : 1) * shape->usual[i][k] * shape->usual[i][k];
        }
        if (apgt_power(along) / norm > best) {
            best = apgt_power(along) / norm;
            gain = along / norm;
        }
    }
    if (!(best > (1 - ONE_PATH) * energy))
        return false;
    path->delay += carg(slope) * KNOTS / APGT_PI;
    path->gain[0] = gain;
    return true;
}

static bool leads_its_cluster(const apgt_model* model, const apgt_echo* path)
{
    for (const apgt_echo* other = model->paths; other < model->paths + model->count; other++)
        if (other != path && fabs(other->delay - path->delay) < PULSE_REACH &&
            apgt_power(other->gain[0]) >= apgt_power(path->gain[0]))
            return false;
    return true;
}

static void collapse_clusters(apgt_model* model, const apgt_shape* shape)
{
    for (int k = 0; k < model->count; k++) {
        const double delay = model->paths[k].delay;
        if (!leads_its_cluster(model, model->paths + k) ||
            !fit_one_path(model, shape, model->paths + k))
            continue;
        for (int other = model->count - 1; other >= 0; other--)
            if (other != k && fabs(model->paths[other].delay - delay) < PULSE_REACH) {
                apgt_model_remove(model, other);
                k -= other < k;
            }
    }
}

/* For clusters that are more than one path, or too noisy to tell. */
static void drop_flaws(apgt_model* model)
{
    for (int k = model->count - 1; k >= 0; k--)
        for (apgt_echo *weak = model->paths + k, *other = model->paths;
             other < model->paths + model->count; other++) {
            const double distance = fabs(other->delay - weak->delay);
            const double own = cabs(weak->gain[0]), size = cabs(other->gain[0]);
            const double most = distance < SAME_PATH ? size : FLAW * size;
            if (other == weak || distance >= PULSE_REACH || own > most)
                continue;
            if (distance < SAME_PATH) {
                other->delay += (weak->delay - other->delay) * own / (own + size + 1e-100);
                other->gain[0] += weak->gain[0];
            }
            apgt_model_remove(model, k);
            break;
        }
}

apgt_model apgt_main_paths(const apgt_model* all, const apgt_shape* shape)
{
    apgt_model model = *all;
    collapse_clusters(&model, shape);
    drop_flaws(&model);
    return model;
}
