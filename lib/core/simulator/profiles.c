/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "profiles.h"

#include "core/common/error.h"

#include <ctype.h>
#include <math.h>

static const apgt_standard_profile PROFILES[] = {
    {"TDL-A",
     {0,      0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575,  0.7618, 1.5375, 1.8978, 2.2242,
      2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586},
     {-13.4, 0,     -2.2,  -4,    -6,    -8.2,  -9.9,  -10.5, -7.5,  -15.9, -6.6, -16.7,
      -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7},
     .scaled = true},
    {"TDL-B",
     {0,      0.1072, 0.2155, 0.2095, 0.287,  0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57,  0.5283,
      1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279,  4.7834},
     {0,    -2.2, -4,   -3.2, -9.8, -1.2,  -3.4, -5.2,  -7.6,  -3,   -8.9, -9,
      -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3},
     .scaled = true},
    {"TDL-C",
     {0,      0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656,
      0.6584, 0.7935, 0.8213, 0.9336, 1.2285, 1.3083, 2.1704, 2.7105,
      4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523},
     {-4.4, -1.2, -3.5, -5.2,  -2.5,  0,     -2.2,  -3.9,  -7.4, -7.1,  -10.7, -11.1,
      -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16,  -15.7, -21.6, -22.8},
     .scaled = true},
    {"TDL-D",
     {0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525},
     {-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7},
     .scaled = true,
     .k_factor_db = 13.3},
    {"TDL-E",
     {0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
      12.0034, 20.6519},
     {-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2, -29.8,
      -29.2},
     .scaled = true,
     .k_factor_db = 22},
    {"EPA", {0, 30, 70, 90, 110, 190, 410}, {0, -1, -2, -3, -8, -17.2, -20.8}, .scaled = false},
    {"EVA",
     {0, 30, 150, 310, 370, 710, 1090, 1730, 2510},
     {0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9},
     .scaled = false},
    {"ETU",
     {0, 50, 120, 200, 230, 500, 1600, 2300, 5000},
     {-1, -1, -1, 0, 0, 0, -3, -5, -7},
     .scaled = false},
    {"ITU-PedA", {0, 110, 190, 410}, {0, -9.7, -19.2, -22.8}, .scaled = false},
    {"ITU-PedB",
     {0, 200, 800, 1200, 2300, 3700},
     {0, -0.9, -4.9, -8, -7.8, -23.9},
     .scaled = false},
    {"ITU-VehA", {0, 310, 710, 1090, 1730, 2510}, {0, -1, -9, -10, -15, -20}, .scaled = false},
    {"ITU-VehB",
     {0, 300, 8900, 12900, 17100, 20000},
     {-2.5, 0, -12.8, -10, -25.2, -16},
     .scaled = false},
    {"COST207-TU6", {0, 200, 600, 1600, 2400, 5000}, {-3, 0, -2, -6, -8, -10}, .scaled = false},
    {"COST207-TU6alt", {0, 200, 500, 1600, 2300, 5000}, {-3, 0, -2, -6, -8, -10}, .scaled = false},
    {"COST207-HT6", {0, 200, 400, 600, 15000, 17200}, {0, -2, -4, -7, -6, -12}, .scaled = false},
    {"COST207-HT6alt",
     {0, 100, 300, 500, 15000, 17200},
     {0, -1.5, -4.5, -7.5, -8, -17.7},
     .scaled = false},
    {"Brazil-A",
     {0, 150, 2220, 3050, 5860, 5930},
     {0, -13.8, -16.2, -14.9, -13.6, -16.4},
     .scaled = false},
    {"Brazil-B", {0, 300, 3500, 4400, 9500, 12700}, {0, -12, -4, -7, -15, -22}, .scaled = false},
    {"Brazil-D",
     {150, 630, 2220, 3050, 5860, 5930},
     {-0.1, -3.8, -2.6, -1.3, 0, -2.8},
     .scaled = false},
    {"Brazil-E", {0, 1000, 2000}, {0, 0, 0}, .scaled = false},
    {"HF-F1487-low-quiet", {0, 500000}, {0, 0}, .doppler_spread = 0.5},
    {"HF-F1487-low-moderate", {0, 2000000}, {0, 0}, .doppler_spread = 1.5},
    {"HF-F1487-low-disturbed", {0, 6000000}, {0, 0}, .doppler_spread = 10},
    {"HF-F1487-mid-quiet", {0, 500000}, {0, 0}, .doppler_spread = 0.1},
    {"HF-F1487-mid-moderate", {0, 1000000}, {0, 0}, .doppler_spread = 0.5},
    {"HF-F1487-mid-disturbed", {0, 2000000}, {0, 0}, .doppler_spread = 1},
    {"HF-F1487-mid-disturbed-nvis", {0, 7000000}, {0, 0}, .doppler_spread = 1},
    {"HF-F1487-high-quiet", {0, 1000000}, {0, 0}, .doppler_spread = 0.5},
    {"HF-F1487-high-moderate", {0, 3000000}, {0, 0}, .doppler_spread = 10},
    {"HF-F1487-high-disturbed", {0, 7000000}, {0, 0}, .doppler_spread = 30},
};

const char* apgt_simulator_profile(size_t index)
{
    return index < sizeof PROFILES / sizeof *PROFILES ? PROFILES[index].name : NULL;
}

static bool same_name(const char* a, const char* b)
{
    for (; tolower((unsigned char)*a) == tolower((unsigned char)*b); a++, b++)
        if (!*a)
            return true;
    return false;
}

const apgt_standard_profile* apgt_profile_find(const char* name, apgt_error* error)
{
    for (size_t i = 0; apgt_simulator_profile(i); i++)
        if (same_name(name, PROFILES[i].name))
            return &PROFILES[i];
    apgt_fail(error, APGT_INVALID_ARGUMENT,
              "profile is '%.40s'; it must be a standard profile, such as TDL-A, EPA, EVA, ETU, "
              "ITU-VehA, COST207-TU6, Brazil-A or HF-F1487-mid-moderate",
              name);
    return NULL;
}

size_t apgt_profile_paths(const apgt_standard_profile* profile, double delay_spread,
                          apgt_simulator_path paths[APGT_PROFILE_MAX_PATHS])
{
    size_t count = 0;
    double total = 0;
    for (; count == 0 || (count < APGT_PROFILE_MAX_PATHS && profile->delays[count] > 0); count++) {
        apgt_simulator_path* path = &paths[count];
        const bool rician = count == 0 && profile->k_factor_db != 0;
        path->delay = profile->delays[count] * (profile->scaled ? delay_spread : 1e-9);
        path->k_factor = rician ? pow(10, profile->k_factor_db / 10) : 0;
        path->power_db = profile->powers_db[count] + 10 * log10(1 + path->k_factor);
        total += pow(10, path->power_db / 10);
    }
    for (size_t i = 0; i < count; i++)
        paths[i].power_db -= 10 * log10(total);
    return count;
}
