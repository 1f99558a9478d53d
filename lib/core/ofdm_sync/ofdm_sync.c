/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The synchroniser's life cycle, and its turns between searching and following. */
#include "placement.h"
#include "search.h"

#include "core/common/error.h"
#include "core/common/numbers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const apgt_standard* const STANDARDS[] = {&apgt_dab, &apgt_dvbt, &apgt_dvbt_7, &apgt_dvbt_6,
                                                 &apgt_lte};
enum { STANDARD_COUNT = sizeof STANDARDS / sizeof(const apgt_standard*) };

/* Bounds the memory, which holds the input of one search. */
static const double HIGHEST_RATE = 128e6;
/* In seconds: a fade that is coasted through, and the time between surveys of the paths. */
static const double LONGEST_FADE = 0.05, SURVEY_INTERVAL = 1;
/* A clock that seems further off than this was fitted to noise. */
static const double MOST_DRIFT = 300e-6;
/* The share of the span that is left before the first path, where there is room. */
static const double LEAD = 1.0 / 16;
/* After this many searches have failed, only one stretch in RATION is searched. */
enum { EAGER_SEARCHES = 6, RATION = 4 };

struct apgt_ofdm_sync {
    apgt_pool pool;
    apgt_plan plan;
    double sample_rate;
    apgt_timing nominal; /* its position is where the next search starts */
    double stretch;      /* the input samples of one search */
    apgt_demodulator demodulator;
    apgt_frame_search search;
    apgt_loops loops;
    apgt_surveyor surveyor;

    apgt_ofdm_signal signal;
    bool following, flushed, gave_signal;
    int locks, failures;
    double lead;        /* the first path's delay, in samples */
    double given;       /* the input position that the symbols so far account for */
    double next_survey; /* an input position */
    uint64_t earlier_bad_samples;
};

const char* apgt_ofdm_sync_standard(int index)
{
    return index >= 0 && index < STANDARD_COUNT ? STANDARDS[index]->name : NULL;
}

apgt_ofdm_sync_config apgt_ofdm_sync_defaults(const char* standard, double sample_rate)
{
    return (apgt_ofdm_sync_config){.standard = standard, .sample_rate = sample_rate};
}

static const apgt_standard* find_standard(const char* name, apgt_error* error)
{
    char names[100] = "";
    for (int i = 0, at = 0; i < STANDARD_COUNT; i++) {
        if (name && strcmp(name, STANDARDS[i]->name) == 0)
            return STANDARDS[i];
        at += snprintf(names + at, sizeof names - at, "%s%s", i ? ", " : "", STANDARDS[i]->name);
    }
    apgt_fail(error, APGT_INVALID_ARGUMENT, "standard is '%.40s'; it must be one of %s",
              name ? name : "", names);
    return NULL;
}

static bool check(const apgt_ofdm_sync_config* config, const apgt_standard* standard,
                  apgt_error* error)
{
    const double rate = config->sample_rate;
    const int size = config->fft_len;
    if (!(rate >= standard->bandwidth && rate <= HIGHEST_RATE))
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "sample_rate is %.10g; for %s it must be from %.10g to %.10g", rate,
                         standard->title, standard->bandwidth, HIGHEST_RATE);
    if (size != 0 &&
        (size < standard->least_fft_len || size > standard->most_fft_len || size & (size - 1)))
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "fft_len is %d; for %s it must be 0, or a power of two from %d to %d",
                         size, standard->title, standard->least_fft_len, standard->most_fft_len);
    const double most = (rate - standard->bandwidth) / 2;
    return apgt_check_real(error, "carrier_offset", config->carrier_offset, -most, most, "[]");
}

apgt_ofdm_sync* apgt_ofdm_sync_create(const apgt_ofdm_sync_config* config, apgt_error* error)
{
    const apgt_standard* standard = find_standard(config->standard, error);
    if (!standard || !check(config, standard, error))
        return NULL;
    apgt_ofdm_sync* sync = calloc(1, sizeof *sync);
    if (!sync) {
        apgt_fail_memory(error);
        return NULL;
    }
    const double rate = sync->sample_rate = config->sample_rate;
    const apgt_plan* plan = &sync->plan;
    sync->plan = standard->plan(standard, rate - 2 * fabs(config->carrier_offset), config->fft_len);
    sync->nominal =
        (apgt_timing){.step = rate / plan->rate, .frequency = config->carrier_offset / rate};
    sync->stretch = plan->duration * rate;
    sync->signal = (apgt_ofdm_signal){.standard = standard,
                                      .mode = plan->modes[plan->mode_count - 1],
                                      .least_size = plan->fft_len,
                                      .timing = sync->nominal};
    const double spare = 4 * sync->signal.mode.size * sync->nominal.step;
    apgt_demodulator_init(&sync->demodulator, &sync->pool, plan, rate,
                          (int)(sync->stretch + spare));
    apgt_frame_search_init(&sync->search, &sync->pool, standard, plan, &sync->demodulator);
    apgt_loops_init(&sync->loops, &sync->pool, plan, &sync->demodulator);
    apgt_surveyor_init(&sync->surveyor, &sync->pool, plan);
    if (sync->pool.failed) {
        apgt_ofdm_sync_destroy(sync);
        apgt_fail_memory(error);
        return NULL;
    }
    apgt_ofdm_sync_reset(sync);
    return sync;
}

