/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Least squares on a window, for paths that are given: gains that are polynomials in time, and by
 * Gauss-Newton their delays and the reach of the pulse.
 */
#pragma once

#include "core/common/least_squares.h"
#include "observations.h"

/* The gains' coefficients, the delays, the reach, and the residual. */
enum { APGT_MOST_COLUMNS = (APGT_STATES + 1) * APGT_MOST_PATHS + 2 };

/* A model at the window's centre, and how well it fits. */
typedef struct {
    apgt_model model;
    double energy;  /* of the residual */
    double noise;   /* the variance of an observation */
    double freedom; /* observations that the fit has not used up, counting a real one as half */
} apgt_solution;

/* What a fit takes the gains to do within the window. */
typedef enum {
    APGT_JUMPED,   /* to have jumped from those that are known, and move as those did */
    APGT_CONSTANT, /* to be anything, and move as the known ones did */
    APGT_QUADRATIC
} apgt_gain_model;

typedef struct {
    const apgt_planar_kernels* planar;
    apgt_solver solver;
    apgt_sample_type type;
    int span;
    double reach_price; /* the evidence of each observation that a longer pulse must bring */
    double work;        /* multiply-adds so far, roughly */
    double most_work;   /* after which the delays move no more */

    const apgt_observations* window;
    apgt_gain_model gains;
    bool on_grid; /* the delays stay on their whole samples */
    int order;    /* coefficients of each gain */
    /* The tracker's model, which the paths' origins refer to. */
    const apgt_model* known;
    /* For gains that jumped: the power that the known gains leave, which bounds how far they
     * jumped. */
    double jump_power;
    double usual_excitation; /* the mean power of an output, lest a faint window allow any gain */
    apgt_solution now;

    /* The normal equations, with the gains swept out; see apgt_sweep(). */
    apgt_matrix normal, trial, moves;
    int first_column[APGT_MOST_PATHS + 1], columns;
    /* Each path's gain over the one that its delay's column was made with. */
    double complex ratios[APGT_MOST_PATHS];
    double energies[APGT_MOST_PATHS]; /* that each path puts out */

    apgt_pulse pulses[APGT_MOST_PATHS];
    apgt_planar tiles;
    float* times;
} apgt_fit;

void apgt_fit_init(apgt_fit* fit, apgt_pool* pool, apgt_sample_type type, int span);

/* Takes a model as the first guess. */
void apgt_fit_begin(apgt_fit* fit, const apgt_observations* window, apgt_gain_model gains,
                    const apgt_model* guess, const apgt_model* known);

/* Solves for the gains, with the delays as they are. */
void apgt_fit_solve(apgt_fit* fit);

/* Solves for the gains, and moves the delays until no step is worth taking. */
void apgt_fit_refine(apgt_fit* fit);

/*
 * After a solve, fills in `moves`: the normal equations of a change of each delay and then of the
 * log of the reach, with the gains free to follow. Delays are real, though their columns are not.
 */
void apgt_fit_form_moves(apgt_fit* fit);

/* Adds to those what is known of the k-th change beforehand. */
void apgt_fit_expect_move(apgt_fit* fit, int k, double move, double precision);

/* Writes the residual of the whole window, and returns its energy. */
double apgt_fit_residual(apgt_fit* fit, apgt_planar residual);

/*
 * The energy that the residual would gain without each path, after a solve. If `moving`, the other
 * paths' delays are free to make up for it, and the result is a hopeful one.
 */
void apgt_fit_worths(apgt_fit* fit, bool moving, double* worths);

/* Gives a path's gain to the others, and leaves it in the model with a gain of 0. */
void apgt_fit_silence(apgt_fit* fit, int index);
