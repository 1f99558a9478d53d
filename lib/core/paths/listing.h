/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Paths as users are given them: the strongest, in order of delay. */
#pragma once

#include "model.h"

#include <apgt/estimator.h>

typedef struct {
    apgt_path* paths;
    int capacity, count;
    apgt_sample_type type;
    double first_delay; /* of the span */
} apgt_path_list;

/* The power that a path must exceed to get in. */
double apgt_path_list_least_power(const apgt_path_list* list);

/* Returns the entry, whose delay_rate may be set until the next is added; NULL if it is too weak.
 */
apgt_path* apgt_path_list_add(apgt_path_list* list, double delay, double complex gain,
                              double complex slope);

/* Writes the strongest, at most `capacity`, in order of delay, and returns how many. */
int apgt_path_list_copy(const apgt_path_list* list, apgt_path* paths, int capacity);

/* Whether a path stands out of its own noise, and is more than a flaw in a neighbour's pulse. */
bool apgt_is_listed(const apgt_model* model, const apgt_echo* path);

/* Whether there are any such paths, and all have delays that are known. */
bool apgt_model_is_resolved(const apgt_model* model);

/* Adds those paths, as they are at `time`. */
void apgt_path_list_add_model(apgt_path_list* list, const apgt_model* model, double time);
