# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a stretch of one signal in another, at an unknown place and carrier offset."""

from typing import Iterator, NamedTuple, Optional

import numpy as np

from ..readers.recording import Samples
from ..readers.streams import Stream
from .settings import Range

# Chance gives a significance of s with probability exp(-s), so this one in 1e13 tries.
SIGNIFICANT = 30.0
# No signal is this many times larger than the loudest thousandth of its samples.
_SPIKE = 1e3
_SPECTRUM_BINS = 64
# Stretches with less than this share of the loudest one's energy are silence, or rounding error.
_SILENCE = 1e-9
# The points of FFT that a sweep over the carriers may take, which is about a second's worth.
_SWEEP_BUDGET = 1 << 25


class Match(NamedTuple):
    """From `place` on, the samples hold the template, raised by `carrier` cycles per sample."""

    significance: float
    place: int
    carrier: float


def wrapped(carrier: float) -> float:
    return carrier - round(carrier)


def rotated(samples: Samples, carrier: float, start: int = 0) -> Samples:
    """Samples from index `start` on, raised by a carrier whose phase is 0 at index 0."""
    if not carrier:
        return samples
    cycles = carrier * start % 1 + carrier * np.arange(len(samples))
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        turned: Samples = samples * (np.cos(angles) + 1j * np.sin(angles))
    return turned


def cleaned(samples: Samples) -> Samples:
    """In double precision, without bad samples or a DC offset. Exact silence stays so."""
    clean: Samples = samples.astype(np.result_type(samples, float))
    clean[~np.isfinite(clean)] = 0
    if clean.any():
        sizes = np.abs(clean)
        clean[sizes > _SPIKE * np.quantile(sizes[sizes > 0], 0.999, method="lower")] = 0
        clean[clean != 0] -= clean[clean != 0].mean()
    return clean


def whitened(samples: Samples, like: Samples) -> Samples:
    """Less what each sample of `like` has in common with the one before."""
    power = np.vdot(like, like).real
    flat: Samples = samples.copy()
    flat[1:] -= np.vdot(like[:-1], like[1:]) / (power or 1) * samples[:-1]
    return flat


def energies(samples: Samples, width: int) -> Samples:
    """Of each run of `width` samples, and never 0."""
    total = np.concatenate([[0], np.cumsum(np.abs(samples) ** 2)])
    runs = total[width:] - total[:-width]
    floored: Samples = np.maximum(runs, _SILENCE * runs.max() + 1e-200)
    return floored


def loudest(stream: Stream, start: int, count: int, width: int) -> tuple[int, Samples]:
    """The `width` samples with the most energy in a range, and where they start."""
    samples = cleaned(stream.read(start, count))
    width = min(width, count)
    place = int(energies(samples, width).argmax())
    return start + place, cleaned(samples[place:place + width])


def fft_size(count: int) -> int:
    """The least size of 4, 5 or 6 times a power of two that holds count samples."""
    unit = 1 << max((count - 1).bit_length() - 3, 0)
    return next(unit * factor for factor in (4, 5, 6, 8) if unit * factor >= count)


def likeness(template: Samples, samples: Samples) -> Samples:
    """At each place, the energy that the template and the samples have in common."""
    size = fft_size(len(samples))
    product = np.fft.fft(samples, size) * np.fft.fft(template, size).conj()
    sums = np.fft.ifft(product)[:len(samples) - len(template) + 1]
    shared: Samples = np.abs(sums) ** 2 / energies(samples, len(template))
    return shared


def _spectrum(samples: Samples) -> Samples:
    """A smooth power spectrum with a mean of 1."""
    bins = min(_SPECTRUM_BINS, max(len(samples) // 8, 1))
    power = np.abs(np.fft.fft(samples, -(-len(samples) // bins) * bins)) ** 2
    smooth: Samples = power.reshape(bins, -1).sum(axis=1)
    return smooth / (float(smooth.mean()) or 1)


class Matcher:
    """Looks for one template, at the carriers of one range."""

    def __init__(self, template: Samples, carriers: Range) -> None:
        self.template = template
        self._carriers = carriers
        # Over this lag the template has changed, so that its products carry its pattern.
        own = np.abs(np.fft.ifft(np.abs(np.fft.fft(template, 2 * len(template))) ** 2))
        self._lag = max(int(np.argmax(own[:len(template) // 4 + 1] < own[0] / 2)), 1)

    def tuned(self, samples: Samples, carrier: float) -> Samples:
        """The likeness at each place, at one carrier."""
        return likeness(rotated(self.template, carrier), samples)

    def differential(self, samples: Samples) -> Samples:
        """The likeness at each place, at all carriers at once. It needs an SNR near 0 dB or more.

        A carrier turns the product of a sample and an earlier one by a constant.
        """
        template, products = (part[self._lag:] * part[:-self._lag].conj()
                              for part in (self.template, samples))
        return likeness(template - template.mean(), products)

    def judge(self, samples: Samples, place: int) -> Match:
        """The best carrier at one place."""
        piece = samples[place:place + len(self.template)]
        product = piece * self.template.conj()
        size = 4 * fft_size(len(product))
        start, reach = self._carriers.start, self._carriers.reach
        offsets = np.fft.fftfreq(size, 1.0)
        power = np.abs(np.fft.fft(rotated(product, -start), size)) ** 2 * (np.abs(offsets) <= reach)
        carrier = wrapped(start + float(offsets[power.argmax()]))
        # Two narrow signals in one band are alike by chance more often; so are two real ones.
        colour = float(np.mean(_spectrum(piece) * _spectrum(rotated(self.template, carrier))))
        chance = np.sum(np.abs(product) ** 2) * max(colour, 1) * (1 + np.isrealobj(product))
        return Match(float(power.max() / chance) if chance else 0.0, place, carrier)

    def best(self, samples: Samples) -> Optional[Match]:
        """The most significant match, if any is significant."""
        match = self.judge(samples, int(self.tuned(samples, self._carriers.start).argmax()))
        if self._carriers.reach:
            match = _nearer(match, self.judge(samples, int(self.differential(samples).argmax())))
            for place in self._sweep(samples):
                if match.significance > 2 * SIGNIFICANT:
                    break
                match = _nearer(match, self.judge(samples, place))
        return match if match.significance > SIGNIFICANT else None

    def _sweep(self, samples: Samples) -> Iterator[int]:
        """Goes through the carriers, nearest first, and gives each place that beats all before."""
        width, size = len(self.template), fft_size(len(samples))
        spectrum = np.fft.fft(samples, size)
        template = np.fft.fft(rotated(self.template, self._carriers.start), size).conj()
        weights = 1 / energies(samples, width)
        # Half a cycle over the template, which loses under 1 dB between two steps.
        step = max(size // (2 * width), 1)
        record = 0.0
        for ring in range(1, min(int(self._carriers.reach * size / step + 0.5),
                                 _SWEEP_BUDGET // (2 * size)) + 1):
            sums = np.fft.ifft([np.roll(template, sign * ring * step) * spectrum
                                for sign in (1, -1)])[:, :len(weights)]
            shared = (sums.real ** 2 + sums.imag ** 2).max(axis=0) * weights
            if shared.max() > record:
                record = shared.max()
                yield int(shared.argmax())


def _nearer(near: Match, far: Match) -> Match:
    """A chirp fits about as well at many carriers, of which the nearest is the likeliest."""
    return far if far.significance > 1.25 * near.significance else near
