# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of a whole run, gathered from its reports in bounded memory."""

import json
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any, Iterable, Optional

import numpy as np

from ...reports import Alignment, Report, read_alignment, read_report
from ...response import NARROWEST_BAND, hertz_unit
from ..analysis.delays import PathFit, Profile, listed_delays, moments
from ..analysis.doppler import SHORTEST_RUN, Spectra, half_point, k_factor
from ..analysis.snapshots import Array, Snapshots
from ..run.tracking import Step
from ..units import time_unit
from .writers import FORMAT_VERSION, Writer

_OF_DELAY = "mean_delay", "delay_spread", "coherence_bandwidth"
_OF_TIME = "doppler_spread", "coherence_time"
_FIGURES = "first_path_delay", "gain_db", *_OF_DELAY, *_OF_TIME
# A spread of fewer resolution cells than this shows better in the paths than in the profile, if
# one pattern of their gains has this share of the power.
_RESOLVED_SPREAD, _STILL = 2, 0.95
# A spread of fewer cells than this is a point, and taps that fill less of the band are narrow.
_POINT, _FILLED = 0.25, 0.5
# Under this K the variance of the power says little, so the spectrum must show a line as well.
_VAGUE_K = 2
# Doppler aliases where its RMS spread is more than this share of the rate of reports. It
# may also look like a floor of noise, so this share of the power must stand clear of that.
_ALIASED, _CLEAR = 0.24, 0.8


class Statistics:
    """Takes a tracker's reports in order, and gives the figures of all so far.

    Reports that say they have no lock count for nothing. A report's reference_bandwidth says
    which part of its taps' spectrum was measured; without one, all of it was. If they are
    `separate` measurements, such as sweeps or packets of CSI, they show no Doppler, and their own
    paths are taken for the whole channel.
    """

    def __init__(self, separate: bool = False) -> None:
        self.sample_rate = 1.0
        self.snapshots = Snapshots()
        # These are left by figures(), if there was a channel.
        self.profile: Optional[Profile] = None
        self.spectra: Optional[Spectra] = None
        self._separate = separate
        self._figures: Optional[dict[str, Any]] = None
        self._bandwidth = 0.0
        self._start = 0.0
        self._is_real = False
        # Counts of reports, and the sum of the SNRs in dB of those that have one.
        self._count = self._unresolved = self._too_fast = self._with_snr = 0
        self._snr_sum = 0.0

    def add(self, report: Report, alignment: Alignment = Alignment()) -> None:
        self.sample_rate, self._figures = report.sample_rate, None
        self.snapshots.follow(report, alignment)
        if report.locked is False or not report.taps.any():
            return
        if not self._count:
            self._start = alignment.at(0).delay + report.first_delay
            self._is_real = np.isrealobj(report.taps)
        self.snapshots.add(report, alignment)
        self._bandwidth = max(self._bandwidth, report.reference_bandwidth or 0)
        self._count += 1
        self._unresolved += report.resolved is False
        self._too_fast += report.doppler_in_range is False
        if report.snr_db is not None and np.isfinite(report.snr_db):
            self._with_snr += 1
            self._snr_sum += report.snr_db

    def origin(self) -> float:
        """The delay at the start of the run, in samples, of the profile's place 0."""
        return self._start - float(self.profile.shifts[0] if self.profile else 0)

    def figures(self) -> dict[str, Any]:
        """As the file has them, in seconds and hertz. What cannot be measured is None, and
        "unmeasured" says why.
        """
        if self._figures is None:
            self._figures = {"format_version": FORMAT_VERSION, "sample_rate": self.sample_rate,
                             **dict.fromkeys(_FIGURES), "unmeasured": {}, "paths": []}
            if self._count:
                self._measure_fading(self._figures, self._measure_delays(self._figures))
            else:
                _leave_out(self._figures, _FIGURES, "no report had a lock")
        return dict(self._figures)

    def _measure_delays(self, figures: dict[str, Any]) -> Array:
        """Returns the paths' gains."""
        rate, kept = self.sample_rate, self.snapshots.kept
        band = float(np.clip(self._bandwidth or 1, NARROWEST_BAND, 1))
        # Without a word on the noise, a floor is taken for one only if it is 20 dB down in all.
        snr_db = self._snr_sum / self._with_snr if self._with_snr else 20
        profile = self.profile = Profile(kept, band, 10 ** (snr_db / 10))
        mean, spread = profile.moments()
        # A tracker also doubts the paths of a crowded channel, whose profile is sound. A narrow
        # reference leaves taps that are one arbitrary point, or have only its frequencies.
        unresolved = 2 * self._unresolved > self._count and (spread * band < _POINT
                                                             or profile.filled() < _FILLED)
        if self._separate and len(kept) == 1 and len(kept[0].paths):
            delays, gains = kept[0].paths[:, 0], kept[0].paths[None, :, 1] ** 0.5 / profile.scale
        else:
            delays, gains = PathFit(profile).paths(listed_delays(kept, profile),
                                                   not (self._separate or unresolved))
        powers = np.mean(np.abs(gains) ** 2, axis=0)
        # Paths that fade apart add up in power, whereas close, still ones interfere.
        modes = np.linalg.eigvalsh(gains.conj().T @ gains)
        if not self._separate and (spread * band > _RESOLVED_SPREAD
                                   or modes[-1] < _STILL * modes.sum()):
            steps, correlation = profile.correlation()
        else:
            mean, variance = moments(delays, powers)
            spread = variance ** 0.5
            steps = np.linspace(0, min(band, 16 / max(spread, 1)), 2048)
            correlation = np.abs(np.exp(2j * np.pi * np.outer(steps, delays)) @ powers)
        coherence = half_point(steps, correlation / correlation[0])
        level = 20 * np.log10(profile.scale)
        figures.update(
            first_path_delay=float(self.origin() + delays[0]) / rate,
            gain_db=float(10 * np.log10(profile.gain()) + level),
            mean_delay=max(float(mean - delays[0]), 0) / rate, delay_spread=spread / rate,
            coherence_bandwidth=coherence and coherence * rate,
            paths=[{"delay": float(delay - delays[0]) / rate,
                    "power_db": float(10 * np.log10(power) + level),
                    "k_factor": None, "doppler_shift": None, "doppler_spread": None}
                   for delay, power in zip(delays, powers)])
        if unresolved:
            _leave_out(figures, _OF_DELAY, "the reference is too narrow to resolve delays")
        elif not profile.clear:
            _leave_out(figures, _OF_DELAY, "the profile does not stand clear of its noise")
        elif coherence is None:
            _leave_out(figures, ("coherence_bandwidth",),
                       "the correlation stays above 0.5 as far as the band shows")
        return gains

    def _measure_fading(self, figures: dict[str, Any], gains: Array) -> None:
        rate, kept = self.sample_rate, self.snapshots.kept
        self.spectra = None
        if len(kept) >= SHORTEST_RUN:
            for path, column in zip(figures["paths"], gains.T):
                path["k_factor"] = k_factor(column, self._is_real)
        if self._separate:
            return _leave_out(figures, _OF_TIME, "the measurements have no times")
        spectra = Spectra(np.array([each.time for each in kept]))
        if not spectra.runs:
            return _leave_out(figures, _OF_TIME, f"it takes {SHORTEST_RUN} evenly spaced reports "
                              f"in a row, and there were {spectra.longest}")
        if 2 * self._too_fast > self._count:
            return _leave_out(figures, _OF_TIME, "the channel fades too fast for the tracker")
        if self.snapshots.carrier_followed:
            spectra.take_out_radios(gains, np.array([each.phase for each in kept]))
        self.spectra, each_path = spectra, spectra.of(gains)
        whole = spectra.cleaned(each_path.sum(axis=1))
        centre, spread = spectra.shift_and_spread(whole)
        if spread * spectra.spacing > _ALIASED or whole.sum() < _CLEAR * each_path.sum():
            return _leave_out(figures, _OF_TIME, "the taps change too much between reports; unless "
                              "that is noise, shorten the report interval")
        for path, spectrum in zip(figures["paths"], each_path.T):
            shift, own = spectra.shift_and_spread(spectra.cleaned(spectrum))
            if path["k_factor"] < _VAGUE_K:
                steady = min(spectra.line_share(spectrum), 1 - 1 / (1 + path["k_factor"]))
                path["k_factor"] = steady / (1 - steady)
            shift -= centre * self.snapshots.carrier_followed
            path["doppler_shift"] = 0.0 if self._is_real else shift * rate
            path["doppler_spread"] = own * rate if own > spectra.resolution() else None
        if spread <= spectra.resolution():
            return _leave_out(figures, _OF_TIME, "the channel changed too little during the run")
        coherence = spectra.coherence_time(whole)
        figures.update(doppler_spread=spread * rate, coherence_time=coherence and coherence / rate)
        if coherence is None:
            _leave_out(figures, ("coherence_time",), "the correlation stays above 0.5 for as long "
                       "as the run shows")


