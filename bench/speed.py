# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples per CPU second."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gnuradio import apgt

import yardsticks
from references import Samples, gaussian, power_db
from results import Options, Results, cell, panels, table
from scenes import Scene, Streams, block, simulate
from timing import (Run, in_flowgraph, instruction_sets, linear_equalizer, millions, on_arrays,
                    race, rate)

RIVALS = ("VOLK NLMS", "linear_equalizer", "eqlms")
CASES = {
    "1,024 taps, 9 paths": Scene(1024),
    "10,240 taps, 9 paths": Scene(10240),
    "65,536 taps, 9 paths": Scene(65536),
    "256 taps, LTE ETU on OFDM": Scene(256, layout="ETU", reference="OFDM"),
    "8 taps, dense": Scene(8, 8, "dense"),
    "64 taps, dense": Scene(64, 64, "dense"),
    "512 taps, dense": Scene(512, 512, "dense"),
    "1,024 taps, unlocked": Scene(1024, 0),
    "65,536 taps, unlocked": Scene(65536, 0),
}


def _streams(scene: Scene, length: int) -> Streams:
    """With no paths, only noise is received."""
    streams = simulate(replace(scene, length=length, paths=scene.paths or 1))
    return streams if scene.paths else replace(streams, received=streams.noise)


