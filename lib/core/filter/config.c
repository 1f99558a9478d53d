/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "config.h"

#include "core/common/error.h"
#include "core/common/numbers.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

static const apgt_algorithm_table* const ALGORITHMS[] = {
    [APGT_ALGORITHM_APGT] = &apgt_algorithm_1, [APGT_ALGORITHM_APWL1] = &apgt_apwl1,
    [APGT_ALGORITHM_IPAPA] = &apgt_ipapa,      [APGT_ALGORITHM_OCCD_TWL] = &apgt_occd_twl,
    [APGT_ALGORITHM_L0_LMS] = &apgt_l0_lms,    [APGT_ALGORITHM_RZA_LMS] = &apgt_rza_lms,
    [APGT_ALGORITHM_SPADOMP] = &apgt_spadomp,  [APGT_ALGORITHM_NLMS] = &apgt_nlms,
};

static const char* const BASES[APGT_MAX_MOMENTS + 1] = {"dct", "haar", "db2", "db3", "db4", "db5",
                                                        "db6", "db7",  "db8", "db9", "db10"};

typedef struct {
    apgt_parameter parameter;
    size_t offset;
    double low, high;
    const char* ends;
} field;

#define AT(member) offsetof(apgt_filter_config, member)

/* No sample or tap is above 1e15, so no parameter in their units need be. */
static const field FIELDS[] = {
    {{"sparsity", true, "K, how many taps are expected to be nonzero"},
     AT(sparsity),
     1,
     APGT_FILTER_MAX_TAPS,
     "[]"},
    {{"window", true, "q, how many of the latest observations an update uses"},
     AT(window),
     1,
     APGT_FILTER_MAX_WINDOW,
     "[]"},
    {{"hop", true, "the samples between updates"}, AT(hop), 1, 1 << 30, "[]"},
    {{"epsilon", false, "the bound on errors attributed to noise"}, AT(epsilon), 0, 1e15, "[]"},
    {{"step", false, "the normalized step size, between 0 and 2"}, AT(step), 0, 2, "()"},
    {{"weight_floor", false, "the regularizer of the weights 1 / (|tap| + weight_floor)"},
     AT(weight_floor),
     1e-15,
     1e15,
     "[]"},
    {{"proportion", false, "the proportionality of a tap's step to its size, from -1 to below 1"},
     AT(proportion),
     -1,
     1,
     "[)"},
    {{"regularization", false, "the regularizer added to the input energy"},
     AT(regularization),
     0,
     1e30,
     "[]"},
    {{"forgetting", false, "the forgetting factor per sample"}, AT(forgetting), 0.5, 1, "[]"},
    {{"penalty", false, "the scale of the l1 penalty, about the noise's deviation"},
     AT(penalty),
     0,
     1e30,
     "[]"},
    {{"attraction", false, "the zero attractor's strength, relative to the LMS step"},
     AT(attraction),
     0,
     1e15,
     "[]"},
    {{"sharpness", false, "the inverse of the tap size at which zero attraction fades"},
     AT(sharpness),
     0,
     1e15,
     "(]"},
};

const apgt_algorithm_table* apgt_table_of(apgt_algorithm algorithm)
{
    return (unsigned)algorithm < COUNT(ALGORITHMS) ? ALGORITHMS[algorithm] : NULL;
}

const char* apgt_algorithm_name(apgt_algorithm algorithm)
{
    return apgt_table_of(algorithm) ? ALGORITHMS[algorithm]->name : NULL;
}

/* NULL after the algorithm's last. */
static const field* field_of(apgt_algorithm algorithm, int index)
{
    if (!apgt_table_of(algorithm) || index < 0 || index >= APGT_MAX_PARAMETERS)
        return NULL;
    const char* name = ALGORITHMS[algorithm]->parameters[index].name;
    for (int i = 0; name && i < COUNT(FIELDS); i++)
        if (strcmp(name, FIELDS[i].parameter.name) == 0)
            return &FIELDS[i];
    return NULL;
}

const apgt_parameter* apgt_algorithm_parameter(apgt_algorithm algorithm, int index)
{
    const field* found = field_of(algorithm, index);
    return found ? &found->parameter : NULL;
}

static bool check_algorithm(apgt_algorithm algorithm, apgt_error* error)
{
    return apgt_check_int(error, "algorithm", algorithm, 0, COUNT(ALGORITHMS) - 1);
}

