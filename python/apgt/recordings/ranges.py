# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers on a command line."""

import argparse
from typing import Callable

from gnuradio.eng_notation import str_to_num


def number_in(low: float, high: float, whole: bool = True) -> Callable[[str], float]:
    """A parser that also takes GNU Radio's suffixes, as in 2.4M."""
    def number(text: str) -> float:
        try:
            value: float = str_to_num(text)
        except (ValueError, IndexError):
            value = float("nan")
        if not low <= value <= high or (whole and value != int(value)):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a {'whole ' * whole}number from {low:.10g} to {high:.10g}")
        return int(value) if whole else value
    return number
