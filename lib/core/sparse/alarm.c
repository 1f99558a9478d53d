/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "alarm.h"

#include "core/common/numbers.h"
#include "kernels/planar.h"

#include <math.h>

/* The test looks for a rise of 1.3 times, and white noise passes it once in a million chunks. */
static const double DRIFT = 1.15, THRESHOLD = 3.3;
/* Coloured noise passes it often, so each false alarm raises the threshold by this share. */
static const double WARINESS = 0.2;
/* Chunks that the level is averaged over, and that a false alarm is remembered for. */
enum { LEVEL_CHUNKS = 256, WARY_CHUNKS = 4096 };

void apgt_alarm_reset(apgt_alarm* alarm, apgt_sample_type type)
{
    *alarm = (apgt_alarm){.threshold = 2 * THRESHOLD / type};
}

int apgt_alarm_listen(apgt_alarm* alarm, int64_t position, const float* energies,
                      const bool* skipped, int chunks)
{
    apgt_alarm now = *alarm;
    int c = 0;
    for (now.raised = false; c < chunks && !now.raised; c++) {
        if (skipped[c])
            continue;
        const double more = energies[c] - DRIFT * now.level;
        const double threshold = now.threshold * (1 + now.wariness) * now.level;
        /* These two would be branches that go either way at random. */
        const bool starts = (now.excess == 0) | (more > threshold);
        now.rise_start += starts * (position + c * APGT_CHUNK - now.rise_start);
        now.excess = (now.excess + more + fabs(now.excess + more)) / 2;
        now.wariness *= 1 - 1.0 / WARY_CHUNKS;
        now.raised = !(now.excess <= threshold);
        if (now.raised) {
            now.level_before = now.level;
            now.wariness += WARINESS;
            now.excess = now.weight = 0;
        }
        /* The level is soon that of a new start, and settles from there. */
        double rate = 1.0 / LEVEL_CHUNKS;
        if (now.weight < LEVEL_CHUNKS) {
            now.weight += 0.5;
            rate = 1 / APGT_MAX(now.weight, 1);
        }
        now.level = (1 - rate) * now.level + rate * energies[c];
    }
    *alarm = now;
    return c;
}

void apgt_alarm_settle(apgt_alarm* alarm, double noise)
{
    alarm->wariness = APGT_MAX(alarm->wariness - WARINESS, 0);
    alarm->level = DRIFT * APGT_CHUNK * noise;
    alarm->weight = 2;
    alarm->excess = 0;
}
