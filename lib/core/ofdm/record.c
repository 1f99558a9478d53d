/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "record.h"

#include <math.h>

/* Enough readings to show a path 30 dB under the noise, and enough symbols to show it fading. */
enum { FEWEST_READINGS = 1 << 14, FEWEST_SYMBOLS = 8 };

void apgt_record_init(apgt_record* record, apgt_pool* pool, const apgt_band* band)
{
    record->capacity = APGT_CLAMP(FEWEST_READINGS, FEWEST_SYMBOLS * band->padded,
                                  APGT_MOST_SYMBOLS * band->padded);
    record->all = apgt_readings_take(pool, 2 * record->capacity);
    record->residual = apgt_planar_take(pool, APGT_COMPLEX, 2 * record->capacity);
}

static int end_of(const apgt_record* record)
{
    const apgt_symbol* last = record->symbols + APGT_MAX(record->count - 1, 0);
    return record->count > 0 ? last->start + last->count : 0;
}

int apgt_record_reach(const apgt_record* record, double since, double readings)
{
    const double earliest = end_of(record) - fmin(readings, record->capacity);
    int first = record->count;
    while (first > APGT_MAX(record->count - APGT_MOST_SYMBOLS, 0) &&
           record->symbols[first - 1].time >= since && record->symbols[first - 1].start >= earliest)
        first--;
    return record->count - first;
}

static void move_readings(apgt_readings to, const apgt_readings* from)
{
    memmove(to.carriers, from->carriers, from->count * sizeof *to.carriers);
    memmove(to.weights, from->weights, from->count * sizeof *to.weights);
}

static void forget_oldest(apgt_record* record)
{
    const int kept = apgt_record_reach(record, -INFINITY, INFINITY);
    const int start = apgt_record_last(record, kept)->start;
    const apgt_readings rest = apgt_readings_at(record->all, start, 0, end_of(record) - start);
    move_readings(record->all, &rest);
    apgt_planar_copy(record->all.values, rest.values, rest.count);
    apgt_planar_copy(record->residual, apgt_planar_at(record->residual, start), rest.count);
    memmove(record->symbols, apgt_record_last(record, kept), kept * sizeof(apgt_symbol));
    record->count = kept;
    for (int m = 0; m < kept; m++)
        record->symbols[m].start -= start;
}

apgt_symbol* apgt_record_add(apgt_record* record, const apgt_band* band,
                             const apgt_readings* readings, apgt_shift shift, double time)
{
    if (record->count == 2 * APGT_MOST_SYMBOLS ||
        end_of(record) + readings->count > 2 * record->capacity)
        forget_oldest(record);
    apgt_symbol* symbol = record->symbols + record->count;
    *symbol = (apgt_symbol){.start = end_of(record),
                            .present = readings->present,
                            .count = readings->count,
                            .spacing = apgt_common_spacing(readings->carriers, readings->present,
                                                           *readings->carriers, 0),
                            .time = time};
    record->count++;
    const apgt_readings kept = apgt_record_readings(record, symbol);
    move_readings(kept, readings);
    apgt_band_shift(band, shift, -1, kept.carriers, readings->values, kept.values, kept.count);
    return symbol;
}

int apgt_record_spacing(const apgt_record* record, int symbols)
{
    const int first = record->count - symbols;
    int spacing = 0;
    for (int m = first; m < record->count && spacing != 1; m++) {
        const int carrier = record->all.carriers[record->symbols[m].start];
        const int32_t pair[] = {carrier, carrier + record->symbols[m].spacing};
        spacing = apgt_common_spacing(pair, 2, record->all.carriers[record->symbols[first].start],
                                      spacing);
    }
    return spacing;
}

void apgt_record_steady(apgt_record* record, const apgt_band* band, apgt_shift rate, int sign)
{
    const apgt_symbol* last = apgt_record_last(record, 1);
    for (const apgt_symbol* symbol = record->symbols; symbol < last; symbol++) {
        const double age = (last->time - symbol->time) / APGT_SYMBOL_TIME;
        const apgt_readings own = apgt_record_readings(record, symbol);
        apgt_band_shift(band, (apgt_shift){age * rate.phase, age * rate.delay}, sign, own.carriers,
                        own.values, own.values, own.count);
    }
}

void apgt_record_discount(apgt_record* record, apgt_symbol* symbol, double trust)
{
    const float scale = (float)sqrt(trust);
    for (int n = symbol->start; n < symbol->start + symbol->count; n++) {
        record->all.weights[n] *= scale;
        apgt_planar_set(record->all.values, n, scale * apgt_planar_get(record->all.values, n));
        apgt_planar_set(record->residual, n, scale * apgt_planar_get(record->residual, n));
    }
    symbol->error *= trust;
}
