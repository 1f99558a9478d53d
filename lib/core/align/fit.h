/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Fits one carrier offset and one drift to a window of samples, by Gauss-Newton steps on what a
 * short least-squares filter leaves of them.
 */
#pragma once

#include "snapshot.h"

#include "core/common/least_squares.h"

enum {
    APGT_FIT_WINDOW = 32768, /* shows a path 27 dB under the noise */
    APGT_FIT_TUNING_SIZE = 2 * APGT_FIT_WINDOW,
    APGT_FIT_COLUMNS = 64
};

typedef struct {
    double low, expected, high;
} apgt_interval;

typedef struct {
    apgt_interval frequency, drift;
} apgt_limits;

/* A stretch of received times. */
typedef struct {
    int64_t start;
    int count;
} apgt_window;

/* How a course fitted before a step moved it. Energies are shares of what was received. */
typedef struct {
    double explained, left;
    double frequency_doubt, drift_doubt; /* standard deviations */
} apgt_misfit;

typedef struct {
    const apgt_dense_kernels* kernels;
    apgt_snapshot* snapshot; /* borrowed */
    apgt_excerpt reference, received;
    apgt_interpolator interpolator;
    apgt_fft* fft; /* of APGT_FIT_TUNING_SIZE, which each of these arrays can hold */
    float *sent, *spur, *echo, *effects[2];
    const float* columns[APGT_FIT_COLUMNS];
    int order;
    apgt_solver solver;
    apgt_matrix gram, factored;
} apgt_fitter;

/* For windows of APGT_FIT_WINDOW to `longest` samples. On failure sets pool->failed. */
void apgt_fitter_init(apgt_fitter* fit, apgt_pool* pool, apgt_snapshot* snapshot, int longest);
void apgt_fitter_free(apgt_fitter* fit);

/* The received times beside which a course has reference, and `margin` more to either side. */
apgt_view apgt_fitter_overlap(const apgt_views* views, const apgt_course* course, int margin);
/* Up to `width` samples of a view, as nearly around `time` as can be. */
apgt_window apgt_window_around(const apgt_view* view, int64_t time, int width);

/*
 * Writes the reference as it lies beside a window, delayed but not rotated, and at any scale. `out`
 * has room for a multiple of 64 samples, and the excerpt for apgt_render_room() of them. Returns
 * false if it is silent.
 */
bool apgt_render(apgt_excerpt* excerpt, const apgt_interpolator* interpolator,
                 const apgt_view* reference, const apgt_course* course, apgt_window window,
                 float* out);
int apgt_render_room(int count);

/* Takes the received samples of a window, and the reference `margin` beyond it either way. */
bool apgt_fitter_take(apgt_fitter* fit, const apgt_views* views, const apgt_course* course,
                      apgt_window window, int margin);

/*
 * One step, which also moves the course to the window's middle. Without `echoes`, all but the
 * course's own path count as noise. Spoils the snapshot.
 */
apgt_misfit apgt_fitter_step(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                             apgt_window window, bool echoes, apgt_course* course);

/* Puts back each offset that a fit could not tell from the expected one. */
void apgt_fitter_settle(const apgt_limits* limits, apgt_misfit misfit, apgt_course* course);

/* Improves a course that is about right over `width` samples, until it holds over `widest`. */
apgt_misfit apgt_fitter_course(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                               apgt_course* course, int width, int widest);

/*
 * Gives a course the allowed frequency that suits its delay best, over at most APGT_FIT_WINDOW
 * samples. Returns the share of them that one path then explains.
 */
double apgt_fitter_tune(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                        apgt_window window, apgt_course* course);
