/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Predicts the stream, and cuts it into hops at places that do not depend on how it arrives. */
#include "state.h"

enum { MOST_CHUNKS = APGT_LONGEST_HOP / APGT_CHUNK };

/* A residual this large means that the levels have left the range that a float can follow. */
static const float OVERFLOW_ENERGY = 1e34F;
/* Under these shares of their mean powers, the reference may be mostly its own noise, and what is
 * received mostly something else. The means are over so many chunks. */
static const float FAINT_SENT = 3e-3F, FAINT_HEARD = 0.25F, LEVEL_CHUNKS = 512;
/* The evidence on which given taps give way, and the most that they can bank. */
static const double HANDOVER = 4, MOST_LEAD = 30;

/* Samples that are predicted together: whole chunks, of which the last may not all have come. */
typedef struct {
    int64_t from;
    int count;
    apgt_outcome outcome; /* that is put out */
    /* The energy of each chunk: of the residual that is put out, and of the channel's own. */
    float left[MOST_CHUNKS], missed[MOST_CHUNKS];
    float received[MOST_CHUNKS], varying[MOST_CHUNKS];
    float sent[MOST_CHUNKS], newest[MOST_CHUNKS]; /* the reference at the main delay, and at none */
    float allowances[MOST_CHUNKS + 1];
    bool stuck[MOST_CHUNKS], skipped[MOST_CHUNKS]; /* the second: for any reason */
} run;

static void predict(apgt_estimator* estimator, run* r)
{
    const apgt_history* history = &estimator->history;
    const apgt_planar_kernels* kernels = history->kernels;
    if (!estimator->frozen) {
        r->outcome = apgt_channel_predict(&estimator->channel, r->from, r->count);
        kernels->energies(r->outcome.residual, 0, 0, r->count, r->missed);
        memcpy(r->left, r->missed, r->count / APGT_CHUNK * sizeof(float));
    }
    if (apgt_estimator_holds(estimator)) {
        r->outcome = apgt_held_predict(&estimator->held, r->from, r->count);
        kernels->energies(r->outcome.residual, 0, 0, r->count, r->left);
    }
    const apgt_planar y = apgt_history_at(history, history->received, r->from);
    const float complex mean = estimator->frozen ? estimator->held.offset : estimator->mean;
    const int64_t sent = r->from - apgt_channel_main_delay(&estimator->channel);
    kernels->energies(y, 0, 0, r->count, r->received);
    kernels->energies(y, crealf(mean), cimagf(mean), r->count, r->varying);
    kernels->energies(apgt_history_at(history, history->reference, sent), 0, 0, r->count, r->sent);
    kernels->energies(apgt_history_at(history, history->reference, r->from), 0, 0, r->count,
                      r->newest);
}

/* Flags the chunks in which both streams are faint, and returns the levels after them. */
static apgt_stream_levels find_faint(const apgt_estimator* estimator, const run* r, int chunks,
                                     bool* flags)
{
    apgt_stream_levels levels = estimator->channel.levels;
    for (int c = 0; c < chunks; c++) {
        const int64_t at = r->from + c * APGT_CHUNK;
        if (r->newest[c] >= FAINT_SENT * levels.sent)
            levels.loud_until = at + APGT_CHUNK + estimator->history.span;
        flags[c] |= at >= levels.loud_until && r->newest[c] > 0 &&
                    r->varying[c] < FAINT_HEARD * levels.heard;
        levels.sent = (1 - 1 / LEVEL_CHUNKS) * levels.sent + r->newest[c] * (1 / LEVEL_CHUNKS);
        levels.heard = (1 - 1 / LEVEL_CHUNKS) * levels.heard + r->varying[c] * (1 / LEVEL_CHUNKS);
    }
    return levels;
}

