/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "window.h"

#include <math.h>

/* On M scattered carriers, the sidelobes of a few paths reach this many times ln(delays) / M. */
static const double SIDELOBE_PEAK = 4;

void apgt_symbol_window_init(apgt_symbol_window* window, apgt_pool* pool, const apgt_band* band,
                             apgt_record* record)
{
    window->band = band;
    window->record = record;
    window->times = APGT_TAKE(pool, float, record->capacity);
}

static apgt_planar observe(const apgt_observations* seen, int from, int count, float* times)
{
    const apgt_symbol_window* window = seen->source;
    memcpy(times, window->times + from, count * sizeof *times);
    return apgt_planar_at(window->readings.values, from);
}

static void outputs(const apgt_observations* seen, const apgt_pulse* pulse, int filters, int from,
                    int count, const apgt_planar* out)
{
    apgt_symbol_window* window = seen->source;
    const apgt_comb comb = {window->readings.carriers + from, window->readings.weights + from,
                            window->alias, window->alias_slope};
    if (from != window->tile_start || pulse->reach != window->tile_reach)
        apgt_band_alias(window->band, pulse->reach, comb.carriers, window->alias,
                        window->alias_slope, count);
    window->tile_start = from;
    window->tile_reach = pulse->reach;
    apgt_band_path(window->band, pulse->delay, comb, filters, out, count);
}

static void correlate(const apgt_observations* seen, apgt_planar residual, double residual_power,
                      int from, int count, apgt_correlation* out)
{
    const apgt_symbol_window* window = seen->source;
    const apgt_band* band = window->band;
    const float weight_scale = (float)(1 / sqrt(seen->reference_power));
    const float residual_scale = (float)(1 / sqrt(residual_power));
    memset(band->bins, 0, band->size * sizeof *band->bins);
    double energy = 0, chance = 0;
    for (int n = 0; n < count; n++) {
        const float weight = weight_scale * window->readings.weights[from + n];
        const float complex product = weight * (residual_scale * apgt_planar_get(residual, n));
        band->bins[apgt_band_index(band, window->readings.carriers[from + n])] += product;
        chance += apgt_power(product);
        energy += weight * weight;
    }
    apgt_fft_inverse(band->fft, (float*)band->bins, (float*)band->taps);

    apgt_planar_clear(out->sums, band->span);
    for (int d = window->first_delay; d < window->first_delay + window->delays; d++)
        apgt_planar_set(out->sums, d, band->taps[apgt_band_index(band, d - band->origin)]);
    for (int d = 0; d < band->span; d++)
        out->energies[d] = (float)energy;
    out->delays = window->delays;
    out->chance = chance;
    out->chance_if_white = energy;
}

/* Of delays that look alike on the window's carriers, only the one nearest to 0 is offered. */
static void choose_delays(apgt_symbol_window* window, int symbols, double timing)
{
    const apgt_band* band = window->band;
    const int spacing = apgt_record_spacing(window->record, symbols);
    const int period = spacing > 0 ? (band->size + spacing - 1) / spacing : 1;
    const int spare = period >= band->num_taps ? period - band->num_taps : period / 8;
    const int early = APGT_MIN(spare, APGT_EARLY_TAPS), room = band->origin - APGT_EARLY_TAPS;
    window->first_delay = band->origin - early - (int)APGT_CLAMP(round(timing), -room, room);
    window->delays = APGT_MIN(band->num_taps + early, period);
}

static int count_carriers(const apgt_symbol_window* window)
{
    const apgt_band* band = window->band;
    memset(band->bins, 0, band->size * sizeof *band->bins);
    for (int n = 0; n < window->readings.count; n++)
        band->bins[window->readings.carriers[n] + band->size / 2] = 1;
    int count = 0;
    for (int n = 0; n < band->size; n++)
        count += crealf(band->bins[n]) > 0;
    return count;
}

apgt_observations apgt_symbol_window_open(apgt_symbol_window* window, int symbols, double timing)
{
    apgt_record* record = window->record;
    const apgt_symbol *first = apgt_record_last(record, symbols), *last = first + symbols - 1;
    const double centre = (first->time + last->time) / 2;
    const double half_length = (last->time - first->time + APGT_SYMBOL_TIME) / 2;
    int present = 0, count = 0;
    for (const apgt_symbol* symbol = first; symbol <= last; symbol++) {
        present += symbol->present;
        for (const int end = count + symbol->count; count < end; count++)
            window->times[count] = (float)((symbol->time - centre) / half_length);
    }
    window->readings = apgt_readings_at(record->all, first->start, present, count);
    window->residual = apgt_planar_at(record->residual, first->start);
    window->tile_start = -1;
    choose_delays(window, symbols, timing);

    const apgt_planar_kernels* planar = window->band->planar;
    const apgt_planar weights = {window->readings.weights, NULL};
    return (apgt_observations){
        .source = window,
        .count = count,
        .present = present,
        .sidelobes = SIDELOBE_PEAK * log(window->delays) / count_carriers(window),
        .centre = centre,
        .half_length = half_length,
        .reference_power = apgt_planar_energy(planar, weights, count) / present,
        .received_power = apgt_planar_energy(planar, window->readings.values, count) / present,
        .observe = observe,
        .outputs = outputs,
        .correlate = correlate};
}
