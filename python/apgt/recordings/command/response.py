# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt response`: lists the paths in a measured frequency response."""

import argparse
import re
from contextlib import ExitStack
from typing import Any, Optional, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import NoChannelError, UsageError
from ..readers import touchstone
from ..readers.formats import open_recording
from ..readers.responses import MOST_POINTS, Responses, open_rows, open_sweep
from ..results.outputs import Results
from ..results.statistics import Statistics
from ..run.responses import find_paths
from ..units import LIGHT, time_unit
from . import arguments
from .terminal import number_in, progress_bar, run_command, sample_rate

_DESCRIPTION = """\
List the paths in a measured frequency response, such as the faults of a cable.
FILE is a Touchstone file (s1p, s2p), or an array of CSI with a row for each
packet: npy, npz, mat or raw. FILE/NAME is one array of an npz or mat file."""


def _ports(text: str) -> tuple[int, int]:
    if not re.fullmatch(r"[sS][1-9]{2}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not an S-parameter such as S11 or S21")
    return int(text[1]), int(text[2])


def _carriers(text: str) -> NDArray[Any]:
    carriers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r" *(-?\d{1,5})(?::(-?\d{1,5})(?::([1-9]\d{0,4}))?)? *", part)
        more = match and range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
        if not more or len(carriers) + len(more) > MOST_POINTS:
            raise argparse.ArgumentTypeError(f"{part!r} is not N, FIRST:LAST or FIRST:LAST:STEP, "
                                             f"rising, for up to {MOST_POINTS} carriers in all")
        carriers += more
    if len(set(carriers)) < len(carriers):
        raise argparse.ArgumentTypeError(f"{text!r} lists a carrier twice")
    return np.array(carriers)


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    parser = arguments.new_parser("response", "FILE", _DESCRIPTION)
    add = parser.add_argument
    add("file", type=arguments.file_name, metavar="FILE", help="the response")
    add("--velocity-factor", type=number_in(0.01, 1, whole=False), metavar="SHARE",
        help="of the speed of light, such as 0.66; gives distances, halved for a reflection")
    add("--range-db", type=number_in(1, 200, whole=False), metavar="DB", default=30,
        help="how far under the strongest a path is listed (default: 30)")
    add("--num-taps", type=number_in(1, MOST_POINTS), metavar="N",
        help="the span of the delays, in steps of 1 / bandwidth (default: 0.9 of the points of a "
             "sweep, and 0.3 of those of CSI)")
    arguments.add_outputs(parser, ["plot", "paths", "taps", "statistics"])
    add = arguments.add_inputs(parser)
    add("--parameter", type=_ports, metavar="SIJ",
        help="of a Touchstone file (default: S21 if it has one, or else S11)")
    add("--carriers", type=_carriers, metavar="LIST",
        help="the carrier of each column, as in --carriers=-26:-1,1:26 (default: all, in order)")
    add("--spacing", type=sample_rate, metavar="HZ",
        help="between an array's carriers, such as 312.5k, in place of --sample-rate")
    options = parser.parse_intermixed_args(argv)
    return run_command("response", lambda stack: _respond(options, _open(options, stack), stack))


def _open(options: argparse.Namespace, stack: ExitStack) -> Responses:
    is_touchstone = touchstone.EXTENSION.fullmatch(options.file.suffix)
    for name in ("carriers", "spacing", "sample_rate") if is_touchstone else ("parameter",):
        if getattr(options, name) is not None:
            raise UsageError(f"--{name.replace('_', '-')} is not for "
                             + ("a Touchstone file" if is_touchstone else "an array"))
    responses = open_sweep(options.file, options.parameter) if is_touchstone else open_rows(
        open_recording(options.file, stack, fallback=options.format), options.carriers,
        options.spacing, options.sample_rate)
    if options.velocity_factor and not responses.spacing:
        raise UsageError("--velocity-factor needs the frequencies; give --spacing")
    if (options.num_taps or 0) > responses.size:
        raise UsageError(f"--num-taps is {options.num_taps}; for {responses.name} it must be from "
                         f"1 to {responses.size}")
    return responses


def _respond(options: argparse.Namespace, responses: Responses, stack: ExitStack) -> str:
    speed = options.velocity_factor and LIGHT * options.velocity_factor / (
        2 if responses.is_reflection else 1)
    plot = None
    if options.plot:
        from ..results.response_plot import ResponsePlot
        plot = ResponsePlot(options.plot, responses, speed)
    results = Results(True, **{**arguments.outputs(options), "plot": None}, inputs=responses.files,
                      more_writers=[plot] if plot else [])
    stack.callback(results.discard)
    statistics = Statistics(separate=True)
    with progress_bar(responses.count, options.progress) as show:
        for row, report, alignment in find_paths(responses, options.num_taps, options.range_db):
            results.add_report(report, alignment)
            statistics.add(report, alignment)
            if plot:
                plot.add_row(row)
                plot.bulk_delay = alignment.delay
            show("Fitting", report.sample_index + 1)
    figures = statistics.figures()
    if not figures["paths"]:
        raise NoChannelError(f"{responses.name} shows no path: it is noise, or its frequencies are "
                             "too far apart for its delays")
    paths = np.array([(figures["first_path_delay"] + path["delay"], path["power_db"])
                      for path in figures["paths"]])
    if plot:
        plot.paths = paths
    if results.statistics:
        results.statistics.statistics = statistics
    results.publish()
    written = ["", f"Wrote {', '.join(map(str, results.names))}"] if results.names else []
    return "\n".join([*_summary(responses, paths, speed), *written])


def _summary(responses: Responses, paths: NDArray[Any], speed: Optional[float]) -> list[str]:
    rate = responses.sample_rate

    def length(samples: float) -> str:
        seconds = samples / rate
        return time_unit(seconds, rate).show(seconds, ".4g") + (
            f", or {seconds * speed:.4g} m" if speed else "")

    unit = time_unit(np.abs(paths[:, 0]).max() / 10, rate)
    packets = "" if responses.is_sweep else f"{responses.count} rows of "
    return [f"Response        {responses.name}: {packets}{len(responses.bins)} frequencies",
            f"Resolution      {length(responses.size / (np.ptp(responses.bins) + 1))}",
            f"Delays repeat   every {length(responses.size)}", "",
            f"{f'Delay ({unit.name})':>15}  Power (dB)" + "  Distance (m)" * bool(speed),
            *(f"{delay / unit.size:15.3f}{level:12.1f}"
              + (f"{delay * speed:14.3f}" if speed else "") for delay, level in paths)]
