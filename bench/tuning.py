# SPDX-License-Identifier: GPL-3.0-or-later
"""The best that NLMS and RLS can do on a scene, with settings chosen in hindsight."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Callable, Optional, Sequence

import numpy as np

import yardsticks
from references import power_db
from scenes import Streams

STEPS = [1.4, *(2 ** (-half / 2) for half in (0, 1, 2)), *(0.5**n for n in range(2, 13))]
REGULARIZATIONS = [1e-3, 0.1]
MEMORIES = [2.0**n for n in range(3, 21)]
# RLS may leave out the taps that are this far under the noise, since each costs it some accuracy.
FLOORS = [0, 1e-4, 1e-3, 1e-2]
# RLS's cost grows with the square of its taps; with this many it takes seconds to tune.
MOST_RLS_TAPS = 80


def descend(error_db: Callable[..., float], *axes: tuple[Sequence[float], float]) -> float:
    """The minimum reached by walking downhill along each axis of (values, start) in turn."""
    @functools.cache
    def at(place: tuple[int, ...]) -> float:
        if not all(0 <= index < len(values) for index, (values, _) in zip(place, axes)):
            return np.inf
        return error_db(*(values[index] for index, (values, _) in zip(place, axes)))

    best = tuple(int(np.argmin(np.abs(np.log(np.add(values, 1e-30) / start))))
                 for values, start in axes)
    before = None
    while best != before:
        before = best
        for axis, move in np.ndindex(len(axes), 2):
            # A gain of under 0.02 dB is not worth another run.
            while at(near := (*best[:axis], best[axis] + 2 * move - 1, *best[axis + 1:])) \
                    < at(best) - 0.02:
                best = near
    return at(best)


def best_nlms(streams: Streams) -> float:
    def error_db(regularization: float, step: float) -> float:
        return streams.error_db(yardsticks.nlms(streams.reference, streams.received,
                                                streams.num_taps, step, regularization))

    # Regularization is for a level that swings, which a long delay line averages out.
    return min(descend(functools.partial(error_db, regularization), (STEPS, 0.7))
               for regularization in REGULARIZATIONS[:1 if streams.num_taps > 4096 else None])


def best_rls(streams: Streams) -> Optional[float]:
    powers = streams.tap_powers
    size = np.count_nonzero(powers)
    if size > MOST_RLS_TAPS:
        return None
    noise = min(10 ** (power_db(streams.noise) / 10), powers.max())

    @functools.cache
    def with_taps(memory: float, count: int) -> float:
        delays = np.argsort(-powers)[:count]
        return streams.error_db(yardsticks.told_rls(streams.reference, streams.received, delays,
                                                    memory))

    return descend(lambda memory, floor: with_taps(memory, int(np.sum(powers > floor * noise))),
                   (MEMORIES, 256 + 4 * size), (FLOORS, 1e-3))


def tuned(streams: Streams, folder: Path, with_rls: bool = True) -> tuple[float, Optional[float]]:
    """NLMS's and RLS's errors. They do not depend on the estimator, so they are kept in folder."""
    digest = hashlib.sha256(streams.reference.tobytes() + streams.received.tobytes())
    for source in (Path(__file__), Path(yardsticks.__file__), yardsticks.SOURCE):
        digest.update(source.read_bytes())
    path = folder / f"{streams.num_taps}-{digest.hexdigest()[:16]}.json"
    try:
        nlms, rls = json.loads(path.read_text())
    except (FileNotFoundError, ValueError):
        nlms, rls = best_nlms(streams), best_rls(streams) if with_rls else None
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([nlms, rls]))
    return nlms, rls
