# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the OFDM estimator over measured frequency responses."""

from typing import Any, Iterator, Optional

import numpy as np
from numpy.typing import NDArray

from ...apgt_python import ofdm_estimator_cc
from ...reports import Alignment, Path, Report
from ..readers.responses import Responses

# The shares of all delays that are searched. A sweep's last tenth stands for those before 0.
_SWEEP_SPAN, _CSI_SPAN = 0.9, 0.3
# The strongest path of CSI is put this share of all delays after 0.
_CSI_LEAD = 1 / 16
# Packets that the timing is measured against, and points to a sample in that measurement.
_REMEMBERED, _POINTS = 16, 8


def _strongest_delay(row: NDArray[Any]) -> float:
    """Within half of all delays either way."""
    sizes = np.abs(np.fft.ifft(row, _POINTS * len(row)))
    peak = int(sizes.argmax())
    before, top, after = sizes.take([peak - 1, peak, peak + 1], mode="wrap")
    place = peak + (after - before) / (2 * (2 * top - before - after) or 1)
    return float((place / _POINTS + len(row) / 2) % len(row) - len(row) / 2)


class _Timing:
    """Brings each packet to the timing of those before it."""

    def __init__(self, size: int) -> None:
        self._turns = 2j * np.pi * (np.arange(size) - size // 2) / size
        self._mean = np.exp(-self._turns * _CSI_LEAD * size)
        # Of the first packet.
        self.delay: Optional[float] = None

    def __call__(self, row: NDArray[Any]) -> NDArray[Any]:
        delay = _strongest_delay(row * self._mean.conj())
        moved: NDArray[Any] = row * np.exp(self._turns * delay)
        match = np.vdot(moved, self._mean)
        alike = moved * np.exp(1j * np.angle(match)) / np.linalg.norm(moved)
        if self.delay is None:
            self.delay, self._mean = delay, alike
        self._mean += (alike - self._mean) / _REMEMBERED
        return moved


def find_paths(responses: Responses, num_taps: Optional[int], range_db: float
               ) -> Iterator[tuple[NDArray[Any], Report, Alignment]]:
    """For each row that has values: those on the grid, and its paths within range_db of the
    strongest. The row's number stands for the sample index.
    """
    size, rate = responses.size, responses.sample_rate
    span = num_taps or round(size * (_SWEEP_SPAN if responses.is_sweep else _CSI_SPAN))
    estimator, timing = ofdm_estimator_cc(size, span, sample_rate=rate), _Timing(size)
    for number, values in enumerate(responses.rows()):
        row = np.zeros(size, complex)
        row[responses.bins] = np.where(np.abs(values) < 1e30, values, 0)
        if not row.any():
            continue
        if not responses.is_sweep:
            row = timing(row)
            estimator.start_packet()
        estimator.process(row != 0, row)
        found = estimator.paths()
        least = max((path.power_db for path in found), default=0) - range_db
        paths = tuple(Path(path.delay, path.gain, path.power_db, 0, path.id) for path in found
                      if path.power_db >= least)
        measured = np.flatnonzero(row) - size // 2
        yield row, Report(
            number, estimator.first_delay(), np.array(estimator.taps(), np.complex64), rate,
            estimator.locked() and bool(paths), estimator.snr_db(), estimator.cancellation_db(),
            estimator.delay_spread(), paths, estimator.resolved(),
            unambiguous_span=estimator.unambiguous_span(),
            reference_bandwidth=min((2 * np.abs(measured).max() + 1) / size, 1)
        ), Alignment(timing.delay or 0)
