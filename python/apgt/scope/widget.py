# SPDX-License-Identifier: GPL-3.0-or-later
"""The scope's window: its layout, and when each part is drawn."""

import math
from typing import Optional

from PyQt5 import QtCore, QtGui, QtWidgets

from ..reports import AlignStatus
from . import panels, views
from .header import Header, Line
from .hints import NO_PATHS, hint
from .history import History, decibels
from .inbox import Frame, Inbox

FRAME_MS = 40
VIEWS = {"waterfall": "Waterfall", "frequency": "Frequency response", "doppler": "Delay-Doppler"}
# Per frame. The top of the scale then stays put through a fade, unless it is so deep that
# the channel would leave the picture.
PEAK_DECAY_DB = 0.05


class ScopeWidget(QtWidgets.QFrame):
    """Draws the newest report in the inbox, up to 25 times a second."""

    def __init__(self, title: str, inbox: Inbox) -> None:
        super().__init__()
        self.range_db = 60.0
        self.sample_rate = 0.0
        self.bandwidth = 0.0
        self._inbox = inbox
        self._align: Optional[AlignStatus] = None
        self._frame: Optional[Frame] = None
        self._history: Optional[History] = None
        self._peak_db = -math.inf
        self._top_db = 0.0
        self._drawn_with: object = None

        self.header = Header(title)
        self.lock, self.readouts = self.header.lock, self.header.readouts
        self.hint = Line(hint(None, None), f"color: {panels.TRUTH};")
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

        # Started anew after each frame, so that a slow machine still has time for the mouse.
        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(FRAME_MS)

    def _lay_out(self) -> None:
        self.setStyleSheet(f"background: {panels.BACKGROUND}; color: {panels.TEXT};")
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
        grid.addWidget(self.hint, 4, 0, 1, 3)
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(2, 1)
        grid.setRowStretch(1, 1)
        grid.setRowStretch(3, 1)

    def _turn_to(self, index: int) -> None:
        self._pages.setCurrentIndex(index)
        self.colour_bar.setVisible(self._pages.currentWidget() is not self.response)

    def _share_delays(self, source: object, delays: tuple[float, float]) -> None:
        # pyqtgraph's own links go by position on the screen, which a hidden tab does not have.
        for plot in self._delay_plots:
            if plot.view() != tuple(delays):
                plot.setXRange(*delays, padding=0)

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

    def refresh(self) -> None:
        """Draw whatever has changed."""
        frame, align = self._inbox.next_frame(self.bandwidth), self._inbox.next_alignment()
        bandwidth = self._inbox.bandwidth(self.bandwidth)
        if not frame and self._frame and self._frame.estimate.bandwidth != bandwidth:
            frame = self._frame.within(bandwidth)
        if frame:
            self._take(frame)
        self._align = align or self._align
        settings = (self.profile.view(), self.response.view(), self.profile.columns(),
                    self.tabs.currentIndex(), self.range_db, self.sample_rate)
        if self._frame and self._history and (frame or settings != self._drawn_with):
            self._drawn_with = settings
            self._draw_frame(self._frame, self._history)
        if self._frame or self._align:
            self._draw_status()
        self._timer.start(FRAME_MS)

    def _take(self, frame: Frame) -> None:
        trace = frame.estimate
        if not (self._history and self._history.continues_with(trace)) or (
                self._frame and trend_of(self._frame)[0] != trend_of(frame)[0]):
            self._history = History(trace)
            left, right = trace.first_delay - 0.5, trace.first_delay + len(trace.powers) - 0.5
            for plot in self._delay_plots:
                plot.setLimits(xMin=left, xMax=right, minXRange=min(8, right - left))
            self.profile.setXRange(left, right, padding=0)
        self._frame = frame
        self._history.add(trace, trend_of(frame)[1])

        peak = max(part.powers.max() for part in (trace, frame.truth) if part)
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
        self.profile.draw(frame, levels)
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
