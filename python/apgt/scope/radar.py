# SPDX-License-Identifier: GPL-3.0-or-later
"""The Radar Scope: a Qt display of range_doppler_cc's maps."""

from collections import deque
from typing import Any, Callable, Optional

import numpy as np
import pmt
import pyqtgraph as pg
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from ..apgt_python import _newest_messages, report_taps
from ..recordings.results.writers import FORMAT_VERSION
from ..recordings.units import LIGHT
from . import panels, views
from .controls import Controlled, Controls, Held, require_application
from .header import Line
from .history import decibels, pool
from .widget import FRAME_MS, Window

# Over the noise. Its own peaks then stay dark.
FLOOR_DB = 5.0
MOST_LISTED = 32
_NUMBERS = "sample_rate", "time", "direct_delay", "cancellation_db", "doppler_step"
_VECTORS = "delay", "doppler", "snr_db"


def read_map(message: Any) -> dict[str, Any]:
    """The facts of a message from port 'map', and the map by Doppler and delay."""
    facts = pmt.to_python(pmt.car(message))
    scan: dict[str, Any] = {key: float(facts[key]) for key in _NUMBERS}
    scan.update(zip(_VECTORS, np.array([facts[key] for key in _VECTORS], float)),
                map=report_taps(message).reshape(-1, facts["num_taps"]))
    if not (scan["sample_rate"] > 0 and scan["doppler_step"] > 0 and scan["map"].size
            and scan["map"].dtype == np.float32 and np.abs(scan["map"]).max() < 300):
        raise ValueError("its values are out of range")
    return scan


class RadarWidget(Window):
    def __init__(self, title: str, warn: Callable[[str], None]) -> None:
        super().__init__()
        self.range_db = 25.0
        self.inbox: deque[object] = deque(maxlen=1)
        self._warn: Optional[Callable[[str], None]] = warn
        self._scan: dict[str, Any] = {}
        self._held = Held()
        self._drawn_with: object = None
        self._span = 0

        self.status = Line("No map yet: the first takes one integration.")
        self.controls = Controls(self, self._data)
        self.plot = panels.Plot("Doppler", "Delay", zoom=True)
        self.image = pg.ImageItem(axisOrder="row-major", lut=views.COLOURS)
        self.targets = pg.ScatterPlotItem(size=20, pen=pg.mkPen(panels.TRUTH), brush=None)
        self.plot.addItem(self.image)
        self.plot.addItem(self.targets)
        self.colour_bar = views.ColourBar("Over the noise (dB)")
        self.table = panels.Table(["Delay", "Range", "Doppler", "SNR"])
        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(Line(title, "font-size: 13pt; font-weight: bold;"), 0, 0, 1, 3)
        grid.addWidget(self.plot, 1, 0)
        grid.addWidget(self.colour_bar, 1, 1)
        grid.addWidget(self.table, 1, 2)
        last_row = QtWidgets.QHBoxLayout()
        last_row.addWidget(self.status, 1)
        last_row.addWidget(self.controls)
        grid.addLayout(last_row, 2, 0, 1, 3)
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(2, 1)
        grid.setRowStretch(1, 1)

    def refresh(self) -> None:
        """Draw whatever has changed."""
        self.controls.sync()
        if self.inbox and not self.controls.paused:
            self._take(self.inbox.pop())
        if not self.controls.peak_hold:
            self._held.peak = None
        settings = self.plot.columns(), self.plot.height(), self.range_db, self._held.peak is None
        if self._scan and settings != self._drawn_with:
            self._drawn_with = settings
            self._draw(self._scan)
        self.timer.start(FRAME_MS)

    def _take(self, message: object) -> None:
        try:
            self._scan = read_map(message)
        except (ValueError, RuntimeError, TypeError, KeyError, IndexError) as error:
            warn, self._warn = self._warn, None
            if warn:
                warn(f"dropping a message that is not from range_doppler's port 'map': {error}")
            return
        self._held.add(10 ** (self._scan["map"] / 10), self.controls.average,
                       self.controls.peak_hold)
        self._drawn_with = None

    def _shown(self) -> Any:
        return decibels(self._held.mean if self._held.peak is None else self._held.peak)

    def _draw(self, scan: dict[str, Any]) -> None:
        rate, (rows, columns) = scan["sample_rate"], scan["map"].shape
        step, levels = scan["doppler_step"] / rate, (FLOOR_DB, FLOOR_DB + self.range_db)
        narrower, width = pool(self._shown(), 2 * self.plot.columns())
        image, height = pool(narrower.T, max(self.plot.height() // 2, 16))
        self.image.setImage(image.T, levels=levels)
        self.image.setRect(QtCore.QRectF(-0.5, -rows / 2 * step, width * image.shape[0],
                                         height * image.shape[1] * step))
        if columns != self._span:
            self._span = columns
            self.plot.setLimits(xMin=-0.5, xMax=columns - 0.5)
            self.plot.setXRange(-0.5, columns - 0.5, padding=0)
        self.plot.setYRange(-rows / 2 * step, rows / 2 * step, padding=0)
        delay = panels.Scale.for_time(columns / 4, rate)
        doppler = panels.Scale.for_frequency(rows / 2 * step, rate)
        self.plot.name_axis("bottom", "Delay", delay)
        self.plot.name_axis("left", "Doppler", doppler)
        self.colour_bar.draw(levels)
        self.targets.setData(scan["delay"] * rate, scan["doppler"] / rate)
        kilometres = (scan["delay"] - scan["direct_delay"]) * (np.nan if rate == 1 else LIGHT / 1e3)
        self.table.fill({
            f"Delay\n({delay.name})": (scan["delay"] * rate * delay.per_sample, delay.style()),
            "Range\n(km)": (kilometres, ".2f"),
            f"Doppler\n({doppler.name})": (scan["doppler"] / rate * doppler.per_sample, "+.4g"),
            "SNR\n(dB)": (scan["snr_db"], ".1f")}, MOST_LISTED)
        self.status.draw(
            "No direct signal: check the reference, and that both inputs start together."
            if np.isnan(scan["direct_delay"]) and not len(scan["delay"])
            else f"Clutter cancelled by {scan['cancellation_db']:.1f} dB")

    def _data(self) -> dict[str, Any]:
        return self._scan and {**self._scan, "map": self._shown(), "format_version": FORMAT_VERSION}


class radar_scope(gr.basic_block, Controlled):
    """Shows the range-Doppler map that reaches message port 'map', and lists its targets.

    range_db is the height of the colour scale, from 5 dB over the noise. average is the count of
    maps that are averaged, and peak_hold shows the highest of all maps in their place. A
    QApplication must exist; put widget() in a layout.
    """

    def __init__(self, title: str = "", range_db: float = 25.0, average: int = 1,
                 peak_hold: bool = False) -> None:
        require_application("radar_scope")
        super().__init__(name="radar_scope", in_sig=None, out_sig=None)
        self._widget = RadarWidget(title, gr.logger("radar_scope").warn)
        self._controls = self._widget.controls
        self.set_range_db(range_db)
        self.set_average(average)
        self.set_peak_hold(peak_hold)
        self.message_port_register_in(pmt.intern("map"))
        self.set_msg_handler(pmt.intern("map"), self._on_map)

    def widget(self) -> RadarWidget:
        """The QWidget."""
        return self._widget

    def set_range_db(self, range_db: float) -> None:
        """Set the height of the colour scale, from 10 to 200 dB."""
        self._widget.set_range_db(range_db)

    def _on_map(self, message: object) -> None:
        self._widget.inbox.extend(
            [message, *_newest_messages(self.to_basic_block(), pmt.intern("map"), 1)])