static const field* find_field(apgt_algorithm algorithm, const char* name, apgt_error* error)
{
    if (!check_algorithm(algorithm, error))
        return NULL;
    char known[sizeof error->message] = "";
    const field* each = NULL;
    for (int i = 0; (each = field_of(algorithm, i)); i++) {
        if (strcmp(name, each->parameter.name) == 0)
            return each;
        const size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", used ? ", " : "", each->parameter.name);
    }
    apgt_fail(error, APGT_INVALID_ARGUMENT, "%s has no parameter \"%.40s\"; it has %s",
              apgt_algorithm_name(algorithm), name, known);
    return NULL;
}

static double read_field(const apgt_filter_config* config, const field* which)
{
    const void* at = (const char*)config + which->offset;
    return which->parameter.whole ? *(const int*)at : *(const double*)at;
}

static void write_field(apgt_filter_config* config, const field* which, double value)
{
    void* at = (char*)config + which->offset;
    if (which->parameter.whole)
        *(int*)at = (int)value;
    else
        *(double*)at = value;
}

apgt_status apgt_filter_config_get(const apgt_filter_config* config, const char* name,
                                   double* value, apgt_error* error)
{
    const field* which = find_field(config->algorithm, name, error);
    if (which)
        *value = read_field(config, which);
    return apgt_status_of(which);
}

apgt_status apgt_filter_config_set(apgt_filter_config* config, const char* name, double value,
                                   apgt_error* error)
{
    const field* which = find_field(config->algorithm, name, error);
    if (!which)
        return APGT_INVALID_ARGUMENT;
    if (which->parameter.whole && !(value == floor(value) && value >= INT_MIN && value <= INT_MAX))
        return apgt_status_of(apgt_fail(error, APGT_INVALID_ARGUMENT,
                                        "%s is %g; it must be a whole number within range", name,
                                        value));
    write_field(config, which, value);
    return APGT_OK;
}

apgt_filter_config apgt_filter_defaults(apgt_algorithm algorithm, apgt_sample_type type,
                                        int num_taps)
{
    apgt_filter_config config = {.algorithm = algorithm,
                                 .type = type,
                                 .num_taps = num_taps,
                                 .threshold = apgt_threshold_defaults(APGT_RULE_HARD)};
    const field* each = NULL;
    for (int i = 0; (each = field_of(algorithm, i)); i++)
        write_field(&config, each, ALGORITHMS[algorithm]->parameters[i].value);
    return config;
}

apgt_filter_config apgt_filter_untuned(apgt_sample_type type, int num_taps)
{
    apgt_filter_config config = apgt_filter_defaults(APGT_ALGORITHM_APGT, type, num_taps);
    config.sparsity = config.window = config.hop = APGT_AUTO;
    config.epsilon = config.step = APGT_AUTO;
    return config;
}

bool apgt_is_untuned(const apgt_filter_config* config)
{
    const field* each = NULL;
    for (int i = 0; (each = field_of(config->algorithm, i)); i++)
        if (read_field(config, each) == APGT_AUTO)
            return true;
    return false;
}

static bool stores_rows(const apgt_filter_config* config)
{
    return config->sensing_vectors || apgt_moments_of(config->basis) != APGT_NO_BASIS;
}

int apgt_tuning_depth(const apgt_filter_config* config)
{
    /* Stored rows cost in proportion to their number. On a delay line, an FFT takes them all. */
    const int length = apgt_length_of(config);
    return stores_rows(config) ? APGT_MIN(64, APGT_FILTER_MAX_STORED / length)
                               : APGT_CLAMP(length / 4, 128, APGT_FILTER_MAX_WINDOW);
}

int apgt_depth_of(const apgt_filter_config* config)
{
    if (apgt_is_untuned(config))
        return APGT_MAX(config->window, apgt_tuning_depth(config));
    return find_field(config->algorithm, "window", NULL) ? config->window : 1;
}

int apgt_moments_of(const char* basis)
{
    if (!basis || strcmp(basis, "identity") == 0)
        return APGT_NO_BASIS;
    for (int moments = 0; moments < COUNT(BASES); moments++)
        if (strcmp(basis, BASES[moments]) == 0)
            return moments;
    return APGT_UNKNOWN_BASIS;
}

const char* apgt_basis_name(int moments) { return moments >= 0 ? BASES[moments] : "identity"; }

