# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells apart the delays at which a reference that repeats inside itself fits in part."""

from dataclasses import replace
from typing import Optional

import numpy as np

from ...reports import Alignment
from ..readers.streams import Stream
from .alignment import render
from .correlation import cleaned, likeness

# Blocks add in power, so neither fading nor an error in the carrier favours a repeat.
_SHORTEST_BLOCK = 1024
_MOST_BLOCKS = 16
# Bounds the memory.
MOST_REACH = 1 << 18
# A copy of the reference with this share of its energy in common is a repeat, and not an echo.
_SAME = 0.9
# A rival is ruled out once it explains less by this many times the noise's power: a log-likelihood.
_DECISIVE = 30
_MOST_RIVALS = 8


def best_repeat(reference: Stream, received: Stream, course: Alignment, start: int, count: int,
                reach: int) -> tuple[Alignment, Optional[int]]:
    """The course within `reach` of this one that explains most of a range of received samples.

    With it comes the distance to the nearest other delay that does as well, if there is one.
    """
    heard = cleaned(received.read(start, count))
    sent = cleaned(render(reference, received, course, start - reach, count + 2 * reach))
    blocks = min(max(count // _SHORTEST_BLOCK, 1), _MOST_BLOCKS)
    edges = np.linspace(0, count, blocks + 1).astype(int)
    explained = np.sum([likeness(heard[first:last], sent[first:last + 2 * reach])
                        for first, last in zip(edges, edges[1:])], axis=0)
    margin = _DECISIVE * (np.sum(np.abs(heard) ** 2) - explained.max()) / count
    close = explained >= explained.max() * (1 - 1e-3) - margin
    best = int(explained.argmax())
    # Around the best, the delays that fit half as well belong to the same pulse.
    dips = np.cumsum(explained < explained[best] / 2)
    rivals = np.flatnonzero(close & (dips != dips[best]))
    chosen = sent[best:best + count]
    # A rendered sample stands for a little more or less of the reference.
    scale = 1 - 1e-6 * course.drift_ppm
    distance = None
    for rival in rivals[np.argsort(np.abs(rivals - best))[:_MOST_RIVALS]]:
        other = sent[rival:rival + count]
        apart = round(abs(rival - best) * scale)
        whole_period = reference.period and apart > 0.75 * reference.period
        common = abs(np.vdot(chosen, other)) ** 2
        if not whole_period and common > _SAME * (np.vdot(chosen, chosen)
                                                  * np.vdot(other, other)).real:
            distance = apart
            break
    # Among equals the course stays where it is.
    if distance and close[max(reach - 8, 0):reach + 9].any():
        return course, distance
    return replace(course, delay=course.delay + (reach - best) * scale), distance
