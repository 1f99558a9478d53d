/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "listing.h"

#include <math.h>

/* A path's power must be so many times the variance of its gain, and more if it is faint. */
static const double SIGNIFICANCE = 2, CERTAINTY = 10;
/* Within a neighbour's pulse, a path 30 dB under it cannot be told from a flaw in that pulse. */
static const double FAINTEST = 1e-3;

static int weakest_of(const apgt_path* paths, int count)
{
    int weakest = 0;
    for (int i = 1; i < count; i++)
        if (paths[i].power_db < paths[weakest].power_db)
            weakest = i;
    return weakest;
}

double apgt_path_list_least_power(const apgt_path_list* list)
{
    if (list->count < list->capacity)
        return 0;
    return list->count > 0
               ? pow(10, list->paths[weakest_of(list->paths, list->count)].power_db / 10)
               : INFINITY;
}

apgt_path* apgt_path_list_add(apgt_path_list* list, double delay, double complex gain,
                              double complex slope)
{
    const bool real = list->type == APGT_REAL;
    gain = real ? creal(gain) : gain;
    if (!(apgt_power(gain) > apgt_path_list_least_power(list)))
        return NULL;
    apgt_path* paths = list->paths;
    if (list->count == list->capacity) {
        const int weakest = weakest_of(paths, list->count);
        memmove(paths + weakest, paths + weakest + 1, (--list->count - weakest) * sizeof *paths);
    }
    int at = list->count++;
    for (; at > 0 && paths[at - 1].delay > delay + list->first_delay; at--)
        paths[at] = paths[at - 1];
    paths[at] = (apgt_path){.delay = delay + list->first_delay,
                            .gain = {creal(gain), cimag(gain)},
                            .power_db = 20 * log10(cabs(gain)),
                            .doppler = real ? 0 : cimag(slope / gain) / (2 * APGT_PI)};
    return paths + at;
}

int apgt_path_list_copy(const apgt_path_list* list, apgt_path* paths, int capacity)
{
    int count = 0;
    for (const apgt_path* path = list->paths; path < list->paths + list->count; path++) {
        int stronger = 0;
        for (const apgt_path* other = list->paths; other < list->paths + list->count; other++)
            stronger +=
                other < path ? other->power_db >= path->power_db : other->power_db > path->power_db;
        if (stronger < capacity)
            paths[count++] = *path;
    }
    return count;
}

bool apgt_is_listed(const apgt_model* model, const apgt_echo* path)
{
    bool listed = !apgt_is_offset(path) && path->power > SIGNIFICANCE * path->variance[0];
    for (const apgt_echo* other = model->paths; other < model->paths + model->count; other++) {
        const bool flaw = other->delay != round(other->delay) &&
                          fabs(other->delay - path->delay) <= 2 * model->reach;
        const bool chance =
            !apgt_is_offset(other) && apgt_power(path->gain[0]) < CERTAINTY * path->variance[0];
        listed &= path->power > FAINTEST * other->power || !(flaw || chance);
    }
    return listed;
}

bool apgt_model_is_resolved(const apgt_model* model)
{
    int listed = 0, resolved = 0;
    for (const apgt_echo* path = model->paths; path < model->paths + model->count; path++) {
        listed += apgt_is_listed(model, path);
        resolved += apgt_is_listed(model, path) && apgt_is_resolved(path);
    }
    return listed > 0 && resolved == listed;
}

/* Damping holds a slope back by up to a third. Any other slip is noise. */
static double complex true_slope(const apgt_echo* path)
{
    const double turn =
        cimag(path->gain[1] * conj(path->gain[0])) / (apgt_power(path->gain[0]) + 1e-300);
    const double slip =
        turn > 0 ? APGT_CLAMP(path->slip, 0, turn / 2) : APGT_CLAMP(path->slip, turn / 2, 0);
    return path->gain[1] + I * slip * path->gain[0];
}

void apgt_path_list_add_model(apgt_path_list* list, const apgt_model* model, double time)
{
    apgt_model now = *model;
    apgt_model_move(&now, time);
    for (const apgt_echo* path = now.paths; path < now.paths + now.count; path++) {
        apgt_path* entry =
            apgt_is_listed(&now, path)
                ? apgt_path_list_add(list, path->delay, path->gain[0], true_slope(path))
                : NULL;
        if (entry)
            entry->delay_rate = path->delay_rate;
    }
}

double apgt_delay_spread(const apgt_path* paths, int count)
{
    double total = 0, first = 0, second = 0;
    for (int i = 0; i < count; i++) {
        const double power = pow(10, paths[i].power_db / 10),
                     delay = paths[i].delay - paths[0].delay;
        total += power;
        first += power * delay;
        second += power * delay * delay;
    }
    return total > 0 ? sqrt(fmax(0, second / total - pow(first / total, 2))) : 0;
}
