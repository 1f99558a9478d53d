# SPDX-License-Identifier: GPL-3.0-or-later
"""The scope's window: its layout, and when each part is drawn."""

import math
from typing import Any, Optional

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from ..recordings.results.writers import FORMAT_VERSION
from ..reports import AlignStatus
from . import panels, views
from .controls import Controls, Held
from .header import Header, Line
from .hints import NO_PATHS, SWAPPED, hint
from .history import History, decibels
from .inbox import Frame, Inbox

FRAME_MS = 40
VIEWS = {"waterfall": "Waterfall", "frequency": "Frequency response", "doppler": "Delay-Doppler"}
# Per frame. The top of the scale then stays put through a fade, unless it is so deep that
# the channel would leave the picture.
PEAK_DECAY_DB = 0.05


class Window(QtWidgets.QFrame):
    """A scope's frame. Its refresh() ends by starting the timer again."""

    def __init__(self) -> None:
        super().__init__()
        self.range_db = 60.0
        self.setStyleSheet(f"background: {panels.BACKGROUND}; color: {panels.TEXT};")
        # Started anew after each frame, so that a slow machine still has time for the mouse.
        self.timer = QtCore.QTimer(self)
        self.timer.setSingleShot(True)
        self.timer.timeout.connect(self.refresh)
        self.timer.start(FRAME_MS)

    def refresh(self) -> None:
        raise NotImplementedError

    def set_range_db(self, range_db: float) -> None:
        if not 10 <= range_db <= 200:
            raise ValueError(f"range_db is {range_db}; it must be from 10 to 200")
        self.range_db = range_db

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1080, 620)

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        # Companion's window opens small, with scroll bars, until the user has given it a size.
        window, content = self.window(), self.parentWidget()
        if content and not window.testAttribute(QtCore.Qt.WidgetAttribute.WA_Resized):
            margins = QtCore.QSize(30, 30)
            room = self.screen().availableSize() * 0.9
            window.resize((content.sizeHint() + margins).boundedTo(room))
        super().showEvent(event)


