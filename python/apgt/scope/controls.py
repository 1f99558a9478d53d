# SPDX-License-Identifier: GPL-3.0-or-later
"""Averaging, peak hold, pause and saving, which both scopes have."""

import os
from pathlib import Path
from typing import Any, Callable, Optional, Union

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ..recordings.errors import OutputError, RecordingError, UsageError, reason
from ..recordings.results.staging import StagedFile, check_targets
from .inbox import Powers
from .panels import BACKGROUND, ESTIMATE, FAINT, PANEL, TEXT

MOST_AVERAGED = 10_000
FileName = Union[str, "os.PathLike[str]"]


class Held:
    """The mean of the latest frames' powers, and the highest of them since peak hold began."""

    def __init__(self) -> None:
        self.mean: Powers = np.zeros(0, np.float32)
        self.peak: Optional[Powers] = None
        self._count = 0

    def add(self, powers: Powers, average: int, peak_hold: bool) -> None:
        """The mean is a plain one until it has `average` frames, and then exponential."""
        if powers.shape != self.mean.shape:
            self._count, self.peak = 0, None
        self._count = min(self._count + 1, average)
        self.mean = powers if self._count == 1 else self.mean + (powers - self.mean) / self._count
        if not peak_hold:
            self.peak = None
        else:
            self.peak = powers if self.peak is None else np.maximum(self.peak, powers)


class Controls(QtWidgets.QWidget):
    """Any thread may set `average`, `peak_hold` and `paused`; sync() then shows them.

    `data` gives the arrays that save() stores, or nothing before the first frame.
    """

    def __init__(self, scope: QtWidgets.QWidget, data: Callable[[], dict[str, Any]]) -> None:
        super().__init__()
        self.average, self.peak_hold, self.paused = 1, False, False
        self._scope, self._data = scope, data
        self.average_box = QtWidgets.QSpinBox()
        self.average_box.setRange(1, MOST_AVERAGED)
        self.average_box.setPrefix("Average ")
        self.average_box.setSpecialValueText("Average off")
        self.average_box.setToolTip("Frames to average: type a number, or scroll")
        self.average_box.setButtonSymbols(QtWidgets.QAbstractSpinBox.NoButtons)
        self.average_box.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.average_box.setKeyboardTracking(False)
        self.average_box.setFocusPolicy(QtCore.Qt.FocusPolicy.WheelFocus)
        self.average_box.valueChanged.connect(lambda value: setattr(self, "average", value))
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.average_box)
        self.buttons = {name: QtWidgets.QPushButton(label) for name, label in
                        (("peak_hold", "Peak hold"), ("paused", "Pause"), ("save", "Save…"))}
        for name, button in self.buttons.items():
            row.addWidget(button)
            button.setCheckable(name != "save")
            button.toggled.connect(lambda on, name=name: setattr(self, name, on))
        self.buttons["save"].clicked.connect(self._ask_and_save)
        self.setStyleSheet(
            f"QPushButton, QSpinBox {{background: {PANEL}; color: {TEXT}; padding: 1px 8px;"
            f"border: 1px solid {FAINT}; border-radius: 3px;}}"
            f"QPushButton:checked {{background: {ESTIMATE}; color: {BACKGROUND};}}")

    def sync(self) -> None:
        if self.average_box.value() != self.average:
            self.average_box.setValue(self.average)
        self.buttons["peak_hold"].setChecked(self.peak_hold)
        self.buttons["paused"].setChecked(self.paused)

    def save(self, filename: FileName) -> None:
        path = Path(filename).expanduser()
        if path.suffix.lower() not in (".png", ".npz"):
            raise UsageError(f"the file is named {path}; its extension must be png, for the "
                             "picture, or npz, for the data")
        data = self._data() if path.suffix.lower() == ".npz" else None
        if data == {}:
            raise UsageError("there is no data to save yet")
        check_targets([path], [])
        staged = StagedFile(path)
        try:
            if data:
                np.savez_compressed(staged.file, **data)
            else:
                picture = QtCore.QBuffer()
                self._scope.grab().save(picture, "PNG")
                staged.file.write(picture.data().data())
            staged.close()
            staged.publish()
        except OSError as error:
            raise OutputError(f"{path} cannot be written: {reason(error)}") from error
        finally:
            staged.discard()

    def _ask_and_save(self) -> None:
        # What was on the screen at the click is what is saved.
        was_paused, self.paused = self.paused, True
        dialog = QtWidgets.QFileDialog(self.window(), "Save", "", "Picture (*.png);;Data (*.npz)")
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptSave)
        dialog.setDefaultSuffix("png")
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(chosen[-4:-1]))
        try:
            if dialog.exec():
                self.save(dialog.selectedFiles()[0])
        except RecordingError as error:
            QtWidgets.QMessageBox.warning(self.window(), "Not saved", str(error))
        dialog.deleteLater()
        self.paused = was_paused


class Controlled:
    """A scope block's methods for its controls."""

    _controls: Controls

    def set_average(self, average: int) -> None:
        """Set the frames whose powers are averaged, from 1 to 10000."""
        if not 1 <= average <= MOST_AVERAGED or average != int(average):
            raise ValueError(f"average is {average}; it must be a whole number from 1 to "
                             f"{MOST_AVERAGED}")
        self._controls.average = int(average)

    def set_peak_hold(self, peak_hold: bool) -> None:
        """Show the highest power since this was switched on."""
        self._controls.peak_hold = bool(peak_hold)

    def set_paused(self, paused: bool) -> None:
        """Keep what is shown, while the flowgraph runs on."""
        self._controls.paused = bool(paused)

    def save(self, filename: FileName) -> None:
        """Write the picture as png, or its data as npz. Call it from the GUI's thread."""
        self._controls.save(filename)


def require_application(name: str) -> None:
    if QtWidgets.QApplication.instance() is None:
        raise RuntimeError(f"{name} needs a QApplication; create one first, or in Companion set "
                           "Generate Options to QT GUI")
