# SPDX-License-Identifier: GPL-3.0-or-later
"""The top of the scope: the title, the figures and the lock."""

import math
import time
from typing import Optional

from PyQt5 import QtCore, QtGui, QtWidgets

from ..reports import AlignStatus, Report
from ..response import hertz_unit
from .inbox import Frame
from .panels import BAD, FAINT, GOOD, TRUTH, Scale, plain

# Figures that change faster than this cannot be read.
FIGURE_SECONDS = 0.25
SPACING = 14
# As in Companion.
TRACKERS = {"channel_estimator": "Channel Estimator", "filter": "APGT Filter",
            "regression": "APGT Regression", "occd_twl": "OCCD-TWL", "l0_lms": "l0-LMS",
            "rza_lms": "RZA-LMS", "spadomp": "SpAdOMP", "nlms": "NLMS", "ipapa": "IPAPA",
            "apwl1": "APWL1"}
RULES = {"scad": "SCAD", "mcplus": "MC+", "n_garrote": "n-degree garrote",
         "transformed_l1": "transformed l1"}


def source_of(report: Report) -> str:
    """The tracker that sent it, with its thresholding rule; empty if it does not say."""
    parts = [report.tracker and TRACKERS.get(report.tracker, report.tracker),
             report.rule and f"{RULES.get(report.rule, report.rule)} threshold",
             report.sparsity and f"sparsity {report.sparsity}"]
    return ", ".join(str(part) for part in parts if part)


class Line(QtWidgets.QLabel):
    """One line of text. Where it does not fit it ends in dots, and is whole in its tool tip."""

    def __init__(self, text: str = "", style: str = "") -> None:
        super().__init__()
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setStyleSheet(style)
        self.setMinimumWidth(1)
        self.draw(text)

    def draw(self, text: str) -> None:
        self.setText(text)
        self.setToolTip(text)

    def shown(self) -> str:
        return str(self.fontMetrics().elidedText(self.text(), QtCore.Qt.TextElideMode.ElideRight,
                                                 self.width()))

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        QtGui.QPainter(self).drawText(self.rect(), int(self.alignment()), self.shown())


class Readout(QtWidgets.QLabel):
    """A named figure, hidden while there is none. NaN is drawn as a dash."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance(name + "0"))
        self.hide()

    def draw(self, value: Optional[float], style: str, unit: str) -> None:
        self.setVisible(value is not None)
        if value is None:
            return
        figure, unit = ("–", "") if math.isnan(value) else (plain(value, style), unit)
        self.setText(f'<span style="color: {FAINT}">{self._name}</span><br>'
                     f"<big><b>{figure}</b></big> {unit}")
        # Never narrower than it has been, or its neighbours would jump with every change of sign.
        self.setMinimumWidth(max(self.minimumWidth(), self.sizeHint().width()))


class Header(QtWidgets.QWidget):
    """The figures stand beside the title where there is room, and otherwise under it."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = Line(title, "font-size: 13pt; font-weight: bold;")
        self.source = Line(style=f"color: {FAINT};")
        self.source.hide()
        self.readouts = {name: Readout(name) for name in
                         ("SNR", "Cancellation", "Delay spread", "Paths", "Tap error")}
        self.lock = QtWidgets.QLabel()
        self.lock.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.alignment = Line()
        self.alignment.hide()
        self._figures_due = 0.0
        self._figures_state: object = None
        self._stacked = False

        self._figures = QtWidgets.QWidget()
        row = QtWidgets.QHBoxLayout(self._figures)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(SPACING)
        for readout in self.readouts.values():
            row.addWidget(readout)
        row.addStretch()
        self._grid = QtWidgets.QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(SPACING)
        self._grid.setVerticalSpacing(2)
        names = QtWidgets.QVBoxLayout()
        names.setSpacing(0)
        names.addWidget(self.title)
        names.addWidget(self.source)
        self._grid.addLayout(names, 0, 0)
        self._grid.addWidget(self._figures, 0, 1)
        self._grid.addWidget(self.lock, 0, 2)
        self._grid.addWidget(self.alignment, 2, 0, 1, 3)
        self._grid.setColumnStretch(0, 1)
        self._show_lock("WAITING", FAINT)

    def minimumSizeHint(self) -> QtCore.QSize:
        """As if stacked, so that the window can always be made narrow enough to stack it."""
        width = max(self._figures.minimumSizeHint().width(), self.lock.sizeHint().width())
        return QtCore.QSize(width, super().minimumSizeHint().height())

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        parts = (self.title, self._figures, self.lock)
        stacked = sum(part.sizeHint().width() + SPACING for part in parts) > self.width()
        if stacked != self._stacked:
            self._stacked = stacked
            self._grid.removeWidget(self._figures)
            self._grid.addWidget(self._figures, *((1, 0, 1, 3) if stacked else (0, 1, 1, 1)))

    def draw_lock(self, locked: Optional[bool], resolved: Optional[bool]) -> None:
        self.lock.setVisible(locked is not None)
        if not locked:
            self._show_lock("NO LOCK", BAD)
        elif resolved is False:
            self._show_lock("UNRESOLVED", TRUTH)
        else:
            self._show_lock("LOCKED", GOOD)

    def _show_lock(self, text: str, colour: str) -> None:
        if self.lock.text() != text:
            self.lock.setText(text)
            self.lock.setStyleSheet(f"color: {colour}; border: 1px solid {colour};"
                                    "border-radius: 6px; padding: 4px 8px; font-weight: bold;")
            self.lock.setMinimumWidth(max(self.lock.minimumWidth(), self.lock.sizeHint().width()))
            self._arrange()

    def draw_figures(self, frame: Frame, delay: Scale) -> None:
        """A few times a second, and at once when the lock or the number of paths changes."""
        report = frame.estimate.report
        state = (report.locked, len(report.paths), frame.error_db is None, delay, report.rule)
        if state == self._figures_state and time.monotonic() < self._figures_due:
            return
        self._figures_state, self._figures_due = state, time.monotonic() + FIGURE_SECONDS

        def if_locked(value: Optional[float]) -> Optional[float]:
            return math.nan if value is not None and report.locked is False else value

        spread = report.delay_spread and report.delay_spread * report.sample_rate * delay.per_sample
        count = None if report.locked is None and not report.paths else len(report.paths)
        self.source.draw(source_of(report))
        self.source.setVisible(bool(self.source.text()))
        self.readouts["SNR"].draw(if_locked(report.snr_db), ".1f", "dB")
        self.readouts["Cancellation"].draw(report.cancellation_db, ".1f", "dB")
        self.readouts["Delay spread"].draw(if_locked(spread), ".1f", delay.name)
        self.readouts["Paths"].draw(count, ".0f", "")
        self.readouts["Tap error"].draw(frame.error_db, ".1f", "dB")
        self._arrange()

    def draw_alignment(self, align: AlignStatus, sample_rate: float) -> None:
        self.alignment.show()
        if not align.locked:
            self.alignment.draw("Align: searching")
            return
        found = align.alignment
        delay = Scale.for_time(2 * found.delay, sample_rate)
        offset = found.carrier_offset * sample_rate
        unit = hertz_unit(offset, sample_rate)
        style = "+.2e" if sample_rate == 1 else "+.1f" if unit.size == 1 else "+.3f"
        self.alignment.draw(
            f"Align: delay {plain(found.delay * delay.per_sample, delay.style())} {delay.name}, "
            f"carrier offset {plain(offset / unit.size, style)} {unit.name}, "
            f"drift {plain(found.drift_ppm, '+.1f')} ppm")
