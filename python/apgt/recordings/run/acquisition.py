# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides how the reference is aligned, with the whole of both recordings at hand.

A long pair is left to the aligner, which follows it. A short one is over before the aligner has
settled, so it gets one course, fitted to all of it.
"""

from dataclasses import dataclass, replace
from typing import Optional

import numpy as np

from ...reports import Alignment
from ..readers.streams import Stream
from .alignment import SETTLING, AlignedReference
from .samples import cleaned, energy, wrapped
from .search import Found, Search
from .settings import LEAD, Progress, Range, Settings, unwatched
from .tracking import Tracker

SHORT = 2 * SETTLING
# As in the aligner, a first path further than this under the strongest is not counted as one.
_FIRST_PATH_DB = 25
# A course must leave less than this share of what a simpler one leaves, to be taken instead.
_CLEARLY_LESS = 0.9
# A tracker holds its lock from this SNR. Under the next, a fit's SNR calls that into question.
_TRACKED_DB, _FAINT_DB = -12, -10
# With a fit's SNR over the first, a find is no ghost; over the second, no fading feigns an offset.
_SUBSTANTIAL_DB, _STILL_DB = 0, 15
# No fading that can be followed feigns as much, in cycles or samples per sample.
_FEIGNED = 3e-4
# The repeats of a code that are looked for in any case, and a stretch that a tracker settles in.
_NEAR = 4096
# Samples by which the aligner's delay lags or strays from a steady drift.
_STRAIGHT = 3
# Two ways to follow a long pair are compared on this much of it.
_COMPARED = 1 << 17


@dataclass(frozen=True)
class Acquired:
    reference: AlignedReference
    found: Optional[Found] = None
    # Whether the signal is there, but too far under the noise for a tracker.
    faint: bool = False

    @property
    def ambiguity(self) -> Optional[int]:
        """The distance to another delay that fits as well."""
        return self.found.repeat or None if self.found else None


def acquire(reference: Stream, received: Stream, settings: Settings,
            progress: Progress = unwatched) -> Optional[Acquired]:
    """None if the reference is not found."""
    if not settings.align:
        return Acquired(AlignedReference(reference, received))
    if not (found := _find(reference, received, settings, progress)):
        return None
    course, repeat = found.course, found.repeat or None
    faint = found.snr_db < _FAINT_DB and not _tracks(reference, received, course, settings)
    if faint:
        # Nothing tells yet how far ahead the first path is.
        ahead = min(settings.within(repeat or settings.MOST_TAPS).num_taps, _NEAR) // 4
        fixed = replace(course, delay=course.delay - LEAD - ahead)
    if received.length <= SHORT:
        if not faint:
            fixed = settled(reference, received, course, settings, repeat)
        aligned = AlignedReference(reference, received, fixed)
        # The aligner also closes gaps, which one course cannot.
        at_limit = settings.drift_ppm.at_limit(fixed.drift_ppm)
        followed = None if faint or at_limit else _follow(reference, received, fixed, settings)
        if followed and (_left(followed, received, settings)
                         < _CLEARLY_LESS * _left_on(reference, received, fixed, settings)):
            aligned = followed.afresh()
        return Acquired(aligned, found, faint)
    # The aligner's short snapshots would misplace the earliest path of these.
    hold_delay = faint or bool(found.coupling)
    if hold_delay:
        start = fixed if faint else placed(reference, received, course, settings, repeat)
    else:
        start = course if found.snr_db > _STILL_DB else _unfeigned(course, settings)
        delay = start.delay if start.drift_ppm else round(start.delay)
        start = replace(start, delay=delay - LEAD)
    in_step = (course.carrier_offset, course.drift_ppm) == (settings.carrier.start,
                                                            settings.drift_ppm.start)
    if found.coupling or (settings.narrow and in_step):
        # The aligner's short snapshots of a narrow band would only lead these astray.
        settings = replace(settings, carrier=Range(course.carrier_offset, 0),
                           drift_ppm=Range(course.drift_ppm, 0))
    elif faint:
        # The long fit has the carrier far better than the aligner, and the integrator follows it.
        settings = replace(settings, carrier=Range(course.carrier_offset, 0))
    if followed := _follow(reference, received, start, settings, progress, hold_delay):
        return Acquired(_with_settled_drift(reference, received, followed, start, settings), found,
                        faint)
    if not faint:
        fixed = placed(reference, received, course, settings, repeat)
    return Acquired(AlignedReference(reference, received, fixed), found, faint)


def _find(reference: Stream, received: Stream, settings: Settings,
          progress: Progress) -> Optional[Found]:
    search = Search(reference, received, settings)
    reach = search.reach()
    if found := search.at_start():
        course = found.course
        if not reference.looped and received.length > SHORT and found.snr_db > _SUBSTANTIAL_DB:
            reach = min(reach, _NEAR)
    elif (followed := _follow(reference, received, None, settings, progress)) and followed.course:
        # It may start late, or lie further off than one search can hold in memory.
        course = followed.course.at(max(followed.handover - SETTLING // 2, followed.handover // 2))
    else:
        return None
    found = search.best_near(course, reach)
    if found.repeat and not reference.looped:
        # Of delays that fit alike, the smallest is the likeliest.
        delay = found.course.delay - round(found.course.delay / found.repeat) * found.repeat
        nearest = search.best_near(replace(found.course, delay=delay), reach)
        return nearest if nearest.repeat else found
    return found


def _unfeigned(course: Alignment, settings: Settings) -> Alignment:
    """Without the small offsets that fading may feign, which the aligner is left to find."""
    carrier, drift = settings.carrier.start, settings.drift_ppm.start
    if abs(wrapped(course.carrier_offset - carrier)) < _FEIGNED:
        course = replace(course, carrier_offset=carrier)
    if abs(course.drift_ppm - drift) < 1e6 * _FEIGNED:
        course = replace(course, drift_ppm=drift)
    return course


def _tracks(reference: Stream, received: Stream, course: Alignment, settings: Settings) -> bool:
    """Whether a tracker holds the signal. A fixed filter also explains little of one that fades."""
    aligned, part = _around(reference, received, replace(course, delay=course.delay - LEAD))
    tracker = Tracker(aligned, part, replace(settings.for_trials(), report_interval=_NEAR))
    return any(step.locked and (step.report.snr_db or 0) > _TRACKED_DB for step in tracker.steps())


def _around(reference: Stream, received: Stream,
            course: Alignment) -> tuple[AlignedReference, Stream]:
    """A short stretch of both streams, where a course holds."""
    start = max(min(course.sample_index - SHORT // 2, received.length - SHORT), 0)
    part = received.excerpt(start, min(received.length, SHORT))
    return AlignedReference(reference, part, counted_from(course, start)), part


def _with_settled_drift(reference: Stream, received: Stream, followed: AlignedReference,
                        start: Alignment, settings: Settings) -> AlignedReference:
    """The paths move while the aligner learns a drift, and the estimator then splits each of them.
    So the aligner starts again, with the drift that it goes on to find.

    Speech feigns a drift that comes and goes. Then the one that it started with may do better.
    """
    assert followed.course
    if not (settings.drift_ppm.reach and (seen := followed.later_courses(settings))):
        return followed

    def held(course: Alignment) -> Optional[AlignedReference]:
        again = _follow(reference, received, course,
                        replace(settings, drift_ppm=Range(course.drift_ppm, 0)),
                        hold_delay=followed.hold_delay)
        if again:
            again.release_drift_later()
        return again

    drift = float(np.median([each.drift_ppm for each in seen[3 * len(seen) // 4:]]))
    settled_on = replace(followed.course, drift_ppm=settings.drift_ppm.clamp(drift))
    straight = np.ptp([replace(each, drift_ppm=drift).at(0).delay for each in seen]) < _STRAIGHT
    best = followed
    if straight and drift != followed.course.drift_ppm:
        best = held(settled_on) or followed
    early = [each.delay - start.at(each.sample_index).delay for each in seen
             if each.sample_index <= _COMPARED]
    if followed.hold_delay or (straight and drift == start.drift_ppm) or len(early) < 2 or (
            np.ptp(early) < _STRAIGHT / 2) or not (steady := held(start)):
        return best
    head = received.excerpt(0, min(received.length, _COMPARED))
    better = _left(steady, head, settings) < _CLEARLY_LESS * _left(best, head, settings)
    return (steady if better else best).afresh()


def _follow(reference: Stream, received: Stream, course: Optional[Alignment], settings: Settings,
            progress: Progress = unwatched, hold_delay: bool = False) -> Optional[AlignedReference]:
    """The aligner has no limit on the drift, so one that it finds beyond ours is held at that."""
    aligned = AlignedReference(reference, received, course, hold_delay)
    if not aligned.follow(settings, progress):
        return None
    assert aligned.course
    allowed = settings.drift_ppm.clamp(aligned.course.drift_ppm)
    if settings.drift_ppm.reach and allowed != aligned.course.drift_ppm:
        return _follow(reference, received, course,
                       replace(settings, drift_ppm=Range(allowed, 0)), progress, hold_delay)
    return aligned


def counted_from(course: Alignment, start: int) -> Alignment:
    """The same course, for an excerpt of the received stream that begins at `start`."""
    return replace(course, delay=course.delay - start, sample_index=course.sample_index - start)


def settled(reference: Stream, received: Stream, course: Alignment, settings: Settings,
            ambiguity: Optional[int] = None) -> Alignment:
    """The course of the strongest path, made the one on which the estimator does best.

    Fading can pass for a drift, and resampling for a drift that is not there does harm.
    """
    steady = replace(course.at(received.length // 2), drift_ppm=settings.drift_ppm.start)
    best = placed(reference, received, course, settings, ambiguity)
    if steady.drift_ppm == course.drift_ppm:
        return best
    steady = placed(reference, received, steady, settings, ambiguity)
    return min(steady, best, key=lambda each: _left_on(reference, received, each, settings))


def placed(reference: Stream, received: Stream, course: Alignment, settings: Settings,
           ambiguity: Optional[int] = None) -> Alignment:
    """Moves a course from the strongest path to just ahead of the earliest."""
    wide = replace(settings, num_taps=min(2 * settings.num_taps, settings.MOST_TAPS))
    if period := ambiguity or reference.period:
        wide = wide.within(period)
    ahead = wide.num_taps // 2
    delay = course.delay if course.drift_ppm else round(course.delay)
    early, part = _around(reference, received, replace(course, delay=delay - ahead))
    trial = replace(wide.for_trials(), sample_rate=1.0,
                    report_interval=max(part.length // 8, _NEAR))
    firsts = []
    for step in Tracker(early, part, trial).steps():
        if step.report.paths and step.reference.any():
            strongest = max(step.report.paths, key=lambda path: path.power_db)
            first = next(path for path in step.report.paths
                         if path.power_db > strongest.power_db - _FIRST_PATH_DB)
            # Under drift the strongest path may as well lie on a whole sample, so on one tap.
            firsts.append(strongest.delay + round(first.delay - strongest.delay)
                          if course.drift_ppm else round(first.delay))
    earliest = sorted(firsts)[(len(firsts) - 1) // 2] - ahead if firsts else 0
    return replace(course, delay=delay + earliest - LEAD)


def _left_on(reference: Stream, received: Stream, course: Alignment, settings: Settings) -> float:
    return _left(AlignedReference(reference, received, course), received, settings)


def _left(aligned: AlignedReference, received: Stream, settings: Settings) -> float:
    """The mean of the residual's level, as a power. Another talker's loud moments weigh little."""
    steps = Tracker(aligned, received, replace(settings, report_interval=_NEAR)).steps()
    parts = [(len(step.residual), energy(cleaned(step.residual))) for step in steps]
    counts, energies = np.array([part for part in parts if part[1]] or [(1, 1e-300)]).T
    return float(np.exp(np.average(np.log(energies / counts), weights=counts)))
