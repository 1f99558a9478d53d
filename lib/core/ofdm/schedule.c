/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "schedule.h"

#include <math.h>

/* Multiply-adds that each carrier of a symbol earns, at a size of no less than so many carriers. */
static const double INCOME = 100, SMALLEST_SIZE = 512;
/* The most that can be saved up, in symbols' income, and at least enough for a cold start. */
static const double SAVINGS = 16384, FIRST_CREDIT = 4e9;
/* A search that takes under this share of the credit is cheap enough to do twice. */
static const double CHEAP = 1.0 / 128;
/* The share of the noise that a quadratic may miss of the gains. */
static const double MISFIT = 0.05;
/* In symbols: the longest rest between scans, the longest pattern whose aliases are waited out, and
 * the time after which doubt of the paths is no longer that of a start. */
enum { LONGEST_REST = 128, LONGEST_PATTERN = 32, START = 32 };

static double income(const apgt_ofdm_schedule* schedule)
{
    return INCOME * fmax(schedule->band->size, SMALLEST_SIZE);
}

static double most_credit(const apgt_ofdm_schedule* schedule)
{
    return fmax(SAVINGS * income(schedule), FIRST_CREDIT);
}

/* Of a search, for each reading: some ten passes, each about twice the square of its columns. */
static double search_work(const apgt_model* model) { return 20 * pow(4.0 * model->count + 8, 2); }

void apgt_ofdm_schedule_reset(apgt_ofdm_schedule* schedule, double time)
{
    apgt_ofdm_schedule_note_change(schedule, time);
    schedule->credit = most_credit(schedule);
    schedule->unsettled = 0;
    schedule->length = INFINITY;
}

void apgt_ofdm_schedule_note_change(apgt_ofdm_schedule* schedule, double time)
{
    schedule->change = time;
    schedule->calm = 0;
    schedule->next_scan = 2;
    schedule->next_search = APGT_FEWEST_CURVED;
}

static int last_spacing(const apgt_record* record)
{
    return record->symbols[record->count - 1].spacing;
}

/* How many symbols the pattern takes to visit all its carriers, as far as it has shown. */
static int phases_of(const apgt_record* record, int symbols)
{
    const int spacing = apgt_record_spacing(record, APGT_MIN(symbols, LONGEST_PATTERN));
    return APGT_CLAMP(last_spacing(record) / APGT_MAX(spacing, 1), 1, LONGEST_PATTERN);
}

/* A path that was found in less than a whole pattern may lie at an alias of its delay. */
void apgt_ofdm_schedule_note_path(apgt_ofdm_schedule* schedule, int symbols)
{
    if (last_spacing(schedule->record) > schedule->band->size / schedule->band->num_taps &&
        symbols < APGT_MAX(phases_of(schedule->record, symbols), 2))
        schedule->unsettled = LONGEST_PATTERN;
}

/* What a quadratic misses grows as the sixth power of the window's length. */
void apgt_ofdm_schedule_note_fit(apgt_ofdm_schedule* schedule, double length, double misfit)
{
    if (misfit > 2 * MISFIT)
        schedule->length = length * pow(MISFIT / misfit, 1.0 / 6);
    else
        schedule->length = misfit > MISFIT ? length : 2 * length;
}

apgt_ofdm_look apgt_ofdm_schedule_next(apgt_ofdm_schedule* schedule, const apgt_tracker* tracker,
                                       bool diffuse)
{
    const apgt_record* record = schedule->record;
    const apgt_model* model = &tracker->model;
    schedule->credit = fmin(schedule->credit + income(schedule) + 2 * apgt_ofdm_update_work(model),
                            most_credit(schedule));
    const int64_t calm = ++schedule->calm;
    const bool settling = schedule->unsettled > 0;
    apgt_ofdm_look look = {.due = calm >= schedule->next_search};
    if (!settling && !look.due && calm < schedule->next_scan)
        return look;
    look.since = apgt_record_reach(record, schedule->change, INFINITY);
    const int phases = phases_of(record, look.since);
    if (settling) {
        const int enough =
            look.since > 1 ? APGT_MAX(2 * phases, APGT_FEWEST_CURVED) : LONGEST_PATTERN;
        schedule->unsettled = look.since >= enough ? 0 : schedule->unsettled - 1;
        look.due |= (calm == phases && calm > 1) || schedule->unsettled == 0;
    }
    if ((!look.due && calm < schedule->next_scan) || schedule->credit < most_credit(schedule) / 8)
        return look;

    const double affordable = apgt_ofdm_schedule_allowance(schedule) / search_work(model);
    const int wanted = apgt_record_reach(record, model->time - schedule->length, affordable);
    look.symbols = APGT_MIN(APGT_MAX(wanted, APGT_MAX(phases, APGT_FEWEST_CURVED)), look.since);
    schedule->next_scan = calm + APGT_CLAMP(calm / 4, 1, APGT_MIN(2 * look.symbols, LONGEST_REST));
    if (!look.due)
        return look;
    schedule->next_search = APGT_MAX(2 * calm, schedule->next_search);
    /* A fit from no paths gets out of a wrong one, but costs several times as much. */
    const apgt_symbol* last = record->symbols + record->count - 1;
    const int readings = last->start + last->count - last[1 - look.symbols].start;
    look.afresh = search_work(model) * readings < CHEAP * schedule->credit ||
                  (calm >= START && (diffuse || apgt_tracker_in_doubt(tracker)));
    return look;
}
