/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "slant.h"

#include "core/common/numbers.h"

#include <complex.h>
#include <math.h>

enum {
    BLOCK = APGT_SNAPSHOT_BLOCK,
    CHUNKS = APGT_SLANT_CHUNKS,
    CHUNK = BLOCK / CHUNKS,
    STEPS = APGT_SLANT_STEPS,
    REACH = APGT_SLANT_REACH,
    PLACES = APGT_SLANT_PLACES,
    SIDE = 4,                /* lags to either side from which a place is interpolated */
    MARGIN = REACH + SIDE,   /* of the reference, around the block */
    LAGS = 2 * MARGIN + 1,   /* whole samples */
    CENTERS = 6 * STEPS,     /* either way; with the steepest line that stays within REACH */
    SLOPES = 44,             /* either way; neighbours part by an eighth of a sample at the ends */
    FREQUENCIES = 4 * CHUNKS /* leaves an error that costs a snapshot 0.2 dB */
};

/* Of the mean energy of a chunk; keeps the chunks in a pause from being raised to the rest. */
static const float FAINT = 0.05F;

/* weights[step][k] takes the value at k + 1 - SIDE to the place step / STEPS. */
static void make_weights(float weights[STEPS][2 * SIDE])
{
    for (int step = 0; step < STEPS; step++)
        for (int k = 0; k < 2 * SIDE; k++) {
            const double angle = APGT_PI * (k + 1 - SIDE - (double)step / STEPS);
            weights[step][k] =
                angle == 0 ? 1 : (float)(sin(angle) / angle * sin(angle / SIDE) / (angle / SIDE));
        }
}

/* The gain at each place, and the power that one path there would explain. */
static void correlate(apgt_slant* slant, const float* reference, const float* received)
{
    float weights[STEPS][2 * SIDE];
    make_weights(weights);
    for (int chunk = 0; chunk < CHUNKS; chunk++) {
        apgt_scalar gains[LAGS];
        for (int lag = 0; lag < LAGS; lag++) {
            const float* sent = reference + 2 * (chunk * CHUNK + 2 * MARGIN - lag);
            gains[lag] =
                apgt_dot_conjugate(APGT_COMPLEX, received + 2 * chunk * CHUNK, sent, CHUNK) /
                sqrtf(apgt_energy(APGT_COMPLEX, sent, CHUNK) + FAINT / CHUNKS);
        }
        for (int place = 0; place < PLACES; place++) {
            apgt_scalar gain = 0;
            for (int k = 0; k < 2 * SIDE; k++)
                gain += weights[place % STEPS][k] * gains[place / STEPS + 1 + k];
            slant->gains[chunk][place] = gain;
            slant->powers[chunk][place] = crealf(gain * conjf(gain));
        }
    }
}

/* Where a line that is `center` places late in the middle of the block crosses a chunk. */
static double place_of(int center, double drift, int chunk)
{
    return STEPS * (REACH + drift * CHUNK * (chunk - (CHUNKS - 1) / 2.0)) + center;
}

/* Powers are summed, so the carrier need only be right within a chunk. */
static float best_center(const apgt_slant* slant, double drift, int* center)
{
    float sums[2 * CENTERS + 1] = {0};
    for (int chunk = 0; chunk < CHUNKS; chunk++) {
        const double first = place_of(-CENTERS, drift, chunk);
        const float *power = slant->powers[chunk] + (int)first, late = (float)fmod(first, 1);
        for (int i = 0; i <= 2 * CENTERS; i++)
            sums[i] += power[i] + late * (power[i + 1] - power[i]);
    }
    int best = CENTERS;
    for (int i = 0; i <= 2 * CENTERS; i++)
        best = sums[i] > sums[best] ? i : best;
    *center = best - CENTERS;
    return sums[best];
}

/* How fast the gain turns along a line, in cycles per sample. */
static double best_frequency(const apgt_slant* slant, int center, double drift)
{
    double best = 0, most = 0;
    for (int i = -FREQUENCIES / 2; i < FREQUENCIES / 2; i++) {
        const double complex turn = cexp(2 * APGT_PI * I * i / FREQUENCIES);
        double complex sum = 0;
        for (int chunk = 0; chunk < CHUNKS; chunk++)
            sum = sum * turn + slant->gains[chunk][lround(place_of(center, drift, chunk))];
        if (cabs(sum) > most) {
            most = cabs(sum);
            best = (double)i / (FREQUENCIES * CHUNK);
        }
    }
    return best;
}

bool apgt_slant_fit(apgt_slant* slant, apgt_snapshot* snapshot, const apgt_views* views,
                    apgt_course* course)
{
    apgt_excerpt *reference = &snapshot->reference, *received = &snapshot->received;
    const int64_t start = course->time - BLOCK / 2, delay = llround(course->delay);
    if (!apgt_excerpt_take(received, &views->received, start, BLOCK, 0) ||
        !apgt_excerpt_take(reference, &views->reference, start - delay - MARGIN, BLOCK + 2 * MARGIN,
                           0))
        return false;
    received->kernels->rotate(received->samples, BLOCK, 0, -course->frequency);
    correlate(slant, reference->samples, received->samples);

    float most = 0;
    int center = 0;
    for (int slope = -SLOPES; slope <= SLOPES; slope++) {
        const double drift = APGT_FASTEST_DRIFT * slope / SLOPES;
        int found = 0;
        const float sum = best_center(slant, drift, &found);
        if (sum > most) {
            most = sum;
            center = found;
            course->drift = drift;
        }
    }
    if (!(most > 0))
        return false;
    course->delay = (double)delay + (double)center / STEPS;
    course->frequency += best_frequency(slant, center, course->drift);
    return true;
}
