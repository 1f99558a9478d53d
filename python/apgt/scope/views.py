# SPDX-License-Identifier: GPL-3.0-or-later
"""The plots on the scope's tabs, and their colour bar."""

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from ..response import LEAST_DOPPLER, envelope, frequency_response
from .history import History, visible
from .inbox import Frame, Trace
from .panels import BACKGROUND, ESTIMATE, PANEL, TEXT, TRUTH, Axis, Plot

COLOURS = pg.ColorMap([0, 0.3, 0.55, 0.8, 1],
                      [PANEL, "#27357e", "#1f9bb8", "#b6e35a", "#fffbe0"]).getLookupTable(nPts=256)


class ColourBar(pg.PlotWidget):
    def __init__(self, label: str = "Power (dB)") -> None:
        super().__init__(background=BACKGROUND, enableMenu=False,
                         axisItems={"right": Axis("right")})
        self.hideButtons()
        self.setMouseEnabled(x=False, y=False)
        self.setFixedWidth(80)
        # The margins keep the bar as high as the plot beside it.
        self.plotItem.layout.setContentsMargins(0, 10, 14, 38)
        self.hideAxis("left")
        self.hideAxis("bottom")
        self.showAxis("right")
        self.getAxis("right").setLabel(label, color=TEXT)
        self.getAxis("right").setWidth(52)
        self.image = pg.ImageItem(np.arange(256)[:, None], axisOrder="row-major", lut=COLOURS,
                                  levels=(0, 255))
        self.addItem(self.image)
        self.setXRange(0, 1, padding=0)

    def draw(self, levels: tuple[float, float]) -> None:
        self.image.setRect(QtCore.QRectF(0, levels[0], 1, levels[1] - levels[0]))
        self.setYRange(*levels, padding=0)


class Waterfall(Plot):
    def __init__(self) -> None:
        super().__init__("Time", "Delay", zoom=True)
        self.image = pg.ImageItem(axisOrder="row-major", lut=COLOURS)
        self.addItem(self.image)

    def draw(self, history: History, levels: tuple[float, float]) -> None:
        rows, left, right = history.waterfall(self.view(), self.columns())
        self.image.setImage(rows, levels=levels)
        self.image.setRect(QtCore.QRectF(left, -history.duration, right - left, history.duration))
        self.setYRange(-history.duration, 0, padding=0)


class Response(Plot):
    def __init__(self) -> None:
        super().__init__("Gain (dB)", "Frequency", zoom=True)
        self.showGrid(x=True, y=True, alpha=0.18)
        self.truth = pg.PlotCurveItem(pen=pg.mkPen(TRUTH, width=1))
        self.estimate = pg.PlotCurveItem(pen=pg.mkPen(ESTIMATE, width=1))
        self.addItem(self.truth)
        self.addItem(self.estimate)
        self._band = (0.0, 0.0)
        self._top_db = 0.0

    def draw(self, frame: Frame, bandwidth: float, range_db: float) -> None:
        band = (-bandwidth / 2 if np.iscomplexobj(frame.estimate.report.taps) else 0, bandwidth / 2)
        if band != self._band:
            self._band = band
            self.setLimits(xMin=band[0], xMax=band[1], minXRange=bandwidth / 1000)
            self.setXRange(*band, padding=0)
        peak = self._draw_curve(self.estimate, frame.estimate, bandwidth)
        if frame.truth:
            self._draw_curve(self.truth, frame.truth, bandwidth)
        if frame.estimate.powers.any() and not self._top_db - range_db / 3 < peak < self._top_db:
            self._top_db = float(np.ceil(peak + range_db / 12))
        self.setYRange(self._top_db - range_db, self._top_db, padding=0)

    def _draw_curve(self, curve: pg.PlotCurveItem, trace: Trace, bandwidth: float) -> float:
        """Returns the highest gain."""
        frequencies, gains = frequency_response(trace.report.taps, bandwidth)
        part = visible(frequencies[0], frequencies[1] - frequencies[0], len(gains), self.view())
        curve.setData(*envelope(frequencies[part], gains[part], self.columns()))
        return float(gains.max())


class DelayDoppler(Plot):
    """The paths as they are now, over the trail that they have left."""

    def __init__(self) -> None:
        super().__init__("Doppler", "Delay", zoom=True)
        self.showGrid(x=True, y=True, alpha=0.18)
        self.trail = pg.ScatterPlotItem(size=4, pen=None)
        self.truth = pg.ScatterPlotItem(size=15, pen=pg.mkPen(TRUTH), brush=None)
        self.paths = pg.ScatterPlotItem(size=10, pen=pg.mkPen(TEXT))
        for item in (self.trail, self.truth, self.paths):
            self.addItem(item)
        self._brushes = [pg.mkBrush(*map(int, colour)) for colour in COLOURS[2::4]]
        self.reach = LEAST_DOPPLER

    def draw(self, frame: Frame, history: History, levels: tuple[float, float]) -> None:
        trail = history.trail()
        for item, (delays, powers, dopplers) in ((self.trail, trail.T),
                                                 (self.paths, frame.estimate.paths.T)):
            shades = np.interp(powers, levels, (0, len(self._brushes) - 1)).round().astype(int)
            item.setData(delays, dopplers, brush=[self._brushes[shade] for shade in shades])
        if frame.truth:
            self.truth.setData(frame.truth.path_delay, frame.truth.path_doppler)
        if len(trail):
            wanted = max(LEAST_DOPPLER, np.abs(trail[:, 2]).max())
            if not self.reach / 4 < wanted < self.reach / 1.1:
                self.reach = 1.5 * float(wanted)
        self.setYRange(-self.reach, self.reach, padding=0)
