# SPDX-License-Identifier: GPL-3.0-or-later
"""The mean power delay profile, with its noise cut away, and the paths that make it up."""

from typing import Optional, Sequence

import numpy as np
from scipy import fft

from .snapshots import Array, Snapshot

# The profile's power has twice the band of the taps, so two points a sample hold all of it.
POINTS = 2
# What is weaker than this, against the peak, counts for nothing. Hann's sidelobes are just below.
RANGE_DB = 30
# Widths in resolution cells, which are 1 / bandwidth: a pulse's main lobe either way, its tail,
# and the least distance between two paths.
_LOBE, _TAIL, _SAME_PATH = 2, 16, 0.7
# The span is cut into this many parts, of which a quarter is taken to hold only noise. Once in a
# thousand runs, noise peaks at _OVER_NOISE times its peak in such a part, or _OVER_MEAN times its
# mean.
_PARTS, _OVER_NOISE, _OVER_MEAN = 16, 4, 14
# A listed path must be in this share of the snapshots.
_LEAST_PRESENCE = 0.3
_MOST_PATHS = 256
# The profile must show this share of the first path's own pulse.
_LEAST_RISE = 0.4
# A frequency with less than this share of the mean power is not in the taps.
_EMPTY = 0.01
# Paths are added until their spread is this near the profile's: a share, plus resolution cells.
_SPREAD_SHARE, _SPREAD_CELLS = 0.07, 0.25
# The search for paths: its snapshots and rounds, and the range of power that one round adds.
_SEARCHED, _ROUNDS, _ROUND_RANGE = 128, 10, 0.1
# Refining delays: the most steps, their damping, and in cells the step that ends it and the
# distance at which two paths merge.
_STEPS, _DAMPING, _SETTLED, _MERGED = 10, 0.03, 0.005, 0.5
# Keeps the gains of crowded paths from growing to cancel each other.
_RIDGE = 1e-3
# Values in the largest array that is made at once.
_AT_ONCE = 1 << 20


def hann(frequencies: Array, bandwidth: float) -> Array:
    """Scaled so that a lone path peaks at its gain."""
    window = np.cos(np.pi * np.clip(frequencies / bandwidth, -0.5, 0.5)) ** 2
    scaled: Array = (window / window.mean()).astype(np.float32)
    return scaled


def _responses(spectra: Array, bandwidth: float) -> Array:
    """Impulse responses as the band shows them, at POINTS to a sample."""
    size = spectra.shape[1]
    padded = np.zeros((len(spectra), POINTS * size), np.complex64)
    padded[:, fft.fftfreq(size, 1 / size).round().astype(int)] = (
        spectra * (POINTS * hann(fft.fftfreq(size), bandwidth)))
    responses: Array = fft.ifft(padded, overwrite_x=True)
    return responses


