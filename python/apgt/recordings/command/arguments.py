# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that the subcommands share."""

import argparse
from pathlib import Path
from typing import Any, Sequence

from ..readers.formats import RAW_FORMATS, raw_encoding
from ..readers.recording import MOST_CHANNELS, Encoding
from ..run.settings import Settings
from .terminal import number_in, sample_rate

_EPILOG = """\
exit codes:
  0  a channel was found            4  the recordings cannot be compared
  2  the arguments are wrong        5  they are unrelated or swapped
  3  a recording cannot be read     6  an output cannot be written"""

# Each is an option, and an argument of Results.
OUTPUTS = {
    "plot": ("FILE", "a picture of the channel (png, svg or pdf)"),
    "paths": ("FILE", "the paths over time (CSV)"),
    "taps": ("FILE", "the taps over time (npz)"),
    "statistics": ("FILE", "the figures of the whole run (JSON)"),
    "residual": ("NAME", "what is left after cancelling (SigMF)"),
}

# A report's samples are held in memory together.
_LONGEST_INTERVAL = 1 << 22


def sample_format(text: str) -> Encoding:
    encoding = raw_encoding(text)
    if encoding is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(RAW_FORMATS)}, nor a "
                                         "SigMF datatype such as ri16_be")
    return encoding


def file_name(text: str) -> Path:
    if not Path(text).name:
        raise argparse.ArgumentTypeError(f"{text!r} is not the name of a file")
    return Path(text)


def new_parser(name: str, operands: str, description: str) -> argparse.ArgumentParser:
    """A subcommand's parser, with --progress and the exit codes."""
    parser = argparse.ArgumentParser(
        prog=f"apgt {name}", usage=f"%(prog)s [options] {operands}", description=description,
        epilog=_EPILOG, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--progress", action=argparse.BooleanOptionalAction,
                        help="show a progress bar (default: on a terminal)")
    return parser


def add_outputs(parser: argparse.ArgumentParser, names: Sequence[str] = tuple(OUTPUTS)) -> Any:
    """Returns the function that adds more options to their group."""
    add = parser.add_argument_group("outputs").add_argument
    for name in names:
        add(f"--{name}", type=file_name, metavar=OUTPUTS[name][0], help=OUTPUTS[name][1])
    return add


def outputs(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of Results that name the files."""
    return {name: getattr(options, name, None) for name in OUTPUTS}


def add_inputs(parser: argparse.ArgumentParser) -> Any:
    """What any recording may need to be told. Returns the function that adds to the group."""
    add = parser.add_argument_group("inputs").add_argument
    add("--sample-rate", type=sample_rate, metavar="HZ",
        help="such as 2.4M; overrides the metadata")
    add("--format", type=sample_format,
        help=f"of each file that has no known one: {', '.join(RAW_FORMATS)}, or a SigMF "
             "datatype")
    return add


def pair_parser(name: str, description: str, second: str = "RECEIVED") -> argparse.ArgumentParser:
    """All the options of `apgt estimate`, for any subcommand that compares two recordings."""
    parser = new_parser(name, f"REFERENCE [{second}]", description)
    parser.add_argument("reference", type=file_name, metavar="REFERENCE", help="what was sent")
    parser.add_argument("received", type=file_name, metavar=second, nargs="?",
                        help="what was received")

    add = add_outputs(parser)
    add("--report-interval", type=number_in(16, _LONGEST_INTERVAL), metavar="N",
        help="samples between entries of the paths and taps (default: by the length)")

    add = add_inputs(parser)
    add("--loop", action="store_true", help="the reference was sent over and over")
    add("--calibration", type=file_name, metavar="FILE",
        help="the same signal, received through a cable; results are then relative to it")
    add("--packets", action=argparse.BooleanOptionalAction,
        help="the reference is a packet; give the channel of each arrival (default: by the files)")
    for stream in "reference", "received":
        add(f"--{stream}-format", type=sample_format, metavar="FORMAT",
            help=f"read the {stream} file as raw, whatever it is named")
        add(f"--{stream}-channel", type=number_in(0, MOST_CHANNELS - 1), metavar="N",
            help=f"the channel of the {stream} file, from 0")

    add = parser.add_argument_group("tracking").add_argument
    add("--num-taps", type=number_in(1, Settings.MOST_TAPS), metavar="N",
        help=f"the span of the echoes, in samples (default: {Settings.num_taps})")
    add("--algorithm", choices=Settings.ALGORITHMS, default=Settings.algorithm,
        help="the Channel Estimator (the default), or the untuned APGT filter")
    add("--distortion-order", type=int, choices=(1, 3, 5, 7), default=1,
        help="above 1, also learn the transmitter's I/Q image and its distortion up to this order")
    add("--keep-order", action="store_true", help="do not check whether the two are swapped")

    add = parser.add_argument_group("alignment").add_argument
    add("--max-delay", type=number_in(1, Settings.LONGEST_DELAY), metavar="N",
        help=f"the largest offset between the recordings, in samples (default: "
             f"{Settings.max_delay})")
    add("--carrier-offset", type=number_in(-1e12, 1e12, whole=False), metavar="HZ",
        help="where the search starts, as in --carrier-offset=-8k; in cycles per sample without a "
             "sample rate (default: from the stated frequencies, or 0)")
    add("--max-carrier-offset", type=number_in(0, 1e12, whole=False), metavar="HZ",
        help="how far it goes from there; 0 fixes the offset (default: every offset)")
    most = Settings.EVERY_DRIFT.reach
    add("--drift-ppm", type=number_in(-most, most, whole=False), metavar="PPM",
        help="the drift to start from, positive if the receiver's clock is faster (default: 0)")
    add("--max-drift-ppm", type=number_in(0, most, whole=False), metavar="PPM",
        help=f"how far it may be from that; 0 fixes the drift (default: {most:.0f})")
    add("--no-align", action="store_true", help="the recordings share a clock and a start")
    return parser


def parse_pair(parser: argparse.ArgumentParser, argv: Sequence[str]) -> argparse.Namespace:
    """For a pair_parser(). Exits with code 2 if argv is wrong."""
    options = parser.parse_intermixed_args(argv)
    if options.packets and options.loop:
        parser.error("--packets and --loop exclude each other: a loop has no pauses")
    if options.distortion_order > 1 and options.algorithm != "estimator":
        parser.error(f"--distortion-order is {options.distortion_order}; with --algorithm "
                     f"{options.algorithm} it must be 1")
    for name in "packets", "carrier_offset", "max_carrier_offset", "drift_ppm", "max_drift_ppm":
        if options.no_align and getattr(options, name):
            parser.error(f"--{name.replace('_', '-')} needs alignment; leave out --no-align")
    return options
