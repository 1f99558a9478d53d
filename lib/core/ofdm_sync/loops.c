/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "loops.h"

#include "core/common/numbers.h"
#include "kernels/dense.h"

#include <string.h>

/* In seconds: the least time between updates, in which 100 ppm smears a profile little, */
static const double INTERVAL = 4e-3;
/* and the loops' memories. A crystal that warms up moves the carrier by far more carriers than it
 * moves the symbols by samples. */
static const double CLOCK_MEMORY = 1, CARRIER_MEMORY = 0.1, PROFILE_MEMORY = 2;
/* The drift that the first two updates allow for. */
static const double DRIFT = 150e-6;
/* A profile is the usual one if it has this share of that one's contrast. */
static const double MATCH = 0.15;
/* Wrong pilots on a steady signal give the same noise in each pattern, which never averages out.
 * So a path must also have this share of the pilots' power, up to this ratio to the mean. */
static const double LEAST_SHARE = 1.0 / 12, CLEAR_RATIO = 20;
/* The logarithms of the odds against noise: to start from a profile, and to believe in it. */
static const double LIKELY = 8, CERTAIN = 22;
enum {
    FEWEST_PILOTS = 96, /* in an update */
    SLACK = 64,         /* the most samples that the profile is looked for from its place */
    NEAR = 2            /* the same, once the drift is known */
};

void apgt_loops_init(apgt_loops* loops, apgt_pool* pool, const apgt_plan* plan,
                     apgt_demodulator* demodulator)
{
    const int size = plan->modes[plan->mode_count - 1].size;
    *loops = (apgt_loops){.demodulator = demodulator, .rate = plan->rate};
    loops->taper = APGT_TAKE(pool, float, size / 2);
    loops->response = APGT_TAKE(pool, float complex, size);
    loops->previous = APGT_TAKE(pool, float complex, size);
    loops->taps = APGT_TAKE(pool, float complex, size);
    loops->recent.powers = APGT_TAKE(pool, float, size);
    loops->usual = APGT_TAKE(pool, float, size + 2 * SLACK);
}

double apgt_chance_ratio(int count, double odds)
{
    double ratio = 1 + odds / count;
    for (int i = 0; i < 16; i++)
        ratio = 1 + odds / count + log(ratio);
    return ratio;
}

static double mean_of(const float* powers, int size)
{
    double sum = 0;
    for (int d = 0; d < size; d++)
        sum += powers[d];
    return sum / size;
}

static bool shows_path(const apgt_loops* loops, int size, double odds)
{
    const apgt_delay_powers* recent = &loops->recent;
    if (recent->patterns == 0)
        return false;
    float peak = 0;
    for (int d = 0; d < size; d++)
        peak = APGT_MAX(peak, recent->powers[d]);
    return peak >
           mean_of(recent->powers, size) * fmax(apgt_chance_ratio(recent->patterns, odds),
                                                fmin(LEAST_SHARE * recent->pilots, CLEAR_RATIO));
}

bool apgt_loops_hear(const apgt_loops* loops, int size) { return shows_path(loops, size, CERTAIN); }

static void clear_recent(apgt_loops* loops, int size)
{
    memset(loops->recent.powers, 0, size * sizeof(float));
    loops->recent.patterns = 0;
    loops->turn = 0;
}

/* Scales the recent profile as the usual one is. */
static void normalise(apgt_loops* loops, int size)
{
    float* powers = loops->recent.powers;
    const double mean = mean_of(powers, size);
    const float scale = mean > 1e-36 ? (float)(1 / mean) : 0;
    for (int d = 0; d < size; d++)
        powers[d] = scale * powers[d] - 1;
}

static void learn_profile(apgt_loops* loops, int size, float share)
{
    float* usual = loops->usual + SLACK;
    for (int d = 0; d < size; d++)
        usual[d] = (1 - share) * usual[d] + share * loops->recent.powers[d];
    memcpy(usual - SLACK, usual + size - SLACK, SLACK * sizeof *usual);
    memcpy(usual + size, usual, SLACK * sizeof *usual);
}

