# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts the samples that a recorder lost back in their place, so that the rest keep their time."""

import bisect
from dataclasses import replace
from typing import Sequence

import numpy as np

from ..errors import log
from .recording import Recording, Samples

# Lost samples cost time and room in the residual as stored ones do. They may be this many, or as
# many as are stored.
_MOST_FILLED = 1 << 24


def with_gaps(recording: Recording, gaps: Sequence[tuple[int, int]]) -> Recording:
    """Each gap is (the stored sample that follows it, how many were lost). They read as NaN."""
    filled = _affordable(recording, gaps)
    if not filled:
        return recording
    # Each run of stored samples is (where it starts with the gaps, where without, its length).
    runs, lost, first = [], 0, 0
    for following, count in [*filled, (recording.length, 0)]:
        runs.append((first + lost, first, following - first))
        first, lost = following, lost + count
    log.warning("%s lacks %d samples that its recorder lost. They keep their place in time, and "
                "are skipped as NaN.", recording.name, lost)

    def read(channel: int, start: int, count: int) -> Samples:
        samples = np.full(count, np.nan, np.complex64 if recording.is_complex else np.float32)
        for index in range(bisect.bisect(runs, (start + 1,)) - 1,
                           bisect.bisect(runs, (start + count,))):
            at, stored, length = runs[index]
            low, high = max(at, start), min(at + length, start + count)
            if low < high:
                samples[low - start:high - start] = recording.read(channel, stored + low - at,
                                                                   high - low)
        return samples

    return replace(recording, length=recording.length + lost, read=read)


def _affordable(recording: Recording, gaps: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """As many gaps as the limit allows, shortest first; in the order of the recording."""
    limit = max(_MOST_FILLED, recording.length)
    filled, total, left_out = [], 0, 0
    for following, count in sorted(gaps, key=lambda gap: gap[1]):
        if not 0 < following < recording.length:
            continue
        if total + count <= limit:
            filled.append((following, count))
            total += count
        else:
            left_out += count
    if left_out:
        log.warning("%s lacks %d samples in gaps too long to keep (the most is %d samples in all); "
                    "the delay has to be found again after each.", recording.name, left_out, limit)
    return sorted(filled)
