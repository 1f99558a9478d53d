# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt estimate`: finds the channel between two recordings."""

import argparse
import itertools
import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Iterator, Optional, Sequence, Union

from ..errors import log
from ..results import doubts
from ..results.outputs import Results
from ..results.summary import PacketSummary, Summary
from ..results.writers import Writer
from ..run import diagnosis
from ..run.acquisition import SHORT, Acquired, acquire
from ..run.alignment import AlignedReference
from ..run.integration import Integrator, integration_length
from ..run.order import OrderCheck
from ..run.packets import PacketTracker
from ..run.pauses import find_pause, with_pause
from ..run.search import Arrivals, Found
from ..run.settings import Progress
from ..run.spectra import Band
from ..run.tracking import Step, Tracker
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
    results = Results(pair.received.is_complex, **arguments.outputs(options), inputs=pair.files,
                      sample_rate=pair.sample_rate, frequency=pair.frequency,
                      more_writers=more_writers)
    stack.callback(results.discard)
    with progress_bar(pair.received.length, options.progress) as show:
        summary = _Run(options, pair, results, show).summary()
    if summary is None or summary.last_locked is None:
        raise diagnosis.no_channel(pair.reference, pair.received, pair.settings, pair.stated_offset)
    results.publish()
    text = summary.describe(pair.reference.name, pair.received.name, results.names)
    return f"{text}\n\n{results.statistics.describe()}" if results.statistics else text


class _Run:
    """Chooses how a pair is gone through, and hands the steps to the results."""

    def __init__(self, options: argparse.Namespace, pair: Pair, results: Results,
                 show: Progress) -> None:
        self._options, self._results, self._show = options, results, show
        self._reference, self._received = pair.reference, pair.received
        self._calibration, self._band = pair.calibration, Band(pair.reference)
        self._settings = replace(pair.settings, narrow=self._band.narrow)

    def summary(self) -> Optional[Summary]:
        packets = self._options.packets
        pause = find_pause(self._reference, self._received, self._settings)
        if pause and pause.shortest == pause.longest:
            self._reference = with_pause(self._reference, pause.shortest)
        elif pause:
            self._reference, packets = self._reference.excerpt(0, self._reference.period or 0), True
        if arrivals := self._arrivals(packets):
            summary = self._track_packets(arrivals, bool(pause))
        elif packets or not (tracked := self._track()):
            return None
        else:
            summary = tracked
        summary.notes[:0] = doubts.setting(pause, self._calibration, self._settings.sample_rate)
        return summary

    def _finished(self, step: Step) -> Step:
        """The step as every output gives it."""
        step = replace(step, report=self._band.merged(step.report, step.alignment))
        calibration = self._calibration
        return calibration.relative(step, self._reference.period) if calibration else step

    def _arrivals(self, packets: Optional[bool]) -> Optional[Iterator[Found]]:
        """The arrivals of the reference, if it is to be taken as a packet."""
        reference, settings = self._reference, self._settings
        likely = (settings.align and not reference.looped
                  and 2 * reference.length <= self._received.length)
        if not (likely if packets is None else packets):
            return None
        arrivals = Arrivals(reference, self._received, settings, self._show)
        if not (first := arrivals.first()):
            return None
        if (not packets and reference.length >= _LONG_REFERENCE
                and abs(first.course.delay) <= settings.max_delay):
            early = itertools.islice(arrivals.scan(reference.length + _LONGEST_PAUSE), 2)
            if len(list(early)) < 2:
                return None
        return arrivals.scan()

    def _track_packets(self, arrivals: Iterator[Found], paused: bool) -> Summary:
        packet, options = self._reference, self._options
        settings = replace(self._settings, num_taps=options.num_taps or min(
            self._settings.num_taps, packet.length))
        summary = PacketSummary(self._received.length, packet.length)
        tracker = PacketTracker(packet, self._received, settings,
                                whole=packet.length <= SHORT and not options.report_interval)
        for piece in tracker.pieces(arrivals):
            if isinstance(piece, tuple):
                step = self._finished(piece[1])
                self._results.add_step(step)
                summary.add_to_arrival(piece[0], step)
            else:
                self._results.add_residual(piece)
        diagnosis.warn_of_bad_samples(tracker.bad_samples)
        if summary.back_to_back and not paused:
            log.warning("the packets follow each other without a pause. To track the channel "
                        "through them, give --loop.")
        summary.notes += doubts.limits(summary, packet, self._band, settings, tracker.most_doubted,
                                       packet.length)
        return summary

    def _track(self) -> Optional[Summary]:
        reference, received, settings = self._reference, self._received, self._settings
        acquired = acquire(reference, received, settings, self._show)
        if not acquired:
            if (not diagnosis.found(reference, received, replace(settings, align=False))
                    or diagnosis.ruled_out(reference, received, settings)):
                return None
            if not self._band.narrow:
                log.warning("the recordings could not be aligned, and are taken as they are.")
            acquired = Acquired(AlignedReference(reference, received))
        if acquired.ambiguity and not self._options.num_taps:
            settings = settings.within(acquired.ambiguity)
        tracker: Union[Tracker, Integrator]
        if acquired.faint and acquired.found:
            length = integration_length(acquired.found.snr_db, received, settings)
            tracker = Integrator(acquired.reference, received, settings, length, self._show)
        else:
            tracker = Tracker(acquired.reference, received, settings, self._show)
        summary, order = Summary(), OrderCheck(reference, received, settings)
        # In these cases the two orders fit alike, or the order is known.
        ordered = (self._options.keep_order or reference.looped or self._calibration
                   or self._band.narrow or acquired.faint)
        for step in map(self._finished, tracker.steps()):
            self._results.add_step(step)
            summary.add(step)
            if not ordered:
                order.add(step)
        if summary.last_locked:
            order.finish()
            diagnosis.warn_of_bad_samples(tracker.bad_samples())
            diagnosis.warn_of_doubts(reference, received, summary.last_locked, settings,
                                     acquired.ambiguity,
                                     math.inf if self._calibration else self._band.resolution)
            summary.notes += doubts.limits(summary, reference, self._band, settings, acquired.found,
                                           summary.locked_samples)
        return summary
