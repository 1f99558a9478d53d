/* SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include <apgt/simulator.h>

enum { APGT_PROFILE_MAX_PATHS = 24 };

typedef struct {
    const char* name;
    /* In nanoseconds, or in delay spreads if `scaled`. They end at the first 0 after the first. */
    double delays[APGT_PROFILE_MAX_PATHS];
    double powers_db[APGT_PROFILE_MAX_PATHS];
    bool scaled;
    /* If not 0, the first path also has a steady part, so much stronger than its listed power. */
    double k_factor_db;
    /* In hertz. If not 0, the Doppler spectrum is Gaussian. */
    double doppler_spread;
} apgt_standard_profile;

/* Returns NULL, with a message that lists the families, for an unknown name. */
const apgt_standard_profile* apgt_profile_find(const char* name, apgt_error* error);

/* Writes the paths, with a total power of 1, and returns how many. */
size_t apgt_profile_paths(const apgt_standard_profile* profile, double delay_spread,
                          apgt_simulator_path paths[APGT_PROFILE_MAX_PATHS]);
