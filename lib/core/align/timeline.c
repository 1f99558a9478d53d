/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "timeline.h"

#include "core/common/numbers.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum {
    SAMPLES_PER_GAP = 128, /* radios lose whole packets, so gaps are never closer on average */
    ACTIVITY_STRIDE = 13,  /* sees short bursts, and is not the period of a usual waveform */
    MOST_SPIKES = 64,      /* floats; more of one size are a packet */
    EXPONENTS = 256
};

/* No signal is this many times its usual peak, and the square of a larger value overflows sums. */
static const float SPIKE = 500, LARGEST = 1e15F;

void apgt_timeline_init(apgt_timeline* line, apgt_pool* pool, apgt_sample_type type, int capacity)
{
    *line = (apgt_timeline){.width = type, .capacity = capacity, .gap_count = 1};
    line->gap_capacity = APGT_MAX(capacity / SAMPLES_PER_GAP, 1);
    line->samples = APGT_TAKE(pool, float, (size_t)capacity* type);
    line->flags = APGT_TAKE(pool, uint8_t, capacity);
    line->gaps = APGT_TAKE(pool, apgt_gap, line->gap_capacity);
    apgt_screen_init(&line->screen, type);
}

/* The last gap that ends at or before `place`, which is a time or an index. */
static const apgt_gap* gap_before(const apgt_timeline* line, int64_t place, bool is_time)
{
    const apgt_gap* gap = line->gaps;
    for (int count = line->gap_count; count > 1; count -= count / 2) {
        const apgt_gap* middle = gap + count / 2;
        if (middle->index + (is_time ? middle->lost : 0) <= place)
            gap = middle;
    }
    return gap;
}

/* The index at which the samples that follow a gap stop. */
static int64_t run_end(const apgt_timeline* line, const apgt_gap* gap)
{
    return gap + 1 < line->gaps + line->gap_count ? gap[1].index : INT64_MAX;
}

int64_t apgt_timeline_end(const apgt_timeline* line)
{
    return line->written + line->gaps[line->gap_count - 1].lost;
}

int64_t apgt_timeline_index(const apgt_timeline* line, int64_t time)
{
    const apgt_gap* gap = gap_before(line, time, true);
    return APGT_MIN(time - gap->lost, run_end(line, gap));
}

int64_t apgt_timeline_time(const apgt_timeline* line, int64_t index, int64_t* run)
{
    const apgt_gap* gap = gap_before(line, index, false);
    *run = APGT_MIN(line->written, run_end(line, gap)) - index;
    return index + gap->lost;
}

size_t apgt_timeline_room(const apgt_timeline* line)
{
    const int64_t room = apgt_timeline_index(line, line->oldest) + line->capacity - line->written;
    return (size_t)APGT_MAX(room, 0);
}

/* The screen zeroes every bad sample, but the received stream must keep its finite ones. */
static void restore_spikes(const float* in, float* out, uint8_t* flags, int width, int count)
{
    for (int i = 0; i < count; i++, in += width, out += width) {
        if (flags[i] == APGT_SAMPLE_GOOD)
            continue;
        const bool finite = isfinite(in[0]) && isfinite(in[width - 1]);
        flags[i] = finite ? APGT_SAMPLE_SPIKE : APGT_SAMPLE_ABSENT;
        if (finite)
            memcpy(out, in, width * sizeof *out);
    }
}

size_t apgt_timeline_write(apgt_timeline* line, const float* samples, size_t count)
{
    const size_t room = apgt_timeline_room(line);
    count = APGT_MIN(count, room);
    for (size_t done = 0; done < count;) {
        const size_t slot = line->written % line->capacity;
        const int run = (int)APGT_MIN(count - done, line->capacity - slot);
        const float* in = samples + done * line->width;
        float* out = line->samples + slot * line->width;
        memset(line->flags + slot, APGT_SAMPLE_GOOD, run);
        const int bad = apgt_screen_copy(&line->screen, in, out, line->flags + slot, run);
        if (bad > 0)
            restore_spikes(in, out, line->flags + slot, line->width, run);
        line->written += run;
        done += run;
    }
    return count;
}

/* The size that all but a few floats stay under, to a factor of 2. */
static float usual_peak(const float* samples, int count)
{
    int counts[EXPONENTS] = {0}, exponent = EXPONENTS - 1, sounding = 0;
    for (int i = 0; i < count; i++) {
        uint32_t bits = 0;
        memcpy(&bits, samples + i, sizeof bits);
        counts[(bits >> (FLT_MANT_DIG - 1)) % EXPONENTS]++;
    }
    for (int i = 1; i < EXPONENTS - 1; i++)
        sounding += counts[i];
    for (int few = APGT_MIN(sounding / 100, MOST_SPIKES); few >= 0 && exponent > 0;)
        few -= counts[--exponent];
    return ldexpf(1, exponent + FLT_MIN_EXP - 1);
}

