/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fader.h"
#include "layout.h"

#include "core/common/error.h"
#include "core/common/numbers.h"
#include "kernels/fading.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_STEP = 256, /* samples between values of a fader; gains run straight between them */
    NOISE_BLOCK = 256,  /* samples of noise made at once */
    LEAST_MEMORY = 4096 /* past samples kept, so that a path can be moved later without a gap */
};

/* Doppler cycles in a step, at most. A straight line is then within -55 dB of the curve. */
static const double STEP_CYCLES = 0.02;

typedef struct {
    apgt_fader fader;
    double slope[2]; /* per sample, on the way to the fader's value */
    double steady_slope[2];
} ramp;

/* What is built anew when the settings change. */
typedef struct {
    apgt_pool pool;
    apgt_layout layout;
    ramp* ramps;    /* by echo index */
    int step;       /* samples */
    float* line[2]; /* the reference, real and imaginary planes of 2 * memory samples */
    int memory;     /* so many samples before head are always there */
    int head;
} channel;

struct apgt_simulator {
    const apgt_fading_kernels* kernels;
    channel now;
    int left; /* samples until the gains reach their faders' values */
    uint64_t position;
    float noise[2][NOISE_BLOCK];
};

apgt_simulator_config apgt_simulator_defaults(apgt_sample_type type)
{
    return (apgt_simulator_config){
        .type = type, .delay_spread = 100e-9, .sample_rate = 1, .doppler = NAN, .snr_db = INFINITY};
}

/* Stream 0 of a seed is the noise, and the rest are the paths. */
static void start_ramp(channel* c, size_t index)
{
    apgt_fader_start(&c->ramps[index].fader, apgt_random_bits(c->layout.settings.seed, index + 1));
}

/* Builds next from config, carrying on from old, which may be all zeros. */
static apgt_status build(channel* next, const channel* old, const apgt_simulator_config* config,
                         apgt_error* error)
{
    const apgt_layout* layout = &next->layout;
    const apgt_status status = apgt_layout_init(&next->layout, config, &next->pool, error);
    if (status != APGT_OK)
        return status;
    next->head = next->memory = APGT_MAX(layout->span, APGT_MAX(old->memory, LEAST_MEMORY));
    next->ramps = APGT_TAKE(&next->pool, ramp, layout->count);
    for (int plane = 0; plane < (int)config->type; plane++)
        next->line[plane] = APGT_TAKE(&next->pool, float, 2 * next->memory + APGT_FADING_SLACK);
    if (next->pool.failed) {
        apgt_fail_memory(error);
        return APGT_OUT_OF_MEMORY;
    }
    for (int plane = 0; plane < 2 && old->line[plane]; plane++)
        memcpy(next->line[plane] + next->head - old->memory,
               old->line[plane] + old->head - old->memory, old->memory * sizeof(float));

    const double cycles = layout->settings.doppler / config->sample_rate;
    next->step = LONGEST_STEP;
    while (next->step > 1 && next->step * cycles > STEP_CYCLES)
        next->step /= 2;
    for (size_t i = 0; i < layout->count; i++) {
        if (i < old->layout.count)
            next->ramps[i] = old->ramps[i];
        else
            start_ramp(next, i);
        const apgt_simulator_motion motion =
            layout->settings.motions ? layout->settings.motions[i] : (apgt_simulator_motion){1, 0};
        const double shift = config->type == APGT_COMPLEX ? motion.shift : 0;
        apgt_fader_set_rate(&next->ramps[i].fader, next->step * cycles * motion.width,
                            next->step * cycles * shift, layout->gaussian);
    }
    return APGT_OK;
}

static apgt_status rebuild(apgt_simulator* simulator, const apgt_simulator_config* config,
                           apgt_error* error)
{
    channel next = {0};
    const apgt_status status = build(&next, &simulator->now, config, error);
    apgt_pool_free(status == APGT_OK ? &simulator->now.pool : &next.pool);
    if (status == APGT_OK)
        simulator->now = next;
    return status;
}

