# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the align block over two stored streams.

A live aligner passes samples unaligned until it locks. Files can be read twice, so here the
aligner goes ahead to find the lock, and the samples before it are then aligned with hindsight.
A *course* is an Alignment taken to hold at every sample: one carrier offset and one drift.
"""

from dataclasses import replace
from typing import Any, Optional, Union

import numpy as np

from ...apgt_python import align_cc, align_ff
from ...reports import Alignment
from ..readers.recording import Samples, joined
from ..readers.streams import Stream
from .samples import energy, rotated, wrapped
from .settings import EARLIEST_PATH, Progress, Settings, unwatched

_PIECE = 4096
# How long the aligner refines a new lock before its offset and drift are taken for the start.
SETTLING = 16384
# Far enough for a drift of 1 ppm to move the delay by two samples.
_LOOK_AHEAD = 1 << 21
# Enough to measure the phase between two copies of one reference.
_OVERLAP = 1024
# More of the reference than the aligner's resampler looks back over.
_LEAD_IN = 256
# The aligner's limit on max_spread.
_WIDEST_SPREAD = 1 << 16


class _Feeder:
    """Pulls the aligned reference out of an aligner, feeding it as little as it needs.

    It begins at received sample `start`. The aligner sees the reference already delayed by `shift`
    samples, and the received stream already lowered by `tuning` cycles per sample.
    """

    def __init__(self, reference: Stream, received: Stream, start: int, shift: int, tuning: float,
                 **settings: Any) -> None:
        self.aligner: Union[align_cc, align_ff] = (
            align_cc(**settings) if received.is_complex else align_ff(**settings))
        self._reference, self._received = reference, received
        self._shift, self._tuning = shift, tuning
        self._fed = [start - shift, start]
        self._ready = received.read(0, 0)
        self._produced = start
        self._silenced = 0

    def take(self, count: int) -> Samples:
        pieces = [self._ready]
        missing = count - len(self._ready)
        while missing > 0:
            port = 0 if self.aligner.needs_reference() else 1
            sizes = [0, 0]
            sizes[port] = missing if port else missing + _PIECE
            heard = self._received.view(self._fed[1], sizes[1])
            # Through a run of NaN, such as a gap, the aligner would mute the reference, whose
            # echoes the samples after the gap still hold. It coasts through silence just as well.
            if not np.isfinite(energy(heard)):
                good = np.isfinite(heard)
                self._silenced += len(heard) - int(good.sum())
                heard = np.where(good, heard, heard.dtype.type(0))
            aligned, _ = self.aligner.process(self._reference.view(self._fed[0], sizes[0]),
                                              rotated(heard, -self._tuning, self._fed[1]))
            pieces.append(rotated(aligned, self._tuning, self._produced))
            self._fed[port] += sizes[port]
            self._produced += len(aligned)
            missing -= len(aligned)
        taken = joined(pieces)
        self._ready = taken[count:]
        return taken[:count]

    def bad_samples(self) -> int:
        return self.aligner.bad_samples() + self._silenced

    def alignment_at(self, position: int) -> Alignment:
        return Alignment(self._shift + self.aligner.delay(),
                         wrapped(self._tuning + self.aligner.carrier_offset()),
                         self.aligner.drift_ppm(), self._produced).at(position)


def _on_course(reference: Stream, received: Stream, course: Alignment, start: int) -> _Feeder:
    delay = course.at(start).delay
    # Shifted ahead of the aligner, the reference has no silence at the start.
    shift = round(delay) + _LEAD_IN
    feeder = _Feeder(reference, received, start, shift, course.carrier_offset,
                     max_delay=2 * _LEAD_IN, delay=delay - shift, carrier_offset=0.0,
                     drift_ppm=course.drift_ppm)
    feeder.aligner.set_frozen(True)
    return feeder


def render(reference: Stream, received: Stream, course: Alignment, start: int,
           count: int) -> Samples:
    """The reference on a course, beside any range of received samples."""
    return _on_course(reference, received, course, start).take(count)


class AlignedReference:
    """The reference, in step with the received stream from its first sample.

    It keeps to `course` unless follow() succeeds. Without either, it is the reference as it is.
    """

    def __init__(self, reference: Stream, received: Stream,
                 course: Optional[Alignment] = None, hold_delay: bool = False) -> None:
        """With hold_delay, the aligner follows the drift but does not place the earliest path."""
        self.course = course
        self.hold_delay = hold_delay
        # The sample from which the aligner's own output is used.
        self.handover = 0
        self._reference = reference
        self._received = received
        self._position = 0
        self._following: Optional[_Feeder] = None
        self._hindsight: Optional[_Feeder] = None
        self._last_followed = received.read(0, 0)
        self._overlap = 0j
        self._release: Optional[int] = None
        self._started: Optional[tuple[Optional[Alignment], Settings]] = None

    def follow(self, settings: Settings, progress: Progress) -> bool:
        """Whether the aligner locks anywhere. It starts from the course, if there is one."""
        self._started = self.course, settings
        feeder = self._follower(self.course, settings)
        position = locked_for = 0
        while position < self._received.length and locked_for < SETTLING:
            count = min(_PIECE, self._received.length - position)
            latest = feeder.take(count)
            position += count
            locked_for = locked_for + count if feeder.aligner.locked() else 0
            if locked_for and not self.hold_delay:
                # From here it puts the earliest path in its place.
                feeder.aligner.set_delay(None)
            progress("Aligning", position)
        if not locked_for:
            return False
        self._following, self.handover, self._last_followed = feeder, position, latest[-_OVERLAP:]
        self.course = feeder.alignment_at(position)
        return True

    def afresh(self) -> "AlignedReference":
        """The same from its first sample, after follow()."""
        assert self._started
        again = AlignedReference(self._reference, self._received, self._started[0], self.hold_delay)
        again.follow(self._started[1], unwatched)
        again._release = self._release
        return again

    def later_courses(self, settings: Settings) -> list[Alignment]:
        """Where an aligner goes past the handover, while it is locked."""
        scout = self._follower(self.course, settings)
        end = min(self.handover + _LOOK_AHEAD, self._received.length)
        seen = []
        for position in range(SETTLING, end + 1, SETTLING):
            scout.take(SETTLING)
            if scout.aligner.locked() and not self.hold_delay:
                scout.aligner.set_delay(None)
            if scout.aligner.locked() and position >= self.handover:
                seen.append(scout.alignment_at(position))
        return seen

    def release_drift_later(self) -> None:
        """Has a fixed drift followed again from where later_courses() left off."""
        self._release = self.handover + _LOOK_AHEAD

    def _follower(self, course: Optional[Alignment], settings: Settings) -> _Feeder:
        carrier, drift = settings.carrier, settings.drift_ppm
        start = (course or Alignment(0, carrier.start, drift.start)).at(0)
        shift = round(start.delay) + _LEAD_IN if course else 0
        # The aligner's limit is about 0, so for a limit about another offset the streams are tuned.
        tuning = start.carrier_offset if 0 < carrier.reach < settings.EVERY_CARRIER.reach else 0.0
        feeder = _Feeder(
            self._reference, self._received, 0, shift, tuning,
            max_delay=max(settings.max_delay, 2 * _LEAD_IN if course else 0),
            delay=start.delay - shift if course else None,
            carrier_offset=start.carrier_offset - tuning, max_carrier_offset=carrier.reach,
            drift_ppm=start.drift_ppm if start.drift_ppm or not drift.reach else None,
            max_spread=min(settings.num_taps, _WIDEST_SPREAD))
        if carrier.reach:
            feeder.aligner.set_carrier_offset(None)
        if drift.reach:
            feeder.aligner.set_drift_ppm(None)
        return feeder

    def onset(self) -> int:
        """The first received sample beside which there is a reference."""
        if self._reference.looped or not self.course:
            return 0
        return max(round(self.course.at(0).delay), 0)

    def preview(self, start: int, count: int) -> Samples:
        """Any range of samples, as the course has them."""
        if not self.course:
            return self._reference.read(start, count)
        return render(self._reference, self._received, self.course, start, count)

    def take(self, count: int) -> Samples:
        """The next count samples."""
        start, self._position = self._position, self._position + count
        if not self.course:
            return self._reference.view(start, count)
        if not self._hindsight:
            self._hindsight = _on_course(self._reference, self._received, self.course, 0)
        if not self._following:
            return self._hindsight.take(count)
        if self._release and start >= self._release:
            self._release = None
            self._following.aligner.set_drift_ppm(None)
        head = self._hindsight.take(min(max(self.handover - start, 0), count))
        if len(head):
            self._measure_overlap(head, start)
        tail = self._following.take(count - len(head))
        if self._overlap and self._received.is_complex:
            tail *= np.complex64(self._overlap / abs(self._overlap))
        return joined([head, tail])

    def _measure_overlap(self, head: Samples, start: int) -> None:
        """The two aligners' carriers differ by a phase, which would jolt the taps at handover."""
        offset = start - (self.handover - len(self._last_followed))
        head = head[max(-offset, 0):]
        followed = self._last_followed[max(offset, 0):][:len(head)]
        self._overlap += complex(np.vdot(followed.astype(complex), head))

    def bad_samples(self) -> int:
        feeder = self._following or self._hindsight
        return feeder.bad_samples() if feeder else 0

    def alignment_at(self, position: int) -> Alignment:
        """With a looped reference, the first path starts out within the first period."""
        if not self.course:
            return Alignment()
        alignment = (self._following.alignment_at(position)
                     if self._following and position > self.handover else self.course.at(position))
        if period := self._reference.period:
            wrap = (self.course.at(0).delay + EARLIEST_PATH) // period * period
            return replace(alignment, delay=alignment.delay - wrap)
        return alignment
