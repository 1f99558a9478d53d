# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds each arrival of a packet in a long recording."""

from dataclasses import replace
from typing import Iterator, Optional

import numpy as np

from ...reports import Alignment
from ..readers.recording import Samples
from ..readers.streams import Stream
from .acquisition import TEMPLATE_WIDTHS, counted_from, excerpt, templates
from .correlation import SIGNIFICANT, Match, Matcher, cleaned, loudest
from .fitting import fit
from .repeats import best_repeat
from .settings import Progress, Settings

# With its margins, a chunk about fills an FFT of 2**17.
_CHUNK = 110_000
# How much of a long packet is used to find it.
_HEAD = 1 << 16
# A place is judged if its likeness is this many times the median, as 1 in 30,000 is by chance.
_STANDS_OUT = 15
# Matches closer than this share of a packet are echoes or repeats within one arrival.
_APART = 0.9


class Arrivals:
    """Gives the course of a packet's strongest path for each of its arrivals."""

    def __init__(self, packet: Stream, received: Stream, settings: Settings,
                 progress: Progress) -> None:
        self._packet, self._received = packet, received
        self._settings, self._progress = settings, progress
        self._carrier = settings.carrier.start
        self._templates = [(offset, Matcher(template, settings.carrier))
                           for offset, template in templates(packet, _HEAD)]

    def first(self) -> Optional[Alignment]:
        """Finds one arrival. Weak ones show only at their carrier, which is learned from it."""
        course = next(self.scan(), None) or self._sweep()
        if course:
            self._carrier = course.carrier_offset
        return course

    def _sweep(self) -> Optional[Alignment]:
        """Tries each carrier in turn, which is slow, where the recording is loudest."""
        if not (self._templates and self._settings.carrier.reach):
            return None
        offset, matcher = self._templates[0]
        width = len(matcher.template)
        peaks = (loudest(self._received, start, min(_CHUNK, self._received.length - start), width)
                 for start in range(0, self._received.length, _CHUNK))
        centre = max(peaks, key=lambda peak: float(np.sum(np.abs(peak[1]) ** 2)))[0]
        reach = min(self._packet.length, _HEAD) + width
        match = matcher.best(cleaned(self._received.read(centre - reach, 2 * reach + width)))
        return match and Alignment(centre - reach + match.place - offset, match.carrier)

    def scan(self, end: Optional[int] = None) -> Iterator[Alignment]:
        """The arrivals in order, up to about sample `end`."""
        if not self._templates:
            return
        apart = _APART * self._packet.length
        margin = min(self._packet.length, 2 * TEMPLATE_WIDTHS[-1])
        free = -np.inf
        length = self._received.length
        for start in range(-margin, min(length, end or length), _CHUNK):
            self._progress("Searching", max(start, 0))
            samples = cleaned(self._received.read(start - margin, _CHUNK + 3 * margin))
            if not samples.any():
                continue
            found = [(match, offset, len(matcher.template)) for offset, matcher in self._templates
                     for match in self._matches(matcher, samples)]
            kept: list[tuple[Match, int, int]] = []
            for match, offset, width in sorted(found, reverse=True):
                if all(abs(match.place - offset - other.place + at) >= apart
                       for other, at, _ in kept):
                    kept.append((match, offset, width))
            for match, offset, width in sorted(kept, key=lambda each: each[0].place - each[1]):
                place = start - margin + match.place
                # Two chunks may each see an arrival on their border, so they overlap a little.
                if place - offset >= free and place < start + _CHUNK + margin // 2:
                    course = self._fitted(Alignment(place - offset, match.carrier,
                                                    self._settings.drift_ppm.start,
                                                    place + width // 2), width)
                    if course.delay >= free:
                        free = course.delay + apart
                        yield course

    def _matches(self, matcher: Matcher, samples: Samples) -> Iterator[Match]:
        """Judges the peak of each stretch as long as half the template."""
        curves = [matcher.tuned(samples, self._carrier)]
        if self._settings.carrier.reach:
            curves.append(matcher.differential(samples))
        width = len(matcher.template) // 2
        for curve in curves:
            if not curve.any():
                continue
            heard = curve[curve > 1e-9 * curve.max()]
            rows = np.pad(curve, (0, -len(curve) % width)).reshape(-1, width)
            places = rows.argmax(axis=1) + width * np.arange(len(rows))
            for place in places[curve[places] > _STANDS_OUT * np.median(heard)]:
                match = matcher.judge(samples, int(place))
                if match.significance > SIGNIFICANT:
                    yield match

    def _fitted(self, course: Alignment, width: int) -> Alignment:
        """From a template's place to the whole packet's."""
        length = self._packet.length
        if length > TEMPLATE_WIDTHS[-1]:
            course = self._fit(course, width)
            reach = round(_APART * min(length, _HEAD))
            start = round(course.delay) - reach
            course, _ = best_repeat(self._packet, self._received, course, start,
                                    min(length, _HEAD) + 2 * reach, reach)
        return self._fit(course, width)

    def _fit(self, course: Alignment, width: int) -> Alignment:
        start = max(round(course.delay), 0)
        count = min(round(course.delay) + self._packet.length, self._received.length) - start
        if count <= 0:
            return course
        course = counted_from(course, start)
        course = replace(course, sample_index=min(max(course.sample_index, 0), count))
        part = excerpt(self._received, start, count)
        return counted_from(fit(self._packet, part, course, width, self._settings), -start)
