/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "fit.h"

#include <math.h>

/* Blocks start short, for a quick first estimate, and grow. In samples. */
enum { SHORTEST_BLOCK = 512, LONGEST_BLOCK = 2048 };
/* It rests for this many FFT lengths between blocks, which keeps its cost under the estimator's. */
enum { REST = 12 };
/* Blocks follow at once until so many in a row have changed little, while there is credit for them.
 */
enum { SETTLED = 6 };
static const double MOST_CREDIT = 20, CREDIT_PER_REST = 0.25;

void apgt_distortion_init(apgt_distortion* distortion, apgt_pool* pool, apgt_history* history,
                          int order)
{
    if (order <= 1)
        return;
    const int span = apgt_round_up(history->span, APGT_CHUNK);
    const int size =
        apgt_fft_good_size(span + APGT_CLAMP(span, LONGEST_BLOCK, APGT_LONGEST_WINDOW / 2));
    *distortion = (apgt_distortion){.kernels = APGT_KERNELS(polynomial),
                                    .history = history,
                                    .terms = APGT_TERM_FIFTH + (order - 3) / 2,
                                    .fft = apgt_fft_create(size),
                                    .size = size,
                                    .longest = APGT_MIN(size - span, APGT_LONGEST_WINDOW / 2),
                                    .response = APGT_TAKE(pool, float complex, size),
                                    .time = APGT_TAKE(pool, float complex, size),
                                    .spectrum = APGT_TAKE(pool, float complex, size),
                                    .scratch = apgt_planar_take(pool, APGT_COMPLEX, size),
                                    .gram = apgt_matrix_take(pool, APGT_TERMS + 1, APGT_TERMS + 1)};
    distortion->normal = apgt_matrix_take(pool, APGT_TERMS, APGT_TERMS);
    apgt_solver_init(&distortion->solver, pool, APGT_TERMS);
    pool->failed |= !distortion->fft;
    distortion->residual = apgt_planar_take(pool, APGT_COMPLEX, distortion->longest);
    for (int k = 0; k < distortion->terms; k++)
        distortion->outputs[k] = apgt_planar_take(pool, APGT_COMPLEX, distortion->longest);
    apgt_history_keep_original(history, pool);
}

void apgt_distortion_free(apgt_distortion* distortion) { apgt_fft_destroy(distortion->fft); }

void apgt_distortion_reset(apgt_distortion* distortion, int64_t now)
{
    if (distortion->terms == 0) {
        distortion->end = INT64_MAX;
        return;
    }
    apgt_distortion_forget(distortion);
    distortion->credit = MOST_CREDIT;
    /* The taps need a while first. Samples that have come keep the polynomial that they met. */
    distortion->start = (now + APGT_LONGEST_HOP) / APGT_CHUNK * APGT_CHUNK - SHORTEST_BLOCK / 2;
    distortion->length = SHORTEST_BLOCK;
    distortion->end = distortion->start + distortion->length;
}

static void rewrite(apgt_distortion* distortion, int64_t from, int count)
{
    const apgt_history* history = distortion->history;
    distortion->kernels->apply(
        &distortion->polynomial, apgt_history_at(history, history->original, from),
        apgt_history_at(history, history->reference, from), apgt_round_up(count, APGT_CHUNK));
}

void apgt_distortion_apply(apgt_distortion* distortion, int count)
{
    if (distortion->terms > 0)
        rewrite(distortion, distortion->history->filled - count, count);
}

void apgt_distortion_note(apgt_distortion* distortion, int64_t from, int count,
                          apgt_planar residual)
{
    const int64_t first = APGT_MAX(from, distortion->start);
    if (distortion->terms > 0 && from + count > first)
        apgt_planar_copy(apgt_planar_at(distortion->residual, first - distortion->start),
                         apgt_planar_at(residual, first - from), (int)(from + count - first));
}

void apgt_distortion_learn(apgt_distortion* distortion, const apgt_planar* taps)
{
    if (taps && apgt_distortion_fit(distortion, *taps)) {
        /* After a large change, searches for paths should see the past as it really was too. */
        const int past =
            apgt_round_up(distortion->history->span, APGT_CHUNK) +
            (distortion->calm == 0 ? (int)APGT_MIN(distortion->end, APGT_LONGEST_WINDOW) : 0);
        rewrite(distortion, distortion->end - past, past);
    }
    const bool hurry = distortion->calm < SETTLED && distortion->credit >= 1;
    if (taps)
        distortion->credit = hurry ? distortion->credit - 1
                                   : fmin(distortion->credit + CREDIT_PER_REST, MOST_CREDIT);
    const int rest = hurry || !taps ? 0 : REST * distortion->size;
    distortion->length =
        APGT_MIN(apgt_round_up(distortion->length * 5 / 4, APGT_CHUNK), distortion->longest);
    distortion->start = distortion->end + rest;
    distortion->end = distortion->start + distortion->length;
}
