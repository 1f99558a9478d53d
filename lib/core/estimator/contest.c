/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "contest.h"

/* In samples, about a decade apart. Regrets last twice the longest. */
static const double MEMORIES[APGT_MEMORIES] = {128, 1536, 16384};

void apgt_contest_enter(apgt_contest* contest, apgt_route route, apgt_route like)
{
    for (int m = 0; m < APGT_MEMORIES; m++)
        contest->powers[m][route] = contest->powers[m][like];
}

apgt_route apgt_contest_update(apgt_contest* contest, const double* energies, double samples,
                               apgt_route end, double least_memory)
{
    for (int m = 0; m < APGT_MEMORIES; m++) {
        double* powers = contest->powers[m];
        apgt_route* favourite = contest->favourites + m;
        *favourite = *favourite < end ? *favourite : APGT_SPARSE;
        contest->regrets[m] +=
            energies[*favourite] - contest->regrets[m] * samples / (2 * MEMORIES[APGT_LONG]);
        for (apgt_route route = 0; route < end; route++)
            powers[route] += (energies[route] - samples * powers[route]) /
                             (samples + APGT_CLAMP(least_memory, MEMORIES[m], MEMORIES[APGT_LONG]));
        for (apgt_route route = 0; route < end; route++)
            *favourite = powers[route] < powers[*favourite] ? route : *favourite;
    }
    apgt_memory best = APGT_MEDIUM;
    for (apgt_memory m = 0; m < APGT_MEMORIES; m++)
        best = contest->regrets[m] < contest->regrets[best] ? m : best;
    return contest->favourites[best];
}
