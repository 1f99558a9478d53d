# SPDX-License-Identifier: GPL-3.0-or-later
"""Listening to DAB, DVB-T and LTE: the synchroniser and the OFDM estimator together."""

import contextlib
import functools
import io
import json
import tempfile
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
from gnuradio import apgt
from gnuradio.apgt import broadcasts
from gnuradio.apgt.recordings.command import listen
from gnuradio.apgt.recordings.run.listening import estimator_for

from results import Options, Results, table
from timing import race

# How to make so many seconds, the receiver's rate and frequency, and the longest echo.
SIGNALS: dict[str, tuple[Callable[..., Any], float, float, float]] = {
    "DAB at 2.048 MS/s": (broadcasts.dab, 2.048e6, 227e6, 240e-6),
    "DVB-T 2k at 10 MS/s": (functools.partial(broadcasts.dvbt, size=2048), 10e6, 800e6, 54e-6),
    "DVB-T 8k at 10 MS/s": (broadcasts.dvbt, 10e6, 800e6, 220e-6),
    "LTE at 1.92 MS/s": (broadcasts.lte, 1.92e6, 1.8e9, 4.6e-6),
    "LTE, 10 MHz at 12 MS/s": (functools.partial(broadcasts.lte, resource_blocks=50), 12e6, 1.8e9,
                               4.6e-6),
}
PIECE = 1 << 16
# Seconds that are timed apart, since they hold the estimator's first search for paths.
START = 0.5


def _echoes(longest: float) -> list[tuple[float, float]]:
    return [(0, -6), (0.45 * longest, 0), (longest, -10)]


def _is_among(echo: tuple[float, float], found: broadcasts.Echoes, bandwidth: float) -> bool:
    """`found` has delays and powers. An echo is right within a third of a cell, and 1 dB."""
    top = max(level for _, level in found)
    first = min(delay for delay, level in found if level > top - 15)
    return any(abs(delay - first - echo[0]) * bandwidth < 1 / 3 and abs(level - top - echo[1]) < 1
               for delay, level in found)


def _speed_row(name: str, options: Options) -> list[str]:
    make, rate, frequency, longest = SIGNALS[name]
    seconds = 0.75 if options.quick else 1.6
    sent = make(seconds)
    heard = broadcasts.hear(sent, _echoes(longest), rate, 30, frequency, field=True)
    first = apgt.ofdm_sync_cc(sent.standard, rate)
    first.process(heard[:int(rate / 4)])
    signal, cut = first.status(), int(START * rate)
    paths: list[tuple[float, float]] = []
    starts: list[float] = []

    def run(samples: Any, estimate: bool) -> float:
        sync = apgt.ofdm_sync_cc(sent.standard, rate, signal.least_fft_len)
        estimator = estimator_for(sent.standard, signal, signal.least_fft_len)
        spent = []
        for part in samples[:cut], samples[cut:]:
            start = time.process_time()
            for at in range(0, len(part), PIECE):
                known, received, _ = sync.process(part[at:at + PIECE])
                if estimate:
                    estimator.process(known, received)
            spent.append(time.process_time() - start)
        if estimate:
            starts.append(spent[0])
            paths[:] = ((path.delay, path.power_db) for path in estimator.paths())
        return float((len(samples) - cut) / rate / spent[1])

    noise = np.random.default_rng(0).standard_normal(2 * len(heard), np.float32).view(np.complex64)
    speeds = race({"searching": lambda: run(noise, False), "alone": lambda: run(heard, False),
                   "both": lambda: run(heard, True)}, options.quick)
    right = sum(_is_among(echo, paths, signal.bandwidth) for echo in _echoes(longest))
    return [name, *(f"{each:.1f}" for each in (*speeds.values(), START / np.median(starts))),
            f"{right} of 3"]


def speed(options: Options) -> Results:
    """Seconds of a broadcast or a cell that one core handles in a second."""
    names = list(SIGNALS)[::3 if options.quick else 1]
    return Results({"speed": table(
        ["Signal", "Searching in noise", "Synchroniser", "With the estimator",
         f"Both, in the first {START} s", "Echoes right"],
        [_speed_row(name, options) for name in names])}, page="listen.md")


def _holds(name: str, seed: int, snr_db: float) -> bool:
    make, rate, frequency, longest = SIGNALS[name]
    rng = np.random.default_rng(seed)
    sent, echoes = make(max(5e5 / rate, 0.1), seed=seed), _echoes(longest * rng.uniform(0.9, 1))
    heard = broadcasts.hear(sent, echoes, rate, rng.uniform(-100, 100), frequency, snr_db, seed,
                            field=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        capture, found = Path(folder, "heard.cf32"), Path(folder, "found.json")
        heard.tofile(capture)
        if listen.main([str(capture), "--standard", sent.standard, "--sample-rate", str(rate),
                        "--statistics", str(found)]):
            return False
        figures = json.loads(found.read_text())
    paths = [(path["delay"], path["power_db"]) for path in figures["paths"]]
    return all(_is_among(echo, paths, figures["signal"]["bandwidth"]) for echo in echoes)


def accuracy(options: Options) -> Results:
    """Short recordings in which `apgt listen` gets all three echoes right."""
    runs = options.runs or (1 if options.quick else 8)
    names, levels = (list(SIGNALS)[3:4], [20]) if options.quick else (list(SIGNALS), [20, 5, -3])
    return Results({"accuracy": table(
        ["Signal", *(f"SNR {level} dB" for level in levels)],
        [[name, *(f"{sum(_holds(name, options.seed + n, level) for n in range(runs))} of {runs}"
                  for level in levels)] for name in names])}, page="listen.md")
