/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The paths that users are shown: the tracker's own, or else echoes that are fitted to the taps. */
#include "core/readout/tap_paths.h"
#include "state.h"

/* The paths describe the channel while the diffuse part has under this share of the strongest's
 * power, and no echo stands out of it with this share. */
static const double MOST_DIFFUSE = 0.25, FAINT = 3e-3;

static bool paths_suffice(const apgt_channel* channel)
{
    const apgt_model* model = &channel->sparse.tracker.model;
    if (!channel->dense.running || model->count == 1)
        return !channel->dense.running;
    const double strongest = apgt_model_strongest(model)->power;
    const apgt_dense_powers powers = apgt_dense_measure(&channel->dense);
    return powers.total < MOST_DIFFUSE * strongest && powers.peak < FAINT * strongest;
}

static void list_taps(apgt_estimator* estimator, apgt_path_list* list)
{
    const apgt_channel* channel = &estimator->channel;
    const apgt_dense* dense = &channel->dense;
    if (apgt_estimator_holds(estimator)) {
        apgt_estimator_read_taps(estimator, estimator->done);
    } else {
        apgt_channel_read_taps(channel, estimator->done, false);
        list->first_delay += apgt_radio_filter_lead(&channel->refit.filter);
    }
    apgt_echoes_set_band(&estimator->echoes, dense->running ? dense->kalman.reference_power : NULL,
                         2 * dense->parts.block);
    apgt_list_taps(list, &estimator->echoes,
                   &(apgt_tap_estimate){.values = channel->values,
                                        .slopes = channel->slopes,
                                        .count = estimator->history.span,
                                        .variance = apgt_dense_tap_variance(dense)});
}

int apgt_estimator_paths(apgt_estimator* estimator, apgt_path* paths, int capacity)
{
    const apgt_channel* channel = &estimator->channel;
    apgt_path found[APGT_ESTIMATOR_MAX_PATHS];
    apgt_path_list list = {.paths = found,
                           .capacity = APGT_ESTIMATOR_MAX_PATHS,
                           .type = estimator->config.type,
                           .first_delay = -estimator->config.precursor};
    if (estimator->taps_given || estimator->config.max_taps > 0 || !paths_suffice(channel)) {
        list_taps(estimator, &list);
    } else {
        list.first_delay += apgt_radio_filter_lead(&channel->refit.filter);
        apgt_path_list_add_model(
            &list, &channel->sparse.tracker.model,
            (double)(estimator->frozen ? estimator->held.time : estimator->done));
    }
    apgt_label_paths(&estimator->labels, found, list.count, (double)estimator->done,
                     apgt_estimator_reference_bandwidth(estimator));
    return apgt_path_list_copy(&list, paths, capacity);
}

bool apgt_estimator_resolved(const apgt_estimator* estimator)
{
    const apgt_channel* channel = &estimator->channel;
    if (estimator->taps_given)
        return true;
    if (!(channel->refit.bandwidth > apgt_narrowest_band(estimator->history.span)))
        return false;
    if (!paths_suffice(channel))
        return channel->dense.age > 1;
    /* Paths that could hide each other's errors need a later search to have borne them out. */
    const apgt_tracker* tracker = &channel->sparse.tracker;
    return apgt_model_is_resolved(&tracker->model) &&
           (!apgt_tracker_in_doubt(tracker) ||
            channel->schedule.last_search > channel->schedule.calm_start);
}

bool apgt_estimator_doppler_in_range(const apgt_estimator* estimator)
{
    const apgt_channel* channel = &estimator->channel;
    if (estimator->taps_given)
        return false;
    return paths_suffice(channel) ? apgt_tracker_keeps_up(&channel->sparse.tracker)
                                  : apgt_dense_keeps_up(&channel->dense);
}
