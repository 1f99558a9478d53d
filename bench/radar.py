# SPDX-License-Identifier: GPL-3.0-or-later
"""The passive radar's speed, from the two antennas' samples to the targets."""

from functools import partial

import numpy as np
from gnuradio import apgt

from references import gaussian
from results import Options, Results, table
from timing import millions, on_arrays, race

RATE = 2.4e6
# Samples of delay, hertz, and dB over the noise.
TARGETS = (45, 120, 10), (46, 40, -10), (101, -64, -30)


def speed(options: Options) -> Results:
    """Millions of samples per CPU second of range_doppler_cc, and the targets that it finds."""
    seconds = 0.25 if options.quick else 1
    rng, time = np.random.default_rng(options.seed), np.arange(int(RATE * seconds)) / RATE
    x = gaussian(rng, len(time), False)
    y = 316 * np.roll(x, 9) + 30j * np.roll(x, 22) + gaussian(rng, len(time), False)
    for delay, hertz, level in TARGETS:
        y += 10 ** (level / 20) * np.roll(x, delay) * np.exp(2j * np.pi * hertz * time)
    x, y = x.astype(np.complex64), y.astype(np.complex64)
    rows = []
    for num_taps, max_doppler in [(256, 200), (1024, 200), (1024, 600)][:1 if options.quick else 3]:
        make = partial(apgt.range_doppler_cc, num_taps, RATE, max_doppler, seconds)
        speeds = race({"radar": on_arrays(make, x, y)}, options.quick)
        rows.append([num_taps, max_doppler, millions(speeds["radar"]),
                     f"{speeds['radar'] / RATE:.1f}", len(make().process(x, y)[0].targets)])
    return Results({"radar": table(["Taps", "Max Doppler (Hz)", "MS/s", "Times real time",
                                    "Targets, of 3"], rows)}, page="radar.md")
