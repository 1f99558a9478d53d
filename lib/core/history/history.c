/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "history.h"

/* What a transform reads beyond the span. */
enum { KEPT = APGT_KEPT, SLACK = 4 * APGT_LONGEST_HOP };
/* Equal samples at the end of a chunk that are taken for the start of a longer run. */
enum { SHORTEST_STUCK = 4 };

static int reach_of(const apgt_history* history)
{
    return apgt_round_up(history->span, APGT_CHUNK) + KEPT + SLACK;
}

void apgt_history_init(apgt_history* history, apgt_pool* pool, apgt_sample_type type, int span,
                       int delay)
{
    *history =
        (apgt_history){.kernels = APGT_KERNELS(planar), .type = type, .span = span, .delay = delay};
    history->base = KEPT - reach_of(history);
    history->capacity = reach_of(history) +
                        APGT_MAX(KEPT + SLACK, apgt_round_up(reach_of(history) / 2, APGT_CHUNK));
    const int length = history->capacity + delay + APGT_CHUNK;
    history->reference = history->filtered = apgt_planar_take(pool, type, length);
    history->received = apgt_planar_take(pool, type, length);
    history->residual = apgt_planar_take(pool, type, length);
    history->missing = APGT_TAKE(pool, uint8_t, length);
    history->spoilt = APGT_TAKE(pool, uint8_t, length);
    history->staging = APGT_TAKE(pool, float, (size_t)type* APGT_LONGEST_HOP);
    apgt_screen_init(&history->screens[0], type);
    apgt_screen_init(&history->screens[1], type);
    if (pool->failed)
        return;
    memset(history->missing - history->base, 1, delay);
    history->missing_until = delay;
}

void apgt_history_keep_original(apgt_history* history, apgt_pool* pool)
{
    history->original = apgt_planar_take(pool, history->type, history->capacity + APGT_CHUNK);
}

static void move_back(apgt_planar signal, int from, int to, int shift)
{
    apgt_planar_copy(apgt_planar_at(signal, from - shift), apgt_planar_at(signal, from), to - from);
}

static void make_room(apgt_history* history)
{
    const int end = (int)(history->filled - history->base), first = end - KEPT;
    if (end + APGT_LONGEST_HOP <= history->capacity)
        return;
    const int shift = (end - reach_of(history)) / APGT_CHUNK * APGT_CHUNK;
    move_back(history->reference, shift, end, shift);
    if (history->original.re)
        move_back(history->original, shift, end, shift);
    if (history->filtered.re != history->reference.re)
        move_back(history->filtered, shift, end, shift);
    if (history->diffuse.re)
        move_back(history->diffuse, first, end, shift);
    move_back(history->residual, first, end, shift);
    move_back(history->received, first, end + history->delay, shift);
    memmove(history->missing + first - shift, history->missing + first, KEPT + history->delay);
    memmove(history->spoilt, history->spoilt + shift, end - shift);
    history->base += shift;
}

void apgt_history_append(apgt_history* history, const float* reference, const float* received,
                         int count)
{
    make_room(history);
    const int64_t at = history->filled, late = at + history->delay;
    uint8_t* spoilt = history->spoilt + (at - history->base);
    memset(spoilt, 0, count);
    if (apgt_screen_copy(&history->screens[0], reference, history->staging, spoilt, count) > 0)
        history->spoilt_until = at + count;
    const apgt_planar sent = history->original.re ? history->original : history->reference;
    history->kernels->split(history->staging, apgt_history_at(history, sent, at), count);

    uint8_t* missing = history->missing + (late - history->base);
    memset(missing, 0, count);
    if (apgt_screen_copy(&history->screens[1], received, history->staging, missing, count) > 0)
        history->missing_until = late + count;
    history->kernels->split(history->staging, apgt_history_at(history, history->received, late),
                            count);
    history->filled += count;
}

apgt_outcome apgt_history_subtract(const apgt_history* history, apgt_outcome outcome, int64_t from,
                                   int count)
{
    history->kernels->add(apgt_history_at(history, history->received, from), outcome.prediction, -1,
                          0, outcome.residual, count);
    apgt_history_blank(history, outcome.residual, from, count);
    return outcome;
}

/* How many samples from y[n], in steps of 1 or -1 and up to `most`, equal the one before. */
static int repeats(apgt_planar y, int n, int step, int most)
{
    int count = 0;
    for (; count < most && y.re[n] == y.re[n - 1] && (!y.im || y.im[n] == y.im[n - 1]); n += step)
        count++;
    return count;
}

/* The stuck samples at the end of the chunk at y, and those that go on from the last chunk. */
static int stuck_tail(apgt_planar y)
{
    const int count = 1 + repeats(y, APGT_CHUNK - 1, -1, APGT_CHUNK - 1);
    return count >= SHORTEST_STUCK ? count : 0;
}

static int stuck_head(apgt_planar y)
{
    const int count = repeats(y, 0, 1, APGT_CHUNK);
    return count > 0 && count + 1 + repeats(y, -1, -1, SHORTEST_STUCK) > SHORTEST_STUCK ? count : 0;
}

void apgt_history_find_stuck(const apgt_history* history, int64_t from, int chunks, bool* stuck)
{
    apgt_planar y = apgt_history_at(history, history->received, from);
    for (int c = 0; c < chunks; c++, y = apgt_planar_at(y, APGT_CHUNK))
        stuck[c] = stuck_head(y) > 0 || stuck_tail(y) > 0;
}

void apgt_history_find_spoilt(const apgt_history* history, int64_t from, int chunks, int first,
                              int count, bool* spoilt)
{
    const int64_t earliest = from - first - count + 1;
    for (int c = 0; c < chunks && earliest + c * APGT_CHUNK < history->spoilt_until; c++)
        spoilt[c] |= memchr(history->spoilt + (earliest - history->base) + c * APGT_CHUNK, 1,
                            APGT_CHUNK + count - 1) != NULL;
}

void apgt_history_mark_stuck(apgt_history* history, int64_t from, int chunks, const bool* stuck)
{
    for (int c = 0; c < chunks; c++, from += APGT_CHUNK) {
        if (!stuck[c])
            continue;
        const apgt_planar y = apgt_history_at(history, history->received, from);
        uint8_t* missing = history->missing + (from - history->base);
        memset(missing, 1, stuck_head(y) + stuck_tail(y) > 0 ? stuck_head(y) : APGT_CHUNK);
        memset(missing + APGT_CHUNK - stuck_tail(y), 1, stuck_tail(y));
        history->missing_until = APGT_MAX(history->missing_until, from + APGT_CHUNK);
    }
}

int apgt_history_blank(const apgt_history* history, apgt_planar signal, int64_t from, int count)
{
    const uint8_t* missing = history->missing + (from - history->base);
    const int checked = (int)APGT_CLAMP(history->missing_until - from, 0, count);
    if (checked == 0 || !memchr(missing, 1, checked))
        return count;
    int present = count;
    for (int n = 0; n < checked; n++) {
        if (missing[n] && signal.re)
            apgt_planar_set(signal, n, 0);
        present -= missing[n];
    }
    return present;
}
