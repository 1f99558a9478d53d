# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides how the reference is aligned, with the whole of both recordings at hand.

A long pair is left to the aligner, which follows it. A short one is over before the aligner has
settled, so it gets one course, fitted to all of it.
"""

from dataclasses import dataclass, replace
from typing import Iterator, Optional

import numpy as np

from ...reports import Alignment
from ..readers.recording import Samples
from ..readers.streams import Stream
from .alignment import SETTLING, AlignedReference
from .correlation import Matcher, cleaned, loudest, whitened, wrapped
from .fitting import fit
from .repeats import MOST_REACH, best_repeat
from .settings import EARLIEST_PATH, LEAD, Progress, Range, Settings, unwatched
from .tracking import Tracker

SHORT = 2 * SETTLING
# The first stays sharp under the largest drift, and the second finds a weak signal.
TEMPLATE_WIDTHS = 512, 4096
# Fewer samples than this match anything.
_SHORTEST_TEMPLATE = 32
# As in the aligner, a first path further than this under the strongest is not counted as one.
_FIRST_PATH_DB = 25
# A course must leave less than this share of what a simpler one leaves, to be taken instead.
_CLEARLY_LESS = 0.9


@dataclass(frozen=True)
class Acquired:
    reference: AlignedReference
    # The distance to another delay that fits as well.
    ambiguity: Optional[int] = None


def acquire(reference: Stream, received: Stream, settings: Settings,
            progress: Progress = unwatched) -> Optional[Acquired]:
    """None if the reference is not found."""
    if not settings.align:
        return Acquired(AlignedReference(reference, received))
    if received.length <= SHORT:
        return _acquire_short(reference, received, settings)
    followed = _follow(reference, received, None, settings, progress)
    course = followed.course if followed else _search(reference, received, settings)
    if not course:
        return None
    ambiguity = None
    if reference.period:
        # Over a whole period, each repeat meets the part that tells it from the others.
        count = min(max(reference.period, SETTLING), 2 * MOST_REACH, received.length)
        start = min(max(course.sample_index - SETTLING, 0), received.length - count)
        found = course
        course, ambiguity = best_repeat(reference, received, found, start, count,
                                        _reach(reference, settings))
        if followed and not _in_span(reference, received, course, found, settings, ambiguity):
            followed = None
    if not followed:
        course = placed(reference, received, course, settings, ambiguity)
        followed = _follow(reference, received, course, settings, progress)
    if not followed:
        return None
    return Acquired(_with_settled_drift(reference, received, followed, settings), ambiguity)


def _with_settled_drift(reference: Stream, received: Stream, followed: AlignedReference,
                        settings: Settings) -> AlignedReference:
    """The paths move while the aligner learns a drift, and the estimator then splits each of them.
    So the aligner starts again, with the drift that it goes on to find."""
    assert followed.course
    if not settings.drift_ppm.reach:
        return followed
    drift = followed.later_drift(settings)
    if drift is None or drift == followed.course.drift_ppm:
        return followed
    drift = settings.drift_ppm.clamp(drift)
    again = _follow(reference, received, replace(followed.course, drift_ppm=drift),
                    replace(settings, drift_ppm=Range(drift, 0)))
    if again:
        again.release_drift_later()
    return again or followed


def _follow(reference: Stream, received: Stream, course: Optional[Alignment], settings: Settings,
            progress: Progress = unwatched) -> Optional[AlignedReference]:
    """The aligner has no limit on the drift, so one that it finds beyond ours is held at that."""
    aligned = AlignedReference(reference, received, course)
    if not aligned.follow(settings, progress):
        return None
    assert aligned.course
    allowed = settings.drift_ppm.clamp(aligned.course.drift_ppm)
    if settings.drift_ppm.reach and allowed != aligned.course.drift_ppm:
        return _follow(reference, received, course,
                       replace(settings, drift_ppm=Range(allowed, 0)), progress)
    return aligned


def _in_span(reference: Stream, received: Stream, strongest: Alignment, found: Alignment,
             settings: Settings, ambiguity: Optional[int]) -> bool:
    """Whether the aligner has put the first path ahead of the strongest, and not a repeat of it."""
    later = strongest.delay - found.delay
    if abs(later) <= 2 * EARLIEST_PATH:
        return True
    if not 0 < later < settings.num_taps:
        return False
    first = placed(reference, received, strongest, settings, ambiguity)
    return abs(first.delay - found.delay) <= 2 * EARLIEST_PATH


def _reach(reference: Stream, settings: Settings) -> int:
    """Far enough either way to meet every delay that is allowed, and a loop's only once."""
    if reference.period:
        return min(reference.period // 2 + LEAD, MOST_REACH)
    return min(settings.max_delay, reference.length, MOST_REACH)


def excerpt(stream: Stream, start: int, count: int) -> Stream:
    return Stream(stream.name, count, stream.is_complex,
                  lambda at, wanted: stream.read(start + at, wanted))


def counted_from(course: Alignment, start: int) -> Alignment:
    """The same course, for an excerpt of the received stream that begins at `start`."""
    return replace(course, delay=course.delay - start, sample_index=course.sample_index - start)


def _acquire_short(reference: Stream, received: Stream, settings: Settings) -> Optional[Acquired]:
    course = _search(reference, received, settings)
    followed = _follow(reference, received, None, settings)
    if not course and followed and followed.course:
        course = fit(reference, received, followed.course.at(received.length // 2),
                     TEMPLATE_WIDTHS[-1], settings)
    if not course:
        return None
    course, ambiguity = _whole_course(reference, received, course, settings)
    # A chirp fits many pairs of delay and carrier, of which the one at the start is likeliest.
    tuned = replace(settings, carrier=Range(settings.carrier.start, 0))
    if course.carrier_offset != tuned.carrier.start and (
            near := _search(reference, received, tuned)):
        near, doubt = _whole_course(reference, received, near, tuned)
        if abs(near.at(0).delay - course.at(0).delay) > 1 and _CLEARLY_LESS * _left_on(
                reference, received, near, settings) < _left_on(reference, received, course,
                                                                settings):
            course, ambiguity = near, doubt
    aligned = AlignedReference(reference, received, course)
    # The aligner also closes gaps, which one course cannot.
    if followed and (_left(followed, received, settings)
                     < _CLEARLY_LESS * _left_on(reference, received, course, settings)):
        aligned = _follow(reference, received, None, settings) or aligned
    return Acquired(aligned, ambiguity)


def _whole_course(reference: Stream, received: Stream, course: Alignment,
                  settings: Settings) -> tuple[Alignment, Optional[int]]:
    """From a course that holds somewhere to the best for all, and its ambiguity."""
    course, ambiguity = best_repeat(reference, received, course, 0, received.length,
                                    _reach(reference, settings))
    course = fit(reference, received, course, received.length, settings)
    return settled(reference, received, course, settings, ambiguity), ambiguity


def _search(reference: Stream, received: Stream, settings: Settings) -> Optional[Alignment]:
    """The course of the strongest path, from the first stretch in which the reference is found."""
    carriers = Range(-settings.carrier.start, settings.carrier.reach)
    reach = min(settings.max_delay, MOST_REACH)
    for start, template in templates(received, SHORT):
        width = len(template)
        first, last = start - reach, start + reach
        if reference.period:
            first, last = max(first, start - reference.period // 2), min(
                last, start + reference.period // 2)
        else:
            first, last = max(first, -width // 2), min(last, reference.length - width // 2)
        if first > last:
            continue
        sent = cleaned(reference.read(first, last - first + width))
        match = Matcher(template, carriers).best(sent)
        if not (match or received.is_complex):
            # Sound has most of its power in a few low bins, which hide the rest.
            match = Matcher(whitened(template, template), carriers).best(whitened(sent, template))
        if match:
            course = Alignment(start - first - match.place, wrapped(-match.carrier),
                               settings.drift_ppm.start, start + width // 2)
            return fit(reference, received, course, width, settings)
    return None


def templates(stream: Stream, head: int) -> Iterator[tuple[int, Samples]]:
    """The loudest stretch of each width within the first `head` samples, and where it starts."""
    if stream.length >= _SHORTEST_TEMPLATE:
        for width in sorted({min(width, stream.length) for width in TEMPLATE_WIDTHS}):
            yield loudest(stream, 0, min(stream.length, head), width)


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
    start = max(min(course.sample_index - SHORT // 2, received.length - SHORT), 0)
    part = excerpt(received, start, min(received.length, SHORT))
    early = AlignedReference(reference, part,
                             counted_from(replace(course, delay=delay - ahead), start))
    trial = replace(wide.for_trials(), sample_rate=1.0,
                    report_interval=max(part.length // 8, TEMPLATE_WIDTHS[-1]))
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
    """The energy of the residual."""
    steps = Tracker(aligned, received, replace(settings, report_interval=SHORT)).steps()
    return sum(float(np.sum(np.abs(cleaned(step.residual)) ** 2)) for step in steps)