static void restart(apgt_loops* loops, const apgt_ofdm_signal* signal)
{
    const int size = signal->mode.size;
    clear_recent(loops, size);
    memset(loops->response, 0, size * sizeof *loops->response);
    memset(loops->previous, 0, size * sizeof *loops->previous);
    loops->pilots = -1;
    loops->misses = 0;
    loops->matched = signal->timing.position;
}

void apgt_loops_hold(apgt_loops* loops, const apgt_ofdm_signal* signal, int updates)
{
    normalise(loops, signal->mode.size);
    learn_profile(loops, signal->mode.size, 1);
    restart(loops, signal);
    loops->updates = updates;
}

/* How much later the recent profile lies than the usual one, or NaN if it is another. */
static double find_lateness(const apgt_loops* loops, int size, int reach)
{
    const float* usual = loops->usual + SLACK;
    float matches[2 * SLACK + 1] = {0};
    float* match = matches + SLACK;
    int best = 0;
    for (int lag = -reach - 1; lag <= reach + 1; lag++)
        match[lag] = crealf(apgt_dot(APGT_REAL, loops->recent.powers, usual - lag, size));
    for (int lag = -reach; lag <= reach; lag++)
        best = match[lag] > match[best] ? lag : best;
    const double early = match[best - 1], late = match[best + 1];
    const double bend = 2 * match[best] - early - late;
    if (!(match[best] > MATCH * apgt_energy(APGT_REAL, usual, size) && bend > fabs(late - early)))
        return NAN;
    return best + (late - early) / (2 * bend);
}

/* Pilots that are far apart in time would turn by whole cycles between them. */
static bool steers_by_guards(const apgt_mode* mode) { return mode->pilot_symbols == 1; }

static void update(apgt_loops* loops, apgt_ofdm_signal* signal, apgt_loop_mode steer)
{
    const apgt_mode* mode = &signal->mode;
    apgt_timing* timing = &signal->timing;
    const double middle = (loops->first + loops->last) / 2;
    const double elapsed = fmax((middle - loops->matched) / timing->step, mode->size);
    const double seconds = fmax(elapsed / loops->rate, INTERVAL);
    const bool starts = loops->updates == 0 && shows_path(loops, mode->size, LIKELY);
    normalise(loops, mode->size);
    const int reach = loops->updates < 3 ? (int)fmin(NEAR + DRIFT * elapsed, SLACK - 1) : NEAR;
    const double late = loops->updates > 0 ? find_lateness(loops, mode->size, reach)
                        : starts           ? 0
                                           : NAN;
    if (isnan(late)) {
        loops->misses++;
        return;
    }
    loops->misses = 0;
    loops->matched = middle;
    loops->updates += loops->updates < INT32_MAX;
    if (fabs(late) < 0.5)
        learn_profile(loops, mode->size,
                      (float)fmin(fmax(1.0 / loops->updates, seconds / PROFILE_MEMORY), 1));

    /* The gains that fit a straight line to the last n updates. */
    const double n = fmin(loops->updates, fmax(CLOCK_MEMORY / seconds, 2));
    const double drift = 6 / (n * (n + 1)) * late / elapsed;
    apgt_timing_move(timing, (4 * n - 2) / (n * (n + 1)) * late +
                                 drift * (timing->position - middle) / timing->step);
    timing->step *= 1 + drift;
    if (steer == APGT_STEER_BOTH) {
        const double lag =
            steers_by_guards(mode) ? mode->size : mode->pattern * apgt_mode_period(mode);
        const double memory = APGT_CLAMP(loops->updates - 1, 1, 1 + CARRIER_MEMORY / seconds);
        timing->frequency += carg(loops->turn) / (2 * APGT_PI * lag * timing->step * memory);
    }
}

static void add_pilots(apgt_loops* loops, const apgt_ofdm_signal* signal,
                       const float complex* carriers)
{
    const apgt_pilots* pilots = &loops->demodulator->pilots;
    if (loops->pilots == 0 && loops->recent.patterns == 0)
        loops->first = signal->timing.position;
    loops->last = signal->timing.position;
    loops->pilots += pilots->count;
    for (int i = 0; i < pilots->count; i++) {
        const int k = pilots->carriers[i];
        loops->response[k & (signal->mode.size - 1)] =
            apgt_times(carriers[k], conjf(pilots->values[i])) * loops->taper[k < 0 ? -k : k];
    }
}

