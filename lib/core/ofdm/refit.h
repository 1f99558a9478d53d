/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Searches recent symbols for paths, when that is due, and replaces the tracker's if they win. */
#pragma once

#include "core/paths/search.h"
#include "drift.h"
#include "echoes.h"
#include "schedule.h"
#include "window.h"

typedef struct {
    apgt_ofdm_echoes* echoes;
    apgt_symbol_window window;
    apgt_path_search search;
    apgt_tracker challenger;
    apgt_drift drift;

    apgt_ofdm_schedule schedule;
    bool diffuse; /* the last look found more in the span than paths explain */
} apgt_ofdm_refit;

void apgt_ofdm_refit_init(apgt_ofdm_refit* refit, apgt_pool* pool, apgt_ofdm_echoes* echoes,
                          apgt_record* record);

/* Starts again, with a tracker that has no paths. */
void apgt_ofdm_refit_reset(apgt_ofdm_refit* refit, apgt_tracker* tracker, double time);

/*
 * Looks for a jump of the gains, or for other paths, in the last symbols, and says whether it found
 * one. It comes before the tracker learns from the very last.
 */
bool apgt_ofdm_refit_amend(apgt_ofdm_refit* refit, apgt_tracker* tracker, int symbols,
                           double timing);

/* Comes after the tracker has learned from a symbol. Returns the shift per symbol that it has
 * taken out of the record, which is usually none. */
apgt_shift apgt_ofdm_refit_review(apgt_ofdm_refit* refit, apgt_tracker* tracker, double timing);
