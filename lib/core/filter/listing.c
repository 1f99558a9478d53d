/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What users read from Algorithm 1: its status, and echoes that are fitted to its taps. */
#include "state.h"

/* Taps that lag a gain by more than this many radians no longer follow its Doppler. */
static const double MOST_TURN = 0.5;

apgt_estimator_status apgt_filter_get_status(const apgt_filter* filter)
{
    const apgt_monitor* monitor = &filter->monitor;
    apgt_estimator_status status = {
        .dc_offset = {crealf(monitor->offset.value), cimagf(monitor->offset.value)}};
    apgt_quality_describe(&monitor->quality, monitor->now, &status);
    const apgt_learner* learner = &filter->engine.learner;
    const float* taps = apgt_shown_taps(filter);
    if (taps == learner->taps && filter->algorithm->support)
        status.active_taps = filter->algorithm->support(learner)->count;
    else
        for (int k = 0; k < learner->length; k++)
            status.active_taps += apgt_sample_at(learner->type, taps, k) != 0;
    return status;
}

void apgt_filter_input_powers(const apgt_filter* filter, double powers[2])
{
    for (int i = 0; i < 2; i++)
        powers[i] = filter->monitor.powers[i] / fmax(filter->monitor.weight, 1);
}

static bool has_delays(const apgt_filter* filter)
{
    return apgt_is_algorithm_1(filter) && !filter->config.sensing_vectors;
}

double apgt_filter_reference_bandwidth(apgt_filter* filter)
{
    apgt_monitor* monitor = &filter->monitor;
    return has_delays(filter) ? apgt_spectrum_measure(&monitor->spectrum, monitor->segments,
                                                      monitor->segment_count)
                              : 0;
}

/* From the basis, interleaved, to taps in planes. */
static void unpack(const apgt_filter* filter, float* samples, apgt_planar taps)
{
    if (filter->basis)
        apgt_basis_synthesise(filter->basis, samples, samples);
    for (int k = 0; k < filter->engine.learner.length; k++)
        apgt_planar_set(taps, k, apgt_sample_at(filter->config.type, samples, k));
}

/* Leaves the taps' mean slopes in monitor->samples, and returns the time that they are over. */
static double find_slopes(apgt_filter* filter)
{
    apgt_monitor* monitor = &filter->monitor;
    const apgt_learner* learner = &filter->engine.learner;
    const double age = monitor->trend_age + (double)(monitor->now - monitor->trend_time);
    const float* taps = apgt_shown_taps(filter);
    for (int i = 0; i < learner->length * (int)learner->type; i++)
        monitor->samples[i] = age > 0 ? (taps[i] - monitor->trend[i]) / (float)age : 0;
    return age;
}

int apgt_filter_paths(apgt_filter* filter, apgt_path* paths, int capacity)
{
    if (!has_delays(filter))
        return 0;
    apgt_monitor* monitor = &filter->monitor;
    const double age = find_slopes(filter);
    unpack(filter, monitor->samples, monitor->slopes);
    apgt_filter_coefficients(filter, monitor->samples);
    unpack(filter, monitor->samples, monitor->values);

    const double bandwidth = apgt_filter_reference_bandwidth(filter);
    apgt_echoes_set_band(&monitor->echoes, bandwidth > 0 ? monitor->spectrum.powers : NULL,
                         APGT_SPECTRUM_SIZE);
    const double sent = monitor->quality.sent_level / APGT_CHUNK;
    const double noise =
        sent > 0 ? apgt_monitor_noise(monitor) * apgt_monitor_colour(monitor) / sent : 0;
    apgt_path found[APGT_ESTIMATOR_MAX_PATHS];
    apgt_path_list list = {.paths = found,
                           .capacity = APGT_ESTIMATOR_MAX_PATHS,
                           .type = filter->config.type,
                           .first_delay = -filter->config.precursor};
    apgt_list_taps(&list, &monitor->echoes,
                   &(apgt_tap_estimate){monitor->values, monitor->slopes,
                                        filter->engine.learner.length,
                                        noise * apgt_monitor_pace(filter).variance, age});
    apgt_label_paths(&monitor->labels, found, list.count, (double)monitor->now, bandwidth);
    return apgt_path_list_copy(&list, paths, capacity);
}

bool apgt_filter_resolved(apgt_filter* filter)
{
    return filter->monitor.quality.locked && apgt_filter_reference_bandwidth(filter) >
                                                 apgt_narrowest_band(filter->engine.learner.length);
}

bool apgt_filter_doppler_in_range(apgt_filter* filter)
{
    const apgt_monitor* monitor = &filter->monitor;
    if (!monitor->quality.locked || filter->frozen)
        return false;
    const apgt_learner* learner = &filter->engine.learner;
    find_slopes(filter);
    const double turn = MOST_TURN / apgt_monitor_pace(filter).lag;
    return apgt_energy(learner->type, monitor->samples, learner->length) <
           turn * turn * apgt_energy(learner->type, monitor->trend, learner->length);
}
