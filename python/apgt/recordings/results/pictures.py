# SPDX-License-Identifier: GPL-3.0-or-later
"""What the saved pictures share. Importing Matplotlib is slow, so this is imported on demand."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..errors import UsageError
from .writers import Writer

_FORMATS = ("png", "svg", "pdf")


def peaks(values: NDArray[Any], most: int) -> tuple[NDArray[Any], int]:
    """The last axis cut to at most `most` columns, each the peak of as many as is returned."""
    width = -(-values.shape[-1] // most)
    return np.maximum.reduceat(values, np.arange(0, values.shape[-1], width), axis=-1), width


def decibels(power: NDArray[Any]) -> Any:
    return 10 * np.log10(np.maximum(power, np.finfo(np.float64).tiny))


def draw_map(axes: Any, levels: NDArray[Any], extent: tuple[float, float, float, float],
             limits: tuple[float, float], label: str) -> None:
    """Levels in dB with a colour bar, the first row at the bottom. No peak is lost in shrinking."""
    columns, width = peaks(levels, 400)
    drawn, height = peaks(columns.T, 300)
    left, right, bottom, top = extent
    image = axes.imshow(
        drawn.T, aspect="auto", interpolation="nearest", origin="lower", vmin=limits[0],
        vmax=limits[1], extent=(left, left + (right - left) * width * len(drawn) / levels.shape[1],
                                bottom,
                                bottom + (top - bottom) * height * drawn.shape[1] / len(levels)))
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.figure.colorbar(image, ax=axes, label=label, pad=0.02)


class Picture(Writer):
    """A png, svg or pdf file."""

    size = 10.0, 9.5

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._format = path.suffix.lower()[1:]
        if self._format not in _FORMATS:
            raise UsageError(f"the plot is named {path}; its extension must be one of "
                             f"{', '.join(_FORMATS)}")

    def draw(self, figure: Any) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        figure = Figure(figsize=self.size, dpi=100, constrained_layout=True)
        self.draw(figure)
        figure.savefig(self.files[0].emptied(), format=self._format)
