/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "marks.h"

#include <math.h>

/* Over more symbols than this, a carrier offset would spoil the correlation. */
enum { LONGEST_PATTERN = 256, BLOCK = 32, FOUND = 0x80 };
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
        .samples = APGT_TAKE(pool, float complex, 2 * room),
        .threshold = -expm1(-(LEAST_EVIDENCE + EVIDENCE_PER_SYMBOL * length) / (length - 1))};
    const double size = sqrt(apgt_samples_energy(plan->training, length));
    for (int m = 0; !pool->failed && m < length; m++)
        marks->pattern[m] = plan->training[m] / (float)size;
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

static void search_block(apgt_marks* marks)
{
    const apgt_link_plan* plan = marks->intake->plan;
    const int count = apgt_round_up(marks->length, BLOCK) + BLOCK, phases = plan->phases;
    float complex* apart = marks->samples + count * phases;
    apgt_intake_read(marks->intake, &(apgt_tuning){.gain = 1, .loudest = INFINITY}, marks->searched,
                     count, marks->samples);
    for (int m = 0; m < count; m++)
        for (int phase = 0; phase < phases; phase++)
            apart[phase * count + m] = marks->samples[m * phases + phase];
    for (int m = 0; m < BLOCK; m++, marks->searched++) {
        for (int phase = 0; phase < phases; phase++) {
            const float complex* part = apart + phase * count + m;
            const double height =
                apgt_power(apgt_samples_product(part, marks->pattern, marks->length)) /
                (apgt_samples_energy(part, marks->length) + 1e-100);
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
