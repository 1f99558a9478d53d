/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "phase.h"

#include <math.h>

/* Symbols. Short blocks show a fast walk at once, and long ones a slow walk. One that is slower
 * still is followed from hop to hop. */
static const int BLOCKS[2] = {8, 32};
/* Blocks that it is averaged over. Chance makes the phase exceed the level by up to so many times
 * one over the root of their number. */
static const double MEMORY = 96, CHANCE = 4;
/* A new channel is allowed a cheap oscillator's walk, which also covers the error of its carrier,
 * and less and less of it over so many symbols. */
static const double FIRST_WALK = 4e-4, SETTLING = 512;

double apgt_phase_noise_walk(const apgt_phase_noise* noise, double age)
{
    double walk = FIRST_WALK * pow(fmax(1 - age / SETTLING, 0), 2);
    for (int i = 0; i < 2; i++) {
        const apgt_phase_scale* scale = noise->scales + i;
        const double excess = scale->phase - scale->level;
        /* By chance, short blocks would show a far faster walk, so they must be surer. */
        if (excess * sqrt(scale->count) > CHANCE * scale->level * (i == 0 ? 2 : 1))
            walk = fmax(walk, excess / BLOCKS[i]);
    }
    return walk;
}

double apgt_phase_noise_slips(const apgt_phase_noise* noise, double error, double margin)
{
    const double walk = apgt_phase_noise_walk(noise, SETTLING);
    return exp(-margin / (2 * (walk + sqrt(walk * error / 2)) + 1e-30));
}

static void learn_scale(apgt_phase_scale* scale, int length, apgt_beliefs beliefs, int count,
                        double error)
{
    double complex* blocks = scale->blocks;
    for (int first = 0; first < count; first += length) {
        double complex sum = 0;
        double energy = 1e-9, phase = 0;
        for (int n = first; n < first + length; n++) {
            const float own = (float)apgt_power(beliefs.means[n]) + beliefs.variances[n];
            sum += apgt_times(beliefs.soft[n], conjf(beliefs.means[n]));
            phase += own * beliefs.phases[n];
            energy += own;
        }
        const double complex gain = clog(sum / energy + 1e-9) + I * phase / energy;
        scale->run = error > 0 ? APGT_MIN(scale->run + 1, 3) : 0;
        if (scale->run == 3) {
            const double complex bend = gain - 2 * blocks[1] + blocks[0];
            const double least = 3 * error / length, most = 9 * fmax(scale->phase, 4 * least);
            scale->count = fmin(scale->count + 1, MEMORY);
            scale->phase += (fmin(pow(cimag(bend), 2), most) - scale->phase) / scale->count;
            scale->level += (fmin(pow(creal(bend), 2), most) - scale->level) / scale->count;
            scale->level += fmax(least - scale->level, 0) / 8;
        }
        blocks[0] = blocks[1];
        blocks[1] = gain;
    }
    blocks[0] -= I * beliefs.phases[count];
    blocks[1] -= I * beliefs.phases[count];
}

void apgt_phase_noise_learn(apgt_phase_noise* noise, apgt_beliefs beliefs, int count, double error)
{
    for (int i = 0; i < 2; i++) {
        noise->scales[i].run *= noise->age > 0;
        learn_scale(noise->scales + i, BLOCKS[i], beliefs, count, error);
    }
    noise->age += count;
}

void apgt_unturn(float complex* samples, int count, int sps, const float* phases, int delay,
                 int first, int last)
{
    for (int m = 0; m < count; m++) {
        /* The phase after a symbol has seen that symbol. */
        const float phase = phases[APGT_CLAMP(m - delay + 1, first, last)];
        for (int n = m * sps; phase != 0 && n < (m + 1) * sps; n++)
            samples[n] = apgt_times(samples[n], CMPLXF(cosf(phase), -sinf(phase)));
    }
}
