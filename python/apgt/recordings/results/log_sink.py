# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that stores a flowgraph's results in the files that `apgt estimate` writes."""

import os
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, Optional, Union

import numpy as np
import pmt
from gnuradio import gr

from ...reports import Alignment, read_alignment, read_report
from ..errors import OutputError, UsageError
from .outputs import Results

_Name = Union[str, "os.PathLike[str]", None]
_PORT = pmt.intern("report")
# More reports than the aligner can send while a sample crosses to the tracker.
_MOST_ALIGNMENTS = 1 << 14
# An aligner that misses this many reports after a restart has been taken out.
_OVERDUE = 2
# A flowgraph does not own its Python blocks, and crashes if one is collected while it runs.
_unfinished: set["_log_sink"] = set()


def _path(name: _Name) -> Optional[Path]:
    return Path(name).expanduser() if name else None


class _Alignments:
    """The aligner's reports, by the tracker's count of samples.

    Both counts go on through a restart, unless a block was replaced or taken out meanwhile.
    """

    def __init__(self) -> None:
        self._waiting = deque([Alignment()], _MOST_ALIGNMENTS)
        self._origin = 0  # the tracker's count when the aligner's was 0
        self._spacing = 0  # of the aligner's reports
        self._reached = self._stopped_at = 0
        self._heard = True

    def restart(self) -> None:
        self._stopped_at = self._reached
        self._heard = False

    def add(self, alignment: Alignment) -> None:
        self._spacing = alignment.sample_index - self._waiting[-1].sample_index
        if self._spacing <= 0 and not self._heard:
            self._origin = self._stopped_at
            self._forget()
        self._heard = True
        self._waiting.append(alignment)

    def at(self, sample_index: int) -> Alignment:
        """The aligner is upstream, so its reports run ahead of the tracker's."""
        if sample_index < self._stopped_at:
            self._origin -= self._stopped_at
            self._stopped_at = 0
        self._reached = sample_index
        index = sample_index - self._origin
        if not self._heard and index > self._waiting[-1].sample_index + _OVERDUE * self._spacing:
            self._forget()
        while len(self._waiting) > 1 and self._waiting[1].sample_index <= index:
            self._waiting.popleft()
        return replace(self._waiting[0].at(index), sample_index=sample_index)

    def _forget(self) -> None:
        self._waiting.clear()
        self._waiting.append(Alignment())


class _log_sink(gr.sync_block):
    """Logs a tracker's results to files, each of which is written only if it is named.

    residual: a SigMF recording of the input stream, which exists only if this is named.
    paths: a CSV file of the paths in each report that reaches message port "report".
    taps: an npz file of the taps in each report.
    plot: a png, svg or pdf picture of the whole run.
    statistics: a JSON file of the whole run's figures.

    Wire the align block's reports to the same port to log its delay and carrier offset too. The
    files take their names when the flowgraph stops, and are continued if it starts again.
    """

    _dtype: type

    def __init__(self, residual: _Name = "", paths: _Name = "", taps: _Name = "",
                 plot: _Name = "", statistics: _Name = "") -> None:
        if not (residual or paths or taps or plot or statistics):
            raise UsageError("name at least one of residual, paths, taps, plot and statistics")
        self._is_complex = self._dtype is np.complex64
        self._results = Results(self._is_complex, residual=_path(residual), paths=_path(paths),
                                taps=_path(taps), plot=_path(plot), statistics=_path(statistics))
        super().__init__(type(self).__name__, [self._dtype] if residual else None, None)
        self._alignments = _Alignments()
        self._tap_count: Optional[int] = None
        self._failed = False
        self._log = gr.logger(self.alias())
        self._last_complaint = ""
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self._take_message)
        _unfinished.add(self)

    def start(self) -> bool:
        _unfinished.add(self)
        self._alignments.restart()
        return True

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        self._store(self._results.add_residual, input_items[0])
        return len(input_items[0])

    def stop(self) -> bool:
        # The scheduler does not deliver the reports that still wait when the stream ends.
        while self.nmsgs(_PORT):
            self._take_message(self.delete_head_nowait(_PORT))
        self._store(self._results.publish)
        _unfinished.discard(self)
        return True

    def _take_message(self, message: Any) -> None:
        try:
            if alignment := read_alignment(message):
                self._alignments.add(alignment)
                return
            report = read_report(message)
            self._tap_count = self._tap_count or len(report.taps)
            if len(report.taps) != self._tap_count:
                raise ValueError(f"it has {len(report.taps)} taps, and the first had "
                                 f"{self._tap_count}; use one sink for each tracker")
            if np.iscomplexobj(report.taps) and not self._is_complex:
                raise ValueError("its taps are complex; use log_sink_c")
        except ValueError as error:
            if str(error) != self._last_complaint:
                self._last_complaint = str(error)
                self._log.warn(f"dropping a message: {error}")
            return
        self._store(self._results.add_report, report, self._alignments.at(report.sample_index))

    def _store(self, write: Callable[..., None], *values: Any) -> None:
        """A full disk ends the log, and not the flowgraph."""
        if self._failed:
            return
        try:
            write(*values)
        except OutputError as error:
            self._failed = True
            self._log.error(f"{error}; logging has stopped, and the .part files hold what was "
                            "written")


class log_sink_c(_log_sink):
    __doc__ = _log_sink.__doc__
    _dtype = np.complex64


class log_sink_f(_log_sink):
    __doc__ = _log_sink.__doc__
    _dtype = np.float32
