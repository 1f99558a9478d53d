/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The way of a sample through any adaptive filter: screened, predicted, and then learned from. */
#include "state.h"

/* Far above any sample that passes the screen: only taps that have diverged predict more. */
static const double DIVERGED_POWER = 1e36;
/* The first echo may stand this far above the noise before it: 120 dB. */
static const float FIRST_ECHO_RATIO = 1e6F;
/* The screen revises its level late, so a sample this near a recent good one is good too. */
static const float CREST = 8;
/* Over any run, the residual may be 1 dB above what was received, and one allowance beyond that. */
static const float TOLERANCE = 1.25F;

/*
 * Copies one item, or zeros if it is bad, and returns whether it was. A rise that the screen takes
 * for a spike passes if it is gradual, or if `leaps` are expected.
 */
static inline bool screen_item(apgt_screen* screen, const float* in, float* out, bool leaps,
                               uint64_t* bad_samples)
{
    if (apgt_screen_pass(screen, in, out))
        return false;
    const uint64_t skipped = screen->skipped;
    const bool bad = apgt_screen_copy(screen, in, out, NULL, 1);
    *bad_samples += screen->skipped - skipped;
    if (!bad)
        return false;
    const float allowed = leaps ? FIRST_ECHO_RATIO * screen->level : CREST * screen->peak;
    for (int i = 0; i < screen->width; i++)
        if (!(fabsf(in[i]) < allowed))
            return true;
    apgt_screen_init(screen, screen->width);
    return apgt_screen_copy(screen, in, out, NULL, 1);
}

/* Whether the delay line is still filling, so that the first echo may yet arrive. */
static bool fill_line(apgt_filter* filter)
{
    const bool begun =
        filter->line_fill > 0 || apgt_sample_at(filter->config.type, filter->item, 0) != 0;
    const bool filling = begun && filter->line_fill < filter->engine.learner.length;
    filter->line_fill += filling;
    return filling;
}

static inline apgt_scalar predict(const apgt_filter* filter, const float* taps)
{
    /* Gathering one sample costs about as much as this many in a dense product. */
    const int gather_cost = 8;
    const apgt_learner* learner = &filter->engine.learner;
    const float* row = apgt_window_row(&learner->window, 0);
    if (taps == learner->taps && filter->algorithm->support) {
        const apgt_entries* support = filter->algorithm->support(learner);
        if (support->count * gather_cost < learner->length)
            return apgt_sparse_dot(learner->type, support, row);
    }
    return apgt_dot(learner->type, row, taps, learner->length);
}

/* Predicts the newest observation, and then learns from it. */
static apgt_scalar observe(apgt_filter* filter, apgt_scalar received, double energy)
{
    apgt_learner* learner = &filter->engine.learner;
    apgt_scalar own = predict(filter, learner->taps);
    if (!(apgt_power(own) < DIVERGED_POWER) && !filter->frozen) {
        apgt_clear_samples(learner->type, learner->taps, learner->length);
        apgt_filter_restart(filter, false);
        own = 0;
    }
    const float* shown = apgt_shown_taps(filter);
    apgt_scalar prediction = shown == learner->taps ? own : predict(filter, shown);
    if (!(apgt_power(prediction) < DIVERGED_POWER))
        prediction = 0;

    if (energy > 0 && apgt_guard_watch(&filter->guard, learner, filter->item, energy,
                                       apgt_power(received - prediction))) {
        apgt_filter_restart(filter, false);
        own = predict(filter, learner->taps);
    }
    if (filter->frozen)
        return prediction;
    learner->error = received - own;
    if (!apgt_window_is_empty(&learner->window))
        filter->algorithm->learn(learner);
    if (filter->untuned)
        apgt_tuner_add(&filter->tuner, learner, received - own,
                       apgt_guard_is_holding(&filter->guard) ? 0 : energy);
    return prediction;
}

/* Makes *sample the one that was received `precursor` ago, and returns whether that was bad. */
static bool wait_for_precursor(apgt_latest* waiting, apgt_scalar* sample, bool bad)
{
    const apgt_scalar oldest = apgt_sample_at(waiting->type, waiting->newest, waiting->length - 1);
    apgt_latest_push(waiting, bad ? NAN : *sample);
    bad = isnan(crealf(oldest));
    *sample = bad ? 0 : oldest;
    return bad;
}

