# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt listen`: finds the channel from one recording of a broadcast or a cell."""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Sequence

from ...apgt_python import ofdm_signal, ofdm_standards
from ..errors import NoChannelError, UsageError, log
from ..readers import streams
from ..readers.formats import open_recording
from ..readers.recording import MOST_CHANNELS
from ..results.outputs import Results
from ..results.summary import Summary
from ..run import diagnosis
from ..run.listening import Listener
from ..run.tracking import Step
from . import arguments
from .terminal import number_in, progress_bar, run_command

_DESCRIPTION = """\
Find a DAB, DVB-T or LTE signal in one recording, and list the paths by which it
came. The recording is I/Q, in any format that `apgt estimate` reads, at any
sample rate that holds the signal. Delays count from the first path."""

# In seconds: often enough for the Doppler of a walk or a drive. Only the statistics need that of
# a long recording, which otherwise gets about so many reports.
_SHORTEST_INTERVAL = 4e-3
_WANTED_REPORTS = 1000
# The summary lists no path further under the strongest; a radio's own flaws start about there.
_LISTED_DB = 30


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    parser = arguments.new_parser("listen", "--standard NAME CAPTURE", _DESCRIPTION)
    parser.add_argument("capture", type=arguments.file_name, metavar="CAPTURE",
                        help="what was received")
    parser.add_argument("--standard", required=True, type=str.lower,
                        choices=ofdm_standards(),
                        help="dvbt is for channels of 8 MHz, and dvbt-7 and dvbt-6 for 7 and 6")
    arguments.add_outputs(parser, ("plot", "paths", "taps", "statistics"))
    add = arguments.add_inputs(parser)
    add("--channel", type=number_in(0, MOST_CHANNELS - 1), metavar="N",
        help="the channel of the file, from 0")
    add("--carrier-offset", type=number_in(-1e12, 1e12, whole=False), default=0.0, metavar="HZ",
        help="roughly where the signal lies in a wider recording, as in --carrier-offset=-1.7M")
    options = parser.parse_intermixed_args(argv)
    return run_command("listen", lambda stack: _listen(options, stack))


def _listen(options: argparse.Namespace, stack: ExitStack) -> str:
    recording = open_recording(options.capture, stack, None, options.format)
    stream = streams.select(recording, options.channel, "--channel")
    rate = streams.common_rate(recording, recording, options.sample_rate)
    if rate is None:
        raise UsageError(f"{recording.name} does not state its sample rate; give --sample-rate")
    if not stream.is_complex:
        raise UsageError(f"{stream.name} is real; it must hold I/Q samples")
    results = Results(True, **arguments.outputs(options), inputs=recording.files)
    stack.callback(results.discard)
    seconds, summary = stream.length / rate, Summary()
    with progress_bar(stream.length, options.progress) as show:
        listener = Listener(stream, options.standard, rate, options.carrier_offset, show)
        if not listener.find():
            raise NoChannelError(
                f"{stream.name} ({seconds:.3g} s at {rate:.12g} Hz) shows no "
                f"{listener.signal.description}. Check the standard, the frequency, the sample "
                "rate and the format, and record half a second or more")
        interval = 0 if options.statistics else seconds / _WANTED_REPORTS
        for step in listener.steps(max(interval, _SHORTEST_INTERVAL)):
            results.add_report(step.report, step.alignment)
            summary.add(step)
    signal = listener.signal
    if summary.last_locked is None:
        raise NoChannelError(f"{stream.name} holds {signal.description}, but is too weak or too "
                             "short to show a path")
    diagnosis.warn_of_bad_samples(listener.bad_samples())
    if listener.locks > 1:
        log.warning("the signal was found %d times, as after lost samples or a deep fade. Each "
                    "time, delays count anew from the first path.", listener.locks)
    if results.statistics:
        why = {"first_path_delay": "when the signal was sent is not known"}
        results.statistics.more.update(
            signal=_facts(options.standard, signal), first_path_delay=None,
            unmeasured={**results.statistics.statistics.figures()["unmeasured"], **why})
    results.publish()
    summary.last_locked = _without_faint_paths(summary.last_locked)
    text = summary.describe(f"the pilots of {signal.description}", f"{stream.name}, resampled",
                            results.names)
    return f"{text}\n\n{results.statistics.describe()}" if results.statistics else text


def _without_faint_paths(step: Step) -> Step:
    least = max(path.power_db for path in step.report.paths) - _LISTED_DB
    paths = tuple(path for path in step.report.paths if path.power_db >= least)
    return replace(step, report=replace(step.report, paths=paths))


def _facts(standard: str, signal: ofdm_signal) -> dict[str, Any]:
    names = ("description", "mode", "guard_interval", "carrier_spacing", "bandwidth",
             "carrier_offset", "drift_ppm", *["cell_id"] * (signal.cell_id >= 0))
    return {"standard": standard, **{name: getattr(signal, name) for name in names}}
