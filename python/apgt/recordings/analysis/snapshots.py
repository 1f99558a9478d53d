# SPDX-License-Identifier: GPL-3.0-or-later
"""A bounded, even sample of a run's impulse responses."""

from typing import Any, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray

from ...reports import Alignment, Report

Array = NDArray[Any]

# The bounds on memory: taps in all, and snapshots.
_MOST_VALUES = 1 << 22
_FEWEST_KEPT, _MOST_KEPT = 16, 4096
# A full store is this many bursts of consecutive snapshots.
_BURSTS = 8
# Snapshots that correlate this well with their neighbours still show all of the fading.
_OVERSAMPLED = 0.97


class Snapshot(NamedTuple):
    number: int
    time: int
    taps: Array
    # The aligner's: the delay of taps[0], and the cycles by which it has turned the reference.
    delay: float
    phase: float
    paths: Array  # rows of delay from taps[0], and power


class Snapshots:
    """Whenever it is full, it halves: by every second snapshot if the channel is slow enough for
    that, and otherwise by every second burst.
    """

    def __init__(self) -> None:
        self.kept: list[Snapshot] = []
        self.carrier_followed = False
        self._count = 0
        self._stride = 1
        # Of each `_period` reports, the first `_burst` are kept.
        self._burst = self._period = 0
        self._phase = 0.0
        self._last: Optional[tuple[int, float]] = None

    def follow(self, report: Report, alignment: Alignment) -> None:
        """Takes every report, with a lock or without."""
        if self._last:
            time, carrier = self._last
            self._phase += (report.sample_index - time) * (carrier + alignment.carrier_offset) / 2
        self._last = report.sample_index, alignment.carrier_offset
        self.carrier_followed |= alignment.carrier_offset != 0

    def add(self, report: Report, alignment: Alignment) -> None:
        number, self._count = self._count, self._count + 1
        if not self._wanted(number):
            return
        paths = [(path.delay * report.sample_rate - report.first_delay, abs(path.gain) ** 2)
                 for path in report.paths]
        self.kept.append(Snapshot(number, report.sample_index, np.array(report.taps),
                                  alignment.delay + report.first_delay, self._phase,
                                  np.reshape(paths, (-1, 2))))
        if len(self.kept) >= np.clip(_MOST_VALUES // len(report.taps), _FEWEST_KEPT, _MOST_KEPT):
            self._halve()

    def _wanted(self, number: int) -> bool:
        return number % self._stride == 0 and (not self._period
                                               or number % self._period < self._burst)

    def _halve(self) -> None:
        if not self._period and self._is_slow():
            self._stride *= 2
        else:
            self._burst = self._burst or len(self.kept) // _BURSTS * self._stride
            self._period = 2 * (self._period or self._burst)
        self.kept = [each for each in self.kept if self._wanted(each.number)]

    def _is_slow(self) -> bool:
        rows = [each.taps.astype(complex) for each in self.kept[::2]]
        alike = sum(abs(np.vdot(first, second)) for first, second in zip(rows, rows[1:]))
        sizes = np.array([np.linalg.norm(row) for row in rows])
        return bool(alike >= _OVERSAMPLED * (sizes[:-1] ** 2 + sizes[1:] ** 2).sum() / 2)
