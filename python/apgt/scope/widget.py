# SPDX-License-Identifier: GPL-3.0-or-later
"""The scope's window: its layout, and when each part is drawn."""

import math
import time
from typing import Optional

from PyQt5 import QtCore, QtGui, QtWidgets

from . import panels
from .history import History, decibels
from .inbox import Frame, Inbox

FRAME_MS = 40
# Figures that change faster than this cannot be read.
TEXT_SECONDS = 0.25
# Per frame. The top of the scale then stays put through a fade, unless it is so deep that
# the channel would leave the picture.
PEAK_DECAY_DB = 0.05


class ScopeWidget(QtWidgets.QFrame):
    """Draws the newest report in the inbox, up to 25 times a second."""

    def __init__(self, title: str, inbox: Inbox) -> None:
        super().__init__()
        self.range_db = 60.0
        self.sample_rate = 0.0
        self._inbox = inbox
        self._frame: Optional[Frame] = None
        self._history: Optional[History] = None
        self._peak_db = -math.inf
        self._top_db = 0.0
        self._drawn_with: object = None
        self._text_due = 0.0
        self._text_frame: Optional[Frame] = None

        self.profile, self.waterfall = panels.Profile(), panels.Waterfall()
        self.table, self.trend = panels.PathTable(), panels.Trend()
        self.waterfall.setXLink(self.profile)
        self.lock = QtWidgets.QLabel()
        self.lock.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.readouts = {name: panels.Readout(name) for name in
                         ("SNR", "Cancellation", "Delay spread", "Paths", "Tap error")}
        self._lay_out(title)
        self._show_lock("WAITING", panels.FAINT)

        # Started anew after each frame, so that a slow machine still has time for the mouse.
        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(FRAME_MS)

    def _lay_out(self, title: str) -> None:
        self.setStyleSheet(f"background: {panels.BACKGROUND}; color: {panels.TEXT};")
        heading = QtWidgets.QLabel(title)
        heading.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        heading.setStyleSheet("font-size: 13pt; font-weight: bold;")
        heading.setMinimumWidth(1)
        header = QtWidgets.QHBoxLayout()
        header.setSpacing(14)
        header.addWidget(heading, 1)
        for readout in self.readouts.values():
            header.addWidget(readout)
        header.addWidget(self.lock)

        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(12, 10, 12, 8)
        grid.addLayout(header, 0, 0, 1, 2)
        grid.addWidget(self.profile, 1, 0)
        grid.addWidget(self.table, 1, 1)
        grid.addWidget(self.waterfall, 2, 0)
        grid.addWidget(self.trend, 2, 1)
        grid.setColumnStretch(0, 7)
        grid.setColumnStretch(1, 3)
        grid.setRowStretch(1, 1)
        grid.setRowStretch(2, 1)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1080, 580)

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
        frame = self._inbox.next_frame()
        if frame:
            self._take(frame)
        if self._frame and self._history:
            settings = (self.profile.view(), self.profile.columns(), self.range_db,
                        self.sample_rate)
            if frame or settings != self._drawn_with:
                self._drawn_with, self._text_frame = settings, None
                self._draw_plots(self._frame, self._history)
            if self._text_frame is None and time.monotonic() >= self._text_due:
                self._text_frame, self._text_due = self._frame, time.monotonic() + TEXT_SECONDS
                self._draw_text(self._frame)
        self._timer.start(FRAME_MS)

    def _take(self, frame: Frame) -> None:
        trace = frame.estimate
        if not (self._history and self._history.continues_with(trace)) or (
                self._frame and trend_of(self._frame)[0] != trend_of(frame)[0]):
            self._history = History(trace)
            left, right = trace.first_delay - 0.5, trace.first_delay + len(trace.powers) - 0.5
            for plot in (self.profile, self.waterfall):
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

    def _units(self, frame: Frame) -> tuple[float, panels.Scale]:
        """The sample rate, and the scale of delay."""
        rate = frame.estimate.report.sample_rate
        if rate == 1 and frame.truth:
            rate = frame.truth.report.sample_rate
        rate = self.sample_rate or rate
        return rate, panels.Scale.for_time(len(frame.estimate.powers), rate)

    def _draw_plots(self, frame: Frame, history: History) -> None:
        rate, delay = self._units(frame)
        age = panels.Scale.for_time(history.duration, rate)
        self.profile.name_axis("bottom", "Delay", delay)
        self.waterfall.name_axis("bottom", "Delay", delay)
        self.waterfall.name_axis("left", "Time", age)
        self.trend.name_axis("bottom", "Time", age)
        self.trend.name_axis("left", f"{trend_of(frame)[0]} (dB)")
        levels = (self._top_db - self.range_db, self._top_db)
        self.profile.draw(frame, levels)
        self.waterfall.draw(history, levels)
        self.trend.draw(history)

    def _draw_text(self, frame: Frame) -> None:
        report = frame.estimate.report
        rate, delay = self._units(frame)
        self.table.draw(frame.estimate, delay, rate)
        self.readouts["SNR"].draw(report.snr_db, ".1f", "dB")
        self.readouts["Cancellation"].draw(report.cancellation_db, ".1f", "dB")
        spread = report.delay_spread and report.delay_spread * report.sample_rate * delay.per_sample
        self.readouts["Delay spread"].draw(spread, ".1f", delay.name)
        self.readouts["Paths"].draw(len(report.paths) or None, ".0f", "")
        self.readouts["Tap error"].draw(frame.error_db, ".1f", "dB")
        self.lock.setVisible(report.locked is not None)
        if not report.locked:
            self._show_lock("NO LOCK", panels.BAD)
        elif report.resolved is False:
            self._show_lock("UNRESOLVED", panels.TRUTH)
        else:
            self._show_lock("LOCKED", panels.GOOD)

    def _show_lock(self, text: str, colour: str) -> None:
        if self.lock.text() != text:
            self.lock.setText(text)
            self.lock.setStyleSheet(f"color: {colour}; border: 1px solid {colour}; min-width: 5em;"
                                    "border-radius: 6px; padding: 4px 8px; font-weight: bold;")


def trend_of(frame: Frame) -> tuple[str, float]:
    """The most telling level that a frame has, and its name."""
    if frame.error_db is not None:
        return "Tap error", frame.error_db
    if frame.estimate.report.snr_db is not None:
        return "SNR", frame.estimate.report.snr_db
    return "Channel power", float(decibels(frame.estimate.powers.sum()))
