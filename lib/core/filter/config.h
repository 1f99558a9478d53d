/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The list of algorithms, and the checks on their settings. */
#pragma once

#include "algorithm.h"

/* NULL if there is no such algorithm. */
const apgt_algorithm_table* apgt_table_of(apgt_algorithm algorithm);

bool apgt_check_config(const apgt_filter_config* config, apgt_error* error);
bool apgt_check_taps(const apgt_filter_config* config, const char* name, const float* taps,
                     size_t count, apgt_error* error);

/* The number of taps. */
static inline int apgt_length_of(const apgt_filter_config* config)
{
    return config->num_taps + config->precursor;
}

/* Whether any parameter is Auto. */
bool apgt_is_untuned(const apgt_filter_config* config);

/* The rows that the tuner looks back over, which is also the longest window that it chooses. */
int apgt_tuning_depth(const apgt_filter_config* config);

/* The rows to keep: 1 for an algorithm that has no window. */
int apgt_depth_of(const apgt_filter_config* config);

enum { APGT_NO_BASIS = -1, APGT_UNKNOWN_BASIS = -2 };

/* What apgt_basis_create needs, or one of the above. */
int apgt_moments_of(const char* basis);
/* The reverse, as a string that lasts. */
const char* apgt_basis_name(int moments);