void apgt_timeline_load(apgt_timeline* line, const float* samples)
{
    const int width = line->width;
    const float ceiling = fminf(SPIKE * usual_peak(samples, line->capacity * width), LARGEST);
    memcpy(line->samples, samples, sizeof *samples * line->capacity * width);
    for (int i = 0; i < line->capacity; i++) {
        float* sample = line->samples + (size_t)i * width;
        if (!(fabsf(sample[0]) <= ceiling && fabsf(sample[width - 1]) <= ceiling)) {
            sample[0] = sample[width - 1] = 0;
            line->flags[i] = APGT_SAMPLE_ABSENT;
        }
    }
    line->written = line->capacity;
    line->ended = true;
}

void apgt_timeline_gap(apgt_timeline* line, int64_t index, int64_t missing)
{
    apgt_gap* gap = line->gaps + (gap_before(line, index, false) - line->gaps);
    /* With no entry left, the gap is closed a little early instead of never. */
    if (missing > 0 && line->gap_count < line->gap_capacity) {
        memmove(gap + 1, gap, (line->gaps + line->gap_count++ - gap) * sizeof *gap);
        (++gap)->index = index;
    }
    for (; gap < line->gaps + line->gap_count; gap++)
        gap->lost += missing;
}

void apgt_timeline_forget(apgt_timeline* line, int64_t time)
{
    line->oldest = APGT_MAX(line->oldest, time);
    const apgt_gap* first = gap_before(line, line->oldest, true);
    if (first == line->gaps)
        return;
    line->gap_count -= (int)(first - line->gaps);
    memmove(line->gaps, first, line->gap_count * sizeof *first);
}

/* How many samples from `time` on are all absent, with slot -1, or lie in a row from that slot. */
static int64_t locate(const apgt_timeline* line, int64_t time, int64_t* slot)
{
    *slot = -1;
    if (time < line->oldest)
        return line->oldest - time;
    const apgt_gap* gap = gap_before(line, time, true);
    const int64_t index = time - gap->lost, end = run_end(line, gap);
    if (index >= end)
        return gap[1].index + gap[1].lost - time;
    if (index >= line->written)
        return INT64_MAX;
    *slot = index % line->capacity;
    return APGT_MIN(APGT_MIN(end, line->written) - index, line->capacity - *slot);
}

void apgt_timeline_copy(const apgt_timeline* line, int64_t time, int count, float* samples,
                        uint8_t* flags)
{
    const size_t bytes = line->width * sizeof *samples;
    for (int64_t done = 0, run = 0, slot = 0; done < count; done += run) {
        run = locate(line, time + done, &slot);
        run = APGT_MIN(run, count - done);
        if (slot < 0) {
            memset(samples + done * line->width, 0, run * bytes);
            memset(flags + done, APGT_SAMPLE_ABSENT, run);
        } else {
            memcpy(samples + done * line->width, line->samples + slot * line->width, run * bytes);
            memcpy(flags + done, line->flags + slot, run);
        }
    }
}

int apgt_timeline_copy_good(const apgt_timeline* line, int64_t time, int count, float* samples,
                            uint8_t* flags)
{
    apgt_timeline_copy(line, time, count, samples, flags);
    uint8_t seen = 0;
    for (int i = 0; i < count; i++)
        seen |= flags[i];
    int good = count;
    for (int i = 0; seen && i < count; i++) {
        good -= flags[i] != APGT_SAMPLE_GOOD;
        if (flags[i] == APGT_SAMPLE_SPIKE)
            memset(samples + i * line->width, 0, line->width * sizeof *samples);
    }
    return good;
}

double apgt_timeline_activity(const apgt_timeline* line, int64_t time, int count)
{
    /* Differences from one sample to the next that is looked at are free of DC. */
    const int width = line->width;
    const float* before = NULL;
    double sum = 0;
    for (int64_t done = 0, run = 0, slot = 0; done < count; done += run) {
        run = locate(line, time + done, &slot);
        run = APGT_MIN(run, count - done);
        for (int64_t i = slot; slot >= 0 && i < slot + run; i += ACTIVITY_STRIDE) {
            if (line->flags[i] != APGT_SAMPLE_GOOD)
                continue;
            const float* sample = line->samples + i * width;
            for (int part = 0; before && part < width; part++)
                sum += (sample[part] - before[part]) * (sample[part] - before[part]);
            before = sample;
        }
    }
    return sum * ACTIVITY_STRIDE / (2.0 * count);
}
