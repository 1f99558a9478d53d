/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "claims.h"

void apgt_claims_init(apgt_claims* claims, apgt_pool* pool, int capacity)
{
    *claims = (apgt_claims){.ring = APGT_TAKE(pool, apgt_claim, capacity), .capacity = capacity};
}

void apgt_claims_add(apgt_claims* claims, apgt_claim claim)
{
    /* With no entry left, the gap is judged a little early instead of never. */
    if (claims->count == claims->capacity)
        claims->ring[(claims->first + claims->count - 1) % claims->capacity].missing +=
            claim.missing;
    else if (claim.missing > 0)
        claims->ring[(claims->first + claims->count++) % claims->capacity] = claim;
}

int64_t apgt_claims_next(const apgt_claims* claims)
{
    return claims->count > 0 ? claims->ring[claims->first].index : INT64_MAX;
}

bool apgt_claims_cancel(apgt_claims* claims, int64_t end, int64_t missing)
{
    if (apgt_claims_next(claims) >= end || claims->ring[claims->first].missing != missing)
        return false;
    claims->first = (claims->first + 1) % claims->capacity;
    claims->count--;
    return true;
}

apgt_claim apgt_claims_take(apgt_claims* claims, int64_t end)
{
    apgt_claim all = {0};
    for (; apgt_claims_next(claims) < end; claims->count--) {
        all.index = claims->ring[claims->first].index;
        all.missing += claims->ring[claims->first].missing;
        claims->first = (claims->first + 1) % claims->capacity;
    }
    return all;
}
