# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits one carrier offset and one drift to a stretch of a recording, by least squares.

With x the reference on the present course and t the time from the course's own sample,

    received = (h * x)(t - drift error * t) * exp(2 pi j * carrier error * t) + noise,

for a filter h with taps around the strongest few paths. Each Gauss-Newton step solves this
linearised in the two errors. The stretch doubles from step to step, so they stay small over it.
"""

from dataclasses import replace

import numpy as np

from ...reports import Alignment
from ..readers.recording import Samples
from ..readers.streams import Stream
from .alignment import render
from .correlation import SIGNIFICANT, cleaned, fft_size, likeness, rotated, wrapped
from .settings import Settings

# Taps either side of the strongest path, and of each other echo.
_HALF_SPAN, _ECHO_SPAN = 10, 2
_MOST_ECHOES = 4
_LONGEST = 1 << 15
# Keeps the filter defined outside a narrow reference's band.
_LOADING = 1e-6
# An offset is real at this many of its standard deviations.
_SIGNIFICANT = 4


def fit(reference: Stream, received: Stream, course: Alignment, width: int,
        settings: Settings) -> Alignment:
    """Improves a course that is about right over `width` samples around its own.

    An offset that cannot be told from where its search starts is left there.
    """
    if not (settings.carrier.reach or settings.drift_ppm.reach):
        return course
    centre = course.sample_index
    widest = min(2 * max(centre, received.length - centre), _LONGEST)
    widths = [max(width // 2, 64)] * 2
    while widths[-1] < widest:
        widths.append(2 * widths[-1])
    # Until the last steps, the other echoes count as noise.
    stages = [(width, 0) for width in widths] + 2 * [(widths[-1], settings.num_taps)]
    for width, spread in stages:
        start = max(centre - width // 2, 0)
        count = min(centre + width // 2, received.length) - start
        course, (carrier_doubt, drift_doubt) = _step(reference, received, course, start, count,
                                                     min(spread, count), settings)
    if abs(wrapped(course.carrier_offset - settings.carrier.start)) < _SIGNIFICANT * carrier_doubt:
        course = replace(course, carrier_offset=settings.carrier.start)
    if abs(course.drift_ppm - settings.drift_ppm.start) < _SIGNIFICANT * drift_doubt:
        course = replace(course, drift_ppm=settings.drift_ppm.start)
    return course


class _Filter:
    """Projects onto copies of the reference, which begin at the given places in it."""

    def __init__(self, sent: Samples, places: set[int], count: int) -> None:
        self._copies = np.array([sent[place:place + count] for place in sorted(places)])
        self._conjugates = self._copies.conj()
        gram = self._conjugates @ self._copies.T
        self._gram = gram + _LOADING * sent.var() * count * np.eye(len(gram))

    def explain(self, samples: Samples) -> Samples:
        explained: Samples = self._copies.T @ np.linalg.solve(self._gram,
                                                              self._conjugates @ samples)
        return explained


def _filter(sent: Samples, heard: Samples, spread: int) -> _Filter:
    """Covers the strongest path, and the clearest echoes within `spread` of it."""
    middle = spread + _HALF_SPAN
    places = set(range(middle - _HALF_SPAN, middle + _HALF_SPAN + 1))
    near = _Filter(sent, places, len(heard))
    if not spread:
        return near
    left = heard - near.explain(heard)
    shared = likeness(left, sent[_HALF_SPAN:-_HALF_SPAN])
    for _ in range(_MOST_ECHOES):
        peak = int(shared.argmax())
        if shared[peak] > SIGNIFICANT * left.var():
            places.update(range(peak + _HALF_SPAN - _ECHO_SPAN, peak + _HALF_SPAN + _ECHO_SPAN + 1))
            shared[max(peak - _ECHO_SPAN, 0):peak + _ECHO_SPAN + 1] = 0
    return _Filter(sent, places, len(heard))


def _step(reference: Stream, received: Stream, course: Alignment, start: int, count: int,
          spread: int, settings: Settings) -> tuple[Alignment, list[float]]:
    """A better course, and the standard deviations of its carrier offset and drift."""
    if count <= 2 * _HALF_SPAN:
        return course, [np.inf, np.inf]
    heard = rotated(cleaned(received.read(start, count)), -course.carrier_offset, start)
    margin = spread + _HALF_SPAN
    sent = render(reference, received, replace(course, carrier_offset=0.0), start - margin,
                  count + 2 * margin).astype(heard.dtype)
    if not (sent.var() and heard.any()):
        return course, [np.inf, np.inf]
    channel = _filter(sent, heard, spread)
    echo = channel.explain(heard)
    size = fft_size(count)
    slope = np.fft.ifft(np.fft.fft(echo, size) * 2j * np.pi * np.fft.fftfreq(size, 1.0))[:count]
    time = np.arange(start, start + count) - course.sample_index
    # Each error is in units of its reach, so a prior of 1 holds it where the data say little.
    carrier, drift = settings.carrier, settings.drift_ppm
    reaches = np.array([carrier.reach, drift.reach])
    effects = np.stack([2j * np.pi * time * echo, -1e-6 * time * slope], axis=1) * reaches
    effects -= channel.explain(effects)
    left = heard - echo
    noise = np.mean(np.abs(left) ** 2) + _LOADING * np.mean(np.abs(heard) ** 2)
    covariance = np.linalg.inv((effects.conj().T @ effects).real / noise + np.eye(2))
    pull = [0, (drift.start - course.drift_ppm) / (drift.reach or 1)]
    errors = reaches * (covariance @ ((effects.conj().T @ left).real / noise + pull))
    offset = wrapped(course.carrier_offset + float(errors[0]) - carrier.start)
    return (replace(course, carrier_offset=wrapped(carrier.clamp(carrier.start + offset)),
                    drift_ppm=settings.clamp_drift(course.drift_ppm + float(errors[1]))),
            list(reaches * np.sqrt(np.diag(covariance))))
