# SPDX-License-Identifier: GPL-3.0-or-later
"""What `apgt estimate` costs on long recordings."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import apgt
from scipy import fft, signal

from references import Samples, gaussian
from results import Options, Results, cell, table

NUM_TAPS = 1024
PERIOD = 1 << 14
PIECE = 1 << 16
# Over one stretch: the receiver's extra samples, which are 10 ppm, and the carrier's cycles.
STRETCH, EXTRA, CYCLES = 1 << 19, 5, 1049


def _estimator_speed(sent: Samples, heard: Samples, repeats: int) -> float:
    estimator = apgt.channel_estimator_cc(NUM_TAPS)
    start = time.process_time()
    for _ in range(repeats):
        for at in range(0, len(heard), PIECE):
            estimator.process(sent[at:at + PIECE], heard[at:at + PIECE])
    return repeats * len(heard) / (time.process_time() - start)


def _command_cost(folder: Path, stretch: Samples, repeats: int) -> tuple[float, float]:
    """CPU seconds, and the peak of resident megabytes."""
    with open(folder / "heard.cf32", "wb") as file:
        for _ in range(repeats):
            stretch.astype(np.complex64).tofile(file)
    # The peak that the kernel reports to a parent includes the parent's own.
    script = ("import sys\n"
              "from gnuradio.apgt.__main__ import main\n"
              "assert main(sys.argv[1:]) == 0\n"
              "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])")
    before = os.times()
    printed = subprocess.run([sys.executable, "-c", script, "estimate", folder / "sent.cf32",
                              folder / "heard.cf32", "--loop", "--paths", folder / "paths.csv"],
                             check=True, text=True, stdout=subprocess.PIPE).stdout
    return sum(os.times()[2:4]) - sum(before[2:4]), int(printed.split()[-1]) / 1e3


def _streams(paths: int, turns: int) -> tuple[Samples, Samples]:
    """A stretch that can be repeated, in which each path's gain turns up to so many times."""
    rng, frequencies = np.random.default_rng(0), fft.fftfreq(PERIOD)
    spectrum = np.exp(2j * np.pi * rng.random(PERIOD)) * (np.abs(frequencies) < 0.4)
    clean = np.zeros(STRETCH, complex)
    for number, delay in enumerate(np.sort(rng.uniform(0, 600, paths))):
        lines = np.zeros(STRETCH, complex)
        lines[np.arange(-turns, turns + 1)] = gaussian(rng, 2 * turns + 1)
        gain = fft.ifft(lines)
        echo = fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * delay))
        clean += np.resize(echo, STRETCH) * gain / np.linalg.norm(gain) * 10 ** (-number / paths)
    heard = clean / clean.std() + 10 ** -1.5 * gaussian(rng, STRETCH)
    return np.resize(fft.ifft(spectrum), STRETCH).astype(np.complex64), heard.astype(np.complex64)


def cost(options: Options) -> Results:
    """apgt estimate on two lengths of recording, beside the estimator on streams in step."""
    scenes = [("20 fading", 20, 5, [1])] if options.quick else [
        ("5 still", 5, 0, [15, 150]), ("20 fading", 20, 5, [6, 60])]
    rows = []
    with tempfile.TemporaryDirectory(dir=options.output) as folder:
        for name, paths, turns, lengths in scenes:
            sent, heard = _streams(paths, turns)
            own = _estimator_speed(sent, heard, lengths[0])
            sent[:PERIOD].tofile(Path(folder, "sent.cf32"))
            count = STRETCH + EXTRA
            apart = signal.resample(heard, count) * np.exp(
                2j * np.pi * CYCLES * np.arange(count) / count)
            for repeats in lengths:
                seconds, megabytes = _command_cost(Path(folder), apart, repeats)
                speed = repeats * count / seconds
                rows.append([name, f"{repeats * count:.1e}", cell(seconds), cell(megabytes, ".0f"),
                             cell(speed / 1e6), cell(speed / own, ".2f")])
    heads = ["Paths", "Samples", "CPU seconds", "MB", "MS/s", "Share of the estimator's speed"]
    return Results({"recordings": table(heads, rows)}, page="recordings.md")
