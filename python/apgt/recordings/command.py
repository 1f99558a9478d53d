# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt estimate`: finds the channel between two recordings."""

import argparse
import itertools
import sys
from contextlib import ExitStack
from dataclasses import replace
from typing import Iterator, Optional, Sequence

from tqdm import tqdm

from ..reports import Alignment
from . import diagnosis, streams
from .acquisition import SHORT, Acquired, acquire
from .alignment import AlignedReference
from .arguments import parse
from .arrivals import Arrivals
from .choices import settings_for, stated_offset
from .errors import UsageError, log
from .formats import open_recording
from .order import OrderCheck
from .packets import PacketTracker
from .recording import Recording
from .results import Results
from .settings import Progress, Settings
from .streams import Stream
from .summary import PacketSummary, Summary
from .terminal import run_command
from .tracking import Tracker

# A reference this long that comes once is worth following over time, as any other.
_LONG_REFERENCE = 8192
# How long it is waited for to come again.
_LONGEST_PAUSE = 1 << 22


def main(argv: Sequence[str]) -> int:
    """Run the command and return its exit code."""
    options = parse(argv)
    return run_command("estimate", lambda stack: _estimate(options, stack))


def _estimate(options: argparse.Namespace, stack: ExitStack) -> str:
    sent, heard = _open(options, stack)
    sample_rate = streams.common_rate(sent, heard, options.sample_rate)
    reference, received = _select(options, sent, heard)
    stated = stated_offset(sent, heard, sample_rate)
    settings = settings_for(options, reference, received, sample_rate or 1.0, stated)
    if options.loop:
        reference = reference.repeated()
    results = Results(received.is_complex, residual=options.residual, paths=options.paths,
                      taps=options.taps, plot=options.plot, inputs=sent.files + heard.files,
                      sample_rate=sample_rate, frequency=heard.frequency)
    stack.callback(results.discard)

    shown = sys.stderr.isatty() if options.progress is None else options.progress
    with tqdm(total=received.length, unit="S", unit_scale=True, leave=False,
              disable=not shown) as bar:
        def show(activity: str, position: int) -> None:
            if shown and activity != bar.desc:
                bar.set_description_str(activity, refresh=False)
                bar.reset()
            bar.update(position - bar.n)

        summary: Optional[Summary] = None
        if arrivals := _arrivals(options, reference, received, settings, show):
            summary = _track_packets(options, arrivals, reference, received, settings, results)
        elif not options.packets:
            summary = _track(options, reference, received, settings, results, show)
    if summary is None or summary.last_locked is None:
        raise diagnosis.no_channel(reference, received, settings, stated)
    results.publish()
    return summary.describe(reference.name, received.name, results.names)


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
            results.add_residual(step.residual)
            results.add_report(step.report, step.alignment)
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
        results.add_residual(step.residual)
        results.add_report(step.report, step.alignment)
        summary.add(step)
        if not (options.keep_order or options.loop):
            order.add(step)
    if summary.last_locked:
        order.finish()
        diagnosis.warn_of_bad_samples(tracker.bad_samples())
        diagnosis.warn_of_doubts(reference, received, summary.last_locked, settings,
                                 acquired.ambiguity)
    return summary


def _open(options: argparse.Namespace, stack: ExitStack) -> tuple[Recording, Recording]:
    sent = open_recording(options.reference, stack, options.reference_format, options.format)
    if options.received is not None:
        return sent, open_recording(options.received, stack, options.received_format,
                                    options.format)
    if sent.channels < 2:
        raise UsageError(f"{sent.name} has one channel, so a second recording must be named: first "
                         "the reference, then what was received")
    return sent, sent


def _select(options: argparse.Namespace, sent: Recording,
            heard: Recording) -> tuple[Stream, Stream]:
    first, second = options.reference_channel, options.received_channel
    if options.received is None:
        first = first if first is not None else int(second == 0)
        second = second if second is not None else int(first == 0)
    reference = streams.select(sent, first, "--reference-channel")
    received = streams.select(heard, second, "--received-channel")
    if reference.name == received.name:
        log.warning("%s is both the reference and what was received.", reference.name)
    return streams.matched(reference, received), received
