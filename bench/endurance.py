# SPDX-License-Identifier: GPL-3.0-or-later
"""Memory, and whether it or the error grows in a long run."""

import ctypes
import gc
from typing import Any, Iterator

import numpy as np
from gnuradio import apgt
from scipy import signal
from tqdm import tqdm

from references import Samples, gaussian, power_db, reference
from results import Options, Results, cell, panels, table
from scenes import Scene, Streams, draw_paths, observe, simulate

SOAKED = Scene(256, 5, reference="OFDM")
# What align has to undo in the soak.
DELAY = 5000
CARRIER_OFFSET = 0.003
DRIFT = 20e-6


class _MallocInfo(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in (
        "arena", "ordblks", "smblks", "hblks", "hblkhd", "usmblks", "fsmblks", "uordblks",
        "fordblks", "keepcost")]


_mallinfo = ctypes.CDLL(None).mallinfo2
_mallinfo.restype = _MallocInfo


def allocated_mb() -> float:
    """What the process holds from malloc, whether or not it has touched it."""
    info = _mallinfo()
    return float(info.uordblks + info.hblkhd) / 1e6


def _all_taps(num_taps: int, length: int) -> Streams:
    """More paths than the simulator takes, so they are still."""
    rng = np.random.default_rng(0)
    x, taps = reference("white", rng, length), gaussian(rng, num_taps)
    return observe(num_taps, x, signal.fftconvolve(x, taps)[:length], np.abs(taps) ** 2, 25, rng)


def _peak_mb(streams: Streams) -> float:
    gc.collect()
    before, peak = allocated_mb(), 0.0
    estimator = streams.estimator()
    for start in range(0, len(streams.received), 8192):
        estimator.process(streams.reference[start:start + 8192],
                          streams.received[start:start + 8192])
        peak = max(peak, allocated_mb())
    estimator.paths()
    return max(peak, allocated_mb()) - before


def memory(options: Options) -> Results:
    """The most that the estimator allocates, with a sparse channel and with a dense one."""
    length, rows = 1 << (15 if options.quick else 20), []
    for num_taps in (65536,) if options.quick else (1024, 8192, 65536):
        channels = [simulate(Scene(num_taps, length=length)),
                    simulate(Scene(num_taps, num_taps // 16, doppler=0, length=length)),
                    _all_taps(num_taps, length)]
        rows.append([f"{num_taps:,}", *(cell(_peak_mb(streams)) for streams in channels)])
    return Results({"memory": table(
        ["Taps", "MB with 9 paths", "with a path at one tap in 16", "with one at every tap"],
        rows)})


def _laps(period: int, aligned: bool) -> Iterator[tuple[float, bool, float]]:
    """The error's power, the lock and the memory, for each period of the reference.

    The reference and the noise repeat, which costs nothing. The fading never does.
    """
    rng = np.random.default_rng(0)
    x = heard = reference(SOAKED.reference, rng, period)
    if aligned:
        length = round(period * (1 + DRIFT))
        turns = round(CARRIER_OFFSET * length) * np.arange(length) / length
        heard = np.roll(signal.resample(x, length), DELAY) * np.exp(2j * np.pi * turns)
        heard = heard.astype(np.complex64)
    noise = gaussian(rng, len(heard)) * np.float32(10 ** (-SOAKED.snr_db / 20))
    delays, powers_db = draw_paths(SOAKED, rng, SOAKED.paths)
    simulator = apgt.channel_simulator_cc([delay // 2 for delay in delays], powers_db,
                                          doppler=SOAKED.doppler)
    noise_twice = np.tile(noise, 2)
    gc.collect()
    before = allocated_mb()
    align: Any = apgt.align_cc() if aligned else None
    estimator = apgt.channel_estimator_cc(SOAKED.num_taps)
    position = -estimator.latency()

    def lap() -> float:
        nonlocal position
        streams: tuple[Samples, ...] = (x, simulator.process(heard) + noise)
        residual = estimator.process(*(align.process(*streams) if align else streams))
        start, position = position % len(noise), position + len(residual)
        error = residual[:len(noise)] - noise_twice[start:start + min(len(residual), len(noise))]
        return float(np.vdot(error, error).real) / len(error)

    while True:
        yield lap(), estimator.locked(), allocated_mb() - before


def soak(options: Options) -> Results:
    """Error and memory through 1e9 samples, for the estimator alone and behind align."""
    period, samples = (1 << 18, 2.5e6) if options.quick else (1 << 20, 1e9)
    count, rows = int(np.ceil(samples / period)), []
    figure, row = panels(2)
    for name, aligned in (("Estimator", False), ("`align`, then the estimator", True)):
        log, laps = np.zeros((count + 1, 3)), _laps(period, aligned)
        for index in tqdm(range(count + 1), unit="lap", leave=False, disable=None):
            log[index] = next(laps)
        # The first lap is spent locking.
        errors, locks, megabytes = log[1:].T
        first, *_, last = np.array_split(np.arange(count), 10)
        rows.append([name, f"{count * period:.1e}",
                     *(cell(power_db(np.sqrt(part)))
                       for part in (errors[first], errors[last], errors.max())),
                     *(cell(megabytes[part].max(), ".2f") for part in (first, last)),
                     f"{locks.sum():.0f} of {count}"])
        for axes, values in zip(row, (10 * np.log10(errors), megabytes)):
            axes.plot(period * np.arange(1, count + 1), values, label=name.replace("`", ""),
                      linewidth=0.8)
    row[0].set(xlabel="samples", ylabel="error (dB)")
    row[1].set(xlabel="samples", ylabel="allocated (MB)", ylim=(0, 1.2 * row[1].get_ylim()[1]))
    row[1].legend()
    return Results({"soak": table(
        ["Blocks", "Samples", "Error, dB: first tenth", "last tenth", "worst segment",
         "MB: first tenth", "last tenth", "Segments that end locked"], rows)}, {"soak": figure})