/* Finds the whole chunks up to any rise in the residual, and returns how many those are. */
static int listen(apgt_estimator* estimator, run* r, int chunks)
{
    apgt_channel* channel = &estimator->channel;
    apgt_history_find_stuck(&estimator->history, r->from, chunks, r->stuck);
    if (!estimator->frozen) {
        const apgt_pulse* pulses = channel->sparse.pulses;
        const int ringing = channel->refit.filter.taps.on ? APGT_RADIO_TAPS : 0;
        for (int k = 1; k < channel->sparse.tracker.model.count; k++)
            apgt_history_find_spoilt(&estimator->history, r->from, chunks, pulses[k].first,
                                     pulses[k].count + ringing, r->stuck);
    }
    memcpy(r->skipped, r->stuck, chunks);
    const apgt_stream_levels levels = find_faint(estimator, r, chunks, r->skipped);
    const int heard = estimator->frozen ? chunks
                                        : apgt_alarm_listen(&channel->schedule.alarm, r->from,
                                                            r->missed, r->skipped, chunks);
    estimator->channel.levels =
        heard == chunks ? levels : find_faint(estimator, r, heard, r->skipped);
    apgt_history_mark_stuck(&estimator->history, r->from, heard, r->skipped);
    return heard;
}

static void note_chunks(apgt_estimator* estimator, run* r, int chunks)
{
    for (int c = 0; estimator->taps_given && !estimator->frozen && c < chunks; c++) {
        const double ratio = (r->missed[c] + 1e-100) / (r->left[c] + 1e-100);
        if (!r->stuck[c] && estimator->given_lead > -HANDOVER)
            estimator->given_lead =
                fmin(estimator->given_lead + APGT_CHUNK * estimator->config.type / 2.0 * log(ratio),
                     MOST_LEAD);
    }
    if (!apgt_estimator_holds(estimator) && estimator->config.tracking_time == 0)
        r->outcome =
            apgt_phase_run(&estimator->phase, r->outcome, apgt_channel_offset(&estimator->channel),
                           r->from, r->count, chunks, r->skipped, r->left);
    const float before = estimator->limiter.received;
    apgt_limiter_run(&estimator->limiter, r->received, r->left, r->allowances, chunks);
    if (estimator->history.delay >= APGT_CHUNK)
        apgt_limiter_foresee(before, r->received, r->allowances,
                             APGT_MIN(chunks + 1, r->count / APGT_CHUNK));
    apgt_quality_add(&estimator->quality, &(apgt_chunk_energies){r->received, r->varying, r->left,
                                                                 r->sent, r->stuck, chunks});
}

static void put_out(apgt_estimator* estimator, const run* r, int64_t end, float* residual,
                    float* prediction)
{
    const apgt_history* history = &estimator->history;
    const apgt_planar y = apgt_history_at(history, history->received, r->from);
    const apgt_planar out = estimator->output, new = apgt_planar_at(out, estimator->done - r->from);
    const int whole = apgt_round_up((int)(end - r->from), APGT_CHUNK);
    const apgt_outcome* chosen = &r->outcome;
    for (int port = 0; port < 2; port++) {
        float* samples = port ? prediction : residual;
        if (!samples)
            continue;
        history->kernels->limit(chosen->residual, y, port ? chosen->prediction : (apgt_planar){0},
                                r->allowances, out, whole);
        history->kernels->join(new, 1, samples, (int)(end - estimator->done));
    }
}

/* Takes in the paths' last hop. */
static void follow_mean(apgt_estimator* estimator, int length, bool renewed)
{
    const apgt_sparse* sparse = &estimator->channel.sparse;
    if (renewed) {
        estimator->mean = apgt_channel_offset(&estimator->channel);
        estimator->mean_weight = 0;
    } else if (sparse->present == length) {
        estimator->mean_weight = APGT_MIN(estimator->mean_weight + length, APGT_LONGEST_WINDOW);
        estimator->mean +=
            (CMPLXF(sparse->received.re, sparse->received.im) - (float)length * estimator->mean) /
            (float)(estimator->mean_weight + APGT_CHUNK);
    }
}

