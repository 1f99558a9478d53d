# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel of a signal too far under the noise for a tracker: one correlation at a time."""

from dataclasses import replace
from typing import Iterator

import numpy as np

from ...reports import Report
from ..readers.recording import Samples
from ..readers.streams import Stream
from .alignment import AlignedReference
from .samples import cleaned, energy, fft_size, filtered, rotated
from .settings import EARLIEST_PATH, Progress, Settings
from .spectra import fit_paths, listed
from .tracking import Step

# An integration lifts the signal this far over the noise, so that paths 20 dB weaker show too.
_WANTED_SNR = 2000
# Bounds the memory.
_LONGEST = 1 << 20
# The phase is followed through so many parts of one, if they hold this many times their noise.
_PARTS, _CLEAR = 16, 6
# Noise passes for a path in about one integration of e to this power.
_RARITY = 9
# Nor is a path taken under this share of the strongest, where the correlation has its own errors.
_FAINTEST = 1e-4
# The pulse of a path between two samples is drawn this far either way in the taps.
_PULSE = 16
# The median of the square of real noise, over its mean.
_REAL_MEDIAN = 0.455


def integration_length(snr_db: float, received: Stream, settings: Settings) -> int:
    """Of each of the equal parts that the recording is cut into."""
    wanted = min(max(_WANTED_SNR * 10 ** (-snr_db / 10), 8 * settings.num_taps), _LONGEST)
    return -(-received.length // max(round(received.length / wanted), 1))


class Integrator:
    """Stands in for a Tracker."""

    def __init__(self, reference: AlignedReference, received: Stream, settings: Settings,
                 length: int, progress: Progress) -> None:
        self._reference, self._received, self._settings = reference, received, settings
        self._length, self._progress = length, progress
        self._delays = np.arange(-settings.precursor, settings.num_taps + EARLIEST_PATH)
        self._before: list[tuple[float, complex]] = []
        self._bad = 0
        # How far the carrier has moved from the aligner's, in cycles per sample.
        self._moved = 0.0

    def bad_samples(self) -> int:
        return max(self._bad, self._reference.bad_samples())

    def steps(self) -> Iterator[Step]:
        ahead, behind = -int(self._delays[0]), int(self._delays[-1])
        kept = np.concatenate([self._reference.preview(-behind, behind),
                               self._reference.take(ahead)])
        for start in range(0, self._received.length, self._length):
            count = min(self._length, self._received.length - start)
            sent = np.nan_to_num(np.concatenate([kept, self._reference.take(count)]), posinf=0,
                                 neginf=0)
            kept, received = sent[count:], self._received.read(start, count)
            self._bad += int(np.sum(~np.isfinite(received)))
            heard = cleaned(received)
            beside = sent[behind:behind + count] * (heard != 0)
            wander, rate = self._wander(beside, rotated(heard, -self._moved, -count // 2))
            wander = rotated(wander * np.ones(count), self._moved, -count // 2)
            self._moved += rate
            paths = self._paths(beside, heard * wander.conj())
            taps = self._taps(paths, sent.dtype.kind == "c")
            echo = filtered(sent, taps) * wander * (heard != 0)
            residual = (heard - echo).astype(received.dtype)
            ratio = max(energy(echo) / (energy(residual) or 1), 1e-10)
            report = Report(start + count, -ahead, taps, self._settings.sample_rate, bool(paths),
                            float(10 * np.log10(ratio)), float(10 * np.log10(1 + ratio)))
            report = listed(report, [(*path, self._doppler(*path, paths)) for path in paths])
            self._before = paths
            alignment = self._reference.alignment_at(start + count)
            alignment = replace(alignment, carrier_offset=alignment.carrier_offset + self._moved)
            yield Step(sent[behind:behind + count], heard.astype(received.dtype), residual, report,
                       alignment, integrated=True)
            self._progress("Integrating", start + count)

    def _wander(self, sent: Samples, heard: Samples) -> tuple[Samples, float]:
        """The turns of the strongest path about its mean phase, and their mean rate."""
        length = len(sent) // _PARTS
        if np.isrealobj(sent) or length < len(self._delays):
            return np.ones(1), 0.0
        size = fft_size(length + len(self._delays))
        x, y = (np.fft.fft(each[:_PARTS * length].reshape(_PARTS, -1), size)
                for each in (sent, heard))
        gains = np.fft.ifft(y * x.conj())[:, self._delays % size]
        powers = np.mean(np.abs(gains) ** 2, axis=0)
        # Where it has faded, the phase would be the noise's, and noise so turned adds up to a path.
        if powers.max() <= _CLEAR * np.median(powers):
            return np.ones(1), 0.0
        phases = np.unwrap(np.angle(gains[:, powers.argmax()]))
        times = (np.arange(_PARTS) + 0.5) * length
        rate = float(np.polyfit(times, phases, 1)[0])
        samples = np.arange(len(sent))
        turns = rate * samples + np.interp(samples, times, phases - rate * times) - phases.mean()
        return np.exp(1j * turns), rate / (2 * np.pi)

    def _paths(self, sent: Samples, heard: Samples) -> list[tuple[float, complex]]:
        if not (sent.any() and heard.any()):
            return []
        size, short = fft_size(len(sent) + 2 * len(self._delays)), fft_size(4 * len(self._delays))
        lags = np.rint(np.fft.fftfreq(short, 1 / short)).astype(int)
        x, y = np.fft.fft(sent, size), np.fft.fft(heard, size)
        cross, own = (np.fft.ifft(each * x.conj())[lags % size] for each in (y, x))
        # Few of the delays hold a path, so the median is the noise's, whatever its colour.
        real = np.isrealobj(sent)
        noise = np.median(np.abs(cross) ** 2) / (_REAL_MEDIAN if real else np.log(2))
        least = max((1 + real) * (_RARITY + np.log(len(self._delays))) * noise,
                    _FAINTEST * np.abs(cross).max() ** 2) / own[0].real
        paths = fit_paths(np.fft.fft(cross), np.fft.fft(own).real, self._delays[0],
                          self._delays[-1], least)
        return [(delay, gain.real if real else gain) for delay, gain in paths]

    def _taps(self, paths: list[tuple[float, complex]], is_complex: bool) -> Samples:
        taps: Samples = np.zeros(len(self._delays), np.complex64 if is_complex else np.float32)
        for delay, gain in paths:
            apart = self._delays - delay
            taps += gain * np.sinc(apart) * np.sinc(apart / _PULSE) * (np.abs(apart) < _PULSE)
        return taps

    def _doppler(self, delay: float, gain: complex, paths: list[tuple[float, complex]]) -> float:
        """Beyond the strongest path's, from the turn since the last integration."""
        def turn(at: float, now: complex) -> complex:
            return sum(now * other.conjugate() for was, other in self._before
                       if abs(was - at) < 0.5)

        relative = turn(delay, gain) * np.conj(turn(*max(paths, key=lambda path: abs(path[1]))))
        if not (relative and self._received.is_complex):
            return 0.0
        return float(np.angle(relative) / (2 * np.pi * self._length))
