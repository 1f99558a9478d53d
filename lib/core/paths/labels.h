/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Gives each listed path an id that it keeps from one listing to the next. */
#pragma once

#include <apgt/estimator.h>

enum { APGT_MOST_LABELS = 2 * APGT_ESTIMATOR_MAX_PATHS };

/* A path as it was last listed. */
typedef struct {
    uint64_t id;
    double delay, delay_rate, power_db;
    double listed, missed; /* when it last was, and when it first was not; infinite until then */
} apgt_label;

/* Starts zeroed. */
typedef struct {
    apgt_label known[APGT_MOST_LABELS];
    int count;
    uint64_t last_id;
} apgt_labels;

/* The paths that are listed from here on are new ones. No id is given twice. */
static inline void apgt_labels_forget(apgt_labels* labels) { labels->count = 0; }

/*
 * Sets the ids of all the paths that there are at `time`, at most APGT_ESTIMATOR_MAX_PATHS. Delays
 * and the time are in samples. `bandwidth` is the share of the band that they were measured over,
 * or 0 if that is not known.
 */
void apgt_label_paths(apgt_labels* labels, apgt_path* paths, int count, double time,
                      double bandwidth);
