/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The spectra that all paths share: that of the pulse, which is real and even, and that of the
 * noise. Both are learned, as straight lines between knots. In its band a pulse cannot be told from
 * close echoes, so there it is the raised cosine or root raised cosine that fits best.
 */
#pragma once

#include "plan.h"

enum { APGT_PULSE_KNOTS = 48, APGT_NOISE_KNOTS = 32, APGT_ROLLOFFS = 20 };

typedef struct {
    int phases;
    /* From DC to half the sample rate: the pulse, and leaky sums of its precision, and of that
     * times what it was measured to be. */
    double pulse[APGT_PULSE_KNOTS + 1], precisions[APGT_PULSE_KNOTS + 1],
        sums[APGT_PULSE_KNOTS + 1];
    double usual[2 * APGT_ROLLOFFS][APGT_PULSE_KNOTS + 1];
    int chosen; /* of those */
    /* Once round, with a mean of 1, and the samples that it is an average of. */
    double noise[APGT_NOISE_KNOTS + 1], noise_samples;
} apgt_shape;

void apgt_shape_reset(apgt_shape* shape, int phases);

/* These write a value for each bin of an FFT of that size. `share` is of the noise's colour. */
void apgt_shape_pulse(const apgt_shape* shape, float* out, int size);
void apgt_shape_noise_precision(const apgt_shape* shape, double share, float* out, int size);

/* `errors` is what the pulse times `paths` leaves of a measured response, with that precision. */
void apgt_shape_learn_pulse(apgt_shape* shape, const float complex* paths,
                            const float complex* errors, double precision, int size);

/* The energy of the pulse's difference from an earlier one, as a share of its own. */
double apgt_shape_change(const apgt_shape* shape, const double* earlier);

/* From the spectrum of so many samples of noise. */
void apgt_shape_learn_noise(apgt_shape* shape, const float complex* spectrum, int samples,
                            int size);
