# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens measured frequency responses: a network analyser's sweep, or rows of CSI."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterator, Optional

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, UsageError
from .recording import Recording
from .touchstone import read_touchstone

# The OFDM estimator's limits.
FEWEST_POINTS, MOST_POINTS = 8, 1 << 16
# Frequencies are written with few digits, so they may be this share of a step off their grid.
_OFF_GRID = 0.05
_VALUES_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Responses:
    """rows() gives `count` rows, with a value for each of `bins`. Those count from the lowest of
    `size` evenly spaced frequencies, whose middle is `centre`. A sweep is one measurement with true
    delays; each row of CSI has a timing of its own.
    """

    name: str
    files: tuple[Path, ...]
    count: int
    rows: Callable[[], Iterator[NDArray[Any]]]
    bins: NDArray[Any]
    size: int
    spacing: Optional[float]
    is_sweep: bool
    centre: float = 0.0
    is_reflection: bool = False

    @property
    def sample_rate(self) -> float:
        return self.size * self.spacing if self.spacing else 1.0


def _check_size(name: str, measured: int, size: int) -> None:
    if measured < FEWEST_POINTS or size > MOST_POINTS:
        raise InputError(f"{name} has {measured} frequencies on a grid of {size}; there must be "
                         f"from {FEWEST_POINTS} to {MOST_POINTS}")


def open_sweep(path: Path, ports: Optional[tuple[int, int]]) -> Responses:
    """The S-parameter of these ports, from 1. By default it is S21 if that was measured."""
    frequencies, matrices = read_touchstone(path)
    count = matrices.shape[1]
    out, into = ports or (2 if count > 1 and np.abs(matrices[:, 1, 0]).max() > 1e-9 else 1, 1)
    if max(out, into) > count:
        raise UsageError(f"--parameter is S{out}{into}, but {path} has {count} "
                         f"port{'s' * (count > 1)}")
    steps = np.diff(frequencies)
    _check_size(str(path), len(frequencies), len(frequencies))
    if not (np.isfinite(steps).all() and steps.min() > 0):
        raise InputError(f"{path}: the frequencies must rise, and do not after "
                         f"{frequencies[np.argmin(steps)]:.12g} Hz")
    # A sweep in segments leaves gaps in the grid.
    bins = np.append(0, np.cumsum(np.round(steps / np.median(steps[steps < 1.5 * steps.min()]))))
    spacing = float(frequencies[-1] - frequencies[0]) / bins[-1]
    if np.abs((frequencies - frequencies[0]) / spacing - bins).max() > _OFF_GRID:
        raise InputError(f"{path} has steps from {steps.min():.6g} to {steps.max():.6g} Hz; they "
                         "must be even, as in a linear sweep")
    size = int(bins[-1]) + 1
    _check_size(str(path), len(frequencies), size)
    return Responses(f"S{out}{into} of {path}", (path,), 1,
                     lambda: iter(matrices[None, :, out - 1, into - 1]), bins.astype(int), size,
                     spacing, True, frequencies[0] + size // 2 * spacing, out == into)


def open_rows(recording: Recording, carriers: Optional[NDArray[Any]], spacing: Optional[float],
              sample_rate: Optional[float]) -> Responses:
    """An array's rows are packets. So are its columns, if only they match `carriers`."""
    name, length, channels = recording.name, recording.length, recording.channels
    if not recording.is_complex:
        raise InputError(f"{name} is real; delays need the phase, so it must be complex")
    width = length if channels == 1 or recording.channels_are_rows else channels
    width = width if carriers is None else len(carriers)
    if width not in (length, channels) and (channels > 1 or length % width):
        raise UsageError(f"--carriers lists {width}, but {name} has {length} by {channels} values")
    count = length * channels // width
    # A square array's first axis is read as its length.
    along_channels = width == channels

    def rows() -> Iterator[NDArray[Any]]:
        if along_channels:
            step = _VALUES_AT_ONCE // width + 1
            for start in range(0, length, step):
                yield from np.transpose([recording.read(channel, start, min(step, length - start))
                                         for channel in range(channels)])
        else:
            for channel in range(channels):
                for start in range(0, length, width):
                    yield recording.read(channel, start, width)

    # The FFT that such carriers come from.
    size = width if carriers is None else 1 << int(
        2 * np.where(carriers < 0, -carriers - 1, carriers).max() + 1).bit_length()
    _check_size(name, width, size)
    sample_rate = sample_rate or recording.sample_rate
    return Responses(name, recording.files, count, rows,
                     np.arange(width) if carriers is None else carriers + size // 2, size,
                     spacing or (sample_rate and sample_rate / size),
                     count == 1 and carriers is None)
