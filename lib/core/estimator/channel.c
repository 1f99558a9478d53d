/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "channel.h"

#include "exchange.h"

#include <math.h>

void apgt_channel_init(apgt_channel* channel, apgt_pool* pool, apgt_history* history)
{
    channel->history = history;
    apgt_hop_space_init(&channel->space, pool, history->type);
    apgt_sparse_init(&channel->sparse, pool, history, &channel->space);
    apgt_refit_init(&channel->refit, pool, history, &channel->space);
    apgt_dense_init(&channel->dense, pool, history);
    channel->diffuse = apgt_planar_take(pool, history->type, history->capacity + APGT_CHUNK);
    channel->values = apgt_planar_take(pool, history->type, history->span);
    channel->slopes = apgt_planar_take(pool, history->type, history->span);
}

void apgt_channel_free(apgt_channel* channel)
{
    apgt_refit_free(&channel->refit);
    apgt_dense_free(&channel->dense);
}

void apgt_channel_reset(apgt_channel* channel, int64_t now)
{
    apgt_model none;
    apgt_model_init(&none, (double)now - 0.5, true);
    apgt_sparse_start(&channel->sparse, now, &none, 0, NULL);
    apgt_schedule_reset(&channel->schedule, channel->history->type, now);
    apgt_exchange_stop_dense(channel, now);
    channel->next_challenge = channel->alone_since = now;
    channel->refit.filter.taps.on = false;
    channel->refit.colour = 1;
    apgt_radio_filter_apply(&channel->refit.filter, now);
}

void apgt_channel_set_tracking_time(apgt_channel* channel, double tracking_time)
{
    channel->sparse.tracker.tracking_time = channel->dense.kalman.tracking_time = tracking_time;
}

int64_t apgt_channel_next_update(const apgt_channel* channel)
{
    return APGT_MIN(channel->sparse.hop_start + channel->sparse.hop_length,
                    apgt_dense_hop_end(&channel->dense));
}

apgt_outcome apgt_channel_predict(apgt_channel* channel, int64_t from, int count)
{
    const apgt_history* history = channel->history;
    const bool dense = channel->dense.running;
    if (dense)
        apgt_partitions_predict(&channel->dense.parts, from, count,
                                apgt_history_at(history, history->diffuse, from));
    const apgt_outcome outcome =
        apgt_sparse_predict(&channel->sparse, from, count, dense ? &history->diffuse : NULL,
                            apgt_history_at(history, history->residual, from));
    if (dense)
        apgt_tap_kalman_step(&channel->dense.kalman, from, count, outcome.prediction);
    return outcome;
}

void apgt_channel_read_taps(const apgt_channel* channel, int64_t time, bool filtered)
{
    apgt_exchange_read_paths(channel, &channel->sparse.tracker.model, time);
    apgt_dense_add_taps(&channel->dense, time, channel->values, channel->slopes);
    if (!filtered)
        return;
    apgt_radio_filter_convolve(&channel->refit.filter, channel->values);
    apgt_radio_filter_convolve(&channel->refit.filter, channel->slopes);
}

int apgt_channel_active_taps(const apgt_channel* channel)
{
    int count = 0;
    apgt_channel_read_taps(channel, channel->sparse.hop_start, true);
    for (int d = 0; d < channel->history->span; d++)
        count += apgt_planar_get(channel->values, d) != 0;
    return count;
}

int apgt_channel_main_delay(const apgt_channel* channel)
{
    const apgt_model* model = &channel->sparse.tracker.model;
    if (model->count == 1)
        return channel->dense.running ? channel->dense.parts.used[0] * channel->dense.parts.block
                                      : 0;
    return (int)apgt_model_strongest(model)->delay + apgt_radio_filter_lead(&channel->refit.filter);
}

static bool refit(apgt_channel* channel, int64_t now)
{
    apgt_refit_request request;
    channel->schedule.shelved = channel->refit.shelved.count;
    channel->schedule.stepping = channel->dense.running && channel->dense.kalman.stepping;
    if (!apgt_schedule_next(&channel->schedule, &channel->sparse, &request))
        return false;
    if (channel->dense.running && channel->dense.kalman.stepping && !request.regroup)
        request.searched = 0;
    request.reference_power = channel->levels.sent / APGT_CHUNK;
    request.received_power = channel->levels.heard / APGT_CHUNK;
    const apgt_refit_outcome outcome = apgt_refit_run(&channel->refit, &channel->sparse, &request);
    apgt_schedule_report(&channel->schedule, &channel->sparse, outcome, &channel->refit);
    apgt_exchange_after_refit(channel, &request, outcome, now);
    return outcome >= APGT_REFIT_REFINED;
}

bool apgt_channel_update(apgt_channel* channel, int64_t now)
{
    const apgt_history* history = channel->history;
    apgt_sparse* sparse = &channel->sparse;
    if (channel->dense.running && !apgt_dense_learn(&channel->dense, now))
        apgt_exchange_stop_dense(channel, now);
    const bool alarm = channel->schedule.alarm.raised;
    if (!alarm && now < sparse->hop_start + sparse->hop_length)
        return false;
    apgt_sparse_learn(sparse, now, apgt_history_at(history, history->residual, sparse->hop_start));
    if (alarm)
        apgt_sparse_hurry(sparse);
    if (channel->dense.running && channel->dense.reviewed && sparse->tracker.tracking_time == 0) {
        channel->dense.reviewed = false;
        apgt_exchange_after_review(channel, now);
    }
    const bool renewed = refit(channel, now);
    const int length = apgt_schedule_next_check(&channel->schedule, sparse);
    if (length > 0)
        apgt_schedule_report_check(&channel->schedule, sparse,
                                   apgt_refit_delays(&channel->refit, sparse, length));
    return renewed;
}