def _mean_power(spectra: Array, bandwidth: float) -> Array:
    step = max(_AT_ONCE // spectra.shape[1], 1)
    total: Array = np.sum([(np.abs(_responses(spectra[at:at + step], bandwidth)) ** 2).sum(
        axis=0, dtype=float) for at in range(0, len(spectra), step)], axis=0)
    return total / len(spectra)


def moments(places: Array, weights: Array) -> tuple[float, float]:
    """The mean and the variance."""
    mean = np.average(places, weights=weights)
    return float(mean), float(np.average((places - mean) ** 2, weights=weights))


def _wander(snapshots: Sequence[Snapshot]) -> Array:
    """How far the aligner's delay strayed from a steady drift. A leap is a gap in the samples."""
    times = np.array([each.time - snapshots[0].time for each in snapshots], float)
    steps = np.diff([each.delay for each in snapshots])
    steps[np.abs(steps) > len(snapshots[0].taps) / 2] = 0
    delays = np.append(0, np.cumsum(steps))
    if len(set(times)) < 3:
        return 0 * delays
    strayed: Array = delays - np.polyval(np.polyfit(times, delays, 1), times)
    return strayed


class Profile:
    """`power` is the mean at each of `places`, which count samples from the first tap, and `kept`
    marks what is more than noise. Powers are relative to `scale` squared.
    """

    def __init__(self, snapshots: Sequence[Snapshot], bandwidth: float, snr: float) -> None:
        self.bandwidth = bandwidth
        taps = np.array([each.taps for each in snapshots])
        self.scale = float(np.abs(taps).max())
        span = taps.shape[1]
        self._margin = min(int(_TAIL / bandwidth), 4 * span + _TAIL)
        size = fft.next_fast_len(span + 2 * self._margin)
        self.places = np.arange(POINTS * size) / POINTS - self._margin
        self._spectra = fft.fft(np.pad((taps / self.scale).astype(np.complex64, copy=False),
                                       ((0, 0), (self._margin, 0))), size)
        self.power = _mean_power(self._spectra, bandwidth)
        self.shifts = self._put_back(_wander(snapshots))
        # The energy of a path of power 1.
        self._pulse = POINTS * np.mean(hann(fft.fftfreq(size), bandwidth) ** 2)
        peak, noise = float(self.power.max()), self._noise_peak(span, snr)
        # The peak is kept even if it does not stand clear.
        self.clear = noise < peak / 2
        self.cut = float(np.clip(noise, peak * 10 ** (-RANGE_DB / 10), peak / 2))
        self.kept = self._near(self.power >= self.cut, _LOBE / bandwidth)

    def _put_back(self, wander: Array) -> Array:
        """The aligner may have followed the fading or the clocks. The sharper profile tells."""
        turns = np.outer(wander, fft.fftfreq(self._spectra.shape[1])).astype(np.float32)
        if np.abs(turns).max() > 0.01:
            spectra = self._spectra * np.exp(np.complex64(-2j * np.pi) * turns)
            power = _mean_power(spectra, self.bandwidth)
            if power @ power > self.power @ self.power:
                self._spectra, self.power = spectra, power
                return wander
        return 0 * wander

    def _noise_peak(self, span: int, snr: float) -> float:
        """Noise, or another sounder, lies all over the span. So may a channel; but what leaks into
        the taps is no stronger than what the tracker left over.
        """
        inside = self.power[POINTS * self._margin:][:POINTS * span]
        peaks = [part.max() for part in np.array_split(inside, min(_PARTS, span))]
        leaked = self.power.sum() / self._pulse / snr / (span * self.bandwidth)
        return float(min(_OVER_NOISE * np.percentile(peaks, 25), _OVER_MEAN * leaked))

    @staticmethod
    def _near(marked: Array, reach: float) -> Array:
        points = int(POINTS * reach)
        total = np.cumsum(np.pad(marked, (points + 1, points)))
        near: Array = total[2 * points + 1:] > total[:len(marked)]
        return near

    def rises_for(self, place: float, power: float) -> bool:
        """Whether a first path's pulse is there, which is 6 dB down a cell ahead of it. A crowd of
        echoes is also fitted well by paths ahead of it that cancel each other.
        """
        ahead = np.interp(place - 1 / self.bandwidth, self.places, self.power)
        return bool(ahead >= _LEAST_RISE * power / 4)

    def filled(self) -> float:
        """The share of the band over which the taps have their power."""
        inside = np.abs(fft.fftfreq(self._spectra.shape[1])) <= self.bandwidth / 2
        power = np.mean(np.abs(self._spectra[::_SEARCHED, inside]) ** 2, axis=0)
        return float(np.mean(power > power.mean() * _EMPTY))

    def gain(self) -> float:
        return float(self.power[self.kept].sum() / self._pulse)

    def moments(self) -> tuple[float, float]:
        """The mean delay and the RMS spread, without the width of the band's own pulse."""
        mean, variance = moments(self.places[self.kept], self.power[self.kept])
        return mean, max(variance - 1 / (3 * self.bandwidth ** 2), 0) ** 0.5

    def correlation(self) -> tuple[Array, Array]:
        """Steps of frequency, as far as the band can show, and the correlation over each."""
        size = 8 * len(self.power)
        steps = fft.rfftfreq(size, 1 / POINTS)
        share = steps[steps < 0.6 * self.bandwidth] / self.bandwidth
        angle = 2 * np.pi * share
        # The correlation of the window itself.
        own = ((1 - share) * (2 + np.cos(angle)) + 3 * np.sin(angle) / (2 * np.pi)) / 3
        found = np.abs(fft.rfft(self.power * self.kept, size)[:len(share)])
        return steps[:len(share)], found / found[0] / own

    def responses(self, columns: Array) -> Array:
        """Each snapshot's impulse response at these indices of `places`."""
        step = max(_AT_ONCE // self._spectra.shape[1], 1)
        return np.concatenate([_responses(self._spectra[at:at + step], self.bandwidth)[:, columns]
                               for at in range(0, len(self._spectra), step)])

    def excerpt(self) -> tuple[Array, Array]:
        """The places of the taps near what is kept, and those taps in each snapshot."""
        used = self._near(self.kept, self._margin)[::POINTS]
        return self.places[::POINTS][used], fft.ifft(self._spectra)[:, used]


def listed_delays(snapshots: Sequence[Snapshot], profile: Profile) -> Array:
    """Where the tracker's own paths gather, at places that the profile keeps."""
    rows = np.concatenate([each.paths + [shift, 0]
                           for each, shift in zip(snapshots, profile.shifts)])
    delays, powers = rows[np.argsort(rows[:, 0])].T
    reach = _SAME_PATH / profile.bandwidth
    total = np.append(0, np.cumsum(powers))
    around = np.diff(total[np.searchsorted(delays, delays + [[-reach / 2], [reach / 2]])], axis=0)
    free = np.ones(len(delays), bool)
    found = []
    for peak in np.argsort(-around[0]):
        if free[peak]:
            first, last = np.searchsorted(delays, delays[peak] + np.array([-reach, reach]))
            taken = first + np.flatnonzero(free[first:last])
            free[taken] = False
            if len(taken) >= _LEAST_PRESENCE * len(snapshots) and powers[taken].any():
                found.append(np.average(delays[taken], weights=powers[taken]))
    return np.array([delay for delay in found[:_MOST_PATHS]
                     if np.interp(delay, profile.places, profile.kept) > 0])


class PathFit:
    """Fits paths at fixed delays to every snapshot, by least squares within the band."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._places, taps = profile.excerpt()
        self._spectra = fft.fft(taps)
        self._frequencies = fft.fftfreq(taps.shape[1])
        # The edges of a band are weak in the reference, and bent by the radios.
        self._inside = np.abs(self._frequencies) <= 0.45 * profile.bandwidth
        self._most = int(np.clip(16 * _AT_ONCE // taps.shape[1], 1, _MOST_PATHS))

    def paths(self, listed: Array, complete: bool = True) -> tuple[Array, Array]:
        """Delays in order, and gains by snapshot and path. If `complete`, paths that the listed
        ones lack are taken from the taps.
        """
        count = np.arange(len(self._places))
        delays = np.interp(listed[:self._most], self._places, count)
        if complete or not len(delays):
            delays = self._completed(delays)
        delays = np.sort(delays)
        while True:
            gains = self._gains(self._spectra, delays)
            powers = np.mean(np.abs(gains) ** 2, axis=0)
            strong = powers >= min(self._profile.cut, powers.max())
            places = np.interp(delays, count, self._places)
            strong[0] &= strong.sum() == 1 or self._profile.rises_for(places[0], powers[0])
            if strong.all():
                return places, gains
            delays = delays[strong]

    def _basis(self, delays: Array) -> Array:
        basis: Array = np.exp(-2j * np.pi * np.outer(delays, self._frequencies))
        return basis

    def _gains(self, spectra: Array, delays: Array) -> Array:
        basis = self._basis(delays)[:, self._inside]
        gram = basis.conj() @ basis.T + _RIDGE * basis.shape[1] * np.eye(len(delays))
        gains: Array = spectra[:, self._inside] @ np.linalg.solve(gram, basis.conj()).T
        return gains * (1 + _RIDGE)

    def _completed(self, delays: Array) -> Array:
        spectra = self._spectra[::-(-len(self._spectra) // _SEARCHED)]
        if len(delays):
            delays = self._refined(spectra, delays)
            if self._has_the_spread(delays):
                return delays
        for _ in range(_ROUNDS):
            left = spectra - self._gains(spectra, delays) @ self._basis(delays)
            added = self._peaks(_mean_power(left, self._profile.bandwidth), delays)
            if added is None:
                break
            delays = self._refined(spectra, added)
        return delays

    def _has_the_spread(self, delays: Array) -> bool:
        powers = np.mean(np.abs(self._gains(self._spectra, delays)) ** 2, axis=0)
        places = np.interp(delays, np.arange(len(self._places)), self._places)
        spread = self._profile.moments()[1]
        return bool(abs(moments(places, powers)[1] ** 0.5 - spread)
                    < _SPREAD_SHARE * spread + _SPREAD_CELLS / self._profile.bandwidth)

    def _peaks(self, power: Array, delays: Array) -> Optional[Array]:
        """The delays, and after them the strongest peaks that are apart from them, if any."""
        peaks = np.flatnonzero((power >= np.roll(power, 1)) & (power >= np.roll(power, -1)))
        least = self._profile.cut if len(delays) else 0
        more = list(delays)
        for peak in peaks[np.argsort(-power[peaks])]:
            if power[peak] < least or len(more) == self._most:
                break
            if all(abs(peak / POINTS - each) * self._profile.bandwidth > _SAME_PATH
                   for each in more):
                more.append(peak / POINTS)
                least = max(least, self._profile.cut, _ROUND_RANGE * power[peak])
        return np.array(more) if len(more) > len(delays) else None

    def _refined(self, spectra: Array, delays: Array) -> Array:
        """Gauss-Newton steps on the delays, with the gains projected out. Paths that meet merge."""
        cell = 1 / self._profile.bandwidth
        rates = -2j * np.pi * self._frequencies * self._inside
        for _ in range(_STEPS):
            basis, gains = self._basis(delays), self._gains(spectra, delays)
            slopes = basis * rates
            slopes = (slopes - self._gains(slopes, delays) @ basis) * self._inside
            pull = np.sum((gains.conj().T @ (spectra - gains @ basis)) * slopes.conj(), axis=1).real
            bend = ((gains.conj().T @ gains) * (slopes.conj() @ slopes.T)).real
            steps = np.linalg.solve(bend + np.diag(_DAMPING * np.diag(bend) + 1e-30), pull)
            delays = np.sort(delays + np.clip(steps, -cell / 4, cell / 4))
            groups = np.cumsum(np.diff(delays, prepend=delays[0]) > _MERGED * cell)
            delays = np.bincount(groups, delays) / np.bincount(groups)
            if np.abs(steps).max() < _SETTLED * cell:
                break
        return delays