def channel_statistics(reports: Iterable[Any]) -> dict[str, Any]:
    """The figures of a tracker's report messages, as `--statistics` writes them. The align block's
    may be among them, in order of time.
    """
    statistics, alignment = Statistics(), Alignment()
    for message in reports:
        if aligned := read_alignment(message):
            alignment = aligned
        else:
            report = read_report(message)
            statistics.add(report, alignment.at(report.sample_index))
    return statistics.figures()


def _leave_out(figures: dict[str, Any], keys: tuple[str, ...], why: str) -> None:
    figures.update(dict.fromkeys(keys))
    figures["unmeasured"].update(dict.fromkeys(keys, why))


def main_figures(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """The label of each, and its value with a unit or why it has none."""
    rate, rows = figures["sample_rate"], []
    for key in _FIGURES[1:]:
        value = figures.get(key)
        if value is None:
            text = f"not measured: {figures.get('unmeasured', {}).get(key, 'the file has none')}"
        elif key == "gain_db":
            text = f"{value:.1f} dB"
        else:
            unit = hertz_unit if key in ("coherence_bandwidth", "doppler_spread") else time_unit
            text = unit(value, rate).show(value, ".3g")
        rows.append((key.replace("_db", "").replace("_", " ").capitalize(), text))
    return rows


def describe(figures: dict[str, Any], title: str = "Over the whole run:") -> str:
    """The main figures, for a summary."""
    return "\n".join([title, *(
        textwrap.fill(text, 100, initial_indent=f"  {label:21}", subsequent_indent=23 * " ")
        for label, text in main_figures(figures))])


class StatisticsWriter(Writer):
    """A JSON file, which also gets whatever is in `more` by the end."""

    def __init__(self, path: Path, more: Optional[dict[str, Any]] = None) -> None:
        super().__init__(path)
        self.statistics = Statistics()
        self.more = {} if more is None else more

    def add(self, report: Report, alignment: Alignment) -> None:
        self.statistics.add(report, alignment)

    def add_step(self, step: Step) -> None:
        self.add(replace(step.report, locked=step.locked), step.alignment)

    def describe(self) -> str:
        return describe(self.statistics.figures())

    def finish(self) -> None:
        text = json.dumps({**self.statistics.figures(), **self.more}, indent=2, allow_nan=False)
        self.files[0].emptied().write(text.encode() + b"\n")