static float power_of(apgt_scalar z) { return crealf(z) * crealf(z) + cimagf(z) * cimagf(z); }

/* Adds a good sample to the monitor's chunk, and returns the prediction that the limiter allows. */
static apgt_scalar note_outcome(apgt_filter* filter, apgt_scalar received, apgt_scalar prediction)
{
    apgt_monitor* monitor = &filter->monitor;
    apgt_chunk_sums* chunk = &monitor->chunk;
    const apgt_scalar error = received - prediction;
    const float before = power_of(received), after = power_of(error);
    chunk->good++;
    chunk->received += before;
    chunk->varying += power_of(received - monitor->offset.value);
    chunk->residual += after;
    chunk->error += error;
    chunk->lagged += apgt_times(error, conjf(monitor->last_error));
    monitor->last_error = error;
    if (!filter->untuned)
        return prediction;
    /* As an echo dies away, a run of samples that are each allowed could outweigh all of it. */
    const float owed = monitor->excess - TOLERANCE * before;
    const bool allowed =
        after <= 2 * before + monitor->allowance && owed + after <= APGT_MAX(monitor->allowance, 0);
    monitor->excess = APGT_MAX(owed + (allowed ? after : before), 0);
    return allowed ? prediction : 0;
}

/* Noise, divided by a faint reference, leaves huge taps that take long to unlearn. */
static void drop_faint_start(apgt_filter* filter)
{
    apgt_learner* learner = &filter->engine.learner;
    apgt_clear_samples(learner->type, learner->taps, learner->length);
    apgt_window_discard_since(&learner->window, 0);
    apgt_guard_adopt(&filter->guard, learner);
    apgt_tuner_reset(&filter->tuner);
    apgt_filter_restart(filter, false);
}

static void note_reference(apgt_filter* filter)
{
    apgt_monitor* monitor = &filter->monitor;
    const apgt_learner* learner = &filter->engine.learner;
    const apgt_scalar newest = apgt_sample_at(learner->type, filter->item, 0);
    monitor->chunk.reference += power_of(newest);
    monitor->chunk.sent += power_of(
        apgt_sample_at(learner->type, apgt_window_row(&learner->window, 0), monitor->main_tap));
    if (monitor->clock < APGT_SPECTRUM_SIZE)
        apgt_planar_set(monitor->segments[APGT_SPECTRUM_SEGMENTS], monitor->clock, newest);
    monitor->now++;
    if (++monitor->clock % APGT_CHUNK == 0 && apgt_monitor_end_chunk(filter))
        drop_faint_start(filter);
}

void apgt_filter_process(apgt_filter* filter, const float* reference, const float* received,
                         float* residual, float* prediction, size_t count)
{
    const apgt_sample_type type = filter->config.type;
    const unsigned long mode = apgt_flush_denormals();
    for (size_t n = 0; n < count; n++) {
        float screened[APGT_COMPLEX] = {0};
        const bool bad_reference =
            screen_item(&filter->reference_screen, reference + n * filter->width, filter->item,
                        false, &filter->bad_samples);
        bool bad_received = screen_item(&filter->received_screen, received + n * type, screened,
                                        fill_line(filter), &filter->bad_samples);
        apgt_scalar sample = apgt_sample_at(type, screened, 0);
        if (filter->config.precursor > 0)
            bad_received = wait_for_precursor(&filter->waiting, &sample, bad_received);
        const apgt_scalar offset = filter->monitor.offset.value;
        apgt_put_sample(type, screened, 0, sample - offset);
        /* An offset that is not yet known at all would be learned as taps. */
        const bool early = filter->monitor.offset.age == 0 && apgt_follows_offset(filter);
        const double energy = apgt_window_push(&filter->engine.learner.window, filter->item,
                                               bad_reference, screened, bad_received || early);
        apgt_scalar predicted = observe(filter, sample - offset, energy) + offset;
        if (apgt_is_algorithm_1(filter)) {
            if (!bad_received)
                predicted = note_outcome(filter, sample, predicted);
            note_reference(filter);
        }
        if (residual)
            apgt_put_sample(type, residual, n, bad_received ? 0 : sample - predicted);
        if (prediction)
            apgt_put_sample(type, prediction, n, predicted);
    }
    apgt_restore_denormals(mode);
}
