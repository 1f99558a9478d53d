/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * What the synchroniser knows of a standard. A new one is a file in standards/, and its name in
 * the list in ofdm_sync.c.
 */
#pragma once

#include "core/common/complex_numbers.h"

#include <apgt/ofdm_sync.h>

enum { APGT_MOST_MODES = 8 };

/*
 * One numerology, in samples at the plan's rate. Symbols come in patterns, within which the pilots
 * visit all their carriers once.
 */
typedef struct {
    const char* name;
    int size, guard;
    int carriers;      /* that are used, about DC */
    int spacing;       /* of the carriers of a pattern's pilots */
    int pattern;       /* symbols in a pattern */
    int pause;         /* samples between two patterns */
    int pilot_symbols; /* a pattern has no pilots after this many symbols */
    int frame;         /* symbols after which the pilots' values repeat */
    int marker_period; /* symbols from one marker to the next */
} apgt_mode;

/* What is looked for at a given sample rate and fft_len. */
typedef struct {
    double rate;     /* in hertz, at which symbols are demodulated */
    double reach;    /* the largest carrier offset, in hertz */
    double duration; /* of the samples that one search takes, in seconds */
    int fft_len;
    int mode_count;
    apgt_mode modes[APGT_MOST_MODES];
} apgt_plan;

/* Known values on some carriers, which count from DC and rise. */
typedef struct {
    int count;
    int* carriers;
    float complex* values;
} apgt_pilots;

/* Where one symbol lies in the input, and how the others follow from it. */
typedef struct {
    int64_t symbol;          /* 0 starts a frame */
    double position;         /* of the end of its guard interval, for a path of delay 0 */
    double step;             /* input samples for each of the plan's */
    double phase, frequency; /* of the carrier: cycles there, and cycles per input sample */
    int window;              /* paths from this delay to one guard interval later fit the FFT */
} apgt_timing;

typedef struct apgt_standard apgt_standard;
typedef struct apgt_demodulator apgt_demodulator;

typedef struct {
    const apgt_standard* standard;
    apgt_mode mode;
    int least_size; /* of an FFT that holds its carriers */
    int identity;   /* the marker's number, until identify() has more */
    bool time_division;
    apgt_timing timing;
} apgt_ofdm_signal;

struct apgt_standard {
    const char *name, *title;
    /* In hertz: the least that a recording must hold, and the channel's nominal width. */
    double bandwidth, channel;
    int least_fft_len, most_fft_len;
    /* A marker is a symbol that shows where a pattern starts. This many kinds are looked for. */
    int markers;
    /* Odd symbols of a frame are turned back by this many cycles. */
    double odd_turn;
    /* Whether a frame's last symbol is silent. */
    bool null_symbol;
    bool has_cell_id;

    /* `room` is the band that the samples hold, in hertz; fft_len is 0 or within its limits. */
    apgt_plan (*plan)(const apgt_standard* standard, double room, int fft_len);
    /* Each adds to an empty list. `symbol` counts from the start of a frame. */
    void (*marker)(const apgt_mode* mode, int kind, apgt_pilots* pilots);
    void (*pilots)(const apgt_ofdm_signal* signal, int symbol, apgt_pilots* pilots);
    /*
     * Optional. Completes a signal whose timing is at a marker, from the input up to `end`. Returns
     * the evidence for it, which is 0 if there is too little.
     */
    double (*identify)(apgt_ofdm_signal* signal, apgt_demodulator* demodulator, double end);
    /* Writes what follows the title in the status's description. */
    void (*describe)(const apgt_ofdm_signal* signal, char* text, size_t size);
};

extern const apgt_standard apgt_dab, apgt_dvbt, apgt_dvbt_7, apgt_dvbt_6, apgt_lte;

static inline void apgt_pilots_add(apgt_pilots* pilots, int carrier, float complex value)
{
    pilots->carriers[pilots->count] = carrier;
    pilots->values[pilots->count++] = value;
}

/* The remainder that is never negative. */
static inline int apgt_modulo(int64_t value, int period)
{
    return (int)((value % period + period) % period);
}

/* The mean number of samples from one symbol to the next. */
static inline double apgt_mode_period(const apgt_mode* mode)
{
    return mode->size + mode->guard + (double)mode->pause / mode->pattern;
}
