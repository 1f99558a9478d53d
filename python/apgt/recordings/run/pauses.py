# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the pause that a file player leaves between the repeats of a loop."""

import itertools
from dataclasses import replace
from typing import NamedTuple, Optional

import numpy as np

from ..readers.streams import Stream
from .diagnosis import TRIAL, trial
from .samples import cleaned, energy
from .search import Arrivals
from .settings import Settings, unwatched

# Enough intervals for a median, and to see them differ.
_REPEATS = 6
_LONGEST_PAUSE = 1 << 21
# Fewer samples than this cannot be found one repeat at a time.
_SHORTEST_PERIOD = 100
# In samples: a pause is a whole number of them, and a repeat is timed to better than this.
_TIMING = 0.6
# One sweep of a chirp is timed this much worse.
_CHIRP_TIMING = 4
# A pause must explain the recording better than none by so many dB; repeats that are each fitted
# by themselves, by the second figure.
_BETTER_DB, _CLEARLY_BETTER_DB = 0.05, 1.0


class Pause(NamedTuple):
    """In samples of the transmitter."""

    shortest: int
    longest: int


def with_pause(loop: Stream, pause: int) -> Stream:
    assert loop.period
    once = loop.excerpt(0, loop.period)
    return replace(once, length=once.length + pause, fetch=once.read).repeated()


def find_pause(loop: Stream, received: Stream, settings: Settings) -> Optional[Pause]:
    period = loop.period or 0
    if not (settings.align and _SHORTEST_PERIOD <= period < received.length):
        return None
    arrivals = Arrivals(loop.excerpt(0, period), received, settings, unwatched)
    if not next(arrivals.scan(2 * period + TRIAL), None):
        return None
    repeats = itertools.islice(arrivals.scan(_REPEATS * period + _LONGEST_PAUSE), _REPEATS)
    found = [each for each in repeats if not each.repeat and np.isfinite(each.coupling)]
    if len(found) < 2:
        return None
    drift = np.median([each.course.drift_ppm for each in found])
    starts = [replace(each.course, drift_ppm=drift).at(round(each.course.delay)).delay
              for each in found]
    gaps = np.diff(starts) * (1 - 1e-6 * drift) - period
    usual = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    timing = _TIMING + max(_CHIRP_TIMING + each.coupling if each.coupling else 0 for each in found)
    if gaps.max() < timing:
        return None
    head = received.excerpt(0, min(received.length, max(round(starts[-1]) + period, TRIAL)))
    plain = _cancellation_db(loop, head, settings)
    # A repeat that was missed adds a whole cycle to one gap.
    cycle = period + usual
    steady = np.abs((gaps - usual + cycle / 2) % cycle - cycle / 2) < timing
    if usual >= timing and steady.mean() > 0.5:
        paused = _cancellation_db(with_pause(loop, round(usual)), head, settings)
        return Pause(round(usual), round(usual)) if paused > plain + _BETTER_DB else None
    # What the repeats leave is the noise, which a pause holds too.
    snr = 10 ** (np.median([each.snr_db for each in found]) / 10)
    possible = 10 * np.log10(1 + snr * period / (period + max(gaps.mean(), 0)))
    if not steady.all() and possible > plain + _CLEARLY_BETTER_DB:
        return Pause(max(round(gaps.min()), 0), round(gaps.max()))
    return None


def _cancellation_db(loop: Stream, received: Stream, settings: Settings) -> float:
    heard = left = 0.0
    for step in trial(loop, received, settings.for_trials(), length=received.length):
        heard += energy(cleaned(step.received))
        left += energy(cleaned(step.residual))
    return float(10 * np.log10(heard / left)) if heard and left else 0.0
