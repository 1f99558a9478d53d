# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt report`: draws a run's stored results on one page."""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Optional, Sequence, Union

from ...response import NARROWEST_BAND
from ..errors import NoChannelError, UsageError
from ..results.outputs import Results
from ..results.report import ReportPage
from ..results.statistics import Statistics, describe
from ..results.stored import PathsFile, TapsFile, kind_of, read_statistics
from . import arguments
from .terminal import number_in, progress_bar, run_command

_DESCRIPTION = """\
Draw one page from the stored results of a run: the mean power delay profile,
power over delay and time, the scattering function, and the statistics.
Each FILE is that run's taps (npz), paths (CSV) or statistics (JSON). The taps
alone are enough; the paths stand in for them."""


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    parser = arguments.new_parser("report", "FILE [FILE ...]", _DESCRIPTION)
    parser.add_argument("files", type=arguments.file_name, metavar="FILE", nargs="+",
                        help="what apgt estimate or the log sink wrote")
    parser.add_argument("--bandwidth", type=number_in(NARROWEST_BAND, 1, whole=False),
                        metavar="SHARE", help="of the sample rate that the reference filled "
                        "(default: as the taps file says, or else 1)")
    add = arguments.add_outputs(parser, ["statistics"])
    add("-o", "--plot", type=arguments.file_name, metavar="FILE", dest="page",
        help="the page, as png, svg or pdf (default: NAME-report.png, after the first FILE)")
    options = parser.parse_intermixed_args(argv)
    return run_command("report", lambda stack: _report(options, stack))


def _report(options: argparse.Namespace, stack: ExitStack) -> str:
    files: dict[str, Path] = {}
    for path in options.files:
        if (other := files.setdefault(kind := kind_of(path), path)) != path:
            raise UsageError(f"{other} and {path} are both {kind} files; a page is of one run")
    first = options.files[0]
    statistics = Statistics()
    page = ReportPage(options.page or Path(f"{first.stem}-report.png"), first.name, statistics)
    results = Results(True, statistics=options.statistics, inputs=options.files,
                      more_writers=[page])
    stack.callback(results.discard)
    stored: Optional[Union[TapsFile, PathsFile]] = (
        TapsFile(files["taps"]) if "taps" in files
        else PathsFile(files["paths"]) if "paths" in files else None)
    if "statistics" in files:
        page.figures = read_statistics(files["statistics"])
    if stored:
        with progress_bar(stored.count, options.progress) as show:
            for number, (report, alignment) in enumerate(stored.reports()):
                statistics.add(replace(report, reference_bandwidth=options.bandwidth
                                       or report.reference_bandwidth), alignment)
                show("Reading", number + 1)
        measured = statistics.figures()
        page.figures = page.figures or measured
    if not (page.figures["paths"] or statistics.profile):
        raise NoChannelError(f"{first} holds no channel: no report of that run had a lock")
    if results.statistics:
        results.statistics.more = page.figures
    results.publish()
    return f"{describe(page.figures)}\n\nWrote {', '.join(map(str, results.names))}"
