/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds where in the span a residual has more in common with the reference than chance gives. */
#pragma once

#include "core/paths/scan.h"
#include "sample_window.h"

typedef struct {
    int groups;
    /* The share of the residual that each chunk of taps could explain, and their sum. */
    float* shares;
    double share;
    double reference_power, residual_power;
    float *scores, *excess; /* scratch */
} apgt_survey;

void apgt_survey_init(apgt_survey* survey, apgt_pool* pool, int span);

/* Goes by the last scan, which was of what the model's paths leave of that window. */
void apgt_survey_run(apgt_survey* survey, const apgt_observations* window, const apgt_scan* scan,
                     const apgt_model* model);
