/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Gaps that a stream's clock claims, from when they are written until the output reaches them. */
#pragma once

#include "core/common/pool.h"

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int64_t index; /* of the first sample after the gap */
    int64_t missing;
} apgt_claim;

typedef struct {
    apgt_claim* ring;
    int capacity, first, count;
} apgt_claims;

void apgt_claims_init(apgt_claims* claims, apgt_pool* pool, int capacity);
void apgt_claims_add(apgt_claims* claims, apgt_claim claim);
/* The index of the oldest, or INT64_MAX. */
int64_t apgt_claims_next(const apgt_claims* claims);
/* Removes the oldest if it lies before an index and is of this length. Returns whether it did. */
bool apgt_claims_cancel(apgt_claims* claims, int64_t end, int64_t missing);
/* Removes those before an index, and gives them as one, at the last one's place. */
apgt_claim apgt_claims_take(apgt_claims* claims, int64_t end);
