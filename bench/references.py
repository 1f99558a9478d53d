# SPDX-License-Identifier: GPL-3.0-or-later
"""Reference signals of power 1."""

from functools import partial
from typing import Any, Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, signal

Samples = NDArray[Any]


def gaussian(rng: Generator, count: int, real: bool = False) -> Samples:
    parts = rng.standard_normal((count, 1 if real else 2), np.float32)
    return parts.ravel() if real else parts.view(np.complex64).ravel() / np.float32(2**0.5)


def power_db(samples: Samples) -> float:
    return float(10 * np.log10(np.mean(np.abs(samples) ** 2, dtype=float) + 1e-30))


def _qpsk(rng: Generator, count: int) -> Samples:
    return rng.choice(np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], np.complex64), count)


def _ofdm(rng: Generator, count: int) -> Samples:
    """LTE at 20 MHz: 1200 of 2048 carriers, and a prefix of 144 samples."""
    carriers = _qpsk(rng, (count // 2048 + 1) * 2048).reshape(-1, 2048)
    symbols = fft.ifft(carriers * (np.abs(fft.fftfreq(2048, 1 / 2048)) <= 600))
    return np.pad(symbols, ((0, 0), (144, 0)), "wrap").ravel()[:count]


def _oversampled(rng: Generator, count: int) -> Samples:
    """QPSK at four samples a symbol."""
    pulse = signal.firwin(65, 0.25, window=("kaiser", 6))
    return np.asarray(signal.upfirdn(pulse, _qpsk(rng, count // 4 + 16), 4)[64:64 + count])


def _speech(rng: Generator, count: int) -> Samples:
    """Real, with speech's falling spectrum, and a level that changes with each syllable."""
    level = np.interp(np.arange(count) / 1500, np.arange(count // 1500 + 2),
                      10 ** rng.uniform(-1, 0, count // 1500 + 2))
    return np.asarray(signal.lfilter([1], [1, -0.9], level * gaussian(rng, count, real=True)))


def _formants(rng: Generator, count: int) -> Samples:
    """Real vowels at 8 kHz: pitch pulses through three resonances, all new every 0.1 to 0.3 s."""
    vowels: list[Samples] = []
    while sum(map(len, vowels)) < count:
        length = int(rng.integers(800, 2400))
        source = 0.03 * gaussian(rng, length, real=True)
        source[::rng.integers(35, 90)] += 1
        poles = 0.96 * np.exp(2j * np.pi * rng.uniform([300, 900, 2300], [850, 2200, 3200]) / 8000)
        vowel = signal.lfilter([1], np.poly([*poles, *poles.conj()]), source - source.mean())
        vowels.append(vowel / vowel.std() * signal.get_window(("tukey", 0.3), length))
    return np.concatenate(vowels)[:count]


def _hopping(rng: Generator, count: int) -> Samples:
    """A sixteenth of the band, somewhere else every 2000 samples."""
    narrow = signal.lfilter(signal.firwin(129, 1 / 16), [1], gaussian(rng, count))
    centres = np.repeat(rng.uniform(-0.45, 0.45, count // 2000 + 1), 2000)[:count]
    return np.asarray(narrow * np.exp(2j * np.pi * np.cumsum(centres)))


def _chirp(period: int, rng: Generator, count: int) -> Samples:
    """Sweeps 80% of the band."""
    progress = (np.arange(count) + rng.integers(period)) % period / period
    return np.asarray(np.exp(2j * np.pi * np.cumsum(0.8 * (progress - 0.5))))


def _carrier_first(rng: Generator, count: int) -> Samples:
    """A bare carrier for the first 45%, and then white QPSK."""
    carrier = np.exp(2j * np.pi * rng.uniform(-0.4, 0.4) * np.arange(count))
    return np.where(np.arange(count) < 0.45 * count, carrier, _qpsk(rng, count) / 2**0.5)


def _pulses(rng: Generator, count: int) -> Samples:
    """64 chips of QPSK every 2000 samples."""
    return np.asarray(_qpsk(rng, count) * (np.arange(count) % 2000 < 64))


KINDS: dict[str, Callable[[Generator, int], Samples]] = {
    "white": _qpsk, "OFDM": _ofdm, "oversampled": _oversampled, "speech-like": _speech,
    "formants": _formants, "hopping": _hopping, "carrier first": _carrier_first, "pulses": _pulses,
    **{f"chirp {period}": partial(_chirp, period) for period in (500, 2000, 16000)}}


def reference(kind: str, rng: Generator, count: int) -> Samples:
    samples = KINDS[kind](rng, count)
    samples = samples.astype(np.float32 if np.isrealobj(samples) else np.complex64)
    return np.asarray(samples / samples.std())