void apgt_ofdm_sync_destroy(apgt_ofdm_sync* sync)
{
    if (!sync)
        return;
    apgt_demodulator_free(&sync->demodulator);
    apgt_pool_free(&sync->pool);
    free(sync);
}

void apgt_ofdm_sync_reset(apgt_ofdm_sync* sync)
{
    sync->earlier_bad_samples += sync->demodulator.screen.skipped;
    apgt_demodulator_reset(&sync->demodulator);
    sync->following = sync->flushed = sync->gave_signal = false;
    sync->nominal.position = sync->given = 0;
    sync->failures = 0;
}

void apgt_ofdm_sync_flush(apgt_ofdm_sync* sync) { sync->flushed = true; }

int apgt_ofdm_sync_fft_len(const apgt_ofdm_sync* sync) { return sync->plan.fft_len; }

static bool is_plausible(const apgt_ofdm_sync* sync, const apgt_ofdm_signal* signal)
{
    return fabs(signal->timing.step / sync->nominal.step - 1) < MOST_DRIFT;
}

/* Places the FFT window, and if asked or if a path has left the span, delay 0 too. */
static bool place(apgt_ofdm_sync* sync, apgt_ofdm_signal* signal, double from, double to, bool anew)
{
    apgt_placement paths;
    if (!apgt_survey(&sync->surveyor, &sync->loops, signal, from, to, &paths))
        return false;
    const int span = apgt_mode_span(&signal->mode);
    const double room = span - (paths.last - paths.first);
    signal->timing.window = paths.window;
    if (anew || paths.first < -1 || paths.last > span + 1) {
        sync->lead = floor(fmin(LEAD * span, room / 2));
        apgt_timing_move(&signal->timing, paths.first - sync->lead);
        signal->timing.window -= (int)lround(paths.first - sync->lead);
        sync->locks++;
    }
    apgt_ofdm_signal past = *signal;
    apgt_loops_run(&sync->loops, &past, from, to, APGT_STEER_NONE);
    apgt_loops_hold(&sync->loops, signal, sync->loops.updates);
    sync->next_survey = to + SURVEY_INTERVAL * sync->sample_rate;
    return true;
}

/* Finds a signal, settles the loops on the same samples, and goes back to the first of them. */
static bool acquire(apgt_ofdm_sync* sync, double to)
{
    const double from = sync->nominal.position;
    apgt_ofdm_signal signal;
    if (!apgt_frame_search_run(&sync->search, &sync->nominal, to, &signal))
        return false;
    const apgt_loop_mode passes[] = {APGT_STEER_CLOCK, APGT_STEER_BOTH, APGT_STEER_BOTH};
    for (size_t i = 0; i < sizeof passes / sizeof *passes; i++) {
        apgt_loops_run(&sync->loops, &signal, from, to, passes[i]);
        if (sync->loops.misses > sync->loops.updates / 4 || !is_plausible(sync, &signal))
            return false;
    }
    signal.timing = apgt_timing_from(&signal, from);
    if (!place(sync, &signal, from, to, true))
        return false;
    signal.timing = apgt_timing_from(&signal, from);
    sync->signal = signal;
    return true;
}

static void search(apgt_ofdm_sync* sync, double to)
{
    sync->following = acquire(sync, to);
    if (sync->following) {
        sync->failures = 0;
        return;
    }
    sync->failures += sync->failures < EAGER_SEARCHES;
    sync->nominal.position += sync->stretch * (sync->failures < EAGER_SEARCHES ? 0.5 : RATION);
}

static void lose(apgt_ofdm_sync* sync)
{
    sync->following = false;
    sync->nominal.position = sync->given;
}

/* Writes the symbol at the signal's timing into outputs that are 0, and moves on. */
static void follow(apgt_ofdm_sync* sync, float complex* known, float complex* received)
{
    apgt_ofdm_signal* signal = &sync->signal;
    const apgt_standard* standard = signal->standard;
    const apgt_mode* mode = &signal->mode;
    apgt_loops* loops = &sync->loops;
    const int symbol = apgt_modulo(signal->timing.symbol, mode->frame);
    apgt_timing turned = signal->timing;
    turned.phase += symbol % 2 * standard->odd_turn;
    const float complex* carriers = apgt_demodulate(&sync->demodulator, mode, &turned);
    const apgt_pilots* pilots = &sync->demodulator.pilots;
    apgt_find_pilots(&sync->demodulator, signal, symbol);
    sync->gave_signal = loops->misses == 0;
    if (sync->gave_signal && !(standard->null_symbol && symbol == mode->frame - 1)) {
        const int middle = sync->plan.fft_len / 2, half = mode->carriers / 2;
        memcpy(received + middle - half, carriers - half, (2 * half + 1) * sizeof *carriers);
        for (int i = 0; i < pilots->count; i++)
            known[middle + pilots->carriers[i]] = pilots->values[i];
    }
    apgt_loops_step(loops, signal, carriers, APGT_STEER_BOTH);
    sync->given = signal->timing.position;
    if (!is_plausible(sync, signal) ||
        (loops->misses > 1 && sync->given - loops->matched > LONGEST_FADE * sync->sample_rate))
        lose(sync);
}

