/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Makes the result of a fit into a model that a tracker can start from. */
#pragma once

#include "fit.h"

/* At the start of the fit's window, for a tracker that will replay it. */
apgt_model apgt_solution_at_start(const apgt_solution* fitted, const apgt_fit* fit);

/* At the known model's time. A known gain becomes as unsure as the jump that it has made. */
apgt_model apgt_solution_as_amendment(const apgt_solution* fitted, const apgt_model* known);
