# SPDX-License-Identifier: GPL-3.0-or-later
"""Stored results as the simulator and the replay take them. Their bindings call this."""

import itertools
from pathlib import Path
from typing import Any, Iterator, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .stored import TapsFile, read_statistics

# The simulator's limits: samples of delay, decibels, and cycles per sample.
_LONGEST_DELAY, _MOST_DB, _FASTEST = 1 << 22, 200, 0.1
# Beyond this K, a path's spread is too small a part of it to tell how fast the rest fades.
_STEADY_K = 100
_TAPS_AT_ONCE = 1 << 18


class Model(NamedTuple):
    """The simulator's arguments. Widths and shifts are shares of `doppler`."""

    sample_rate: float
    delays: list[float]
    powers_db: list[float]
    k_factors: list[float]
    doppler: float
    widths: list[float]
    shifts: list[float]


def read_model(filename: Any, sample_rate: Optional[float] = None, to_fade: bool = False) -> Model:
    """A file without a sample rate is in samples, whatever the simulator's rate is.

    A path that was not seen to fade keeps its mean power, unless none was and it is `to_fade`.
    """
    path = Path(filename).expanduser()
    figures = read_statistics(path)
    if not figures["paths"]:
        raise InputError(f"{path} has no paths: no channel was found in that run")
    rate = sample_rate or figures["sample_rate"]
    unit = 1 / rate if figures["sample_rate"] == 1 else 1

    def column(key: str, unknown: float = 0) -> NDArray[Any]:
        return np.array([unknown if each[key] is None else each[key] for each in figures["paths"]],
                        float)

    delays, powers_db = column("delay") * unit, column("power_db")
    k_factors = column("k_factor", np.inf)
    # A Jakes spectrum reaches sqrt(2) times its RMS spread, and only the fading part has one.
    widths = column("doppler_spread") / unit * np.sqrt(2 * (1 + np.minimum(k_factors, _STEADY_K)))
    widths = np.minimum(widths, _FASTEST * rate)
    shifts = column("doppler_shift") / unit
    doppler = float(np.abs([widths, shifts]).max())
    for name, value, most in (("delay", delays.max(), _LONGEST_DELAY / rate),
                              ("power_db", np.abs(powers_db).max(), _MOST_DB),
                              ("doppler_shift", doppler, _FASTEST * rate)):
        if value > most:
            raise InputError(f"{path} has a {name} of size {value:g}; at a sample rate of {rate:g} "
                             f"the simulator takes at most {most:g}")
    if to_fade and not widths.any():
        widths, shifts, doppler = widths + 1, 0 * shifts, 0
    k_factors[widths == 0] = np.inf
    return Model(rate, delays.tolist(), powers_db.tolist(), k_factors.tolist(), doppler,
                 (widths / (doppler or 1)).tolist(), (shifts / (doppler or 1)).tolist())


class Rows:
    """The rows of a taps file from its first lock on, as channel_replay asks for them."""

    def __init__(self, filename: Any, is_complex: bool, repeat: bool) -> None:
        self._file = TapsFile(Path(filename).expanduser())
        if self._file.is_complex and not is_complex:
            raise InputError(f"{self._file.path} has complex taps; use channel_replay_cc")
        self.sample_rate = self._file.sample_rate
        self.precursor = max(-self._file.first_delay, 0)
        self.tap_count = max(self._file.first_delay, 0) + self._file.tap_count
        self._repeat = repeat
        self._rows = _play(self._file, self._repeat)

    def __call__(self, number: int) -> list[tuple[int, NDArray[Any]]]:
        """Rows from that number on, many at once, since the block waits for the interpreter."""
        if number == 0:
            self._rows = _play(self._file, self._repeat)
        return list(itertools.islice(self._rows, _TAPS_AT_ONCE // (self.tap_count + 256) + 1))


def _play(file: TapsFile, repeat: bool) -> Iterator[tuple[int, NDArray[Any]]]:
    offset, leading = 0, np.zeros(max(file.first_delay, 0), np.float32)
    while True:
        first, count, last = None, 0, 0
        for report, _ in itertools.dropwhile(lambda row: row[0].locked is False, file.reports()):
            if first is None or report.sample_index > last:
                last, count = report.sample_index, count + 1
                first = last if first is None else first
                yield offset + last, np.concatenate([leading, report.taps])
        if not repeat or first is None or count < 2:
            return
        offset += (last - first) * count // (count - 1)
