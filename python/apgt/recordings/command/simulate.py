# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt simulate`: writes what a receiver would record of a broadcast or a cell."""

import argparse
import os
import shlex
from contextlib import ExitStack
from typing import Callable, Sequence

import numpy as np

from ... import broadcasts
from ..errors import OutputError, UsageError, reason
from ..results.staging import StagedFile, check_targets
from .arguments import file_name
from .terminal import run_command

_DESCRIPTION = """\
Write a simulated recording for 'apgt listen', as 8-bit I/Q. The receiver has a
crystal that is 30 ppm fast, noise 20 dB down, phase noise, a DC offset and a spur."""

# What is sent, the sample rate and the frequency, and the echoes in seconds and dB.
_SCENES: dict[str, tuple[Callable[[], broadcasts.Broadcast], float, float, broadcasts.Echoes]] = {
    "dab": (lambda: broadcasts.dab(1), 2.048e6, 227.36e6,
            [(0, -6), (41e-6, 0), (44.2e-6, -9), (118e-6, -14)]),
    "dvbt": (lambda: broadcasts.dvbt(0.2), 10e6, 602e6,
             [(0, -6), (41e-6, 0), (41.9e-6, -9), (118e-6, -14)]),
    "lte": (lambda: broadcasts.lte(0.5), 1.92e6, 806e6, [(0, 0), (2.6e-6, -7)]),
}
# Of the signal's RMS, in integer steps; its peaks then fit.
_LEVEL = 32


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    parser = argparse.ArgumentParser(prog="apgt simulate", description=_DESCRIPTION,
                                     allow_abbrev=False)
    parser.add_argument("file", type=file_name, metavar="FILE", help="a name that ends in .cu8")
    parser.add_argument("--standard", type=str.lower, choices=_SCENES, default="dab",
                        help="(default: %(default)s)")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    options = parser.parse_args(argv)
    return run_command("simulate", lambda stack: _simulate(options, stack))


def _simulate(options: argparse.Namespace, stack: ExitStack) -> str:
    path = options.file
    if path.suffix != ".cu8":
        raise UsageError(f"the file is named {path}; its name must end in .cu8")
    check_targets([path], [])
    if os.path.lexists(path) and not options.force:
        raise UsageError(f"{path} exists; choose another name, or give --force to replace it")
    make, rate, frequency, echoes = _SCENES[options.standard]
    heard = broadcasts.hear(make(), echoes, rate, 30, frequency, field=True)
    staged = StagedFile(path)
    stack.callback(staged.discard)
    try:
        staged.file.write(np.clip(np.rint(127.5 + _LEVEL * heard.view(np.float32)), 0, 255)
                          .astype(np.uint8).tobytes())
        staged.close()
        staged.publish()
    except OSError as error:
        raise OutputError(f"{path} cannot be written: {reason(error)}") from error
    command = ["apgt", "listen", str(path), "--standard", options.standard, "--sample-rate",
               f"{rate / 1e6:g}M", "--plot", "echoes.png"]
    return "\n".join([
        f"Wrote           {path}",
        "Paths           " + ", ".join(f"{1e6 * delay:g} us at {level} dB"
                                       for delay, level in echoes),
        "", "Next, run:", f"  {shlex.join(command)}"])
