/* SPDX-License-Identifier: GPL-3.0-or-later */
/* How well the prediction has been doing: lock, SNR and cancellation. */
#pragma once

#include <apgt/estimator.h>

enum { APGT_STRETCHES = 4 };

/* Energies of a stretch of samples. `received` has its DC offset, and `varying` has not. */
typedef struct {
    double received, varying, residual;
    int samples;
} apgt_energies;

typedef struct {
    /* The stretch being filled and those before it, so that a bad start is wholly forgotten. */
    apgt_energies stretches[APGT_STRETCHES];
    /* The same for the samples in which something was sent. */
    apgt_energies link[2];
    bool link_is_stale; /* the earlier of those is from before the channel was last found anew */
    double sent_level;  /* the reference's energy in a chunk, while it is on */
    bool locked;
    uint64_t lock_sample;
} apgt_quality;

/* `now` counts the samples processed. */
void apgt_quality_reset(apgt_quality* quality, uint64_t now);

/* The energies of some chunks. `sent` is that of the reference which their main echo comes from. */
typedef struct {
    const float *received, *varying, *residual, *sent;
    const bool* stuck;
    int count;
} apgt_chunk_energies;

void apgt_quality_add(apgt_quality* quality, const apgt_chunk_energies* chunks);

/* Says that the residual so far tells of a stale estimate, and not of the link. */
void apgt_quality_renew(apgt_quality* quality);

/* `colour` is that of the residual; see apgt_scan. */
void apgt_quality_judge_lock(apgt_quality* quality, bool has_echoes, double colour, uint64_t now);
void apgt_quality_describe(const apgt_quality* quality, uint64_t now,
                           apgt_estimator_status* status);
