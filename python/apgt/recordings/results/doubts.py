# SPDX-License-Identifier: GPL-3.0-or-later
"""The summary's lines on what a sounding can resolve, and on which of its figures are in doubt."""

import cmath
import math
from typing import Iterator, Optional

from ..readers.streams import Stream
from ..run.calibration import Calibration
from ..run.pauses import Pause
from ..run.search import Found
from ..run.settings import Settings
from ..run.spectra import Band
from ..run.tracking import Step
from ..units import frequency_unit, time_unit
from .summary import Summary

Notes = list[tuple[str, str]]

# The estimator's range, in cycles per sample.
_FASTEST_DOPPLER = 3e-3
# A run that is locked for less of its time has been missed in part.
_MOSTLY = 0.9
# A path beyond this share of the span hints at others beyond its end.
_SPAN_USED = 0.9
# A path that is further under the strongest hints at nothing.
_MATTERS_DB = 30
# The standard deviation of a single Rayleigh path's level is 5.6 dB, and of several paths' less.
_UNSTEADY_DB = 6


def setting(pause: Optional[Pause], calibration: Optional[Calibration], rate: float) -> Notes:
    notes = []
    if pause and pause.shortest == pause.longest:
        notes.append(("Pause", f"the loop rests for {_samples(pause.shortest, rate)} between "
                               "repeats"))
    elif pause:
        notes.append(("Pause", f"the loop rests for {pause.shortest} to {pause.longest} samples "
                               "between its first repeats, so each is taken as a packet"))
    if calibration:
        notes.append(("Calibration", f"delays and gains are relative to {calibration.name}, whose "
                                     f"SNR is {calibration.snr_db:.0f} dB"))
    return notes


def limits(summary: Summary, reference: Stream, band: Band, settings: Settings,
           found: Optional[Found], observed: int) -> Notes:
    """`observed` is how many samples one channel was followed for."""
    if not (shown := summary.last_locked):
        return []
    rate = settings.sample_rate
    resolves = ("no delays" if math.isinf(band.resolution) else
                f"delays {_samples(band.resolution, rate)} apart, within "
                f"{_samples(settings.num_taps, rate)}")
    notes = [("Resolves", resolves)]
    if reference.is_complex:
        fastest = 0.5 / len(shown.residual) if shown.integrated else _FASTEST_DOPPLER
        notes.append(("Resolves", "no Doppler" if fastest * observed <= 1 else
                      f"Doppler from {rate / observed:.3g} to "
                      f"{frequency_unit(rate).show(float(f'{fastest * rate:.3g}'))}"))
    if band.narrow and len(shown.report.paths) == 1:
        notes.append(("Gain", _gain(shown, band)))
    doubts = list(_doubts(summary, shown, reference, band, settings, found))
    return notes + [("In doubt", doubt) for doubt in doubts or ["nothing that the signal shows"]]


def _samples(count: float, rate: float) -> str:
    text = f"{count:.{'0f' if count >= 100 else '3g'}} samples"
    seconds = count / rate
    return text if rate == 1 else f"{text} ({time_unit(seconds, rate).show(seconds, '.4g')})"


def _gain(shown: Step, band: Band) -> str:
    """A path's own phase is that at 0 Hz, which a narrow reference may be far from."""
    path, rate = shown.report.paths[0], shown.report.sample_rate
    turns = (band.center * (path.delay * rate + shown.alignment.delay)
             + shown.alignment.carrier_offset * path.delay * rate)
    phase = math.degrees(cmath.phase(path.gain * cmath.exp(-2j * math.pi * turns)))
    return (f"{round(path.power_db, 1) + 0.0:.1f} dB and {round(phase)} degrees at "
            f"{frequency_unit(rate).show(band.center * rate, '.4g')}")


def _doubts(summary: Summary, shown: Step, reference: Stream, band: Band, settings: Settings,
            found: Optional[Found]) -> Iterator[str]:
    report, rate = shown.report, settings.sample_rate
    if math.isinf(band.resolution):
        yield "the delay: the reference is a tone, or nearly, and cannot resolve paths"
    elif band.narrow:
        yield ("the paths: the reference is too narrow to resolve echoes within "
               f"{_samples(band.resolution, rate)}, so those may be listed as one")
    elif report.resolved is False and not (found and found.coupling):
        yield "the delays: the tracker has not seen enough of the band to resolve them"
    if found and found.repeat:
        yield f"the delays, by a multiple of {found.repeat} samples: the reference repeats"
    elif reference.period:
        yield f"the delays, by a multiple of {reference.period} samples: that is the loop's period"
    if found and math.isinf(found.coupling):
        yield ("the delays and the carrier offset: this chirp trades one for the other. If you "
               "know the offset, give --carrier-offset with --max-carrier-offset 0")
    elif found and found.coupling > band.resolution / 2:
        yield (f"the delays, by up to {found.coupling:.1f} samples, and the carrier offset with "
               "them: a chirp trades one for the other")
    if shown.integrated:
        yield ("weak and fading paths: the signal is too far under the noise to track, so each "
               f"report is the mean over {_samples(len(shown.residual), rate)}")
    if report.doppler_in_range is False and reference.is_complex:
        yield "the Doppler, which is too low: the channel fades faster than it can be tracked"
    least = max(path.power_db for path in report.paths) - _MATTERS_DB
    latest = max(path.delay for path in report.paths if path.power_db > least)
    if latest * rate > _SPAN_USED * settings.num_taps > band.resolution:
        yield "the delay spread: a path lies at the end of the span, so raise --num-taps"
    if summary.unsteadiness_db > _UNSTEADY_DB:
        yield (f"weak paths: the cancellation varies by {summary.unsteadiness_db:.0f} dB, as in "
               "deep fades or beside another signal that comes and goes")
    if 0 < summary.locked_samples < _MOSTLY * summary.sent_samples:
        yield "the averages: they leave out the time without a lock"
