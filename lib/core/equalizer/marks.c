/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "marks.h"

#include <math.h>

/* Over more symbols than this, a carrier offset would spoil the correlation. The turns of fewer
 * than the last would too often match by chance. */
enum { LONGEST_PATTERN = 256, BLOCK = 32, SHORTEST_TURNS = 24, FOUND = 0x80 };
/* The log of the odds against a peak by chance. Each one costs a fit, so a longer training, which
 * can spare it, needs more. */
static const double LEAST_EVIDENCE = 8, EVIDENCE_PER_SYMBOL = 1.0 / 32;

void apgt_marks_init(apgt_marks* marks, apgt_pool* pool, const apgt_intake* intake, bool finding)
{
    const apgt_link_plan* plan = intake->plan;
    const int length = APGT_MIN(APGT_MIN(plan->training_length, plan->sounding), LONGEST_PATTERN);
    const int room = (apgt_round_up(length, BLOCK) + BLOCK) * plan->phases;
    *marks = (apgt_marks){
        .intake = intake,
        .ring = APGT_TAKE(pool, uint8_t, intake->capacity),
        .finding = finding,
        .length = length,
        .pattern = APGT_TAKE(pool, float complex, length),
        .samples = APGT_TAKE(pool, float complex, 3 * room),
        .turns = APGT_TAKE(pool, float complex, length),
        .threshold = -expm1(-(LEAST_EVIDENCE + EVIDENCE_PER_SYMBOL * length) / (length - 1))};
    const double size = sqrt(apgt_samples_energy(plan->training, length));
    for (int m = 0; !pool->failed && m < length; m++)
        marks->pattern[m] = plan->training[m] / (float)size;
    for (int m = 1; !pool->failed && m < length; m++)
        marks->turns[m] = marks->pattern[m] * conjf(marks->pattern[m - 1]) * sqrtf((float)length);
}

static uint8_t* slot_of(const apgt_marks* marks, int64_t position)
{
    return marks->ring + (position & (marks->intake->capacity - 1));
}

void apgt_marks_add(apgt_marks* marks, int64_t position, int sample)
{
    if (position >= marks->cursor && !*slot_of(marks, position))
        *slot_of(marks, position) = (uint8_t)(sample + 1);
}

/* The share of the samples' energy that a pattern of energy 1 explains. */
static double likeness(const float complex* samples, const float complex* pattern, int count)
{
    return apgt_power(apgt_samples_product(samples, pattern, count)) /
           (apgt_samples_energy(samples, count) + 1e-100);
}

static void search_block(apgt_marks* marks)
{
    const apgt_link_plan* plan = marks->intake->plan;
    const int count = apgt_round_up(marks->length, BLOCK) + BLOCK, phases = plan->phases;
    float complex* apart = marks->samples + count * phases;
    apgt_intake_read(marks->intake,
                     &(apgt_tuning){.gain = 1,
                                    .position = marks->searched,
                                    .frequency = marks->locked ? marks->frequency : 0,
                                    .loudest = INFINITY},
                     marks->searched, count, marks->samples);
    for (int m = 0; m < count; m++)
        for (int phase = 0; phase < phases; phase++)
            apart[phase * count + m] = marks->samples[m * phases + phase];
    const bool turning = !marks->locked && marks->length >= SHORTEST_TURNS;
    float complex* turns = apart + count * phases;
    const float scale = (float)(1 / (apgt_samples_energy(apart, count * phases) + 1e-30));
    for (int n = 1; turning && n < count * phases; n++)
        turns[n] = apgt_times(apart[n], scale * conjf(apart[n - 1]));
    for (int m = 0; m < BLOCK; m++, marks->searched++) {
        for (int phase = 0; phase < phases; phase++) {
            const int at = phase * count + m;
            double height = likeness(apart + at, marks->pattern, marks->length);
            if (turning)
                height =
                    fmax(height, likeness(turns + at + 1, marks->turns + 1, marks->length - 1));
            if (height > fmax(marks->threshold, marks->peak_height)) {
                marks->peak = marks->searched;
                marks->peak_height = height;
            }
        }
        if (marks->peak_height > 0 && marks->searched - marks->peak >= APGT_EQUALIZER_MARGIN / 2) {
            apgt_marks_add(marks, marks->peak, FOUND);
            marks->peak_height = 0;
        }
    }
}

bool apgt_marks_take(apgt_marks* marks, int64_t end, apgt_mark* mark)
{
    while (marks->finding && marks->searched < end + APGT_EQUALIZER_MARGIN)
        search_block(marks);
    for (; marks->cursor < end; marks->cursor++) {
        uint8_t* slot = slot_of(marks, marks->cursor);
        if (!*slot)
            continue;
        *mark = (apgt_mark){marks->cursor++, (*slot - 1) & ~FOUND, *slot & FOUND};
        *slot = 0;
        return true;
    }
    return false;
}

int apgt_marks_room(const apgt_marks* marks, int64_t position, int least, int most)
{
    int room = least;
    while (room < most &&
           (!*slot_of(marks, position + room) || *slot_of(marks, position + room) & FOUND))
        room++;
    return room;
}
