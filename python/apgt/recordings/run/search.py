# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands stretches of two streams to the C library's acquisition, which does all the searching."""

from dataclasses import dataclass
from typing import Iterator, Optional

from ...apgt_python import acquired, acquisition
from ...reports import Alignment
from ..readers.streams import Stream
from .settings import LEAD, QUICK, THOROUGH, Progress, Settings

# The library's limit on how far apart two repeats are compared; it also bounds the memory.
MOST_REACH = 1 << 18
# How much of the received recording a first search has, beyond the delay.
_HEAD = 1 << 17
# A long packet is found by this much of it, and looked for over this many delays at a time.
_PACKET_HEAD, _CHUNK = 1 << 16, 1 << 16
# Matches closer than this share of a packet are echoes or repeats within one arrival.
_APART = 0.9
# Of reference, beyond what the delays need: room for the drift, and for a chirp's other delays.
_MARGIN = 1 << 14


@dataclass(frozen=True)
class Found:
    """The course of the strongest path; apgt/acquisition.h has the meaning of the rest."""

    course: Alignment
    snr_db: float
    repeat: int = 0
    coupling: float = 0.0


class Search:
    def __init__(self, reference: Stream, received: Stream, settings: Settings) -> None:
        self._reference, self._received, self._settings = reference, received, settings
        carrier, drift = settings.carrier, settings.drift_ppm
        self._core = acquisition(received.is_complex, carrier.start, carrier.reach,
                                 settings.EVERY_DRIFT.clamp(drift.start), drift.reach)
        # The first received sample that is loaded, and the delay of the first reference sample.
        self._start = self._shift = 0

    def load(self, start: int, end: int, first: int, last: int) -> bool:
        """Whether there are received samples in a range, and a reference at those delays."""
        start, end = max(start, 0), min(end, self._received.length)
        low, high = start - last - _MARGIN, end - first + _MARGIN
        if not self._reference.looped:
            low, high = max(low, 0), min(high, self._reference.length)
        if start >= end or low >= high:
            return False
        self._core.load(self._reference.read(low, high - low),
                        self._received.read(start, end - start))
        self._start, self._shift = start, start - low
        return True

    def find(self, first: int, likeliest: int, last: int, effort: int) -> Optional[Found]:
        found = self._core.find(first - self._shift, likeliest - self._shift, last - self._shift,
                                effort)
        return self._placed(found) if found else None

    def resolve(self, course: Alignment, reach: int) -> Found:
        return self._placed(self._core.resolve(
            course.sample_index - self._start, course.delay - self._shift, course.carrier_offset,
            course.drift_ppm, reach, min(self._reference.period or 0, 2 ** 31 - 1)))

    def _placed(self, found: acquired) -> Found:
        return Found(Alignment(found.delay + self._shift, found.carrier_offset, found.drift_ppm,
                               found.sample_index + self._start),
                     found.snr_db, found.repeat, found.coupling)

    def reach(self) -> int:
        """Far enough either way to meet every delay that is allowed, and a loop's only once."""
        if period := self._reference.period:
            return min(period // 2 + LEAD, MOST_REACH)
        return min(self._settings.max_delay, MOST_REACH)

    def at_start(self) -> Optional[Found]:
        reach = min(self.reach(), self._settings.max_delay)
        if not self.load(0, _HEAD + (0 if self._reference.looped else reach), -reach, reach):
            return None
        return self.find(-reach, 0, reach, self._settings.effort)

    def best_near(self, course: Alignment, reach: int) -> Found:
        """The best of the courses that look like this one, on the samples around it."""
        count = min(max(self._reference.period or 0, _HEAD), 2 * MOST_REACH)
        start = max(min(course.sample_index - count // 4, self._received.length - count), 0)
        delay = round(course.delay)
        if not self.load(start, start + count, delay - reach, delay + reach):
            return Found(course, 0.0)
        return self.resolve(course, reach)


class Arrivals:
    """Finds each arrival of a packet in a long recording."""

    def __init__(self, packet: Stream, received: Stream, settings: Settings,
                 progress: Progress) -> None:
        self._head = packet.excerpt(0, min(packet.length, _PACKET_HEAD))
        self._received, self._settings, self._progress = received, settings, progress
        self._apart = max(round(_APART * packet.length), 1)
        self._search = Search(self._head, received, settings)

    def first(self, end: Optional[int] = None) -> Optional[Found]:
        """Finds one arrival. Weak ones show only at their carrier, which is learned from it."""
        found = next(self.scan(end), None) or next(self.scan(min(end or _HEAD, _HEAD), THOROUGH),
                                                   None)
        if found:
            carrier = self._settings.carrier
            self._search = Search(self._head, self._received,
                                  self._settings.tuned(found.course.carrier_offset)
                                  if carrier.reach >= self._settings.EVERY_CARRIER.reach
                                  else self._settings)
        return found

    def scan(self, end: Optional[int] = None, effort: int = QUICK) -> Iterator[Found]:
        """The arrivals in order, up to about sample `end`."""
        length = self._head.length
        free = -length + 1
        for first in range(free, min(self._received.length, end or self._received.length), _CHUNK):
            self._progress("Searching", max(first, 0))
            last = first + _CHUNK - 1
            if free > last or not self._search.load(first - 2 * length, last + 3 * length,
                                                    first - 2 * length, last + 2 * length):
                continue
            for found in self._between(max(first, free), last, effort):
                if _start(found) >= free:
                    free = _start(found) + self._apart
                    yield found

    def _between(self, first: int, last: int, effort: int) -> Iterator[Found]:
        while first <= last and (hint := self._search.find(first, first, last, effort)):
            found = self._search.resolve(hint.course, round(_APART * self._head.length))
            starts = _start(hint), _start(found)
            yield from self._between(first, min(*starts, last) - self._apart, effort)
            yield found
            first = max(_start(hint) + 1, _start(found) + self._apart, first + 1)


def _start(found: Found) -> int:
    """The received sample that lies beside the packet's first."""
    return round(found.course.at(round(found.course.delay)).delay)
