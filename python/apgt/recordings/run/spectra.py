# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths from spectra, for the two cases that a tracker cannot list: a signal too faint to follow,
and a reference too narrow to place the tracker's paths."""

from dataclasses import replace
from typing import Optional

import numpy as np

from ...reports import Alignment, Path, Report
from ..readers.recording import Samples
from ..readers.streams import Stream
from .samples import cleaned, fft_size

# The spectrum is taken from so many pieces, spread over the reference, which meets all of a sweep.
_PIECES, _PIECE = 48, 4096
# The correlation of a flat band falls to this at half of 1 / bandwidth.
_HALF_WIDTH = 2 / np.pi
# The band is where the spectrum is above this share of its peak.
_BAND_EDGE = 3e-3
# With a coarser resolution than this, in samples, a tracker's paths are not all in the signal.
# Sound has useful power far under its peak, so it must be narrower.
_NARROW, _NARROW_SOUND = 6, 32
# Such a reference's paths are kept down to the noise, within these shares of their total power.
_FAINTEST, _STRONGEST = 1e-4, 3e-3
# If it shows more paths than this, the tracker's own list is the better one.
_MOST_MERGED = 2
_OVERSAMPLING = 4
_MOST_PATHS = 24
# Each new path has all of them fitted again this often.
_SWEEPS = 2


def fit_paths(cross: Samples, power: Samples, first: float, last: float, least: float,
              likeliest: Optional[float] = None,
              most: int = _MOST_PATHS) -> list[tuple[float, complex]]:
    """The delays and gains that explain a cross spectrum, given the reference's power spectrum.

    Each explains at least `least`, where a gain of 1 explains the mean of `power`. A path that does
    as well within that at the likeliest delay is put there.
    """
    size, total = len(cross), float(power.mean())
    frequencies = np.fft.fftfreq(size, 1.0)
    bins = np.rint(frequencies * size).astype(int)
    cells = np.arange(round(first * _OVERSAMPLING) - 1, round(last * _OVERSAMPLING) + 2)
    left = cross.astype(complex)

    def gain_at(delay: float) -> complex:
        return complex(np.mean(left * np.exp(2j * np.pi * frequencies * delay)) / total)

    def strongest() -> tuple[float, complex]:
        wide = np.zeros(_OVERSAMPLING * size, complex)
        wide[bins] = left
        sizes = np.abs(np.fft.ifft(wide)[cells])
        top = 1 + int(sizes[1:-1].argmax())
        early, middle, late = sizes[top - 1:top + 2]
        bend = 2 * middle - early - late
        delay = (cells[top] + (np.clip((late - early) / (2 * bend), -1, 1) if bend > 0 else 0)
                 ) / _OVERSAMPLING
        if likeliest is not None and (abs(gain_at(delay)) ** 2
                                      - abs(gain_at(likeliest)) ** 2) * total < least / 4:
            delay = likeliest
        return float(delay), gain_at(delay)

    def spectrum(path: tuple[float, complex]) -> Samples:
        echo: Samples = path[1] * power * np.exp(-2j * np.pi * frequencies * path[0])
        return echo

    paths: list[tuple[float, complex]] = []
    while len(paths) < most and abs((path := strongest())[1]) ** 2 * total >= least:
        paths.append(path)
        left -= spectrum(path)
        for index in _SWEEPS * list(range(len(paths))) if len(paths) > 1 else ():
            left += spectrum(paths[index])
            paths[index] = strongest()
            left -= spectrum(paths[index])
    return sorted(paths, key=lambda path: path[0])


def listed(report: Report, paths: list[tuple[float, complex, float]]) -> Report:
    """The report with these paths, each a delay, gain and Doppler in samples and cycles."""
    rate = report.sample_rate
    delays, powers = [path[0] / rate for path in paths], [abs(path[1]) ** 2 for path in paths]
    spread = float(np.sqrt(np.cov(delays, aweights=powers, bias=True))) if len(paths) > 1 else 0.0
    return replace(report, delay_spread=spread, paths=tuple(
        Path(delay / rate, gain, float(20 * np.log10(abs(gain) + 1e-30)), doppler * rate)
        for delay, gain, doppler in paths))


