# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the reference and the received stream out of recordings, and checks that they fit."""

import math
from dataclasses import dataclass, replace
from typing import Any, Callable, Optional

import numpy as np

from ..errors import MismatchError, UsageError, log
from .recording import Recording, Samples

# A looped reference of up to this many samples is kept in memory, not read for every period.
_LONGEST_CACHED = 1 << 20
# Rates that differ by less are one rate, written with different rounding.
_RATE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Stream:
    """One signal. fetch(start, count) serves only samples from 0 to length."""

    name: str
    length: int
    is_complex: bool
    fetch: Callable[[int, int], Samples]
    period: Optional[int] = None

    @property
    def looped(self) -> bool:
        return self.period is not None

    def read(self, start: int, count: int) -> Samples:
        """Any range of samples. Beyond its ends, a stream that is not looped is zero."""
        samples: Samples = np.zeros(count, np.complex64 if self.is_complex else np.float32)
        at, end = start, start + count
        if not self.looped:
            at, end = max(at, 0), min(end, self.length)
        while at < end:
            piece = min(end - at, self.length - at % self.length)
            samples[at - start:at - start + piece] = self.fetch(at % self.length, piece)
            at += piece
        return samples

    def view(self, start: int, count: int) -> Samples:
        """The same without a copy, where that can be; so it must not be changed."""
        at = start % self.length if self.looped else start
        if not 0 <= at < at + count <= self.length:
            return self.read(start, count)
        return self.fetch(at, count).astype(np.complex64 if self.is_complex else np.float32,
                                            copy=False)

    def excerpt(self, start: int, count: int) -> "Stream":
        return Stream(self.name, count, self.is_complex,
                      lambda at, wanted: self.read(start + at, wanted))

    def repeated(self) -> "Stream":
        """The stream played over and over."""
        if self.length > _LONGEST_CACHED:
            return replace(self, period=self.length)
        cache = np.tile(self.fetch(0, self.length), _LONGEST_CACHED // self.length)
        return replace(in_memory(cache), name=self.name, is_complex=self.is_complex,
                       period=self.length)


def in_memory(samples: Samples) -> Stream:
    def fetch(start: int, count: int) -> Any:
        return samples[start:start + count]

    return Stream("", len(samples), np.iscomplexobj(samples), fetch)


def select(recording: Recording, channel: Optional[int], option: str) -> Stream:
    """A channel of a recording. `option` is how the user would choose it."""
    read, name = recording.read, recording.name

    def read_iq(start: int, count: int) -> Any:
        parts = np.stack([read(0, start, count), read(1, start, count)], axis=1)
        return parts.view(np.complex64).ravel()

    if channel is None and recording.stereo_is_iq and recording.channels == 2:
        return Stream(f"{name} (I/Q)", recording.length, True, read_iq)
    if channel is None and recording.channels > 1:
        raise UsageError(f"{name} has {recording.channels} channels; choose one with {option}")
    index = channel or 0
    if not 0 <= index < recording.channels:
        raise UsageError(f"{option} is {index}; {name} has only "
                         + ("channel 0" if recording.channels == 1
                            else f"channels 0 to {recording.channels - 1}"))
    return Stream(f"{name} (channel {index})" if recording.channels > 1 else name, recording.length,
                  recording.is_complex, lambda start, count: read(index, start, count))


def matched(reference: Stream, received: Stream) -> Stream:
    """The reference in the sample type of what was received."""
    if reference.is_complex and not received.is_complex:
        raise MismatchError(f"the reference {reference.name} is complex, but {received.name} is "
                            "real. Check the formats, and that the reference comes first")
    return replace(reference, is_complex=received.is_complex)


def same_rate(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_RATE_TOLERANCE)


def common_rate(reference: Recording, received: Recording,
                given: Optional[float]) -> Optional[float]:
    """The sample rate of both, if anything says what it is."""
    first, second = reference.sample_rate, received.sample_rate
    if given is not None:
        for name, rate in {reference.name: first, received.name: second}.items():
            if rate and not same_rate(rate, given):
                log.warning("%s states a sample rate of %.12g Hz; taking %.12g Hz as told.",
                            name, rate, given)
        return given
    if first and second and not same_rate(first, second):
        raise MismatchError(f"the sample rates differ: {reference.name} has {first:.12g} Hz and "
                            f"{received.name} has {second:.12g} Hz. Resample one of them, or give "
                            "--sample-rate if the metadata is wrong")
    return second or first
