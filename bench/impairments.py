# SPDX-License-Identifier: GPL-3.0-or-later
"""What real channels and radios add to an ideal scene."""

from dataclasses import dataclass, fields, replace
from typing import Any, Optional

import numpy as np
from numpy.random import Generator
from scipy import signal

from references import Samples, gaussian
from scenes import SINC_REACH, Streams

# Taps to leave free at each end of the span, for a filter's ringing and the drift of the paths.
MARGIN = 32
# Steps between two samples. Rounding a delay to one leaves an error under -75 dB.
PHASES = 8192


@dataclass(frozen=True)
class Impairments:
    """None leaves one out. Levels are relative to the echoes."""

    tail_db: Optional[float] = None
    moving_path: Optional[float] = None  # samples a sample, of one more echo, 8 dB down
    filter: Optional[tuple[Samples, Samples]] = None
    clock_ppm: Optional[float] = None
    phase_noise_degrees: Optional[float] = None
    image_db: Optional[float] = None
    spur_db: Optional[float] = None
    coloured_noise_db: Optional[float] = None

    def names(self) -> list[str]:
        return [name for one, name in zip(fields(self), NAMES)
                if getattr(self, one.name) is not None]


NAMES = ("diffuse tail", "moving path", "receive filter", "wrong clock", "phase noise", "image",
         "spur", "coloured noise")
GOOD_RADIOS = Impairments(tail_db=-22, filter=signal.butter(5, 0.7), clock_ppm=1,
                          phase_noise_degrees=0.7, spur_db=-30)


def draw(rng: Generator, real: bool) -> Impairments:
    """Each with a chance of one in three, and at least one. Real samples have no phase or image."""
    order, edge = rng.integers(3, 7), rng.uniform(0.65, 0.9)
    values: dict[str, Any] = {
        "tail_db": rng.uniform(-30, -12),
        "moving_path": rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -4.5),
        "filter": signal.cheby1(order, 0.5, edge) if rng.random() < 0.5 else signal.butter(
            order, edge),
        "clock_ppm": rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1),
        "spur_db": rng.uniform(-35, -15),
        "coloured_noise_db": rng.uniform(-35, -20)}
    if not real:
        values.update(phase_noise_degrees=rng.uniform(0.3, 2), image_db=rng.uniform(-45, -28))
    chances = rng.random(len(values))
    return Impairments(**{name: value for (name, value), chance in zip(values.items(), chances)
                          if chance <= max(1 / 3, chances.min())})


def delayed(samples: Samples, delays: Samples) -> Samples:
    """Each sample from its own time ago, with the simulator's pulse."""
    whole, phase = np.divmod(np.rint(PHASES * delays).astype(int), PHASES)
    room = np.abs(whole).max() + SINC_REACH
    padded, places = np.pad(samples, room), np.arange(len(samples)) + room - whole
    result = np.zeros_like(samples)
    for tap in range(1 - SINC_REACH, SINC_REACH + 1):
        offsets = tap - np.arange(PHASES) / PHASES
        pulse = np.sinc(offsets) * np.cos(np.pi * offsets / (2 * SINC_REACH)) ** 2
        result += pulse[phase] * padded[places - tap]
    return result


def _at_level(samples: Samples, level_db: float) -> Samples:
    return np.asarray(10 ** (level_db / 20) / samples.std() * samples)


def impair(streams: Streams, how: Impairments, rng: Generator) -> Streams:
    """What does not come from the reference counts as noise, which must stay in the residual."""
    x, noise, powers = streams.reference, streams.noise, streams.tap_powers
    clean, real, time = streams.received - noise, np.isrealobj(x), np.arange(len(x))

    def turning(radians: Samples) -> Samples:
        return np.asarray(2**0.5 * np.cos(radians) if real else np.exp(1j * radians))

    if how.tail_db is not None:
        length = streams.num_taps - MARGIN
        tail = gaussian(rng, length, real) * np.exp(-3 * np.arange(length) / length)
        tail *= 10 ** (how.tail_db / 20) / np.linalg.norm(tail)
        clean = clean + signal.oaconvolve(x, tail)[:len(x)]
        powers = powers + np.pad(np.abs(tail) ** 2, (0, MARGIN))
    if how.moving_path is not None:
        delays = rng.uniform(MARGIN, streams.num_taps - MARGIN) + how.moving_path * time
        # On a carrier at four times the sample rate; real samples bring their own carrier.
        clean = clean + 0.4 * delayed(x, delays) * (1 if real else turning(-8 * np.pi * delays))
    if how.filter is not None:
        clean = signal.lfilter(*how.filter, clean)
    if how.clock_ppm is not None:
        clean = delayed(clean, 1e-6 * how.clock_ppm * time)
    if how.phase_noise_degrees is not None:
        phase = signal.lfilter([1], [1, -0.999], rng.normal(size=len(x)))
        clean = clean * turning(np.radians(how.phase_noise_degrees) * phase / phase.std())
    if how.image_db is not None:
        clean = clean + 10 ** (how.image_db / 20) * clean.conj()
    if how.spur_db is not None:
        noise = noise + _at_level(turning(rng.uniform(0.05, 1.5) * time), how.spur_db)
    if how.coloured_noise_db is not None:
        noise = noise + _at_level(signal.lfilter([1], [1, -0.9], gaussian(rng, len(x), real)),
                                  how.coloured_noise_db)
    return replace(streams, received=(clean + noise).astype(x.dtype), noise=noise.astype(x.dtype),
                   tap_powers=powers, last_paths={})
