/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where trainings are said to start: by the caller, or by their correlation with the samples. */
#pragma once

#include "intake.h"

typedef struct {
    int64_t position;
    int sample; /* within that symbol */
    bool found; /* by correlation, so that it may be chance, and is at a path of any delay */
} apgt_mark;

typedef struct {
    const apgt_intake* intake;
    uint8_t* ring;  /* for each symbol of the intake: 0, or the marked sample plus 1 */
    int64_t cursor; /* earlier marks have been taken */

    bool finding;
    bool locked; /* the carrier is known, and is this, in radians a symbol */
    double frequency;
    int length; /* of the part of the training that is searched for */
    float complex *pattern, *samples;
    float complex* turns; /* of the pattern from each symbol to the next, which no carrier hides */
    double threshold;     /* on the share of the samples' energy that it explains */
    int64_t searched;
    int64_t peak; /* the best place lately, which is marked once nothing better follows */
    double peak_height;
} apgt_marks;

void apgt_marks_init(apgt_marks* marks, apgt_pool* pool, const apgt_intake* intake, bool finding);

void apgt_marks_add(apgt_marks* marks, int64_t position, int sample);

/* Takes the next mark before `end`, and says whether there was one. */
bool apgt_marks_take(apgt_marks* marks, int64_t end, apgt_mark* mark);

/* The symbols from that position to the caller's next mark, from `least` to `most`. */
int apgt_marks_room(const apgt_marks* marks, int64_t position, int least, int most);
