# SPDX-License-Identifier: GPL-3.0-or-later
"""The untuned APGT filter beside the Channel Estimator, and beside itself and NLMS set by hand."""

from dataclasses import replace
from functools import partial

import numpy as np

import yardsticks
from impairments import GOOD_RADIOS, impair
from references import power_db
from results import Options, Results, cell, table
from scenes import Scene, Streams, block, simulate
from timing import on_arrays, race, rate
from tuning import descend, tuned

CASES = {
    "9 paths in 1,024 taps": Scene(1024),
    "The same, fading ten times as fast": Scene(1024, doppler=1e-4),
    "The same, at 0 dB SNR": Scene(1024, snr_db=0),
    "5 paths between samples in 1,024 taps, OFDM": Scene(1024, 5, "fractional", "OFDM", 30, 1e-6),
    "The same, through radios": Scene(1024, 5, "fractional", "OFDM", 30, 1e-6),
    "LTE ETU in 256 taps, OFDM": Scene(256, layout="ETU", reference="OFDM"),
    "64 taps, dense": Scene(64, 64, "dense"),
}


def by_hand(streams: Streams) -> float:
    """The paper's recipe, told the noise: its window and epsilon, and the best K and step."""
    epsilon = 1.3 * 10 ** (power_db(streams.noise) / 20)
    sparsities = sorted({round(streams.num_taps / 1.4**n) or 1 for n in range(24)})
    strong = int(np.sum(streams.tap_powers > 1e-4))

    def error_db(sparsity: int, step: float) -> float:
        return streams.error_db(streams.residual_of(
            block("filter", streams.received, streams.num_taps, sparsity, 32, epsilon, step)))

    return descend(error_db, (sparsities, strong + 3), ([1.8, *(0.5**n for n in range(8))], 0.5))


def compare(options: Options) -> Results:
    """Error and speed of the two trackers, with nothing set but the span."""
    rows = []
    for name, scene in list(CASES.items())[::4 if options.quick else 1]:
        streams = simulate(replace(scene, length=1 << (15 if options.quick else 18)))
        if name.endswith("radios"):
            streams = impair(streams, GOOD_RADIOS, np.random.default_rng(0))
        x, y = streams.reference, streams.received
        makers = [partial(block, family, y, scene.num_taps)
                  for family in ("filter", "channel_estimator")]
        rates = race({"filter": on_arrays(makers[0], x, y), "estimator": on_arrays(makers[1], x, y),
                      "nlms": partial(rate, len(y), yardsticks.nlms, x, y, scene.num_taps)},
                     options.quick)
        errors = [*(streams.error_db(streams.residual_of(make())) for make in makers),
                  by_hand(streams), tuned(streams, options.output / "tuned")[0]]
        rows.append([name, *map(cell, errors),
                     *(f"{rates[ours] / rates['nlms']:.1f}x" for ours in ("filter", "estimator"))])
    return Results({"trackers": table(
        ["Channel", "Error, dB: APGT Filter", "Channel Estimator", "APGT by hand", "NLMS by hand",
         "Speed over NLMS: APGT Filter", "Channel Estimator"], rows)}, page="trackers.md")
