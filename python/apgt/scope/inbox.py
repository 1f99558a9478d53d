# SPDX-License-Identifier: GPL-3.0-or-later
"""Carrying messages from the scheduler's thread to the display's, and reading them."""

from collections import deque
from dataclasses import dataclass
from typing import Callable, Optional, TypeVar

import numpy as np
import pmt
from numpy.typing import NDArray

from ..reports import AlignStatus, Report, read_align_status, read_report
from ..response import ReferenceBand, within_band

T = TypeVar("T")
Floats = NDArray[np.float64]
Powers = NDArray[np.float32]

# The simulator runs ahead of the estimator by a stream buffer, so its last few reports are kept:
# so many at most, and with about so many taps in all.
MOST_TRUTHS = 64
MOST_TRUE_TAPS = 1 << 22
# Align and a tracker share a port. The newest report of each is looked for among so many.
MOST_REPORTS = 256
# More than fit in the table or can be told apart in the profile.
MOST_PATHS = 32
# Its square, summed over millions of taps, is still a float.
LARGEST_TAP = np.float32(1e15)


class Trace:
    """A report as it is drawn: in samples, whatever the sender's sample rate."""

    def __init__(self, report: Report, bandwidth: float) -> None:
        self.report = report
        self.first_delay = self.report.first_delay
        self.bandwidth = bandwidth
        gains = np.minimum(np.abs(within_band(report.taps, bandwidth)), LARGEST_TAP)
        self.powers: Powers = gains.astype(np.float32) ** 2
        rate = self.report.sample_rate
        paths = np.array([(path.delay * rate, path.power_db, path.doppler / rate)
                          for path in self.report.paths]).reshape(-1, 3)
        shown = np.sort(np.argsort(-paths[:, 1])[:MOST_PATHS])
        self.paths: Floats = paths[shown]
        self.path_delay, self.path_power_db, self.path_doppler = self.paths.T
        self.path_ids = [report.paths[index].id for index in shown]


@dataclass(frozen=True)
class Frame:
    estimate: Trace
    truth: Optional[Trace]
    error_db: Optional[float]

    def within(self, bandwidth: float) -> "Frame":
        return Frame(Trace(self.estimate.report, bandwidth),
                     self.truth and Trace(self.truth.report, bandwidth), self.error_db)


def fact(pdu: object, key: str) -> object:
    return pmt.dict_ref(pmt.car(pdu), pmt.intern(key), pmt.PMT_NIL)


def is_pdu(message: object) -> bool:
    return bool(pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)))


class Inbox:
    """Keeps only the newest messages, and reads none until a frame is wanted."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn: Optional[Callable[[str], None]] = warn
        self._reports: deque[object] = deque(maxlen=1)
        self._alignments: deque[object] = deque(maxlen=1)
        self._truths: deque[object] = deque(maxlen=MOST_TRUTHS)
        self._errors: deque[object] = deque(maxlen=1)
        self._band = ReferenceBand()

    def put(self, port: str, messages: list[object]) -> None:
        if port == "report":
            for message in messages:
                (self._reports if is_pdu(message) else self._alignments).append(message)
        elif port == "error":
            self._errors.extend(messages)
        elif messages:
            self._truths.extend(messages)
            count = pmt.length(pmt.cdr(messages[-1])) if is_pdu(messages[-1]) else 0
            while len(self._truths) > 1 and len(self._truths) * count > MOST_TRUE_TAPS:
                self._truths.popleft()

    def next_alignment(self) -> Optional[AlignStatus]:
        """None until align has sent a new report."""
        if not self._alignments:
            return None
        return self._read(lambda: read_align_status(self._alignments.pop()))

    def bandwidth(self, setting: float) -> float:
        """The band to draw. A setting of 0 takes it from the reports."""
        return setting or self._band.follow(None)

    def next_frame(self, setting: float) -> Optional[Frame]:
        """None until there is a new report. The setting is that of the bandwidth."""
        def trace(message: object) -> Trace:
            report = read_report(message)
            self._band.follow(report.reference_bandwidth)
            return Trace(report, self.bandwidth(setting))

        estimate = self._read(lambda: trace(self._reports.pop())) if self._reports else None
        if not estimate:
            return None
        index = estimate.report.sample_index

        def distance(truth: object) -> int:
            return abs(int(pmt.to_uint64(fact(truth, "sample_index"))) - index)

        truths, errors = self._truths.copy(), self._errors
        return Frame(estimate,
                     self._read(lambda: trace(min(truths, key=distance))) if truths else None,
                     self._read(lambda: float(pmt.to_double(fact(errors[0], "error_db"))))
                     if errors else None)

    def _read(self, reader: Callable[[], T]) -> Optional[T]:
        try:
            return reader()
        except (ValueError, RuntimeError, TypeError) as error:
            warn, self._warn = self._warn, None
            if warn:
                warn(f"dropping a message: {error}")
            return None
