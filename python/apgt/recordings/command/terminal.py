# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands share: numbers in their arguments, and how they report and end."""

import argparse
import logging
import os
import signal
import sys
from contextlib import ExitStack, contextmanager
from typing import Callable, Iterator, Optional

from gnuradio.eng_notation import str_to_num
from tqdm import tqdm

from ..errors import RecordingError, log
from ..run.settings import Progress
from ..units import HIGHEST_HERTZ, LOWEST_RATE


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


sample_rate = number_in(LOWEST_RATE, HIGHEST_HERTZ, whole=False)


@contextmanager
def progress_bar(samples: int, wanted: Optional[bool]) -> Iterator[Progress]:
    """Unless told otherwise, it shows on a terminal only."""
    shown = sys.stderr.isatty() if wanted is None else wanted
    with tqdm(total=samples, unit="S", unit_scale=True, leave=False, disable=not shown) as bar:
        def show(activity: str, position: int) -> None:
            if shown and activity != bar.desc:
                bar.set_description_str(activity, refresh=False)
                bar.reset()
            bar.update(position - bar.n)

        yield show


def run_command(name: str, work: Callable[[ExitStack], str]) -> int:
    """Print the text that work() gives, or its error, and return the exit code."""
    with ExitStack() as stack:
        warnings = logging.StreamHandler()
        warnings.setFormatter(logging.Formatter(f"apgt {name}: warning: %(message)s"))
        log.addHandler(warnings)
        stack.callback(log.removeHandler, warnings)
        # Leaving by an exception removes the unfinished outputs.
        for number in signal.SIGTERM, signal.SIGHUP:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, lambda number, _: sys.exit(128 + number))
                stack.callback(signal.signal, number, signal.SIG_DFL)
        try:
            text = work(stack)
        except RecordingError as error:
            print(f"apgt {name}: error: {error}.", file=sys.stderr)
            return error.exit_code
    try:
        # A file's name need not be valid text.
        print(text.encode(errors="backslashreplace").decode(), flush=True)
    except BrokenPipeError:
        # The reader, such as head, has seen enough; Python would complain again on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
