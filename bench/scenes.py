# SPDX-License-Identifier: GPL-3.0-or-later
"""A reference sent through the module's channel simulator, and how a residual is scored."""

from dataclasses import dataclass, field, replace
from typing import Any, Callable, Optional, Sequence

import numpy as np
from gnuradio import apgt
from numpy.random import Generator

from references import Samples, gaussian, power_db, reference

# A scene is simulated in this many turns. Paths come and go between them.
TURNS = 16
# The simulator spreads a path between two samples over this many taps to either side.
SINC_REACH = 8


@dataclass(frozen=True)
class Scene:
    """Layouts: whole, fractional, clusters, dense, come-and-go, and ETU at 30.72 MS/s."""

    num_taps: int
    paths: int = 9
    layout: str = "whole"
    reference: str = "white"
    snr_db: float = 25
    doppler: float = 1e-5
    seed: int = 0
    length: int = 1 << 17


@dataclass
class Streams:
    num_taps: int
    reference: Samples
    received: Samples
    noise: Samples
    tap_powers: Samples  # the mean over the scene, by delay
    last_paths: dict[float, float] = field(default_factory=dict)  # each delay's power at the end

    def error(self, residual: Samples) -> Samples:
        """What the prediction missed of the noiseless signal."""
        return np.asarray(residual - self.noise[:len(residual)])

    def error_db(self, residual: Samples) -> float:
        """Over the second half, relative to the noiseless signal."""
        half = len(residual) // 2
        clean = (self.received - self.noise)[half:len(residual)]
        figure = power_db(self.error(residual)[half:]) - power_db(clean)
        return figure if np.isfinite(figure) else np.inf

    def has_paths(self, found: Sequence[Any]) -> Optional[bool]:
        """Whether each strong path, true or found, has one of the other kind within a sample."""
        if not self.last_paths:
            return None
        least = max(max(self.last_paths.values()) / 100, 10 ** (power_db(self.noise) / 10 - 1))
        listed = {path.delay: 10 ** (path.power_db / 10) for path in found}
        return all(any(abs(delay - other) < 1 for other in others)
                   for paths, others in ((self.last_paths, listed), (listed, self.last_paths))
                   for delay, power in paths.items() if power > least)

    def estimator(self) -> Any:
        return block("channel_estimator", self.received, self.num_taps)

    def residual_of(self, tracker: Any) -> Samples:
        return np.asarray(tracker.process(self.reference, self.received)[tracker.latency():])


def block(family: str, like: Samples, *arguments: Any, **options: Any) -> Any:
    kind = "ff" if np.isrealobj(like) else "cc"
    return getattr(apgt, f"{family}_{kind}")(*arguments, **options)


def draw_paths(scene: Scene, rng: Generator, count: int) -> tuple[list[float], list[float]]:
    """Delays, and powers in dB that add up to 1."""
    powers_db = rng.uniform(-15, 0, count)
    delays: Samples
    if scene.layout == "fractional":
        delays = rng.uniform(SINC_REACH, scene.num_taps - SINC_REACH - 1, count)
    elif scene.layout == "clusters":
        # Runs of eight neighbouring taps, each 2 dB under the one before.
        cluster, place = np.divmod(np.arange(count), 8)
        delays = 8 * rng.permutation(scene.num_taps // 8)[cluster] + place
        powers_db = powers_db[cluster] - 2 * place
    elif scene.layout == "dense":
        delays = np.arange(count)
    else:
        delays = rng.choice(scene.num_taps, count, replace=False)
    powers_db -= 10 * np.log10(np.sum(10 ** (powers_db / 10)))
    return delays.tolist(), powers_db.tolist()


def observe(num_taps: int, x: Samples, clean: Samples, tap_powers: Samples, snr_db: float,
            rng: Generator) -> Streams:
    """Scales the noiseless signal to power 1, and adds noise."""
    scale = 10 ** (-power_db(clean) / 20)
    noise = gaussian(rng, len(x), np.isrealobj(x)) * np.float32(10 ** (-snr_db / 20))
    received = (clean * scale + noise).astype(x.dtype)
    return Streams(num_taps, x, received, noise, tap_powers * scale**2)


def simulate(scene: Scene, transmitter: Callable[[Samples], Samples] = np.asarray) -> Streams:
    rng = np.random.default_rng(scene.seed)
    x = reference(scene.reference, rng, scene.length)
    # In come-and-go, the last path gives way to one of the spare ones on every second turn.
    spare = TURNS // 2 if scene.layout == "come-and-go" else 0
    delays, powers_db = draw_paths(scene, rng, scene.paths + spare)
    if scene.layout == "ETU":
        simulator = block("channel_simulator", x, "ETU", 30.72e6, scene.doppler * 30.72e6,
                          seed=scene.seed)
    else:
        simulator = block("channel_simulator", x, delays, powers_db, doppler=scene.doppler,
                          seed=scene.seed)
    pieces, tap_powers = [], np.zeros(scene.num_taps)
    present = list(range(len(delays)))
    for turn, piece in enumerate(np.array_split(transmitter(x), TURNS)):
        if spare:
            present = [*range(scene.paths - 1), scene.paths + turn // 2]
            simulator.set_paths([delays[i] for i in present], [powers_db[i] for i in present])
        pieces.append(simulator.process(piece))
        taps = np.abs(simulator.taps())
        tap_powers[:len(taps)] += taps**2 / TURNS
    clean = np.concatenate(pieces)
    streams = observe(scene.num_taps, x, clean, tap_powers, scene.snr_db, rng)
    if scene.layout in ("dense", "clusters", "ETU"):
        return streams
    gains = taps / 10 ** (power_db(clean) / 20)
    return replace(streams, last_paths={delays[i]: gains[round(delays[i])] ** 2 for i in present})
