/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * The equalizer's parts. Symbols have labels, which are their places in the output less the
 * latency. The first tap of a symbol is at its label plus `offset`, among the intake's positions.
 */
#pragma once

#include "channel.h"
#include "marks.h"
#include "phase.h"
#include "sounder.h"

/* A training that is coming. */
typedef struct {
    bool due;
    apgt_mark mark;
    int64_t start; /* the label that it has if the channel goes on, and otherwise the mark's */
    double error;  /* the power that the channel leaves on it */
    bool slipped;  /* it has shown that the decisions before it were turned */
    bool awaited;  /* it comes when earlier ones have led one to expect it */
} apgt_training;

enum { APGT_MATCHES = 4 };

struct apgt_equalizer {
    apgt_pool pool;
    apgt_link_plan plan;
    apgt_intake intake;
    apgt_marks marks;
    apgt_sounder sounder;
    apgt_link_channel channel;
    apgt_feedback dfe;
    apgt_tuning tuning;
    apgt_phase_noise phase_noise;
    apgt_beliefs beliefs; /* of the hop in hand */
    float complex *designed, *trial;
    float complex* earlier; /* scratch for lookback.c, as is the next */
    bool* gaps;
    double designed_noise;

    bool active; /* there is a channel */
    bool derailed, silent;
    int bad_run;      /* the symbols of bad hops lately, less those of good ones */
    int64_t last_bad; /* the label after the last bad hop */
    double slips;     /* how many the phase loop is expected to have had since the last training */
    int silent_run;
    bool interrupted; /* there has been silence since the last training */
    double error;     /* the power that is lately left on a symbol */
    int64_t next;     /* the label of the next hop's first symbol */
    int offset;
    apgt_training coming;
    double last_turn;               /* the angle that the last training was off by */
    double complex halves[2];       /* the output's correlation with each half of it */
    double slope;                   /* of the phase within trainings, in radians a symbol */
    int slopes;                     /* the trainings that it is the mean of */
    int64_t training_start, period; /* the last one's label, and its distance from that before */
    bool regular;                   /* the distance before was the same */
    int64_t tried;                  /* the last label at which that alone called for a training */
    int sample;                     /* that its mark was at */
    int64_t matches[APGT_MATCHES];  /* the last labels that matched the training, newest first */
    int match_count;

    /* The output, by label, for as many symbols as the intake has. */
    float complex* outputs;
    float* costs; /* see apgt_symbol_cost */
    uint8_t* flags;
    int64_t written, given;
    int latency;
};

static inline bool apgt_equalizer_is_locked(const apgt_equalizer* equalizer)
{
    return equalizer->active && !equalizer->derailed && !equalizer->silent;
}

/* Equalizes and writes out about a hop. */
void apgt_equalizer_run_hop(apgt_equalizer* equalizer);
