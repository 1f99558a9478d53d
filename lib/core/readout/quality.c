/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "quality.h"

#include "core/common/numbers.h"
#include "kernels/planar.h"

#include <math.h>
#include <string.h>

/* Samples: enough to read SNR to 0.1 dB, and the fewest for a first reading. */
enum { STRETCH = 2048, FIRST_READING = 128 };
/* Shares of the power. An SNR of -10 dB gives 0.09, and unrelated streams stay under 0.005. */
static const double LOCK_ABOVE = 0.03, UNLOCK_BELOW = 0.015;
/* Coloured noise can be predicted for a while by chance, so a lock takes this many samples'
 * worth, and a share that grows with the colour up to so many times. */
static const double LOCK_SAMPLES = 400, MOST_COLOUR = 4;
/* The reference is off below this share of its level. It takes this many samples to forget it. */
static const double SILENCE = 0.01, SILENCE_TIME = 65536;

static void set_lock(apgt_quality* quality, bool locked, uint64_t now)
{
    if (locked != quality->locked)
        quality->lock_sample = now;
    quality->locked = locked;
}

void apgt_quality_reset(apgt_quality* quality, uint64_t now)
{
    *quality = (apgt_quality){.locked = quality->locked, .lock_sample = quality->lock_sample};
    set_lock(quality, false, now);
}

static apgt_energies plus(apgt_energies a, apgt_energies b)
{
    return (apgt_energies){a.received + b.received, a.varying + b.varying, a.residual + b.residual,
                           a.samples + b.samples};
}

static apgt_energies begin_stretch(apgt_energies* stretches, int count)
{
    memmove(stretches + 1, stretches, (count - 1) * sizeof *stretches);
    return (apgt_energies){0};
}

void apgt_quality_add(apgt_quality* quality, const apgt_chunk_energies* chunks)
{
    apgt_energies all = *quality->stretches, link = *quality->link;
    double level = quality->sent_level;
    for (int c = 0; c < chunks->count; c++) {
        if (all.samples >= STRETCH) {
            *quality->stretches = all;
            all = begin_stretch(quality->stretches, APGT_STRETCHES);
        }
        if (chunks->stuck[c]) {
            all.samples += APGT_CHUNK;
            continue;
        }
        const apgt_energies chunk = {chunks->received[c], chunks->varying[c], chunks->residual[c],
                                     APGT_CHUNK};
        all = plus(all, chunk);
        const bool on = chunks->sent[c] > SILENCE * level;
        const double rate = on ? (double)APGT_CHUNK / FIRST_READING : APGT_CHUNK / SILENCE_TIME;
        level = (1 - rate) * level + rate * chunks->sent[c];
        if (!on)
            continue;
        if (link.samples >= STRETCH) {
            *quality->link = link;
            link = begin_stretch(quality->link, 2);
            quality->link_is_stale = false;
        }
        link = plus(link, chunk);
    }
    *quality->stretches = all;
    *quality->link = link;
    quality->sent_level = level;
}

void apgt_quality_renew(apgt_quality* quality)
{
    if (quality->link->samples >= FIRST_READING)
        quality->link[1] = quality->link[0];
    quality->link[0] = (apgt_energies){0};
    quality->link_is_stale = true;
}

void apgt_quality_judge_lock(apgt_quality* quality, bool has_echoes, double colour, uint64_t now)
{
    if (quality->lock_sample > 0 && now < quality->lock_sample + APGT_ESTIMATOR_LOCK_DWELL)
        return;
    apgt_energies all = {0};
    for (int i = 0; i < APGT_STRETCHES; i++)
        all = plus(all, quality->stretches[i]);
    const double needed = quality->locked ? UNLOCK_BELOW
                                          : fmax(LOCK_ABOVE * fmin(colour, MOST_COLOUR),
                                                 LOCK_SAMPLES / (all.samples + 1.2 * LOCK_SAMPLES));
    set_lock(quality, has_echoes && all.residual < (1 - needed) * all.varying, now);
}

static double decibels(double power, double over, double if_silent)
{
    if (power == 0 && over == 0)
        return if_silent;
    return apgt_decibels(power < APGT_MOST_RATIO * over ? power / over : APGT_MOST_RATIO);
}

void apgt_quality_describe(const apgt_quality* quality, uint64_t now, apgt_estimator_status* status)
{
    const apgt_energies lately = plus(quality->stretches[0], quality->stretches[1]);
    const apgt_energies link = quality->link_is_stale && quality->link->samples >= FIRST_READING
                                   ? quality->link[0]
                                   : plus(quality->link[0], quality->link[1]);
    status->locked = quality->locked;
    status->samples_since_change = now - quality->lock_sample;
    status->snr_db =
        decibels(APGT_MAX(0, link.varying - link.residual), link.residual, apgt_decibels(0));
    status->cancellation_db = decibels(lately.received, lately.residual, 0);
}
