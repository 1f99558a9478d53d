# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the scope. Plots are laid out in samples, and only their axes know the units."""

from dataclasses import dataclass
from typing import Optional

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtWidgets

from ..recordings.units import frequency_unit, time_unit
from ..response import hertz_unit
from .history import History, decibels, pool, visible
from .inbox import MOST_PATHS, Floats, Frame, Powers, Trace

BACKGROUND, PANEL, TEXT, FAINT = "#11151c", "#1a202b", "#dde3ec", "#8b97a8"
ESTIMATE, TRUTH, GOOD, BAD = "#4fd2ff", "#ffa347", "#58d68d", "#ff7b72"
# Equal axis widths keep the waterfall's delays under the profile's.
AXIS_WIDTH = 58


def plain(value: float, style: str) -> str:
    """Rounded first, so that nothing reads -0.0."""
    return format(float(format(value, style)) + 0, style)


@dataclass(frozen=True)
class Scale:
    name: str
    per_sample: float

    @classmethod
    def for_time(cls, samples: float, sample_rate: float) -> "Scale":
        """The one on which a span of so many samples reads best."""
        unit = time_unit(samples / sample_rate / 2, sample_rate)
        return cls(unit.name.replace("us", "µs"), 1 / (sample_rate * unit.size))

    @classmethod
    def for_frequency(cls, cycles: float, sample_rate: float) -> "Scale":
        """The one on which up to so many cycles per sample read best."""
        unit = hertz_unit(cycles * sample_rate, sample_rate)
        return cls(unit.name, sample_rate / unit.size)

    def style(self) -> str:
        """A format with enough decimals to show a twentieth of a sample."""
        return f".{int(np.clip(np.ceil(-np.log10(self.per_sample / 20)), 0, 9))}f"


class Axis(pg.AxisItem):
    """Ticks at 1, 2 or 5 times a power of ten, all of them labelled."""

    def __init__(self, side: str) -> None:
        super().__init__(side, pen=FAINT, textPen=FAINT)
        self.enableAutoSIPrefix(False)
        if "hideOverlappingLabels" in self.style:  # Not before pyqtgraph 0.13.
            self.setStyle(hideOverlappingLabels=False)

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        label_pixels = 56 if self.orientation == "bottom" else 20
        least = abs(high - low) * label_pixels / max(pixels, label_pixels) or 1
        decade = 10 ** np.floor(np.log10(least))
        return [(next(decade * step for step in (1, 2, 5, 10) if decade * step >= least), 0)]


