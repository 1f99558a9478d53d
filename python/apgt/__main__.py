# SPDX-License-Identifier: GPL-3.0-or-later
"""The `apgt` command, which hands its arguments to one subcommand."""

import argparse
import importlib
import signal
import sys
from typing import Optional, Sequence

from . import __version__

# A subcommand's module has a main(argv), and is imported only when it is asked for.
SUBCOMMANDS = {
    "listen": (".recordings.command.listen", "find the channel from a broadcast or a cell"),
    "simulate": (".recordings.command.simulate", "write a simulated broadcast, to listen to"),
    "waveform": (".waveform", "write a test signal for sounding a channel"),
    "estimate": (".recordings.command.estimate", "find the channel between two recordings"),
    "report": (".recordings.command.report", "draw a run's stored results on one page"),
    "radar": (".recordings.command.radar", "find the targets in a passive radar's recordings"),
    "response": (".recordings.command.response", "find the paths in a VNA sweep or in CSI"),
    "demo": (".demo", "track a simulated fading channel"),
    "experiments": (".experiments", "redraw the experiments of the APGT paper"),
}


def main(argv: Optional[Sequence[str]] = None) -> int:
    """Run the command and return its exit code."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="apgt", description="Sparse channel estimation for GNU Radio.",
        epilog="'apgt COMMAND --help' lists a command's options.")
    parser.add_argument("--version", action="version", version=f"apgt {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (_, summary) in SUBCOMMANDS.items():
        commands.add_parser(name, help=summary)
    module, _ = SUBCOMMANDS[parser.parse_args(arguments[:1] or ["--help"]).command]
    try:
        return int(importlib.import_module(module, __package__).main(arguments[1:]) or 0)
    except KeyboardInterrupt:
        print("apgt: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
