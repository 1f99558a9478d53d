# SPDX-License-Identifier: GPL-3.0-or-later
"""Small steps on arrays of samples."""

import functools

import numpy as np

from ..readers.recording import Samples

# A rotation is made of a row of this many phasors, and one more for each row.
_ROW = 1024


def wrapped(carrier: float) -> float:
    return carrier - round(carrier)


@functools.lru_cache(maxsize=8)
def _phasors(carrier: float) -> Samples:
    row: Samples = np.exp(2j * np.pi * carrier * np.arange(_ROW)).astype(np.complex64)
    return row


def rotated(samples: Samples, carrier: float, start: int = 0) -> Samples:
    """Samples from index `start` on, raised by a carrier whose phase is 0 at index 0."""
    if not (carrier and len(samples)):
        return samples
    cycles = carrier * start % 1 + carrier * np.arange(0, len(samples), _ROW)
    rows = np.exp(2j * np.pi * cycles).astype(np.complex64)
    with np.errstate(invalid="ignore", over="ignore"):
        turned: Samples = samples * (rows[:, None] * _phasors(carrier)).ravel()[:len(samples)]
    return turned


def cleaned(samples: Samples) -> Samples:
    """In double precision, without bad samples or a DC offset. Exact silence stays so."""
    # No signal is this many times larger than the loudest thousandth of its samples.
    spike = 1e3
    clean: Samples = samples.astype(np.result_type(samples, float))
    clean[~np.isfinite(clean)] = 0
    if clean.any():
        sizes = np.abs(clean)
        sounding = sizes[sizes > 0]
        rank = int(0.999 * (len(sounding) - 1))
        clean[sizes > spike * np.partition(sounding, rank)[rank]] = 0
        clean[clean != 0] -= clean[clean != 0].mean()
    return clean


def energy(samples: Samples) -> float:
    quick = float(np.vdot(samples, samples).real)
    # Single precision holds the squares of all but extreme levels.
    if 1e-25 < quick < 1e35 or not len(samples):
        return quick
    with np.errstate(invalid="ignore", over="ignore"):
        return float(np.square(np.abs(samples), dtype=float).sum())


def fft_size(count: int) -> int:
    """The least size of 4, 5 or 6 times a power of two that holds count samples."""
    unit = 1 << max((count - 1).bit_length() - 3, 0)
    return next(unit * factor for factor in (4, 5, 6, 8) if unit * factor >= count)


def filtered(samples: Samples, taps: Samples) -> Samples:
    """Their convolution, where all the taps lie on samples."""
    size = fft_size(len(samples))
    whole = np.fft.ifft(np.fft.fft(samples, size) * np.fft.fft(taps, size))
    valid: Samples = whole[len(taps) - 1:len(samples)]
    return (valid if np.iscomplexobj(samples) else valid.real).astype(samples.dtype)
