/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The readings of recent symbols, with their common phase and timing taken out. */
#pragma once

#include "band.h"

enum { APGT_MOST_SYMBOLS = 512 };

/* A symbol that had readings. */
typedef struct {
    int start, present, count; /* of its readings */
    int spacing;               /* of their carriers; 0 if there is only one */
    double time;
    double error; /* the energy that the paths' prediction left */
} apgt_symbol;

typedef struct {
    int capacity; /* the readings that are kept, at least, unless the symbols run out first */
    apgt_readings all;
    apgt_planar residual; /* what the paths left of each, once they had learned from it */
    int count;
    apgt_symbol symbols[2 * APGT_MOST_SYMBOLS];
} apgt_record;

void apgt_record_init(apgt_record* record, apgt_pool* pool, const apgt_band* band);

/* Adds a symbol's readings, less the shift. */
apgt_symbol* apgt_record_add(apgt_record* record, const apgt_band* band,
                             const apgt_readings* readings, apgt_shift shift, double time);

static inline apgt_readings apgt_record_readings(const apgt_record* record,
                                                 const apgt_symbol* symbol)
{
    return apgt_readings_at(record->all, symbol->start, symbol->present, symbol->count);
}

static inline apgt_symbol* apgt_record_last(apgt_record* record, int symbols)
{
    return record->symbols + record->count - symbols;
}

/* How many of the last symbols are no earlier than `since`, and within that many readings. */
int apgt_record_reach(const apgt_record* record, double since, double readings);

/* The common spacing of the carriers of the last symbols; 0 unless there are two carriers. */
int apgt_record_spacing(const apgt_record* record, int symbols);

/* Takes a shift per symbol out of all the readings, or with a sign of -1 puts it back. The last
 * symbol stays as it is. */
void apgt_record_steady(apgt_record* record, const apgt_band* band, apgt_shift rate, int sign);

/* Makes a symbol count as if its noise were 1 / trust times the usual. */
void apgt_record_discount(apgt_record* record, apgt_symbol* symbol, double trust);