def _rivals(streams: Streams, quick: bool) -> dict[str, Run]:
    """A rival's cost does not depend on the signal, so it gets a tenth of a second's worth."""
    def start(work: int) -> tuple[Samples, Samples, int]:
        count = max(work // (16 if quick else 1) // (streams.num_taps + 32), 16)
        return streams.reference[:count], streams.received[:count], streams.num_taps

    fast, slow = start(1 << 27), start(1 << 24)
    runs: dict[str, Run] = {"VOLK NLMS": partial(rate, len(fast[0]), yardsticks.nlms, *fast),
                            "linear_equalizer": partial(linear_equalizer, *slow)}
    if yardsticks.has_liquid():
        runs["eqlms"] = partial(rate, len(slow[0]), yardsticks.eqlms, *slow)
    return runs


def _each_set(make: Any, x: Samples, y: Samples) -> dict[str, Run]:
    return {name: on_arrays(make, x, y, name) for name in instruction_sets()}


def estimator(options: Options) -> Results:
    """The estimator's speed in a flowgraph and on arrays, beside three other adaptive filters."""
    rows = []
    for name, scene in list(CASES.items())[::4 if options.quick else 1]:
        streams = _streams(scene, 1 << (15 if options.quick else 21))
        ours = (streams.estimator, streams.reference, streams.received)
        rates = race({"flowgraph": in_flowgraph(*ours), **_each_set(*ours),
                      **_rivals(streams, options.quick)}, options.quick)
        error = streams.error_db(streams.residual_of(streams.estimator())) if scene.paths else None
        ratio = rates["flowgraph"] / rates["VOLK NLMS"]
        rows.append([name, cell(error), *(millions(rates.get(column)) for column in (
            "flowgraph", *instruction_sets(), *RIVALS)),
            f"**{ratio:,.{0 if ratio >= 10 else 1}f}x**"])
    return Results({"speed": table(
        ["Channel", "Error, dB", "Flowgraph", *(f"Arrays, {name}" for name in instruction_sets()),
         RIVALS[0], *(f"`{name}`" for name in RIVALS[1:]), "Flowgraph / VOLK NLMS"], rows)})


def scaling(options: Options) -> Results:
    """The estimator's speed over span and number of paths, for each instruction set."""
    figure, row = panels(2)
    sweeps = [("taps", "9 paths", {4**n: Scene(4**n) for n in range(2, 9)}),
              ("paths", "1,024 taps", {4**n: Scene(1024, 4**n) for n in range(6)})]
    for axes, (unit, title, scenes) in zip(row, sweeps):
        sizes, rates = list(scenes)[:2 if options.quick else None], []
        for size in sizes:
            streams = _streams(scenes[size], 1 << (14 if options.quick else 20))
            rates.append(race({**_each_set(streams.estimator, streams.reference, streams.received),
                               **_rivals(streams, options.quick)}, options.quick))
        for name in rates[0]:
            axes.loglog(sizes, [point[name] for point in rates], "--" if name in RIVALS else "o-",
                        label=name if name in RIVALS else f"estimator, {name}", markersize=4)
        axes.set(title=title, xlabel=unit, ylabel="samples per CPU second")
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xticks([], minor=True)
    row[1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return Results({}, {"scaling": figure})


def algorithm_1(options: Options) -> Results:
    """`filter_cc` and `regression_ff` beside Algorithm 1 line by line on VOLK."""
    shrink = 8 if options.quick else 1
    count, num_taps, window, sigma = 5000 // shrink, 1024 // shrink, 390 // shrink, 0.1**0.5
    rng, rows = np.random.default_rng(0), []
    for family, real, sparsity in (("filter", False, 32 // shrink),
                                   ("regression", True, 100 // shrink)):
        taps = rng.permutation(np.pad(gaussian(rng, sparsity, real), (0, num_taps - sparsity)))
        x = gaussian(rng, count * num_taps, real).reshape(count, -1) if real \
            else gaussian(rng, count)
        noise = np.float32(sigma) * gaussian(rng, count, real)
        y = (x @ taps if real else np.convolve(x, taps)[:count]) + noise
        settings = (num_taps, sparsity, window, 1.3 * sigma)
        make = partial(block, family, y, *settings)
        literal = partial(yardsticks.literal_apgt, x, y, *settings)
        errors = [power_db((residual - noise)[count // 2:]) - power_db(y - noise)
                  for residual in (make().process(x, y), literal())]
        rates = race({"flowgraph": in_flowgraph(make, x, y), **_each_set(make, x, y),
                      "literal": partial(rate, count, literal)}, options.quick)
        rows.append([f"`{family}_{'ff' if real else 'cc'}`, K = {sparsity}",
                     " / ".join(map(cell, errors)), *(f"{r / 1e3:.1f}" for r in rates.values()),
                     f"**{rates['flowgraph'] / rates['literal']:.1f}x**"])
    return Results({"algorithm-1": table(
        ["Block", "Error, dB: block / direct form", "Flowgraph",
         *(f"Arrays, {name}" for name in instruction_sets()), "Direct form",
         "Flowgraph / direct form"], rows)})


def _amplified(x: Samples) -> Samples:
    return np.asarray(x * (1 - 0.02 * abs(x) ** 2) + 0.01 * x.conj(), np.complex64)


def distortion(options: Options) -> Results:
    """What learning the transmitter's distortion gains, and what it costs."""
    scene = Scene(1024, reference="OFDM", snr_db=50, doppler=1e-6,
                  length=1 << (18 if options.quick else 21))
    streams, linear = simulate(scene, _amplified), simulate(scene)
    cases = {f"`distortion_order` {order}": (order, streams) for order in (1, 3, 7)}
    cases["Oracle: distortion known"] = 1, replace(streams, reference=_amplified(streams.reference))
    makers = {name: partial(apgt.channel_estimator_cc, scene.num_taps, distortion_order=order)
              for name, (order, _) in cases.items()}
    rates = race({name: on_arrays(makers[name], given.reference, given.received)
                  for name, (_, given) in cases.items()}, options.quick)
    linear_rates = race({name: on_arrays(make, linear.reference, linear.received)
                         for name, make in makers.items()}, options.quick)
    rows = [[name, cell(streams.error_db(given.residual_of(makers[name]()))),
             millions(rates[name]), millions(linear_rates[name])]
            for name, (_, given) in cases.items()]
    heads = ["Estimator", "Error, dB", "Million samples a second", "The same, with no distortion"]
    return Results({"distortion": table(heads, rows)})


def denormals(options: Options) -> Results:
    """Whether numbers too small for a normal float slow the estimator."""
    streams = _streams(Scene(1024), 1 << (16 if options.quick else 22))
    (x, later_x), (y, later_y) = np.split(streams.reference, 2), np.split(streams.received, 2)

    def after_lock(reference: Samples, received: Samples) -> float:
        locked = apgt.channel_estimator_cc(streams.num_taps)
        locked.process(x, y)
        return rate(len(received), locked.process, reference, received)

    def scaled(scale: float) -> list[Samples]:
        return [(part.astype(complex) * scale).astype(part.dtype) for part in (later_x, later_y)]

    cases = {"Both unchanged": [later_x, later_y],
             "Both fall to 1e-10, far from denormal": scaled(1e-10),
             "Both fall to 1e-20, whose square is denormal": scaled(1e-20),
             "Both fall to 1e-40, which is denormal": scaled(1e-40),
             "Both fall to 0": scaled(0),
             "Received becomes noise only": [later_x, streams.noise[len(y):]],
             "Received becomes zeros": [later_x, 0 * later_y]}
    rates = race({name: partial(after_lock, *case) for name, case in cases.items()}, options.quick)
    return Results({"denormals": table(["The inputs after lock", "Million samples a second"],
                                       [[name, millions(r)] for name, r in rates.items()])})
