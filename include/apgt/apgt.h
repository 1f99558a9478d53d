/* SPDX-License-Identifier: GPL-3.0-or-later */
/** All of libapgt. Each header can also be included alone; common.h is the place to start. */
#ifndef APGT_APGT_H
#define APGT_APGT_H

#include <apgt/acquisition.h>
#include <apgt/align.h>
#include <apgt/common.h>
#include <apgt/equalizer.h>
#include <apgt/estimator.h>
#include <apgt/filter.h>
#include <apgt/ofdm.h>
#include <apgt/ofdm_sync.h>
#include <apgt/radar.h>
#include <apgt/replay.h>
#include <apgt/simulator.h>
#include <apgt/tap_error.h>
#include <apgt/threshold.h>

#endif
