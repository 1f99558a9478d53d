# SPDX-License-Identifier: GPL-3.0-or-later
"""Units in which people can read times and frequencies. A sample rate of 1 means none is known."""

from typing import NamedTuple

# The limits of a sample rate. The upper one holds for any frequency, as in SigMF's schema.
LOWEST_RATE, HIGHEST_HERTZ = 1e-6, 1e12
# In metres a second.
LIGHT = 299_792_458


class Unit(NamedTuple):
    name: str
    size: float

    def show(self, value: float, form: str = ".6g") -> str:
        return f"{value / self.size:{form}} {self.name}"


_TIMES = (Unit("s", 1), Unit("ms", 1e-3), Unit("us", 1e-6), Unit("ns", 1e-9))


def time_unit(largest: float, sample_rate: float) -> Unit:
    """The unit for times of up to `largest`."""
    if sample_rate == 1:
        return Unit("samples", 1)
    largest = max(abs(largest), 1 / sample_rate)
    return next((unit for unit in _TIMES if largest >= unit.size), _TIMES[-1])


def frequency_unit(sample_rate: float) -> Unit:
    return Unit("cycles/sample" if sample_rate == 1 else "Hz", 1)
