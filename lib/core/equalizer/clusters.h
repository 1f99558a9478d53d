/* SPDX-License-Identifier: GPL-3.0-or-later */
/* With a wrong pulse, each path is tracked as a cluster of paths, which hides the pulse's error. */
#pragma once

#include "core/paths/model.h"
#include "shape.h"

/* The paths, without those that may only make up for a wrong pulse. */
apgt_model apgt_main_paths(const apgt_model* all, const apgt_shape* shape);