apgt_simulator* apgt_simulator_create(const apgt_simulator_config* config, apgt_error* error)
{
    apgt_simulator* simulator = calloc(1, sizeof *simulator);
    if (!simulator) {
        apgt_fail_memory(error);
        return NULL;
    }
    simulator->kernels = APGT_KERNELS(fading);
    if (rebuild(simulator, config, error) == APGT_OK)
        return simulator;
    free(simulator);
    return NULL;
}

apgt_status apgt_simulator_configure(apgt_simulator* simulator, const apgt_simulator_config* config,
                                     apgt_error* error)
{
    const apgt_simulator_config* old = &simulator->now.layout.settings;
    if (config->type != old->type || config->seed != old->seed)
        return apgt_status_of(apgt_fail(error, APGT_INVALID_ARGUMENT,
                                        "type and seed must stay as they were at creation"));
    return rebuild(simulator, config, error);
}

void apgt_simulator_destroy(apgt_simulator* simulator)
{
    if (simulator)
        apgt_pool_free(&simulator->now.pool);
    free(simulator);
}

void apgt_simulator_reset(apgt_simulator* simulator)
{
    channel* c = &simulator->now;
    for (size_t i = 0; i < c->layout.count; i++)
        start_ramp(c, i);
    for (int plane = 0; plane < 2 && c->line[plane]; plane++)
        memset(c->line[plane], 0, c->head * sizeof(float));
    simulator->left = 0;
    simulator->position = 0;
}

static void step_ramp(ramp* r, int step)
{
    const double from[2] = {r->fader.value[0], r->fader.value[1]};
    const double steady_from[2] = {r->fader.steady[0], r->fader.steady[1]};
    apgt_fader_step(&r->fader);
    for (int part = 0; part < 2; part++) {
        r->slope[part] = (r->fader.value[part] - from[part]) / step;
        r->steady_slope[part] = (r->fader.steady[part] - steady_from[part]) / step;
    }
}

static apgt_gain_ramp gain_of(const apgt_placed_path* echo, const ramp* r, int left)
{
    apgt_gain_ramp gain = {.left = left};
    for (int part = 0; part < 2; part++) {
        gain.end[part] =
            (float)(echo->steady * r->fader.steady[part] + echo->fading * r->fader.value[part]);
        gain.slope[part] =
            (float)(echo->steady * r->steady_slope[part] + echo->fading * r->slope[part]);
    }
    return gain;
}

static void take_in(channel* c, const float* reference, int count)
{
    const int planes = c->layout.settings.type;
    if (c->head + count > 2 * c->memory) {
        for (int plane = 0; plane < planes; plane++)
            memmove(c->line[plane], c->line[plane] + c->head - c->memory,
                    c->memory * sizeof(float));
        c->head = c->memory;
    }
    if (planes == APGT_REAL) {
        memcpy(c->line[0] + c->head, reference, count * sizeof(float));
        return;
    }
    float *re = c->line[0] + c->head, *im = c->line[1] + c->head;
    for (size_t n = 0; n < (size_t)count; n++) {
        re[n] = reference[2 * n];
        im[n] = reference[2 * n + 1];
    }
}

/* count samples that lie within one step and one block of noise. */
static void process_run(apgt_simulator* simulator, const float* reference, float* received,
                        int count)
{
    channel* c = &simulator->now;
    const apgt_layout* layout = &c->layout;
    take_in(c, reference, count);

    _Alignas(64) float sum[2][LONGEST_STEP + APGT_FADING_SLACK];
    float* const out[2] = {sum[0], sum[1]};
    for (int plane = 0; plane < 2; plane++) {
        const float* noise = simulator->noise[plane] + simulator->position % NOISE_BLOCK;
        for (int n = 0; n < count; n++)
            sum[plane][n] = layout->noise_deviation * noise[n];
        memset(sum[plane] + count, 0, APGT_FADING_SLACK * sizeof(float));
    }
    for (const apgt_placed_path* echo = layout->echoes; echo < layout->echoes + layout->count;
         echo++) {
        const int start = c->head - echo->first;
        const float* const in[2] = {c->line[0] + start, c->line[1] ? c->line[1] + start : NULL};
        const apgt_gain_ramp gain = gain_of(echo, &c->ramps[echo->index], simulator->left);
        simulator->kernels->add_path(in, echo->shape, echo->width, &gain, out, count);
    }
    if (layout->settings.type == APGT_REAL) {
        memcpy(received, sum[0], count * sizeof(float));
    } else {
        for (size_t n = 0; n < (size_t)count; n++) {
            received[2 * n] = sum[0][n];
            received[2 * n + 1] = sum[1][n];
        }
    }
    c->head += count;
    simulator->left -= count;
    simulator->position += count;
}