/* The input samples that must have come for the next step. */
static int64_t needed(const apgt_ofdm_sync* sync)
{
    const apgt_ofdm_signal* signal = &sync->signal;
    return sync->demodulator.filter.taps +
           (int64_t)(sync->following ? apgt_timing_end(&signal->mode, &signal->timing)
                                     : sync->nominal.position + sync->stretch);
}

/* Surveys the latest symbols, just after an update, when the loops have nothing half summed. */
static void survey_if_due(apgt_ofdm_sync* sync)
{
    apgt_ofdm_signal* signal = &sync->signal;
    const double now = signal->timing.position;
    if (now < sync->next_survey || sync->loops.misses > 0 || sync->loops.recent.patterns > 0 ||
        apgt_modulo(signal->timing.symbol - signal->mode.pilot_symbols, signal->mode.pattern) != 0)
        return;
    if (apgt_frame_search_is_mistuned(&sync->search, signal) ||
        !place(sync, signal, now - sync->stretch, now, false))
        lose(sync);
}

/* Gives a symbol of zeros if the time before the next true symbol, or search, calls for one. */
static bool idle(apgt_ofdm_sync* sync)
{
    const double period = apgt_mode_period(&sync->signal.mode) * sync->nominal.step;
    const double until = sync->following
                             ? sync->signal.timing.position
                             : fmin(sync->nominal.position, (double)sync->demodulator.written);
    if (sync->given + period > until)
        return false;
    sync->given += period;
    sync->gave_signal = false;
    return true;
}

bool apgt_ofdm_sync_process(apgt_ofdm_sync* sync, const float* samples, size_t count, size_t* taken,
                            float* known, float* received)
{
    const unsigned long mode = apgt_flush_denormals();
    apgt_demodulator* demodulator = &sync->demodulator;
    bool due = false, real = false;
    *taken = 0;
    while (!real) {
        if (sync->following)
            survey_if_due(sync);
        due = idle(sync);
        if (due)
            break;
        const int64_t lacking = needed(sync) - demodulator->written;
        const double to =
            fmin(sync->nominal.position + sync->stretch, (double)demodulator->written);
        if (lacking > 0 && *taken < count) {
            const size_t piece = APGT_MIN((size_t)lacking, count - *taken);
            apgt_demodulator_write(demodulator, samples + 2 * *taken, piece);
            *taken += piece;
            sync->flushed = false;
        } else if (sync->following && lacking <= 0) {
            due = real = true;
        } else if (!sync->following &&
                   (lacking <= 0 || (sync->flushed && to > sync->nominal.position))) {
            search(sync, to);
        } else {
            break;
        }
    }
    if (due) {
        memset(known, 0, sync->plan.fft_len * sizeof(float complex));
        memset(received, 0, sync->plan.fft_len * sizeof(float complex));
    }
    if (real)
        follow(sync, (float complex*)known, (float complex*)received);
    apgt_restore_denormals(mode);
    return due;
}

apgt_ofdm_sync_status apgt_ofdm_sync_get_status(const apgt_ofdm_sync* sync)
{
    const apgt_ofdm_signal* signal = &sync->signal;
    const apgt_standard* standard = signal->standard;
    const apgt_mode* mode = &signal->mode;
    const double rate = sync->plan.rate, spacing = rate / mode->size;
    apgt_ofdm_sync_status status = {
        .locked = sync->gave_signal,
        .locks = sync->locks,
        .mode = sync->locks ? mode->name : "",
        .cell_id = sync->locks && standard->has_cell_id ? signal->identity : -1,
        .least_fft_len = signal->least_size,
        .carrier_spacing = spacing,
        .bandwidth = spacing * mode->carriers,
        .guard_interval = mode->guard / rate,
        .symbol_period = apgt_mode_period(mode) / rate,
        .first_path_delay = sync->lead / rate,
        .carrier_offset = signal->timing.frequency * sync->sample_rate,
        .drift_ppm = 1e6 * (signal->timing.step / sync->nominal.step - 1),
        .bad_samples = sync->earlier_bad_samples + sync->demodulator.screen.skipped};
    char* text = status.description;
    const size_t size = sizeof status.description;
    const int at = snprintf(text, size, "%s%s", standard->title, sync->locks ? ", " : "");
    if (sync->locks)
        standard->describe(signal, text + at, size - at);
    else
        snprintf(text + at, size - at, " within %g kHz of the centre", sync->plan.reach / 1e3);
    return status;
}
