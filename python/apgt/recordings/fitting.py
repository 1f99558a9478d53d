# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits one carrier offset and one drift to a stretch of a recording, by least squares.

With x the reference on the present course and t the time from the course's own sample,

    received = (h * x)(t - drift error * t) * exp(2 pi j * carrier error * t) + noise,

for a short filter h around the strongest path. Each Gauss-Newton step solves this linearised in the
two errors. The stretch doubles from step to step, so they stay small over it.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..reports import Alignment
from .alignment import render
from .correlation import cleaned, fft_size, rotated, wrapped
from .settings import Settings
from .streams import Stream

_HALF_SPAN = 10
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
    for width in *widths, widths[-1]:
        start = max(centre - width // 2, 0)
        count = min(centre + width // 2, received.length) - start
        course, (carrier_doubt, drift_doubt) = _step(reference, received, course, start, count,
                                                     settings)
    if abs(wrapped(course.carrier_offset - settings.carrier.start)) < _SIGNIFICANT * carrier_doubt:
        course = replace(course, carrier_offset=settings.carrier.start)
    if abs(course.drift_ppm - settings.drift_ppm.start) < _SIGNIFICANT * drift_doubt:
        course = replace(course, drift_ppm=settings.drift_ppm.start)
    return course


def _step(reference: Stream, received: Stream, course: Alignment, start: int, count: int,
          settings: Settings) -> tuple[Alignment, list[float]]:
    """A better course, and the standard deviations of its carrier offset and drift."""
    heard = rotated(cleaned(received.read(start, count)), -course.carrier_offset, start)
    sent = render(reference, received, replace(course, carrier_offset=0.0), start - _HALF_SPAN,
                  count + 2 * _HALF_SPAN).astype(heard.dtype)
    if not (sent.any() and heard.any()):
        return course, [np.inf, np.inf]
    rows = np.ascontiguousarray(sliding_window_view(sent, 2 * _HALF_SPAN + 1))
    adjoint = rows.conj().T
    gram = adjoint @ rows
    inverse = np.linalg.inv(gram + _LOADING * np.trace(gram) * np.eye(len(gram)) / len(gram))
    echo = rows @ (inverse @ (adjoint @ heard))
    size = fft_size(count)
    slope = np.fft.ifft(np.fft.fft(echo, size) * 2j * np.pi * np.fft.fftfreq(size))[:count]
    time = np.arange(start, start + count) - course.sample_index
    # Each error is in units of its reach, so a prior of 1 holds it where the data say little.
    carrier, drift = settings.carrier, settings.drift_ppm
    reaches = np.array([carrier.reach, drift.reach])
    effects = np.stack([2j * np.pi * time * echo, -1e-6 * time * slope], axis=1) * reaches
    effects -= rows @ (inverse @ (adjoint @ effects))
    left = heard - echo
    noise = np.mean(np.abs(left) ** 2) + _LOADING * np.mean(np.abs(heard) ** 2)
    covariance = np.linalg.inv((effects.conj().T @ effects).real / noise + np.eye(2))
    pull = [0, (drift.start - course.drift_ppm) / (drift.reach or 1)]
    errors = reaches * (covariance @ ((effects.conj().T @ left).real / noise + pull))
    offset = wrapped(course.carrier_offset + float(errors[0]) - carrier.start)
    return (replace(course, carrier_offset=wrapped(carrier.clamp(carrier.start + offset)),
                    drift_ppm=settings.clamp_drift(course.drift_ppm + float(errors[1]))),
            list(reaches * np.sqrt(np.diag(covariance))))
