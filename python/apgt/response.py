# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's frequency and impulse response, from its taps.

Frequencies are in cycles per sample. A bandwidth is a fraction of the sample rate, centred on 0.
"""

from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from .recordings.units import Unit, frequency_unit

NARROWEST_BAND = 0.01
# The Doppler axis reaches so far either way for a channel that stands still.
LEAST_DOPPLER = 1e-6
# Frequencies in the band, at least: a smooth curve, however few the taps.
_FEWEST_POINTS = 1024
# Up to so many frequencies, each ripple of the response gets four at least.
_MOST_INTERPOLATED = 1 << 16
# The in-band pulse has died away after so many times 1 / bandwidth.
_PULSE_TAIL = 32
# A reference that fills this much of the band shows its paths well enough in the raw taps.
_NEARLY_FULL = 0.8
# A measured bandwidth scatters, so it must grow by this factor to change the drawing.
_WIDER = 1.15


class ReferenceBand:
    """The band to draw: the widest that the reference has had, which covers hops and sweeps."""

    def __init__(self) -> None:
        self._widest = 0.0

    def follow(self, measured: Optional[float]) -> float:
        """Takes a report's reference_bandwidth, and returns the bandwidth to draw it with."""
        if measured and measured > _WIDER * self._widest:
            self._widest = max(measured, NARROWEST_BAND)
        return self._widest if 0 < self._widest < _NEARLY_FULL else 1.0


def _fft_size(least: float) -> int:
    return 1 << int(np.ceil(np.log2(least)))


def frequency_response(taps: NDArray[Any],
                       bandwidth: float = 1.0) -> tuple[NDArray[Any], NDArray[Any]]:
    """Evenly spaced frequencies within the band, and the gain in dB at each.

    Real taps have a symmetric response, so theirs begins at 0.
    """
    size = _fft_size(max(len(taps), min(max(4 * len(taps), _FEWEST_POINTS / bandwidth),
                                        _MOST_INTERPOLATED)))
    edge = int(size * bandwidth / 2)
    bins = np.arange(-edge if np.iscomplexobj(taps) else 0, edge + 1)
    gains = np.abs(np.fft.fft(taps.astype(complex), size)[bins])
    return bins / size, 20 * np.log10(np.maximum(gains, 1e-15))


def within_band(taps: NDArray[Any], bandwidth: float) -> NDArray[Any]:
    """The impulse response seen through the band, scaled so that a lone path peaks at its gain.

    A Hann window over the band keeps a path's sidelobes 31 dB down. A bandwidth of 1 leaves the
    taps as they are.
    """
    if bandwidth == 1:
        return taps
    size = _fft_size(len(taps) + _PULSE_TAIL / bandwidth)
    position = np.fft.fftfreq(size, bandwidth)
    window = np.where(np.abs(position) < 0.5, np.cos(np.pi * position) ** 2, 0)
    return np.fft.ifft(np.fft.fft(taps.astype(complex), size) * window / window.mean())[:len(taps)]


def envelope(frequencies: NDArray[Any], gains: NDArray[Any],
             columns: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The curve cut to the lowest and highest point of each column, so that no notch is lost."""
    step = -(-len(gains) // columns)
    if step <= 2:
        return frequencies, gains
    groups = np.minimum(np.arange(0, len(gains), step)[:, None] + np.arange(step), len(gains) - 1)
    extremes = np.column_stack([gains[groups].argmin(axis=1), gains[groups].argmax(axis=1)])
    kept = np.unique(np.append(groups[:, :1] + extremes, [0, len(gains) - 1]))
    return frequencies[kept], gains[kept]


def hertz_unit(largest: float, sample_rate: float) -> Unit:
    """The unit for frequencies of up to `largest`."""
    multiples = () if sample_rate == 1 else (Unit("GHz", 1e9), Unit("MHz", 1e6), Unit("kHz", 1e3))
    return next((unit for unit in multiples if abs(largest) >= unit.size),
                frequency_unit(sample_rate))
