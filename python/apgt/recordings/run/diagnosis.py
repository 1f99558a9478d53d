# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells why two recordings show no channel, or why the one they show is in doubt."""

from dataclasses import replace
from typing import Iterator, Optional

import numpy as np

from ...reports import Alignment
from ..errors import NoChannelError, log
from ..readers.streams import Stream
from ..units import frequency_unit
from .acquisition import acquire
from .settings import THOROUGH, Settings
from .tracking import Step, Tracker

# How much of the recordings each guess at a cause is tried on, beyond max_delay.
TRIAL = 1 << 17
# Fewer samples than this are too few to compare two fits.
SHORTEST = 4096
# And fewer than this, to lock on.
_TOO_FEW = 128
# Another talker, or a signal that comes and goes, can make the reverse order seem the better by a
# few dB. So it counts as evidence of a swap only where it cancels this much.
CONVINCING_DB = 6.0
SWAPPED = ("the recordings seem swapped: the second explains the first better than the first "
           "explains the second. Name the reference first, or give --keep-order")


def trial(reference: Stream, received: Stream, settings: Settings,
          rehearse: bool = True, length: Optional[int] = None) -> Iterator[Step]:
    """The steps over the start of a pair; none if it cannot be aligned."""
    head = replace(received, length=min(received.length, length or settings.max_delay + TRIAL))
    settings = replace(settings, report_interval=SHORTEST, effort=THOROUGH)
    acquired = acquire(reference, head, settings)
    return Tracker(acquired.reference, head, settings).steps(rehearse) if acquired else iter(())


def found(reference: Stream, received: Stream, settings: Settings) -> Optional[Alignment]:
    """The alignment of the channel at the start of a pair, if there is one."""
    steps = trial(reference, received, settings, rehearse=settings.align)
    return next((step.alignment for step in steps if step.locked), None)


def no_channel(reference: Stream, received: Stream, settings: Settings,
               stated_offset: Optional[float]) -> NoChannelError:
    """The error for a pair that never locked, with the likeliest cause."""
    for stream in reference, received:
        if fault := _fault(stream):
            return NoChannelError(f"no channel was found: {stream.name} {fault}")
    if cause := ruled_out(reference, received, settings):
        return NoChannelError(f"no channel was found, but there is one {cause}")
    reverse = [] if reference.looped else [
        step.cancellation_db for step in trial(received, reference, settings) if step.locked]
    if reverse and np.median(reverse) > CONVINCING_DB:
        return NoChannelError(SWAPPED)
    mirrored = replace(reference, fetch=lambda start, count: reference.fetch(start, count).conj())
    if received.is_complex and found(mirrored, received, settings):
        return NoChannelError("no channel was found: one recording has I and Q exchanged, which "
                              "mirrors its spectrum. Conjugate either of them")
    if stated_offset is not None and abs(stated_offset) > 0.5:
        return NoChannelError(
            f"no channel was found: the stated carrier frequencies are "
            f"{_hertz(abs(stated_offset), settings)} apart, which is more than half the sample "
            "rate. The receiver seems to have been tuned elsewhere")
    return NoChannelError(
        f"no channel was found: {reference.name} and {received.name} seem unrelated. Check their "
        f"formats, and that their sample rates agree within {settings.EVERY_DRIFT.reach:.0f} ppm; "
        + ("if the signal is weak and its carrier far off, give --carrier-offset; "
           if received.is_complex else "real recordings must also share their carrier; ")
        + f"if they start more than {settings.max_delay} samples apart, raise --max-delay"
        + ("; they may also be swapped" if reverse else "")
        + ("" if reference.looped else "; if the reference repeats, give --loop"))


def _hertz(carrier: float, settings: Settings) -> str:
    return frequency_unit(settings.sample_rate).show(
        float(f"{carrier * settings.sample_rate:.4g}"), ".12g")


def ruled_out(reference: Stream, received: Stream, settings: Settings) -> Optional[str]:
    """Where there is a channel that the options keep from being found."""
    carriers = settings.EVERY_CARRIER if received.is_complex else settings.carrier
    free = replace(settings, align=True, carrier=carriers, drift_ppm=settings.EVERY_DRIFT)
    if free == settings or not (course := found(reference, received, free)):
        return None
    if not settings.align:
        return "once the recordings are aligned; leave out --no-align"
    if settings.drift_ppm != free.drift_ppm and found(
            reference, received, replace(settings, drift_ppm=free.drift_ppm)):
        return (f"at a drift of {course.drift_ppm:.0f} ppm; change --drift-ppm or raise "
                "--max-drift-ppm")
    return (f"at a carrier offset of {_hertz(course.carrier_offset, settings)}; change "
            "--carrier-offset or raise --max-carrier-offset")


def _fault(stream: Stream) -> Optional[str]:
    if stream.length < _TOO_FEW and not stream.looped:
        return (f"has only {stream.length} samples. Locking takes a few hundred; if this is one "
                "period of a repeated reference, give --loop")
    for start in range(0, stream.length, TRIAL):
        samples = stream.read(start, min(TRIAL, stream.length - start))
        good = samples[np.isfinite(samples)]
        if (good != good[:1]).any():
            return None
    return "is silent: its samples are all the same, or NaN"


def warn_of_bad_samples(count: int) -> None:
    if count:
        log.warning("skipped %d samples that are NaN, infinite or absurdly large.", count)


def warn_of_doubts(reference: Stream, received: Stream, last: Step, settings: Settings,
                   ambiguity: Optional[int], resolution: float) -> None:
    """Warn of what the user can mend."""
    report, alignment = last.report, last.alignment
    if ambiguity:
        log.warning("the reference repeats after %d samples, and nothing that was received tells "
                    "the repeats apart. The delays may be off by a multiple of that.", ambiguity)
    if settings.drift_ppm.at_limit(alignment.drift_ppm):
        log.warning("the drift has reached its limit, at %.0f ppm. Raise --max-drift-ppm, or check "
                    "the sample rates.", alignment.drift_ppm)
    if reference.looped:
        return
    delay = alignment.delay + report.paths[0].delay * report.sample_rate
    if delay < -max(resolution, 1):
        log.warning("the signal is received %.0f samples before it is sent. If the recordings "
                    "started together, they are swapped.", -delay)
    if 2 * (reference.length + alignment.delay) <= received.length:
        log.warning("the reference lasts for only %d of the %d samples received. If it was sent "
                    "over and over, give --loop; if with pauses, --packets.", reference.length,
                    received.length)
