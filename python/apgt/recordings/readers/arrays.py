# SPDX-License-Identifier: GPL-3.0-or-later
"""What NumPy's and MATLAB's files share: which variable is meant, and what its axes are."""

import math
from pathlib import Path
from typing import Any, Callable, Mapping, Optional

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, UsageError, log, quoted
from ..units import HIGHEST_HERTZ, LOWEST_RATE
from .recording import MOST_CHANNELS

Shape = tuple[int, ...]

_RATE_NAMES = ("sample_rate", "samp_rate", "samplerate", "fs")
_MOST_LISTED = 20


def length_and_channels(name: str, shape: Shape) -> tuple[int, int]:
    """Of two axes, the shorter holds the channels."""
    if min(shape, default=1) <= 0:
        raise InputError(f"{name} is empty: its shape is {quoted(shape)}")
    if len(shape) not in (1, 2) or (len(shape) == 2 and min(shape) > MOST_CHANNELS):
        raise InputError(f"{name} has shape {quoted(shape)}; it must be (samples,), or have a "
                         f"second axis of at most {MOST_CHANNELS} channels")
    return max(shape), min(shape) if len(shape) == 2 else 1


def choose_variable(path: Path, shapes: Mapping[str, Shape], wanted: Optional[str],
                    advice: str = "") -> str:
    """The one of a file's numeric variables that is wanted, or else its only array."""
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if wanted in arrays or (wanted is None and len(arrays) == 1):
        return wanted or arrays[0]
    if not arrays:
        raise InputError(f"{path} holds no array of numbers{advice}")
    listed = ", ".join(map(quoted, arrays[:_MOST_LISTED])) + ", ..." * (len(arrays) > _MOST_LISTED)
    missing = "" if wanted is None else f" has no array of numbers named {quoted(wanted)}. It"
    raise UsageError(f"{path}{missing} holds {listed}; name one, as in {path}/NAME{advice}")


def stated_rate(path: Path, shapes: Mapping[str, Shape],
                load: Callable[[str], NDArray[Any]]) -> Optional[float]:
    """The sample rate, from a single number with one of the customary names."""
    rates = {name: load(name).item() for name, shape in shapes.items()
             if name.lower() in _RATE_NAMES and math.prod(shape) == 1}
    values = set(rates.values())
    if len(values) == 1 and np.isrealobj(rate := values.pop()):
        if LOWEST_RATE <= rate <= HIGHEST_HERTZ:
            return float(rate)
    if rates:
        log.warning("%s holds %s, which is not one sample rate from %g to %g Hz, and is ignored.",
                    path, quoted(rates), LOWEST_RATE, HIGHEST_HERTZ)
    return None
