# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a radar run's range-Doppler map, with its detections."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...response import hertz_unit
from ..units import LIGHT, time_unit
from .pictures import Picture, draw_map
from .targets import Targets

# Over the noise. Its own peaks then stay dark, and the weakest target is bright.
_LIMITS_DB = 5.0, 30.0


class RadarPlot(Picture):
    size = 10.0, 6.5

    def __init__(self, path: Path, targets: Targets) -> None:
        super().__init__(path)
        self._targets = targets

    def draw(self, figure: Any) -> None:
        run, axes = self._targets, figure.subplots()
        rate, (rows, columns) = run.sample_rate, run.peaks.shape
        left, right = run.first_delay + (np.array([0, columns]) - 0.5) / rate
        reach = rows / 2 * run.doppler_step
        unit, hertz = time_unit((right - left) / 10, rate), hertz_unit(reach, rate)
        draw_map(axes, run.peaks, (left / unit.size, right / unit.size, -reach / hertz.size,
                                   reach / hertz.size), _LIMITS_DB, "Power over the noise (dB)")
        axes.scatter([each.delay / unit.size for each in run.latest],
                     [each.doppler / hertz.size for each in run.latest], s=160, facecolors="none",
                     edgecolors="w", linewidths=0.7)
        axes.set(xlabel=f"Delay ({unit.name})", ylabel=f"Doppler ({hertz.name})")
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
        held = f", the peak of {run.scans} integrations" if run.scans > 1 else ""
        axes.set_title(f"Range-Doppler map{held}; detections are circled", loc="left")
        if rate != 1 and not math.isnan(run.direct_delay):
            direct, scale = run.direct_delay / unit.size, unit.size * LIGHT / 1e3
            axes.secondary_xaxis("top", functions=(
                lambda delay: (delay - direct) * scale, lambda km: km / scale + direct)
            ).set_xlabel("Bistatic range (km)")
