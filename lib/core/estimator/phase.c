/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "phase.h"

enum { SPEEDS = APGT_PHASE_SPEEDS, FILTERS = 2 * SPEEDS };
/* While no filter is of use, they listen to only a part of each period. In samples. */
enum { PERIOD = 16384, LISTENING = 1024 };

static const float GAINS[FILTERS] = {0.03F, 0.1F, 0.35F, 0.9F, 0.03F, 0.1F, 0.35F, 0.9F};
/* The share of a chunk in the means, and the share of the residual that a filter must save. */
static const float RATE = 1.0F / 128, LEAST_SAVING = 0.02F;

void apgt_phase_init(apgt_phase* phase, apgt_pool* pool, apgt_sample_type type)
{
    phase->kernels = APGT_KERNELS(planar);
    phase->outcome = (apgt_outcome){apgt_planar_take(pool, type, APGT_LONGEST_HOP),
                                    apgt_planar_take(pool, type, APGT_LONGEST_HOP)};
}

void apgt_phase_reset(apgt_phase* phase)
{
    *phase = (apgt_phase){.kernels = phase->kernels, .outcome = phase->outcome, .chosen = {-1, -1}};
}

static bool is_of_use(const apgt_phase* phase)
{
    return phase->chosen[0] >= 0 || phase->chosen[1] >= 0;
}

static void learn(apgt_phase* phase, apgt_moments cross, float left)
{
    phase->level += RATE * (cross.energy - phase->level);
    phase->left += RATE * (left - phase->left);
    const float weight = 1 / (APGT_MAX(cross.energy, phase->level) + 1e-35F);
    for (int i = 0; i < FILTERS; i++) {
        const float state = phase->states[i], sum = i < SPEEDS ? cross.re : cross.im;
        phase->savings[i] += RATE * (state * (2 * sum - state * cross.energy) - phase->savings[i]);
        phase->states[i] += GAINS[i] * weight * (sum - state * cross.energy);
    }
}

static void choose(apgt_phase* phase)
{
    for (int part = 0; part < 2; part++) {
        float most = LEAST_SAVING * phase->left;
        phase->chosen[part] = -1;
        for (int i = part * SPEEDS; i < (part + 1) * SPEEDS; i++)
            if (phase->savings[i] > most) {
                most = phase->savings[i];
                phase->chosen[part] = i;
            }
    }
}

apgt_outcome apgt_phase_run(apgt_phase* phase, apgt_outcome outcome, float complex offset,
                            int64_t from, int count, int chunks, const bool* skipped, float* left)
{
    enum { MOST_CHUNKS = APGT_LONGEST_HOP / APGT_CHUNK, CHOICE = 4 * APGT_CHUNK };
    const int at = (int)(from % PERIOD);
    if (!is_of_use(phase) && at >= LISTENING && at + count <= PERIOD)
        return outcome;
    apgt_moments crosses[MOST_CHUNKS];
    float gains[MOST_CHUNKS][2];
    bool used = false;
    phase->kernels->overlaps(outcome.prediction, crealf(offset), cimagf(offset), outcome.residual,
                             chunks * APGT_CHUNK, crosses);
    for (int c = 0; c < count / APGT_CHUNK; c++) {
        const int position = (at + c * APGT_CHUNK) % PERIOD;
        for (int part = 0; part < 2; part++)
            gains[c][part] = phase->chosen[part] < 0 ? 0 : phase->states[phase->chosen[part]];
        used |= is_of_use(phase);
        if (c >= chunks)
            continue;
        const apgt_moments cross = crosses[c];
        const float before = left[c];
        left[c] -= gains[c][0] * (2 * cross.re - gains[c][0] * cross.energy) +
                   gains[c][1] * (2 * cross.im - gains[c][1] * cross.energy);
        left[c] = APGT_MAX(left[c], 0);
        if (skipped[c] || !(is_of_use(phase) || position < LISTENING))
            continue;
        learn(phase, cross, before);
        if (position % CHOICE == 0)
            choose(phase);
    }
    if (!used)
        return outcome;
    phase->kernels->turn(outcome.prediction, crealf(offset), cimagf(offset), outcome.residual,
                         gains[0], phase->outcome.prediction, phase->outcome.residual, count);
    return phase->outcome;
}

void apgt_phase_yield(apgt_phase* phase, double share)
{
    for (int i = 0; i < FILTERS; i++)
        phase->states[i] *= (float)(1 - share);
}