void apgt_simulator_process(apgt_simulator* simulator, const float* reference, float* received,
                            size_t count)
{
    channel* c = &simulator->now;
    const size_t type = c->layout.settings.type;
    const uint64_t noise_seed = apgt_random_bits(c->layout.settings.seed, 0);
    const unsigned long mode = apgt_flush_denormals();
    for (size_t done = 0; done < count;) {
        if (simulator->left == 0) {
            simulator->left = c->step;
            for (size_t i = 0; i < c->layout.count; i++)
                step_ramp(&c->ramps[i], c->step);
        }
        const int used = (int)(simulator->position % NOISE_BLOCK);
        if (used == 0)
            simulator->kernels->normal(apgt_random_bits(noise_seed, simulator->position),
                                       simulator->noise[0], simulator->noise[1], NOISE_BLOCK);
        const size_t most = APGT_MIN(simulator->left, NOISE_BLOCK - used);
        const size_t run = APGT_MIN(count - done, most);
        process_run(simulator, reference + done * type, received + done * type, (int)run);
        done += run;
    }
    apgt_restore_denormals(mode);
}

/* The next sample's gain as `end`, and the slope on which it lies. */
static apgt_gain_ramp next_gain(const apgt_simulator* simulator, const apgt_placed_path* echo)
{
    ramp r = simulator->now.ramps[echo->index];
    int left = simulator->left;
    if (left == 0) {
        left = simulator->now.step;
        step_ramp(&r, left);
    }
    apgt_gain_ramp gain = gain_of(echo, &r, left);
    for (int part = 0; part < 2; part++)
        gain.end[part] -= gain.slope[part] * (float)left;
    return gain;
}

void apgt_simulator_taps(const apgt_simulator* simulator, float* taps, float* slopes)
{
    const apgt_layout* layout = &simulator->now.layout;
    const size_t type = layout->settings.type;
    memset(taps, 0, layout->span * type * sizeof *taps);
    if (slopes)
        memset(slopes, 0, layout->span * type * sizeof *slopes);
    for (const apgt_placed_path* echo = layout->echoes; echo < layout->echoes + layout->count;
         echo++) {
        const apgt_gain_ramp gain = next_gain(simulator, echo);
        for (size_t i = 0; i < echo->width * type; i++) {
            taps[echo->first * type + i] += gain.end[i % type] * echo->shape[i / type];
            if (slopes)
                slopes[echo->first * type + i] += gain.slope[i % type] * echo->shape[i / type];
        }
    }
}

size_t apgt_simulator_paths(const apgt_simulator* simulator, apgt_simulator_path_state* paths,
                            size_t capacity)
{
    const apgt_layout* layout = &simulator->now.layout;
    for (size_t i = 0; i < APGT_MIN(capacity, layout->count); i++) {
        const apgt_gain_ramp gain = next_gain(simulator, &layout->echoes[i]);
        const bool real = layout->settings.type == APGT_REAL;
        const double re = gain.end[0], im = real ? 0 : gain.end[1], power = re * re + im * im;
        const double turn =
            real || power == 0 ? 0 : (re * gain.slope[1] - im * gain.slope[0]) / power;
        paths[i] = (apgt_simulator_path_state){
            .delay = layout->echoes[i].delay / layout->settings.sample_rate,
            .gain = {re, im},
            .power_db = 10 * log10(power),
            .doppler = turn / (2 * APGT_PI) * layout->settings.sample_rate};
    }
    return layout->count;
}

int apgt_simulator_tap_count(const apgt_simulator* simulator) { return simulator->now.layout.span; }

int apgt_simulator_added_delay(const apgt_simulator* simulator)
{
    return simulator->now.layout.added_delay;
}

apgt_simulator_config apgt_simulator_settings(const apgt_simulator* simulator)
{
    return simulator->now.layout.settings;
}
