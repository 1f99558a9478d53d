/* SPDX-License-Identifier: GPL-3.0-or-later */
/* DVB-T, from its pilots: ETSI EN 300 744, clauses 4.4 and 4.5. */
#include "core/ofdm_sync/standard.h"

#include <stdio.h>

enum { PHASES = 4, SPACING = 3 };

static apgt_plan plan(const apgt_standard* standard, double room, int fft_len)
{
    (void)room;
    apgt_plan made = {.rate = standard->channel * 8 / 7,
                      .reach = 260e3, /* 100 ppm of 860 MHz, and a channel offset of 1/6 MHz */
                      .duration = 0.32e6 / standard->channel, /* nine of the longest patterns */
                      .fft_len = fft_len ? fft_len : standard->most_fft_len};
    for (int size = 2048; size <= made.fft_len; size *= 4)
        for (int part = 4; part <= 32; part *= 2)
            made.modes[made.mode_count++] = (apgt_mode){.name = size == 2048 ? "2k" : "8k",
                                                        .size = size,
                                                        .guard = size / part,
                                                        .carriers = size / 2048 * 1704 + 1,
                                                        .spacing = SPACING,
                                                        .pattern = PHASES,
                                                        .pilot_symbols = PHASES,
                                                        .frame = PHASES,
                                                        .marker_period = PHASES};
    return made;
}

/* The carriers of the continual pilots, which the 8k mode repeats. */
enum { CONTINUAL_PERIOD = 1704 };
static const int CONTINUAL[] = {0,    48,   54,   87,   141,  156,  192,  201,  255,  279,  282,
                                333,  432,  450,  483,  525,  531,  618,  636,  714,  759,  765,
                                780,  804,  873,  888,  918,  939,  942,  969,  984,  1050, 1101,
                                1107, 1110, 1137, 1140, 1146, 1206, 1269, 1323, 1377, 1491, 1683};

/* Each carrier has a bit of the sequence of x^11 + x^2 + 1, which starts with eleven ones. */
static void add_pilots(const apgt_mode* mode, int symbol, bool continual, apgt_pilots* pilots)
{
    size_t next = 0;
    unsigned bits = 0x7FF;
    for (int k = 0; k < mode->carriers; k += SPACING) {
        const bool is_continual = continual && k % CONTINUAL_PERIOD == CONTINUAL[next];
        if (is_continual)
            next = (next + 1) % (sizeof CONTINUAL / sizeof *CONTINUAL);
        if (is_continual || k / SPACING % PHASES == symbol)
            apgt_pilots_add(pilots, k - mode->carriers / 2, bits & 1 ? -4.0F / 3 : 4.0F / 3);
        bits = bits >> SPACING | ((bits ^ bits >> 2) & 7) << (11 - SPACING);
    }
}

static void scattered(const apgt_mode* mode, int symbol, apgt_pilots* pilots)
{
    add_pilots(mode, symbol, false, pilots);
}

/* On the scattered pilots alone, a quarter turn in each symbol looks like a delay. */
static void pilots_of(const apgt_ofdm_signal* signal, int symbol, apgt_pilots* pilots)
{
    add_pilots(&signal->mode, symbol, true, pilots);
}

static void describe(const apgt_ofdm_signal* signal, char* text, size_t size)
{
    const apgt_mode* mode = &signal->mode;
    snprintf(text, size, "%s mode, guard interval 1/%d", mode->name, mode->size / mode->guard);
}

#define DVBT(its_name, its_title, width)                                                           \
    {                                                                                              \
        .name = (its_name), .title = (its_title), .bandwidth = (width) / 8e6 * 7.62e6,             \
        .channel = (width), .least_fft_len = 2048, .most_fft_len = 8192, .markers = 1,             \
        .plan = plan, .marker = scattered, .pilots = pilots_of, .describe = describe               \
    }

const apgt_standard apgt_dvbt = DVBT("dvbt", "DVB-T", 8e6);
const apgt_standard apgt_dvbt_7 = DVBT("dvbt-7", "DVB-T in 7 MHz", 7e6);
const apgt_standard apgt_dvbt_6 = DVBT("dvbt-6", "DVB-T in 6 MHz", 6e6);
