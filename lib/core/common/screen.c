/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "screen.h"

#include "numbers.h"

#include <string.h>

/* Sums of a million squares of anything smaller still fit a float. */
static const float LARGEST = 1e15F;
/* Under the range of levels, and over the rounding that a filter in doubles leaves of silence. */
static const float SILENCE = 2e-15F;
/* 30 dB over the recent peak is beyond the crest of any waveform. */
static const float SPIKE_RATIO = 32;
/* No radio's gain steps by 100 dB, so a rise like that has to last much longer to be believed. */
static const float ABSURD_RATIO = 1e5F;
/* The level halves in about 180,000 items, so the gaps between bursts do not lower it much. */
static const float DECAY = 0.999F;

enum {
    PERIOD = APGT_SCREEN_PERIOD,
    TRUSTED = APGT_SCREEN_TRUSTED,
    MAX_STRIKES = 64, /* a longer run of spikes is a change of level */
    MAX_ABSURD_STRIKES = 4096
};

void apgt_screen_init(apgt_screen* screen, int width)
{
    *screen = (apgt_screen){.kernels = APGT_KERNELS(level), .width = width, .ceiling = LARGEST};
}

static void set_level(apgt_screen* screen, float level)
{
    screen->level = level;
    if (screen->seen >= TRUSTED)
        screen->ceiling = APGT_MIN(LARGEST, SPIKE_RATIO * level);
}

static void forgive(apgt_screen* screen, int good_items)
{
    screen->strikes = APGT_MAX(0, screen->strikes - good_items);
    if (screen->strikes == 0) {
        screen->skipped += screen->suspects;
        screen->suspects = 0;
    }
}

static bool admit(apgt_screen* screen, float size)
{
    if (!(size <= LARGEST)) {
        screen->skipped++;
        return false;
    }
    if (size > screen->ceiling) {
        const bool absurd = size > ABSURD_RATIO * screen->level;
        if (++screen->strikes <= (absurd ? MAX_ABSURD_STRIKES : MAX_STRIKES)) {
            screen->suspects++;
            return false;
        }
        screen->strikes = screen->suspects = 0;
        set_level(screen, size);
    } else {
        forgive(screen, 1);
    }
    screen->peak = APGT_MAX(screen->peak, size);
    screen->seen += screen->seen < TRUSTED && size > SILENCE;
    set_level(screen, APGT_MAX(screen->level, size));
    return true;
}

static int copy_run(apgt_screen* screen, const float* in, float* out, uint8_t* bad, int count)
{
    const size_t width = screen->width;
    const float peak = screen->kernels->copy_peak(in, out, count * width);
    if (peak <= screen->ceiling && (screen->seen >= TRUSTED || peak <= SILENCE)) {
        screen->peak = APGT_MAX(screen->peak, peak);
        set_level(screen, APGT_MAX(screen->level, peak));
        forgive(screen, count);
        return 0;
    }
    int found = 0;
    for (int i = 0; i < count; i++) {
        float* item = out + i * width;
        if (admit(screen, screen->kernels->copy_peak(item, item, width)))
            continue;
        memset(item, 0, width * sizeof *item);
        found++;
        if (bad)
            bad[i] = 1;
    }
    return found;
}

int apgt_screen_copy(apgt_screen* screen, const float* in, float* out, uint8_t* bad, int count)
{
    int found = 0;
    for (int done = 0; done < count;) {
        const int run = APGT_MIN(count - done, PERIOD - screen->position);
        const size_t offset = (size_t)done * screen->width;
        found += copy_run(screen, in + offset, out + offset, bad ? bad + done : NULL, run);
        done += run;
        screen->position += run;
        if (screen->position == PERIOD) {
            /* Silence says nothing about the level of what follows it. */
            if (screen->peak > SILENCE)
                set_level(screen, APGT_MAX(screen->peak, DECAY * screen->level));
            screen->position = 0;
            screen->peak = 0;
        }
    }
    return found;
}
