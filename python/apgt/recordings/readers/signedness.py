# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices 8-bit samples that are read as signed when they are unsigned, or the reverse."""

import numpy as np

from ..errors import log
from .recording import Recording

_PIECES = 8
_PIECE = 4096
_FEWEST_VALUES = 100
# Read the other way, a full-scale tone has 0.45 of its power, and clipped noise nearly all.
_SUSPECT_POWER = 1 / 3


def check_signedness(recording: Recording, signed: bool, advice: str) -> None:
    """Read the wrong way, small values lie at both ends of the range, and few in its middle."""
    count = min(_PIECE, recording.length)
    starts = np.unique(np.linspace(0, recording.length - count, _PIECES).astype(np.int64))
    codes = 128 * np.concatenate([recording.read(0, int(start), count).view(np.float32)
                                  for start in starts])
    # The very ends say nothing, since clipping and full-scale symbols fill them too.
    inner = np.abs(codes[np.abs(codes) < 127])
    if len(inner) < _FEWEST_VALUES or (codes.min(), codes.max()) != (-128, 127):
        return
    if np.mean((128 - inner) ** 2) < _SUSPECT_POWER * np.mean(inner ** 2):
        taken, likely = ("signed", "unsigned") if signed else ("unsigned", "signed")
        log.warning("%s is read as %s 8-bit samples, but looks %s: its values crowd both ends of "
                    "the range. %s.", recording.name, taken, likely, advice)