class ScopeWidget(Window):
    """Draws the newest report in the inbox, up to 25 times a second."""

    def __init__(self, title: str, inbox: Inbox) -> None:
        super().__init__()
        self.sample_rate = 0.0
        self.bandwidth = 0.0
        self._inbox = inbox
        self._align: Optional[AlignStatus] = None
        self._frame: Optional[Frame] = None
        self._history: Optional[History] = None
        self._held = Held()
        self._peak_db = -math.inf
        self._top_db = 0.0
        self._drawn_with: object = None

        self.header = Header(title)
        self.lock, self.readouts = self.header.lock, self.header.readouts
        self.hint = Line(hint(None, None), f"color: {panels.TRUTH};")
        self.controls = Controls(self, self._data)
        self.profile, self.table, self.trend = panels.Profile(), panels.PathTable(), panels.Trend()
        self.waterfall, self.response = views.Waterfall(), views.Response()
        self.delay_doppler, self.colour_bar = views.DelayDoppler(), views.ColourBar()
        self.tabs = QtWidgets.QTabBar()
        self.legend = QtWidgets.QLabel(f'<span style="color: {panels.ESTIMATE}">■</span> Estimated '
                                       f'<span style="color: {panels.TRUTH}">■</span> True')
        self.legend.hide()
        self._pages = QtWidgets.QStackedWidget()
        self._delay_plots = (self.profile, self.waterfall, self.delay_doppler)
        for plot in self._delay_plots:
            plot.sigXRangeChanged.connect(self._share_delays)
        self._lay_out()

    def _lay_out(self) -> None:
        for label, plot in zip(VIEWS.values(), (self.waterfall, self.response, self.delay_doppler)):
            self.tabs.addTab(label)
            self._pages.addWidget(plot)
        self.tabs.setDrawBase(False)
        self.tabs.setExpanding(False)
        self.tabs.setStyleSheet(
            f"QTabBar::tab {{color: {panels.FAINT}; padding: 3px 10px; border: none;"
            f"border-bottom: 2px solid {panels.PANEL};}}"
            f"QTabBar::tab:selected {{color: {panels.TEXT}; border-color: {panels.ESTIMATE};}}")
        self.tabs.currentChanged.connect(self._turn_to)
        policy = self.colour_bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.colour_bar.setSizePolicy(policy)

        tab_row = QtWidgets.QHBoxLayout()
        tab_row.addWidget(self.tabs, 1)
        tab_row.addWidget(self.legend)
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(12, 8, 12, 6)
        grid.setSpacing(4)
        grid.addWidget(self.header, 0, 0, 1, 3)
        grid.addWidget(self.profile, 1, 0)
        grid.addWidget(self.table, 1, 1, 1, 2)
        grid.addLayout(tab_row, 2, 0, 1, 3)
        grid.addWidget(self._pages, 3, 0)
        grid.addWidget(self.colour_bar, 3, 1)
        grid.addWidget(self.trend, 3, 2)
        self._last_row = QtWidgets.QBoxLayout(QtWidgets.QBoxLayout.Direction.TopToBottom)
        self._last_row.addWidget(self.hint, 1)
        self._last_row.addWidget(self.controls, 0, QtCore.Qt.AlignmentFlag.AlignRight)
        grid.addLayout(self._last_row, 4, 0, 1, 3)
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(2, 1)
        grid.setRowStretch(1, 1)
        grid.setRowStretch(3, 1)

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        """The controls stand beside the hint where there is room for both."""
        needed = self.controls.sizeHint().width() + self.fontMetrics().horizontalAdvance(SWAPPED)
        directions = QtWidgets.QBoxLayout.Direction
        self._last_row.setDirection(directions.LeftToRight if self.width() > 1.1 * needed
                                    else directions.TopToBottom)
        super().resizeEvent(event)

    def _turn_to(self, index: int) -> None:
        self._pages.setCurrentIndex(index)
        self.colour_bar.setVisible(self._pages.currentWidget() is not self.response)

    def _share_delays(self, source: object, delays: tuple[float, float]) -> None:
        # pyqtgraph's own links go by position on the screen, which a hidden tab does not have.
        for plot in self._delay_plots:
            if plot.view() != tuple(delays):
                plot.setXRange(*delays, padding=0)

    def refresh(self) -> None:
        """Draw whatever has changed."""
        self.controls.sync()
        frame, align = (None, None) if self.controls.paused else (
            self._inbox.next_frame(self.bandwidth), self._inbox.next_alignment())
        if not self.controls.peak_hold:
            self._held.peak = None
        bandwidth = self._inbox.bandwidth(self.bandwidth)
        if not frame and self._frame and self._frame.estimate.bandwidth != bandwidth:
            frame = self._frame.within(bandwidth)
        if frame:
            self._take(frame)
        self._align = align or self._align
        settings = (self.profile.view(), self.response.view(), self.profile.columns(),
                    self.tabs.currentIndex(), self.range_db, self.sample_rate,
                    self._held.peak is None)
        if self._frame and self._history and (frame or settings != self._drawn_with):
            self._drawn_with = settings
            self._draw_frame(self._frame, self._history)
        if self._frame or self._align:
            self._draw_status()
        self.timer.start(FRAME_MS)

    def _take(self, frame: Frame) -> None:
        trace = frame.estimate
        if not (self._history and self._history.continues_with(trace)) or (
                self._frame and trend_of(self._frame)[0] != trend_of(frame)[0]):
            self._history, self._held = History(trace), Held()
            left, right = trace.first_delay - 0.5, trace.first_delay + len(trace.powers) - 0.5
            for plot in self._delay_plots:
                plot.setLimits(xMin=left, xMax=right, minXRange=min(8, right - left))
            self.profile.setXRange(left, right, padding=0)
        self._frame = frame
        self._history.add(trace, trend_of(frame)[1])
        self._held.add(trace.powers, self.controls.average, self.controls.peak_hold)

        shown = self._held.mean, self._held.peak, frame.truth.powers if frame.truth else None
        peak = max(powers.max() for powers in shown if powers is not None)
        if peak > 0:
            now = float(decibels(peak))
            self._peak_db = min(max(now, self._peak_db - PEAK_DECAY_DB), now + self.range_db / 2)
            if not self._top_db - 15 < self._peak_db < self._top_db - 2:
                self._top_db = 5 * math.ceil(self._peak_db / 5 + 1)

    def _rate(self) -> float:
        """The user's sample rate, or else the first that a report gives."""
        traces = (self._frame.estimate, self._frame.truth) if self._frame else ()
        rates = [trace.report.sample_rate for trace in traces if trace]
        rates += [self._align.sample_rate] if self._align else []
        return self.sample_rate or next((rate for rate in rates if rate != 1), 1.0)

    def _delay_scale(self, frame: Frame) -> panels.Scale:
        return panels.Scale.for_time(len(frame.estimate.powers), self._rate())

    def _draw_frame(self, frame: Frame, history: History) -> None:
        rate, delay = self._rate(), self._delay_scale(frame)
        age = panels.Scale.for_time(history.duration, rate)
        for plot in self._delay_plots:
            plot.name_axis("bottom", "Delay", delay)
        self.trend.name_axis("bottom", "Time", age)
        self.trend.name_axis("left", f"{trend_of(frame)[0]} (dB)")
        levels = (self._top_db - self.range_db, self._top_db)
        self.profile.draw(frame, levels, self._held.mean, self._held.peak)
        self.legend.setVisible(frame.truth is not None)
        self.table.draw(frame.estimate, delay, rate)
        self.trend.draw(history)
        self.colour_bar.draw(levels)
        page = self._pages.currentWidget()
        if page is self.waterfall:
            self.waterfall.name_axis("left", "Time", age)
            self.waterfall.draw(history, levels)
        elif page is self.response:
            bandwidth = frame.estimate.bandwidth
            self.response.name_axis("bottom", "Frequency",
                                    panels.Scale.for_frequency(bandwidth / 2, rate))
            self.response.draw(frame, bandwidth, self.range_db)
        else:
            self.delay_doppler.draw(frame, history, levels)
            self.delay_doppler.name_axis("left", "Doppler",
                                         panels.Scale.for_frequency(self.delay_doppler.reach, rate))

    def _data(self) -> dict[str, Any]:
        """A taps file of the report that is shown, with the profile and the paths as drawn."""
        if not self._frame:
            return {}
        trace, rate, held = self._frame.estimate, self._rate(), self._held
        report, bulk_delay = trace.report, self._align.alignment.delay if self._align else 0.0
        return {"format_version": FORMAT_VERSION, "sample_rate": rate, "taps": report.taps[None],
                "sample_index": [report.sample_index], "first_delay": [report.first_delay],
                "bulk_delay": [bulk_delay], "locked": [bool(report.locked)],
                "reference_bandwidth": [float(report.reference_bandwidth or trace.bandwidth)],
                "delay": (trace.first_delay + np.arange(len(held.mean))) / rate,
                "power_db": decibels(held.mean),
                **({} if held.peak is None else {"peak_db": decibels(held.peak)}),
                "path_delay": trace.path_delay / rate, "path_power_db": trace.path_power_db,
                "path_doppler": trace.path_doppler * rate}

    def _draw_status(self) -> None:
        report = self._frame.estimate.report if self._frame else None
        locked = report.locked if report else None
        if self._frame:
            self.header.draw_figures(self._frame, self._delay_scale(self._frame))
        if self._align:
            self.header.draw_alignment(self._align, self._rate())
            locked = self._align.locked if locked is None else locked
        self.header.draw_lock(locked, report.resolved if report else None)
        taps_only = report and report.locked is None and not report.paths
        blank_page = taps_only and self._pages.currentWidget() is self.delay_doppler
        self.hint.draw(NO_PATHS if blank_page else hint(report, self._align))


def trend_of(frame: Frame) -> tuple[str, float]:
    """The most telling level that a frame has, and its name."""
    if frame.error_db is not None:
        return "Tap error", frame.error_db
    report = frame.estimate.report
    if report.snr_db is not None:
        return "SNR", math.nan if report.locked is False else report.snr_db
    return "Channel power", float(decibels(frame.estimate.powers.sum()))
