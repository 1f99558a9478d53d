/* SPDX-License-Identifier: GPL-3.0-or-later */
/*
 * Range-Doppler coupling: a chirp at another delay is the same chirp at another carrier, except
 * where its sweep starts or ends. The true pair is the one that matches there too.
 */
#pragma once

#include "fit.h"

/* In a running stream the window ends this early, so that smaller delays have their reference. */
enum { APGT_COUPLING_LEAD = 8192 };

typedef struct {
    /* Samples of delay that could be traded for carrier: 0 if none, and infinite if any. */
    double doubt;
    double rate; /* the carrier that goes with each sample of delay, or 0 if this is no chirp */
    bool moved;
} apgt_coupling;

/* Moves a course only to one that is clearly better, over at most APGT_FIT_WINDOW samples. */
apgt_coupling apgt_uncouple(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                            apgt_window window, apgt_course* course);

/* Moves a chirp's course to the expected carrier, if that fits about as well. */
void apgt_prefer_expected(apgt_fitter* fit, const apgt_views* views, const apgt_limits* limits,
                          apgt_window window, double rate, apgt_course* course);
