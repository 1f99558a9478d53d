/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "intake.h"

#include <math.h>

/* The largest sample whose square is safe in a float. */
static const float LARGEST = 1e14F;
/* The decimator is a root raised cosine, which keeps noise white. It is flat to 3/4 of the symbol
 * rate, where a pulse with a roll-off of 0.5 ends. */
static const double ROLLOFF = 0.25;

double apgt_decimator_response(double time)
{
    /* A little off the formula's removable poles. */
    const double t = 2 * time + 1e-6, edge = 4 * ROLLOFF * t;
    if (fabs(time) > APGT_DECIMATOR_REACH)
        return 0;
    return (sin(APGT_PI * t * (1 - ROLLOFF)) + edge * cos(APGT_PI * t * (1 + ROLLOFF))) /
           (APGT_PI * t * (1 - edge * edge));
}

void apgt_intake_init(apgt_intake* intake, apgt_pool* pool, const apgt_link_plan* plan)
{
    const int sps = plan->sps,
              capacity = apgt_power_of_two(2 * plan->window + 4 * plan->span + plan->lookback);
    *intake =
        (apgt_intake){.plan = plan,
                      .kernels = APGT_KERNELS(resample),
                      .ring = APGT_TAKE(pool, float complex, capacity * plan->phases),
                      .capacity = capacity,
                      .unclocked = APGT_TAKE(pool, float complex, 3 * plan->window * plan->phases),
                      .delay = sps > 2 ? APGT_DECIMATOR_REACH : 0};
    intake->filled = -intake->delay;
    for (int phase = 0; phase < 2; phase++)
        for (int k = 0; k <= 2 * APGT_DECIMATOR_REACH * sps; k++)
            intake->filters[phase][k] =
                (float)(2.0 / sps *
                        apgt_decimator_response((double)k / sps - APGT_DECIMATOR_REACH -
                                                phase / 2.0));
    for (int i = 0; i < APGT_CLOCK_FRACTIONS; i++)
        for (int k = 0; k < APGT_CLOCK_TAPS; k++) {
            const double t =
                APGT_PI * (k + 1 - APGT_CLOCK_TAPS / 2.0 - (i + 0.5) / APGT_CLOCK_FRACTIONS);
            intake->interpolators[i][k] =
                (float)(sin(t) / t * pow(cos(t / (APGT_CLOCK_TAPS + 1)), 2));
        }
}

static float complex* slot_of(const apgt_intake* intake, int64_t position)
{
    return intake->ring + (position & (intake->capacity - 1)) * intake->plan->phases;
}

void apgt_intake_push(apgt_intake* intake, const float* samples, int count)
{
    const int sps = intake->plan->sps, kept = 2 * APGT_DECIMATOR_REACH * sps;
    for (int m = 0; m < count; m++) {
        float complex *slot = slot_of(intake, intake->filled++),
                      *to = sps > 2 ? intake->line + kept : slot;
        for (int n = 0; n < sps; n++, samples += 2) {
            const bool good = fabsf(samples[0]) <= LARGEST && fabsf(samples[1]) <= LARGEST;
            intake->bad_samples += !good;
            to[n] = good ? CMPLXF(samples[0], samples[1]) : 0;
        }
        if (sps <= 2)
            continue;
        for (int phase = 0; phase < 2; phase++) {
            float complex sum = 0;
            for (int k = 0; k <= kept; k++)
                sum += intake->filters[phase][k] * intake->line[k];
            slot[phase] = sum;
        }
        memmove(intake->line, intake->line + sps, kept * sizeof *intake->line);
    }
}

static void copy_tuned(const float* restrict in, float* restrict out, float gain, float loudest,
                       int count)
{
    for (int n = 0; n < 2 * count; n += 2) {
        const float re = gain * in[n], im = gain * in[n + 1];
        const bool spike = re * re + im * im > loudest;
        out[n] = spike ? 0 : re;
        out[n + 1] = spike ? 0 : im;
    }
}

static void copy_out(const apgt_intake* intake, const apgt_tuning* tuning, int64_t first, int count,
                     float complex* out)
{
    const int phases = intake->plan->phases;
    const int64_t end = APGT_MIN(first + count, intake->filled);
    apgt_clear_samples(out, count * phases);
    for (int64_t at = APGT_MAX(first, intake->filled - intake->capacity), run; at < end;
         at += run) {
        run = APGT_MIN(end - at, intake->capacity - (at & (intake->capacity - 1)));
        copy_tuned((const float*)slot_of(intake, at), (float*)(out + (at - first) * phases),
                   (float)tuning->gain, (float)tuning->loudest, (int)run * phases);
    }
}

/* Reads at the tuning's clock, with one interpolator for each run of a few samples. */
static void resample(const apgt_intake* intake, const apgt_tuning* tuning, int64_t first, int count,
                     float* restrict out)
{
    enum { RUN = 8, REACH = APGT_CLOCK_TAPS / 2 };
    const int phases = intake->plan->phases;
    const double lag = apgt_tuning_lag(tuning, first), early = floor(lag) - REACH;
    copy_out(intake, tuning, first + (int64_t)early,
             (int)(count * (1 + APGT_WORST_CLOCK)) + 3 * REACH, intake->unclocked);
    for (int n = 0; n < count * phases; n += RUN) {
        const double at = (lag - early) * phases + n + tuning->clock * (n + RUN / 2.0);
        const float* taps = intake->interpolators[(int)((at - (int)at) * APGT_CLOCK_FRACTIONS)];
        const float* in = (const float*)(intake->unclocked + (int)at + 1 - REACH);
        float sums[2 * RUN] = {0};
        for (int k = 0; k < APGT_CLOCK_TAPS; k++, in += 2) {
#pragma GCC unroll 1
            for (int i = 0; i < 2 * RUN; i++)
                sums[i] += taps[k] * in[i];
        }
        memcpy(out + 2 * n, sums, sizeof sums);
    }
}

void apgt_intake_read(const apgt_intake* intake, const apgt_tuning* tuning, int64_t first,
                      int count, float complex* out)
{
    const int phases = intake->plan->phases;
    if (tuning->clock == 0 && tuning->lag == 0)
        copy_out(intake, tuning, first, count, out);
    else
        resample(intake, tuning, first, count, (float*)out);
    intake->kernels->rotate((float*)out, count * phases,
                            -apgt_tuning_phase(tuning, first) / (2 * APGT_PI),
                            -tuning->frequency / (2 * APGT_PI * phases));
}

void apgt_tuning_retune(apgt_tuning* tuning, int64_t position, double change)
{
    tuning->phase = remainder(apgt_tuning_phase(tuning, position), 2 * APGT_PI);
    tuning->lag = apgt_tuning_lag(tuning, position);
    tuning->position = position;
    tuning->frequency += change;
}
