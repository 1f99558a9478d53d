# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a measured frequency response, and the paths in it."""

from pathlib import Path
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from ...response import hertz_unit
from ..readers.responses import Responses
from ..units import time_unit
from .pictures import Picture, decibels

_POINTS = 8
# The picture reaches this far under the weakest path.
_BELOW_DB = 25


class ResponsePlot(Picture):
    """Set `paths`, as rows of seconds and dB, and `bulk_delay` in samples before finish()."""

    size = 10.0, 7.0

    def __init__(self, path: Path, responses: Responses, speed: Optional[float]) -> None:
        super().__init__(path)
        self.paths: NDArray[Any] = np.zeros((0, 2))
        self.bulk_delay = 0.0
        self._responses = responses
        self._speed = speed
        self._count = 0
        self._gains = np.zeros(responses.size)
        self._profile = np.zeros(_POINTS * responses.size)
        first, last = responses.bins.min(), responses.bins.max()
        self._window = np.zeros(responses.size)
        self._window[responses.bins] = np.hanning(last - first + 3)[responses.bins - first + 1]

    def add_row(self, row: NDArray[Any]) -> None:
        self._count += 1
        self._gains += np.abs(row) ** 2
        self._profile += np.abs(np.fft.ifft(row * self._window, len(self._profile))
                                * len(self._profile) / self._window.sum()) ** 2

    def draw(self, figure: Any) -> None:
        echoes, gains = figure.subplots(2, 1, gridspec_kw={"height_ratios": [2, 1]})
        self._draw_echoes(echoes)
        size, rate = self._responses.size, self._responses.sample_rate
        frequencies = self._responses.centre + (np.arange(size) - size // 2) * rate / size
        unit, measured = hertz_unit(np.abs(frequencies).max(), rate), self._gains > 0
        gains.plot(frequencies[measured] / unit.size,
                   decibels(self._gains[measured] / self._count), linewidth=0.8)
        gains.set(xlabel=f"Frequency ({unit.name})", ylabel="Gain (dB)")
        for axes in echoes, gains:
            axes.grid(alpha=0.3)

    def _draw_echoes(self, axes: Any) -> None:
        rate, (delays, levels) = self._responses.sample_rate, self.paths.T
        first, last = delays[[0, -1]] * rate - self.bulk_delay
        margin = min(max((last - first) / 5, 6), self._responses.size / 4)
        points = np.arange(int(_POINTS * (first - margin)), int(_POINTS * (last + margin)))
        unit = time_unit(np.abs(delays).max(), rate)
        axes.plot((points / _POINTS + self.bulk_delay) / rate / unit.size,
                  decibels(self._profile.take(points, mode="wrap") / self._count), linewidth=0.8,
                  label="inverse FFT, Hann window")
        axes.plot(delays / unit.size, levels, "o", fillstyle="none", label="paths")
        axes.set(xlabel=f"Delay ({unit.name})", ylabel="Power (dB)",
                 ylim=(levels.min() - _BELOW_DB, levels.max() + 8))
        axes.margins(x=0)
        axes.legend(loc="upper center", ncol=2)
        if self._speed:
            scale = unit.size * self._speed
            axes.secondary_xaxis("top", functions=(lambda delay: delay * scale,
                                                   lambda metres: metres / scale)
                                 ).set_xlabel("Distance (m)")