static void learn(apgt_estimator* estimator)
{
    apgt_channel* channel = &estimator->channel;
    const int64_t hop_start = channel->sparse.hop_start;
    const bool renewed = apgt_channel_update(channel, estimator->done);
    if (channel->sparse.hop_start > hop_start) {
        follow_mean(estimator, (int)(estimator->done - hop_start), renewed);
        apgt_phase_yield(&estimator->phase, renewed ? 1 : channel->sparse.tracker.correction);
    }
    if (renewed)
        apgt_quality_renew(&estimator->quality);
    estimator->taps_given &= estimator->given_lead > -HANDOVER;
    if (!estimator->taps_given && estimator->config.max_taps > 0)
        apgt_estimator_hold_taps(estimator, true);
}

static void update(apgt_estimator* estimator)
{
    if (!estimator->frozen)
        learn(estimator);
    const bool has_echoes = apgt_estimator_holds(estimator)
                                ? estimator->held.count > 0
                                : apgt_channel_has_echoes(&estimator->channel);
    apgt_quality_judge_lock(&estimator->quality, has_echoes,
                            estimator->channel.refit.search.scan.colour, estimator->done);
}

/* Handles samples up to the next update or the end of the input. */
static void advance(apgt_estimator* estimator, float* residual, float* prediction)
{
    run r;
    r.from = estimator->done / APGT_CHUNK * APGT_CHUNK;
    int64_t due = estimator->frozen ? (r.from / APGT_LONGEST_HOP + 1) * APGT_LONGEST_HOP
                                    : apgt_channel_next_update(&estimator->channel);
    int64_t end = APGT_MIN(estimator->history.filled, due);
    r.count = apgt_round_up((int)(end - r.from), APGT_CHUNK);
    predict(estimator, &r);

    const int chunks = listen(estimator, &r, (int)(end - r.from) / APGT_CHUNK);
    const bool alarm = !estimator->frozen && estimator->channel.schedule.alarm.raised;
    if (alarm)
        end = due = r.from + chunks * APGT_CHUNK;
    note_chunks(estimator, &r, chunks);
    put_out(estimator, &r, end, residual, prediction);
    apgt_distortion_note(&estimator->distortion, r.from, (int)(end - r.from), r.outcome.residual);
    estimator->done = end;
    if (alarm && !(r.missed[chunks - 1] < OVERFLOW_ENERGY))
        apgt_estimator_reset(estimator);
    else if (end == due)
        update(estimator);
}

static void learn_distortion(apgt_estimator* estimator)
{
    apgt_channel* channel = &estimator->channel;
    const bool learning = !estimator->frozen && estimator->quality.locked;
    if (learning)
        apgt_estimator_read_taps(estimator, estimator->done - estimator->distortion.length / 2);
    apgt_distortion_learn(&estimator->distortion, learning ? &channel->values : NULL);
    if (learning)
        apgt_radio_filter_apply(&channel->refit.filter, estimator->history.base);
}

void apgt_estimator_process(apgt_estimator* estimator, const float* reference,
                            const float* received, float* residual, float* prediction, size_t count)
{
    apgt_history* history = &estimator->history;
    apgt_distortion* distortion = &estimator->distortion;
    const int64_t first = estimator->done;
    const unsigned long float_mode = apgt_flush_denormals();
    for (size_t n = 0; n < count * history->type; n = (estimator->done - first) * history->type) {
        if (estimator->done == history->filled) {
            /* No sample meets the distortion before all that comes earlier has been learned from.
             */
            const int64_t room = APGT_MIN(distortion->end - estimator->done, APGT_LONGEST_HOP);
            const int taken = (int)APGT_MIN(count - n / history->type, (size_t)room);
            apgt_history_append(history, reference + n, received + n, taken);
            apgt_distortion_apply(distortion, taken);
            apgt_radio_filter_apply(&estimator->channel.refit.filter, estimator->done);
        }
        advance(estimator, residual ? residual + n : NULL, prediction ? prediction + n : NULL);
        if (estimator->done == distortion->end)
            learn_distortion(estimator);
    }
    apgt_restore_denormals(float_mode);
}
