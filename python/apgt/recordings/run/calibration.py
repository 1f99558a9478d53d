# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the radios out of a sounding, by putting them into its reference."""

from dataclasses import dataclass, replace
from typing import Optional

import numpy as np

from ..errors import NoChannelError, log
from ..readers.recording import Samples
from ..readers.streams import Stream
from .diagnosis import no_channel, trial
from .pauses import find_pause, with_pause
from .samples import filtered, rotated
from .settings import Settings
from .tracking import Step

# A cable does not fade, so more samples than this add nothing.
_ENOUGH = 1 << 19
# Under this, the errors of the cable's response show as paths.
_LEAST_SNR_DB = 20
# Steps within this of the best are as good, and of those the last has settled most.
_AS_GOOD_DB = 1.0
# The cable's noise leaves false paths, each at least this much further down than the noise.
_ERRORS_DB = 10


@dataclass(frozen=True)
class Calibration:
    """The response through a cable. taps[center] is the strongest, at `delay` samples."""

    name: str
    taps: Samples
    center: int
    delay: float
    snr_db: float

    def relative(self, step: Step, period: Optional[int]) -> Step:
        """A step of a run on the applied() reference, less the cable's delay and its errors."""
        alignment, report = step.alignment, step.report
        turns = round((alignment.at(0).delay - self.delay) / period) * period if period else 0
        least = max((path.power_db for path in report.paths), default=0) - self.snr_db - _ERRORS_DB
        paths = tuple(path for path in report.paths if path.power_db > least)
        return replace(step, report=replace(report, paths=paths),
                       alignment=replace(alignment, delay=alignment.delay - self.delay - turns))

    def applied(self, reference: Stream) -> Stream:
        """The reference as the cable delivered it, but for the delay."""
        behind = len(self.taps) - 1 - self.center

        def fetch(start: int, count: int) -> Samples:
            samples = reference.read(start - behind, count + len(self.taps) - 1)
            return filtered(np.nan_to_num(samples, posinf=0, neginf=0), self.taps)

        if reference.period:
            return replace(reference, length=reference.period, fetch=fetch).repeated()
        return replace(reference, fetch=fetch)


def calibrate(reference: Stream, cable: Stream, settings: Settings) -> Calibration:
    """Raises NoChannelError unless `cable` is a recording of the reference."""
    settings = settings.for_trials()
    if (pause := find_pause(reference, cable, settings)) and pause.shortest == pause.longest:
        reference = with_pause(reference, pause.shortest)
    best: Optional[Step] = None
    most = -np.inf
    for step in trial(reference, cable, settings, length=settings.max_delay + _ENOUGH):
        if step.locked and step.cancellation_db > most - _AS_GOOD_DB:
            best, most = step, max(most, step.cancellation_db)
    if not best:
        raise NoChannelError(f"in the calibration, {no_channel(reference, cable, settings, None)}")
    if most < _LEAST_SNR_DB:
        log.warning("the calibration %s is cancelled by only %.0f dB, so its errors may show as "
                    "paths. Record it through a cable, well over the noise.", cable.name, most)
    used = np.flatnonzero(best.report.taps)
    taps = best.report.taps[used[0]:used[-1] + 1]
    center = int(np.abs(taps).argmax())
    # The taps were fitted to a reference that had the cable's carrier offset.
    return Calibration(cable.name, rotated(taps, -best.alignment.carrier_offset, -center), center,
                       best.alignment.at(0).delay + best.report.first_delay + int(used[0]) + center,
                       most)