class Band:
    """What the spectrum of a reference can resolve."""

    def __init__(self, reference: Stream) -> None:
        length = reference.period or reference.length
        count = _PIECE if reference.looped else min(_PIECE, length)
        last = length if reference.looped else length - count
        starts = np.linspace(0, last, min(_PIECES, 2 + 4 * length // count), dtype=int)
        # A packet is whole, and its ends are as much of it as its middle.
        window = np.hanning(count) if count == _PIECE else 1
        pieces = cleaned(np.concatenate([reference.read(at, count) for at in starts]))
        power = np.mean(np.abs(np.fft.fft(pieces.reshape(-1, count) * window, 2 * _PIECE)) ** 2, 0)
        power[power <= _BAND_EDGE * power.max()] = 0
        self._correlation = np.fft.ifft(power)
        if not reference.is_complex:
            power[_PIECE:] = 0
        # At four points to a sample. A tone's band is that of the window.
        sizes = np.abs(np.fft.ifft(np.insert(power > 0, _PIECE, np.zeros(3 * len(power)))))
        beyond = int(np.argmax(sizes[:count // 4] < _HALF_WIDTH * sizes[0])) if count > 4 else 0
        # In samples; infinite for a tone.
        self.resolution = np.inf if not beyond else 0.5 * float(
            beyond - (_HALF_WIDTH * sizes[0] - sizes[beyond]) / (sizes[beyond - 1] - sizes[beyond]))
        self.narrow = self.resolution > (_NARROW if reference.is_complex else _NARROW_SOUND)
        # In cycles per sample.
        self.center = float(np.angle(np.fft.ifft(power)[1]) / (2 * np.pi))

    def merged(self, report: Report, alignment: Alignment) -> Report:
        """With fewer paths, if those explain the taps within the band."""
        tone = np.isinf(self.resolution)
        if not (self.narrow and report.taps.any() and len(report.paths) > (not tone)):
            return report
        first, last = report.first_delay, report.first_delay + len(report.taps) - 1
        likeliest = -alignment.delay if first <= -alignment.delay <= last else None
        if tone:
            delays = np.arange(first, last + 1) - (likeliest or 0)
            frequency = self.center + alignment.carrier_offset
            gain = report.taps @ np.exp(-2j * np.pi * frequency * delays)
            # A real tone's phase is kept, as the quadrature part of its gain.
            return listed(report, [(likeliest or 0, complex(gain), self._doppler(report, 0))])
        size = fft_size(2 * len(report.taps))
        half = min(size // 2, _PIECE)
        lags = np.arange(1 - half, half)
        correlation = np.zeros(size, complex)
        correlation[lags] = self._correlation[lags] * np.exp(
            2j * np.pi * alignment.carrier_offset * lags) * np.hanning(len(lags) + 2)[1:-1]
        power = np.maximum(np.fft.fft(correlation).real, 0)
        response = np.fft.fft(np.roll(np.pad(report.taps, (0, size - len(report.taps))),
                                      report.first_delay))
        share = np.clip(10 ** (-(report.snr_db or 0) / 10), _FAINTEST, _STRONGEST)
        too_many = min(len(report.paths), _MOST_MERGED + 1)
        paths = fit_paths(power * response, power, first, last,
                          share * np.mean(power * np.abs(response) ** 2), likeliest, too_many)
        if not 0 < len(paths) < too_many:
            return report
        return listed(report, [(*path, self._doppler(report, path[0])) for path in paths])

    def _doppler(self, report: Report, delay: float) -> float:
        """That of the tracker's strongest path there."""
        near = [path for path in report.paths
                if abs(path.delay * report.sample_rate - delay) <= self.resolution]
        strongest = max(near or report.paths, key=lambda path: path.power_db)
        return strongest.doppler / report.sample_rate
