# SPDX-License-Identifier: GPL-3.0-or-later
"""How many samples it takes to reach -20 dB, from a cold start and after a new path appears."""

from dataclasses import replace

import numpy as np
from scipy import signal

import yardsticks
from references import Samples, reference
from results import Options, Results, panels, table
from scenes import Scene, Streams, block, draw_paths, observe

TARGET = 0.01
SNR_DB = 30
NEW_PATH_DB = -6
# The error is averaged over this many samples, which also is the least that can be measured.
SMOOTHING = 32
CASES = [Scene(64, 3), Scene(256, 9), Scene(1024, 3), Scene(1024, 9), Scene(1024, 32),
         Scene(4096, 9), Scene(256, 5, "fractional", "OFDM"),
         Scene(1024, 5, "fractional", "oversampled"), Scene(64, 64, "dense")]
PLOTTED = Scene(1024, 9)
CONTENDERS = ("Estimator", "NLMS", "`filter`")
PANELS = ("From a cold start, as the echoes arrive", "After a new path appears")


def _streams(scene: Scene) -> Streams:
    """Still paths, and one more from the middle on. By then NLMS has converged."""
    rng = np.random.default_rng(scene.seed)
    half = 8 * scene.num_taps + 4096
    x = reference(scene.reference, rng, 2 * half)
    delays, powers_db = draw_paths(scene, rng, scene.paths)
    taps = np.array(block("channel_simulator", x, delays, powers_db, seed=scene.seed).taps())
    taps = np.pad(taps / np.linalg.norm(taps), (0, scene.num_taps - len(taps)))
    clean = signal.fftconvolve(x, taps)[:len(x)]
    gain = 10 ** (NEW_PATH_DB / 20)
    clean[half:] += gain * np.roll(x, rng.integers(scene.num_taps))[half:]
    return observe(scene.num_taps, x, clean, np.abs(taps) ** 2, SNR_DB, rng)


def _residuals(streams: Streams) -> dict[str, list[Samples]]:
    """One for each setting that a contender may choose from."""
    x, y, num_taps = streams.reference, streams.received, streams.num_taps
    # Twice the taps that matter leaves `filter` room for the new path, and converges sooner.
    sparsity = min(2 * int(np.sum(streams.tap_powers > 1e-4)) + 2, num_taps)
    epsilon = 1.3 * 10 ** (-SNR_DB / 20)
    return dict(zip(CONTENDERS, (
        [streams.residual_of(streams.estimator())],
        [yardsticks.nlms(x, y, num_taps, step) for step in (0.5, 0.75, 1, 1.25)],
        [streams.residual_of(block("filter", y, num_taps, sparsity, window, epsilon))
         for window in (32, 256)])))


def _smoothed(streams: Streams, residual: Samples) -> Samples:
    """The mean squared error of the SMOOTHING samples up to each one."""
    squares = np.abs(streams.error(residual)) ** 2
    return np.convolve(squares, np.full(SMOOTHING, 1 / SMOOTHING))[:len(squares)]


def samples_to_target(curve: Samples, start: int, stop: int) -> float:
    """From start until the curve first stays under the target for 8 * SMOOTHING samples."""
    above = np.flatnonzero(curve[start:stop] > TARGET)
    edges = np.concatenate([[SMOOTHING - 1], above[above >= SMOOTHING], [stop - start]])
    calm = np.flatnonzero(np.diff(edges) > 8 * SMOOTHING)
    return float(edges[calm[0]] + 1) if len(calm) else np.inf


def _wait(streams: Streams, curve: Samples, start: int) -> float:
    """A cold start is not over before the last echo has arrived, however low the error is."""
    arrival = 0 if start else int(np.flatnonzero(streams.tap_powers > TARGET / 10)[-1])
    stop = start + len(streams.received) // 2 - SMOOTHING
    return arrival + samples_to_target(curve, start + arrival, stop)


def lock(options: Options) -> Results:
    """Samples to reach -20 dB, beside NLMS and `filter`."""
    runs, rows = options.runs or (1 if options.quick else 5), []
    figure, row = panels(2)
    for case in [PLOTTED] if options.quick else CASES:
        scenes = [_streams(replace(case, seed=options.seed + run)) for run in range(runs)]
        residuals = [_residuals(streams) for streams in scenes]
        half = len(scenes[0].received) // 2
        cells = []
        for axes, start in zip(row, (0, half)):
            for name in CONTENDERS:
                # By setting, then by run.
                curves = np.swapaxes([[_smoothed(streams, residual) for residual in found[name]]
                                      for streams, found in zip(scenes, residuals)], 0, 1)
                waits = [np.median([_wait(streams, curve, start)
                                    for streams, curve in zip(scenes, setting)])
                         for setting in curves]
                cells.append(f"{min(waits):,.0f}" if np.isfinite(min(waits)) else f"> {half:,}")
                if case == PLOTTED:
                    curve = np.median(curves[np.argmin(waits)], axis=0)[start:][SMOOTHING:8192]
                    axes.semilogx(SMOOTHING + np.arange(len(curve)), 10 * np.log10(curve),
                                  label=name.strip("`"), linewidth=1)
        rows.append([f"{case.paths} {case.layout} in {case.num_taps:,}", case.reference, *cells])
    for axes, title in zip(row, PANELS):
        axes.axhline(10 * np.log10(TARGET), color="0.3", linewidth=1)
        axes.set(title=title, xlabel="samples", ylabel="error (dB)", ylim=(-55, 5))
    row[0].legend()
    figure.suptitle(f"{PLOTTED.paths} paths in {PLOTTED.num_taps} taps at {SNR_DB} dB SNR")
    heads = ["Paths in taps", "Reference", "Cold start: estimator", *CONTENDERS[1:],
             "New path: estimator", *CONTENDERS[1:]]
    return Results({"lock": table(heads, rows)}, {"lock": figure})
