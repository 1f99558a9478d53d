# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the channel of each arrival of a packet, estimated from that arrival alone."""

import itertools
from dataclasses import replace
from typing import Iterable, Iterator, Optional, Union

import numpy as np

from ...reports import Alignment
from ..readers.recording import Samples
from ..readers.streams import Stream
from .acquisition import SHORT, counted_from, placed, settled
from .alignment import AlignedReference
from .samples import cleaned, energy
from .search import Found
from .settings import LEAD, Settings, unwatched
from .tracking import Step, Tracker

_PIECE = 1 << 16
# The range of the estimator's own figures.
_LEAST_RATIO, _MOST_RATIO = 1e-10, 1e15


class PacketTracker:
    """Goes through a recording, giving the steps of each arrival and the residual between them."""

    def __init__(self, packet: Stream, received: Stream, settings: Settings, whole: bool) -> None:
        """With `whole`, an arrival is one step, whatever the report interval."""
        self._packet, self._received, self._settings = packet, received, settings
        self._whole = whole
        # The last arrival that was found, or one whose delay is in doubt.
        self.most_doubted: Optional[Found] = None
        self.bad_samples = sum(int(np.sum(~np.isfinite(packet.read(at, _PIECE))))
                               for at in range(0, packet.length, _PIECE))

    def pieces(self, arrivals: Iterable[Found]) -> Iterator[Union[Samples, tuple[int, Step]]]:
        """Each step comes with the number of its arrival. Together they cover the recording."""
        position, length = 0, self._received.length
        courses = itertools.chain(map(self._placed, arrivals), [None])
        for number, (course, following) in enumerate(_pairs(courses)):
            start = min(max(_start(course) - self._settings.precursor, position), length)
            end = min(self._end(course) + self._settings.num_taps,
                      _start(following) + LEAD if following else length, length)
            if end > start:
                yield from self._between(position, start)
                for step in self._steps(course, start, end):
                    # The echoes that trail a packet are cancelled, but say nothing new.
                    began = step.report.sample_index - len(step.residual)
                    yield (number, step) if began < self._end(course) else step.residual
                position = end
        yield from self._between(position, length)

    def _end(self, course: Alignment) -> int:
        """Where the packet ends on its earliest path."""
        return _start(course) + round(self._packet.length * (1 + 1e-6 * course.drift_ppm)) + LEAD

    def _placed(self, found: Found) -> Alignment:
        self.most_doubted = max(found, self.most_doubted or found,
                                key=lambda each: each.repeat + each.coupling)
        course = found.course
        start = max(_start(course) - self._settings.num_taps, 0)
        end = min(self._end(course), self._received.length)
        part = self._received.excerpt(start, max(end - start, 0))
        place = settled if self._packet.length <= SHORT else placed
        return counted_from(place(self._packet, part, counted_from(course, start), self._settings),
                            -start)

    def _between(self, start: int, end: int) -> Iterator[Samples]:
        for at in range(start, end, _PIECE):
            samples = self._received.read(at, min(_PIECE, end - at))
            bad = ~np.isfinite(samples)
            self.bad_samples += int(bad.sum())
            samples[bad] = 0
            yield samples

    def _steps(self, course: Alignment, start: int, end: int) -> Iterator[Step]:
        part = self._received.excerpt(start, end - start)
        aligned = AlignedReference(self._packet, part, counted_from(course, start))
        if self._packet.length > SHORT:
            aligned.follow(self._settings, unwatched)
        settings = self._settings
        if self._whole:
            settings = replace(settings, report_interval=max(self._end(course) - start, 1))
        tracker = Tracker(aligned, part, settings)
        for step in tracker.steps(known_present=True):
            report = replace(step.report, sample_index=start + step.report.sample_index)
            step = replace(step, report=report, alignment=counted_from(step.alignment, -start))
            yield _measured(step) if self._whole else step
        self.bad_samples += tracker.skipped_samples()


def _start(course: Alignment) -> int:
    """The received sample that lies beside the packet's first."""
    return round(course.at(round(course.delay)).delay)


def _pairs(courses: Iterator[Optional[Alignment]]
           ) -> Iterator[tuple[Alignment, Optional[Alignment]]]:
    course = next(courses)
    while course:
        following = next(courses)
        yield course, following
        course = following


def _measured(step: Step) -> Step:
    """With the figures of this step alone; the estimator's would count its rehearsal too."""
    heard, left = (energy(cleaned(part)) for part in (step.received, step.residual))
    ratio = heard / max(left, heard / _MOST_RATIO) if heard else 1.0
    return replace(step, report=replace(
        step.report, locked=bool(step.report.paths) and ratio > 1,
        snr_db=float(10 * np.log10(max(ratio - 1, _LEAST_RATIO))),
        cancellation_db=float(10 * np.log10(ratio))))
