/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detector.h"

#include "core/common/error.h"
#include "core/common/numbers.h"
#include "core/common/screen.h"
#include "kernels/isa.h"

#include <stdlib.h>
#include <string.h>

/* In the batches' spectra. With the map, that is under 3 GB. */
static const double MOST_VALUES = 1 << 26;
/* The map's lowest level over the noise. */
static const float LEAST_SHOWN = 1e-6F;

struct apgt_radar {
    apgt_pool pool;
    apgt_batches batches;
    apgt_clutter clutter;
    apgt_map map;
    apgt_detector detector;
    apgt_screen screens[2];
    /* The surveillance signal is stored APGT_RADAR_MARGIN samples late, which makes the lags
     * before delay 0. These hold the ends of both streams while an integration is worked on. */
    float complex *reference_end, *surveillance_end;
    int filled;
    bool complete;
    float* shown;
    apgt_radar_scan scan;
};

int apgt_radar_least_integration(int num_taps) { return 32 * (num_taps + 2 * APGT_RADAR_MARGIN); }

apgt_radar_config apgt_radar_defaults(int num_taps, int integration, double max_doppler)
{
    return (apgt_radar_config){num_taps, integration, max_doppler, 1e-9};
}

static bool check(const apgt_radar_config* config, apgt_error* error)
{
    if (!apgt_check_int(error, "num_taps", config->num_taps, 1, APGT_RADAR_MAX_NUM_TAPS) ||
        !apgt_check_int(error, "integration", config->integration,
                        apgt_radar_least_integration(config->num_taps),
                        APGT_RADAR_MAX_INTEGRATION) ||
        !apgt_check_real(error, "max_doppler", config->max_doppler,
                         (double)APGT_RADAR_LEAST_CYCLES / config->integration,
                         APGT_RADAR_MAX_DOPPLER, "[]") ||
        !apgt_check_real(error, "false_alarm", config->false_alarm, 0, 1e-3, "(]"))
        return false;
    const apgt_batches plan = apgt_batches_plan(config);
    const double values = (double)plan.count * plan.size;
    return values <= MOST_VALUES ||
           apgt_fail(error, APGT_INVALID_ARGUMENT,
                     "the map takes %.3g values to make, and the most is %.3g; lower num_taps, "
                     "max_doppler or integration",
                     values, MOST_VALUES);
}

static bool allocate(apgt_radar* r, const apgt_radar_config* config)
{
    r->batches = apgt_batches_plan(config);
    r->detector.config = *config;
    if (!apgt_batches_allocate(&r->batches, &r->pool) ||
        !apgt_clutter_allocate(&r->clutter, &r->batches, &r->pool) ||
        !apgt_map_allocate(&r->map, &r->batches, config->max_doppler, &r->pool))
        return false;
    apgt_detector_allocate(&r->detector, &r->batches, &r->map, &r->pool);
    r->scan.rows = 2 * (int)ceil(config->max_doppler / r->map.step) + 1;
    r->scan.doppler_step = r->map.step;
    r->scan.targets = r->detector.targets;
    r->scan.map = r->shown = APGT_TAKE(&r->pool, float, (size_t)r->scan.rows * config->num_taps);
    r->reference_end = APGT_TAKE(&r->pool, float complex, r->batches.span);
    r->surveillance_end = APGT_TAKE(&r->pool, float complex, APGT_RADAR_MARGIN);
    return !r->pool.failed;
}

apgt_radar* apgt_radar_create(const apgt_radar_config* config, apgt_error* error)
{
    if (!check(config, error))
        return NULL;
    apgt_radar* radar = calloc(1, sizeof *radar);
    if (!radar || !allocate(radar, config)) {
        apgt_radar_destroy(radar);
        apgt_fail_memory(error);
        return NULL;
    }
    apgt_radar_reset(radar);
    return radar;
}

void apgt_radar_destroy(apgt_radar* radar)
{
    if (!radar)
        return;
    apgt_fft_destroy(radar->batches.fft);
    apgt_fft_destroy(radar->clutter.fft);
    apgt_fft_destroy(radar->map.fft);
    apgt_pool_free(&radar->pool);
    free(radar);
}

void apgt_radar_reset(apgt_radar* radar)
{
    for (int stream = 0; stream < 2; stream++)
        apgt_screen_init(&radar->screens[stream], APGT_COMPLEX);
    memset(radar->batches.reference, 0, radar->batches.span * sizeof(float complex));
    memset(radar->batches.residual, 0, APGT_RADAR_MARGIN * sizeof(float complex));
    radar->filled = 0;
    radar->complete = false;
}

/* What is left, with the main lobes of the subtracted peaks put back. */
static void show(apgt_radar* r)
{
    const apgt_map* m = &r->map;
    const size_t columns = r->detector.config.num_taps, first = m->reach - r->scan.rows / 2;
    const float scale = (float)(1 / m->noise);
    for (size_t column = 0; column < columns; column++)
        for (size_t row = 0; row < (size_t)r->scan.rows; row++) {
            const size_t cell = (column + APGT_RADAR_MARGIN) * m->rows + first + row;
            const float power = scale * APGT_MAX(m->power[cell], r->detector.removed[cell]);
            r->shown[row * columns + column] = 10 * log10f(APGT_MAX(power, LEAST_SHOWN));
        }
}

static void integrate(apgt_radar* r)
{
    apgt_batches* b = &r->batches;
    const size_t sizes[] = {(b->span - 1) * sizeof(float complex),
                            APGT_RADAR_MARGIN * sizeof(float complex)};
    memcpy(r->reference_end, b->reference + r->filled, sizes[0]);
    memcpy(r->surveillance_end, b->residual + r->filled, sizes[1]);
    const unsigned long mode = apgt_flush_denormals();
    apgt_batches_begin(b);
    apgt_clutter_remove(&r->clutter, b);
    apgt_detect(&r->detector, b, &r->clutter, &r->map);
    show(r);
    apgt_restore_denormals(mode);
    r->scan.target_count = r->detector.target_count;
    r->scan.direct_delay = r->clutter.direct_lag - APGT_RADAR_MARGIN;
    r->scan.cancellation_db = apgt_decibels(r->clutter.cancelled);
    memcpy(b->reference, r->reference_end, sizes[0]);
    memcpy(b->residual, r->surveillance_end, sizes[1]);
    r->filled = 0;
}

size_t apgt_radar_process(apgt_radar* radar, const float* reference, const float* surveillance,
                          size_t count)
{
    apgt_batches* b = &radar->batches;
    const size_t room = radar->detector.config.integration - radar->filled;
    const int taken = (int)APGT_MIN(count, room);
    apgt_screen_copy(&radar->screens[0], reference,
                     (float*)(b->reference + b->span - 1 + radar->filled), NULL, taken);
    apgt_screen_copy(&radar->screens[1], surveillance,
                     (float*)(b->residual + APGT_RADAR_MARGIN + radar->filled), NULL, taken);
    radar->filled += taken;
    radar->complete = count >= room;
    if (radar->complete)
        integrate(radar);
    return taken;
}

const apgt_radar_scan* apgt_radar_get_scan(const apgt_radar* radar)
{
    return radar->complete ? &radar->scan : NULL;
}