static void add_guard(apgt_loops* loops, const apgt_ofdm_signal* signal)
{
    const apgt_mode* mode = &signal->mode;
    const int start = signal->timing.window - mode->guard / 2;
    float complex *early = loops->demodulator->samples, *late = early + mode->guard;
    apgt_demodulator_read(loops->demodulator, &signal->timing, start, mode->guard, early);
    apgt_demodulator_read(loops->demodulator, &signal->timing, start + mode->size, mode->guard,
                          late);
    loops->turn +=
        apgt_dot_conjugate(APGT_COMPLEX, (const float*)late, (const float*)early, mode->guard);
}

static void end_pattern(apgt_loops* loops, const apgt_mode* mode)
{
    float complex* response = loops->response;
    if (loops->pilots > 0) {
        if (!steers_by_guards(mode))
            loops->turn += apgt_dot_conjugate(APGT_COMPLEX, (const float*)response,
                                              (const float*)loops->previous, mode->size);
        apgt_fft_inverse(apgt_demodulator_fft(loops->demodulator, mode->size),
                         (const float*)response, (float*)loops->taps);
        const float* taps = (const float*)loops->taps;
        for (int d = 0; d < mode->size; d++)
            loops->recent.powers[d] +=
                taps[2 * d] * taps[2 * d] + taps[2 * d + 1] * taps[2 * d + 1];
        loops->recent.patterns++;
        loops->recent.pilots = loops->pilots;
    }
    loops->response = loops->previous;
    loops->previous = response;
    memset(loops->response, 0, mode->size * sizeof *response);
}

void apgt_loops_step(apgt_loops* loops, apgt_ofdm_signal* signal, const float complex* carriers,
                     apgt_loop_mode steer)
{
    const apgt_mode* mode = &signal->mode;
    const int place = apgt_modulo(signal->timing.symbol, mode->pattern);
    if (place == 0)
        loops->pilots = 0;
    if (carriers && loops->pilots >= 0 && loops->demodulator->pilots.count > 0)
        add_pilots(loops, signal, carriers);
    if (steer == APGT_STEER_BOTH && steers_by_guards(mode))
        add_guard(loops, signal);
    if (place == mode->pilot_symbols - 1) {
        end_pattern(loops, mode);
        const double covered = (loops->last - loops->first) / signal->timing.step +
                               mode->pattern * apgt_mode_period(mode);
        if (steer != APGT_STEER_NONE &&
            loops->recent.patterns * loops->recent.pilots >= FEWEST_PILOTS &&
            covered >= INTERVAL * loops->rate) {
            update(loops, signal, steer);
            clear_recent(loops, mode->size);
        }
    }
    signal->timing = apgt_timing_at(signal, signal->timing.symbol + 1);
}

apgt_timing apgt_timing_from(const apgt_ofdm_signal* signal, double position)
{
    const apgt_timing* timing = &signal->timing;
    const double ahead = (position - timing->position) / timing->step - timing->window;
    return apgt_timing_at(signal,
                          timing->symbol + (int64_t)ceil(ahead / apgt_mode_period(&signal->mode)));
}

void apgt_loops_run(apgt_loops* loops, apgt_ofdm_signal* signal, double from, double to,
                    apgt_loop_mode steer)
{
    const apgt_mode* mode = &signal->mode;
    /* A Hann window, so that no sidelobe above -31 dB is taken for a path. */
    for (int k = 0; 2 * k <= mode->carriers; k++)
        loops->taper[k] = (float)(0.5 + 0.5 * cos(2 * APGT_PI * k / (mode->carriers + 2)));
    signal->timing = apgt_timing_from(signal, from);
    restart(loops, signal);
    if (steer != APGT_STEER_NONE)
        loops->updates = 0;
    while (apgt_timing_end(mode, &signal->timing) <= to) {
        const bool any = apgt_find_pilots(loops->demodulator, signal, signal->timing.symbol);
        apgt_loops_step(loops, signal,
                        any ? apgt_demodulate(loops->demodulator, mode, &signal->timing) : NULL,
                        steer);
    }
}