class Plot(pg.PlotWidget):
    def __init__(self, left: str, bottom: str, zoom: bool) -> None:
        super().__init__(background=BACKGROUND, enableMenu=False,
                         axisItems={side: Axis(side) for side in ("left", "bottom")})
        self.hideButtons()
        self.setMouseEnabled(x=zoom, y=False)
        self.disableAutoRange()
        self.setMinimumSize(170, 105)
        self.plotItem.layout.setContentsMargins(0, 10, 14, 0)
        self.getAxis("left").setWidth(AXIS_WIDTH)
        self.name_axis("left", left)
        self.name_axis("bottom", bottom)
        if zoom:
            self.setToolTip("Scroll to zoom, and drag to pan")

    def name_axis(self, side: str, label: str, unit: Optional[Scale] = None) -> None:
        axis = self.getAxis(side)
        text = f"{label} ({unit.name})" if unit else label
        if axis.labelText != text:
            axis.setLabel(text, color=TEXT)
        axis.setScale(unit.per_sample if unit else 1)

    def view(self) -> tuple[float, float]:
        left, right = self.viewRange()[0]
        return left, right

    def columns(self) -> int:
        """How many bins fit, at two pixels each."""
        return max(16, int(self.getViewBox().width()) // 2)


class Profile(Plot):
    def __init__(self) -> None:
        super().__init__("Power (dB)", "Delay", zoom=True)
        self.showGrid(x=True, y=True, alpha=0.18)
        self.truth = pg.PlotCurveItem(pen=pg.mkPen(TRUTH + "90", width=5, cosmetic=True))
        self.estimate = pg.PlotCurveItem(pen=pg.mkPen(ESTIMATE, width=1))
        self.paths = pg.ScatterPlotItem(size=8, pen=pg.mkPen(BACKGROUND), brush=ESTIMATE)
        self.peak = pg.PlotCurveItem(pen=pg.mkPen(BAD, width=1))
        for item in (self.truth, self.peak, self.estimate, self.paths):
            self.addItem(item)

    def draw(self, frame: Frame, levels: tuple[float, float], mean: Powers,
             peak: Optional[Powers]) -> None:
        self.setYRange(*levels, padding=0)
        self._draw_stems(self.estimate, frame.estimate.first_delay, mean, levels[0])
        self.peak.setVisible(peak is not None)
        if peak is not None:
            self._draw_stems(self.peak, frame.estimate.first_delay, peak, levels[0])
        self.paths.setData(frame.estimate.path_delay, frame.estimate.path_power_db)
        if frame.truth:
            self._draw_stems(self.truth, frame.truth.first_delay, frame.truth.powers, levels[0])

    def _draw_stems(self, curve: pg.PlotCurveItem, first_delay: int, powers: Powers,
                    floor: float) -> None:
        taps = visible(first_delay, 1, len(powers), self.view())
        pooled, step = pool(powers[taps], self.columns())
        tops = decibels(pooled)
        bins = np.flatnonzero(tops > floor)
        # Each stem stands on its bin's strongest tap, so that it meets the path's marker.
        inside = np.minimum(taps.start + step * bins[:, None] + np.arange(step), taps.stop - 1)
        delays = first_delay + inside[:, 0] + powers[inside].argmax(axis=1)
        heights = np.column_stack([np.full(len(bins), floor), tops[bins]])
        curve.setData(np.repeat(delays, 2).astype(float), heights.ravel(), connect="pairs")


class Trend(Plot):
    def __init__(self) -> None:
        super().__init__("SNR (dB)", "Time", zoom=False)
        self.showGrid(x=True, y=True, alpha=0.18)
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(GOOD, width=1), antialias=True)
        self.addItem(self.curve)

    def draw(self, history: History) -> None:
        times, levels = history.levels()
        known = np.isfinite(levels)
        self.curve.setData(times[known], levels[known], connect=np.roll(known, -1)[known])
        self.setXRange(-history.duration, 0, padding=0.03)
        if known.any():
            self.setYRange(10 * np.floor(levels[known].min() / 10 - 0.2),
                           10 * np.ceil(levels[known].max() / 10 + 0.2), padding=0)


class Table(QtWidgets.QTableWidget):
    def __init__(self, titles: list[str]) -> None:
        super().__init__(0, len(titles))
        self.setHorizontalHeaderLabels(titles)
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.Stretch)
        self.horizontalHeader().setDefaultAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.setEditTriggers(QtWidgets.QAbstractItemView.NoEditTriggers)
        self.setSelectionMode(QtWidgets.QAbstractItemView.NoSelection)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.setShowGrid(False)
        self.setMinimumWidth(280)
        self.setStyleSheet(
            f"QTableWidget {{background: {PANEL}; border: none;}}"
            "QTableWidget::item {padding-right: 6px;}"
            f"QHeaderView::section {{background: {PANEL}; color: {FAINT}; border: none;"
            "padding: 6px 8px 4px 0;}")

    def fill(self, columns: dict[str, tuple[Floats, str]], most: int) -> None:
        """Each title has its values and their format."""
        self.setHorizontalHeaderLabels(list(columns))
        for column, (values, style) in enumerate(columns.values()):
            self.setRowCount(min(len(values), most))
            for row, value in enumerate(values[:most]):
                self._cell(row, column).setText("–" if np.isnan(value) else plain(value, style))

    def _cell(self, row: int, column: int) -> QtWidgets.QTableWidgetItem:
        item = self.item(row, column)
        if item is None:
            item = QtWidgets.QTableWidgetItem()
            item.setTextAlignment(int(QtCore.Qt.AlignmentFlag.AlignRight)
                                  | int(QtCore.Qt.AlignmentFlag.AlignVCenter))
            self.setItem(row, column, item)
        return item


class PathTable(Table):
    def __init__(self) -> None:
        super().__init__(["Delay", "Power", "Doppler", "Id"])
        self.horizontalHeader().setSectionResizeMode(3, QtWidgets.QHeaderView.ResizeToContents)

    def draw(self, trace: Trace, delay: Scale, sample_rate: float) -> None:
        self.fill({f"Delay\n({delay.name})": (trace.path_delay * delay.per_sample, delay.style()),
                   "Power\n(dB)": (trace.path_power_db, ".1f"),
                   f"Doppler\n({frequency_unit(sample_rate).name})":
                       (trace.path_doppler * sample_rate, "+.1e" if sample_rate == 1 else "+.1f")},
                  MOST_PATHS)
        for row, path_id in enumerate(trace.path_ids):
            self._cell(row, 3).setText(str(path_id or ""))
