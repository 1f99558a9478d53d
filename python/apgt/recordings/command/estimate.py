# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt estimate`: finds the channel between two recordings."""

import argparse
import itertools
from contextlib import ExitStack
from dataclasses import replace
from typing import Iterator, Optional, Sequence

from ...reports import Alignment
from ..errors import log
from ..readers.streams import Stream
from ..results.outputs import Results
from ..results.summary import PacketSummary, Summary
from ..results.writers import Writer
from ..run import diagnosis
from ..run.acquisition import SHORT, Acquired, acquire
from ..run.alignment import AlignedReference
from ..run.arrivals import Arrivals
from ..run.order import OrderCheck
from ..run.packets import PacketTracker
from ..run.settings import Progress, Settings
from ..run.tracking import Tracker
from . import arguments
from .inputs import Pair, open_pair
from .terminal import progress_bar, run_command

_DESCRIPTION = """\
Align two recordings, track the channel between them, and list its paths.
A recording is SigMF, WAV, File Meta Sink, gqrx, npy, npz, mat or raw; FILE/NAME
is one array of an npz or mat file. A single recording with several channels
gives both streams: channel 0 is the reference and channel 1 was received."""

# A reference this long that comes once is worth following over time, as any other.
_LONG_REFERENCE = 8192
# How long it is waited for to come again.
_LONGEST_PAUSE = 1 << 22


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    options = arguments.parse_pair(arguments.pair_parser("estimate", _DESCRIPTION), argv)
    return run_command("estimate",
                       lambda stack: estimate(options, open_pair(options, stack), stack))


def estimate(options: argparse.Namespace, pair: Pair, stack: ExitStack,
             more_writers: Sequence[Writer] = ()) -> str:
    """Track the channel, write the outputs, and return the summary."""
    reference, received, settings = pair.reference, pair.received, pair.settings
    results = Results(received.is_complex, **arguments.outputs(options), inputs=pair.files,
                      sample_rate=pair.sample_rate, frequency=pair.frequency,
                      more_writers=more_writers)
    stack.callback(results.discard)
    with progress_bar(received.length, options.progress) as show:
        summary: Optional[Summary] = None
        if arrivals := _arrivals(options, reference, received, settings, show):
            summary = _track_packets(options, arrivals, reference, received, settings, results)
        elif not options.packets:
            summary = _track(options, reference, received, settings, results, show)
    if summary is None or summary.last_locked is None:
        raise diagnosis.no_channel(reference, received, settings, pair.stated_offset)
    results.publish()
    text = summary.describe(reference.name, received.name, results.names)
    return f"{text}\n\n{results.statistics.describe()}" if results.statistics else text


def _arrivals(options: argparse.Namespace, reference: Stream, received: Stream, settings: Settings,
              show: Progress) -> Optional[Iterator[Alignment]]:
    """The arrivals of the reference, if it is to be taken as a packet."""
    likely = settings.align and not options.loop and 2 * reference.length <= received.length
    if not (likely if options.packets is None else options.packets):
        return None
    arrivals = Arrivals(reference, received, settings, show)
    if not (first := arrivals.first()):
        return None
    if (not options.packets and reference.length >= _LONG_REFERENCE
            and abs(first.delay) <= settings.max_delay):
        early = itertools.islice(arrivals.scan(reference.length + _LONGEST_PAUSE), 2)
        if len(list(early)) < 2:
            return None
    return arrivals.scan()


def _track_packets(options: argparse.Namespace, arrivals: Iterator[Alignment], packet: Stream,
                   received: Stream, settings: Settings, results: Results) -> Summary:
    settings = replace(settings, num_taps=options.num_taps or min(settings.num_taps, packet.length))
    summary = PacketSummary(received.length, packet.length)
    tracker = PacketTracker(packet, received, settings,
                            whole=packet.length <= SHORT and not options.report_interval)
    for piece in tracker.pieces(arrivals):
        if isinstance(piece, tuple):
            number, step = piece
            results.add_step(step)
            summary.add_to_arrival(number, step)
        else:
            results.add_residual(piece)
    diagnosis.warn_of_bad_samples(tracker.bad_samples)
    if summary.back_to_back:
        log.warning("the packets follow each other without a pause. To track the channel through "
                    "them, give --loop.")
    return summary


def _track(options: argparse.Namespace, reference: Stream, received: Stream, settings: Settings,
           results: Results, show: Progress) -> Optional[Summary]:
    acquired = acquire(reference, received, settings, show)
    if not acquired:
        if (not diagnosis.found(reference, received, replace(settings, align=False))
                or diagnosis.ruled_out(reference, received, settings)):
            return None
        log.warning("the recordings could not be aligned, and are taken as they are.")
        acquired = Acquired(AlignedReference(reference, received))
    if acquired.ambiguity and not options.num_taps:
        settings = settings.within(acquired.ambiguity)
    summary = Summary()
    order = OrderCheck(reference, received, settings)
    tracker = Tracker(acquired.reference, received, settings, show)
    for step in tracker.steps():
        results.add_step(step)
        summary.add(step)
        if not (options.keep_order or options.loop):
            order.add(step)
    if summary.last_locked:
        order.finish()
        diagnosis.warn_of_bad_samples(tracker.bad_samples())
        diagnosis.warn_of_doubts(reference, received, summary.last_locked, settings,
                                 acquired.ambiguity)
    return summary
