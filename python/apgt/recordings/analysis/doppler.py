# SPDX-License-Identifier: GPL-3.0-or-later
"""How gains change with time, once the radios' own turning is taken out."""

from typing import Optional

import numpy as np
from scipy import fft

from .delays import moments
from .snapshots import Array

# A spectrum needs this many evenly spaced snapshots in a row, and uses no run of them that is
# much shorter than the longest.
SHORTEST_RUN = 16
_SHARE_OF_LONGEST = 0.25
# The share of a run that fades in and out: little, so that all of it weighs about the same.
_TAPERED = 0.25
# Fading moves the common phase as much as the common level. This many times more is the radios'.
_PHASE_NOISE = 2.0
# The spectrum counts where, smoothed over this many bins, it is so many times its floor.
_SMOOTHED, _OVER_FLOOR = 9, 4
# What a path that stands still is given, since JSON has no infinity.
MOST_K = 1e6


def k_factor(gains: Array, is_real: bool) -> float:
    """From the variance of the power (Greenstein's method), which no phase can disturb."""
    power = np.abs(gains) ** 2
    steady = max(1 - power.var() / power.mean() ** 2 / (2 if is_real else 1), 0) ** 0.5
    return float(steady / max(1 - steady, 1 / MOST_K))


def _taper(length: int, tapered: float) -> Array:
    edge = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length)) / length
    taper: Array = np.sin(np.pi * np.minimum(edge / tapered, 0.5)) ** 2
    return taper


class Spectra:
    """Doppler spectra over the runs of evenly spaced times. There are none unless `runs`."""

    def __init__(self, times: Array) -> None:
        self._times = (times - times[0]).astype(float)
        steps = np.diff(self._times)
        self.spacing = float(np.median(steps)) if len(steps) else 0.0
        # Intervals that are rounded to whole samples or symbols differ a little.
        breaks = 1 + np.flatnonzero(np.abs(steps - self.spacing) >= 0.1 * self.spacing)
        runs = np.split(np.arange(len(times)), breaks)
        self.longest = max(map(len, runs))
        self.runs = [run for run in runs
                     if len(run) >= max(SHORTEST_RUN, _SHARE_OF_LONGEST * self.longest)]
        self._turns = np.ones(len(times), complex)
        if self.runs:
            self.frequencies = fft.fftshift(fft.fftfreq(2 * self.longest, self.spacing))
            self._own = self.of(np.ones((len(times), 1)))[:, 0]

    def take_out_radios(self, gains: Array, phases: Array) -> None:
        """`phases` are the aligner's, in cycles. It follows the fading as well as the carrier, so
        all but a steady drift of its carrier is put back.
        """
        phases = phases - np.polyval(np.polyfit(self._times, phases, 2), self._times)
        gains = gains * np.exp(2j * np.pi * phases)[:, None]
        before = np.concatenate([run[:-1] for run in self.runs])
        products = np.sum(gains[before + 1] * gains[before].conj(), axis=1)
        mean_step = np.angle(products.sum())
        steps = np.angle(products * np.exp(-1j * mean_step))
        sizes = np.linalg.norm(gains, axis=1)
        of_level = np.sum((sizes[before + 1] - sizes[before]) ** 2)
        of_phase = np.abs(products) @ steps ** 2
        excess = 1 - (of_level / of_phase) ** 0.5 if of_phase > _PHASE_NOISE * of_level else 0
        turned = np.zeros(len(gains))
        turned[before + 1] = mean_step + excess * steps
        self._turns = np.exp(2j * np.pi * phases - 1j * np.cumsum(turned))

    def of(self, gains: Array, tapered: float = _TAPERED) -> Array:
        """The power of each column of gains at each of `frequencies`."""
        total = np.zeros((2 * self.longest, gains.shape[1]))
        for run in self.runs:
            weighted = gains[run] * (self._turns[run] * _taper(len(run), tapered))[:, None]
            total += np.abs(fft.fft(weighted, len(total), axis=0)) ** 2
        spectra: Array = fft.fftshift(total, axes=0) / (
            len(total) * sum(np.sum(_taper(len(run), tapered) ** 2) for run in self.runs))
        return spectra

    def cleaned(self, spectrum: Array) -> Array:
        """Without the floor of noise, which is measured on the quietest quarter."""
        smooth = np.convolve(spectrum, np.ones(_SMOOTHED) / _SMOOTHED, "same")
        floor = np.percentile(smooth, 25)
        clear = smooth > _OVER_FLOOR * floor
        cleaned: Array = np.maximum(spectrum - floor, 0) * clear
        return cleaned if cleaned.any() else spectrum

    def line_share(self, spectrum: Array) -> float:
        """How much of the power a steady gain could have, to judge by the highest peak."""
        return float(spectrum.max() / spectrum.sum() / self._own.max())

    def resolution(self) -> float:
        """The RMS spread that a steady gain shows."""
        return float(moments(self.frequencies, self._own)[1] ** 0.5)

    def shift_and_spread(self, spectrum: Array) -> tuple[float, float]:
        mean, variance = moments(self.frequencies, spectrum)
        return mean, max(variance - self.resolution() ** 2, 0) ** 0.5

    def coherence_time(self, spectrum: Array) -> Optional[float]:
        found, own = (np.abs(fft.ifft(each, 8 * len(each))[:4 * self.longest])
                      for each in (spectrum, self._own))
        return half_point(np.arange(len(found)) * self.spacing / 8, found / found[0] / own * own[0])


def half_point(steps: Array, correlation: Array) -> Optional[float]:
    """Where a correlation that starts at 1 first falls to a half."""
    after = int(np.argmax(correlation < 0.5))
    return float(np.interp(0.5, correlation[[after, after - 1]],
                           steps[[after, after - 1]])) if after else None