static bool check_parameters(const apgt_filter_config* config, apgt_error* error)
{
    const int max_window = ALGORITHMS[config->algorithm]->max_window;
    const field* each = NULL;
    for (int i = 0; (each = field_of(config->algorithm, i)); i++) {
        const char* name = each->parameter.name;
        const double value = read_field(config, each);
        const double high = each->offset == AT(sparsity)               ? apgt_length_of(config)
                            : each->offset == AT(window) && max_window ? max_window
                                                                       : each->high;
        if (value == APGT_AUTO && config->algorithm == APGT_ALGORITHM_APGT)
            continue;
        /* An algorithm whose default step is 0 then chooses its own. */
        if (each->offset == AT(step) && value == 0 &&
            ALGORITHMS[config->algorithm]->parameters[i].value == 0)
            continue;
        if (each->parameter.whole
                ? !apgt_check_int(error, name, (int64_t)value, (int64_t)each->low, (int64_t)high)
                : !apgt_check_real(error, name, value, each->low, high, each->ends))
            return false;
    }
    return true;
}

static bool check_basis(const apgt_filter_config* config, apgt_error* error)
{
    const int moments = apgt_moments_of(config->basis), depth = apgt_depth_of(config);
    if (moments == APGT_UNKNOWN_BASIS)
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "basis is \"%.40s\"; it must be identity, dct, haar, or db2 to db10",
                         config->basis);
    if (moments > 0 && apgt_power_of_two(config->num_taps) != config->num_taps)
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "num_taps is %d; with the basis \"%s\" it must be a power of two",
                         config->num_taps, config->basis);
    if (stores_rows(config) && config->precursor > 0)
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "precursor is %d; with sensing vectors or a basis it must be 0",
                         config->precursor);
    const int most = APGT_FILTER_MAX_STORED / config->num_taps;
    return !stores_rows(config) || depth <= most ||
           apgt_fail(error, APGT_INVALID_ARGUMENT,
                     "window is %d; with sensing vectors or a basis, and num_taps of %d, it must "
                     "be at most %d",
                     depth, config->num_taps, most);
}

static bool check_weights(const apgt_filter_config* config, apgt_error* error)
{
    if (config->weight_count == 0)
        return true;
    if (config->window == APGT_AUTO)
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "weights has %zu values; it must have none while window is Auto",
                         config->weight_count);
    if (config->weight_count != (size_t)config->window)
        return apgt_fail(error, APGT_INVALID_ARGUMENT,
                         "weights has %zu values; it must have none, or as many as window, %d",
                         config->weight_count, config->window);
    bool any = false;
    for (int i = 0; i < config->window; i++) {
        if (!isfinite(config->weights[i]) || config->weights[i] < 0)
            return apgt_fail(error, APGT_INVALID_ARGUMENT,
                             "weights[%d] is %g; it must be finite and at least 0", i,
                             config->weights[i]);
        any |= config->weights[i] > 0;
    }
    return any || apgt_fail(error, APGT_INVALID_ARGUMENT,
                            "weights are all 0; at least one must be above 0");
}

bool apgt_check_taps(const apgt_filter_config* config, const char* name, const float* taps,
                     size_t count, apgt_error* error)
{
    if (!apgt_check_samples(error, name, config->type, taps, count, apgt_length_of(config)))
        return false;
    for (size_t i = 0; i < count * config->type; i++)
        if (fabsf(taps[i]) > APGT_LARGEST_TAP)
            return apgt_fail(error, APGT_INVALID_ARGUMENT, "%s[%zu] is %g; it must be within +-%g",
                             name, i / config->type, taps[i], APGT_LARGEST_TAP);
    return true;
}

bool apgt_check_config(const apgt_filter_config* config, apgt_error* error)
{
    if (!check_algorithm(config->algorithm, error))
        return false;
    const int max_taps = ALGORITHMS[config->algorithm]->max_taps;
    return apgt_check_type(error, config->type) &&
           apgt_check_int(error, "num_taps", config->num_taps, 1,
                          max_taps ? max_taps : APGT_FILTER_MAX_TAPS) &&
           apgt_check_int(error, "precursor", config->precursor, 0,
                          config->algorithm == APGT_ALGORITHM_APGT ? APGT_ESTIMATOR_MAX_PRECURSOR
                                                                   : 0) &&
           check_parameters(config, error) && check_basis(config, error) &&
           (config->initial_tap_count == 0 ||
            apgt_check_taps(config, "initial_taps", config->initial_taps, config->initial_tap_count,
                            error)) &&
           (config->algorithm != APGT_ALGORITHM_APGT ||
            (apgt_threshold_check(&config->threshold, error) == APGT_OK &&
             check_weights(config, error)));
}
