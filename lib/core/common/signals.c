/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "signals.h"

/* Samples that are summed in single precision. */
enum { RUN = 256 };

double apgt_planar_energy(const apgt_planar_kernels* kernels, apgt_planar signal, int count)
{
    double energy = 0;
    int n = 0;
    for (int run; (run = APGT_MIN(count - n, RUN) / APGT_CHUNK * APGT_CHUNK) > 0; n += run)
        energy += kernels->moments(apgt_planar_at(signal, n), run).energy;
    for (; n < count; n++)
        energy += apgt_power(apgt_planar_get(signal, n));
    return energy;
}
