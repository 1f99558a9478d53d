# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens the two recordings that the options name, and settles how they are compared."""

import argparse
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Optional

from ..errors import MismatchError, UsageError, log
from ..readers import streams
from ..readers.formats import open_recording
from ..readers.recording import Recording
from ..readers.streams import Stream
from ..run.calibration import Calibration, calibrate
from ..run.settings import Range, Settings
from ..units import frequency_unit

# Enough rows for a smooth plot of a short file, and files far smaller than a long one.
_WANTED_REPORTS = 1000
_SHORTEST_INTERVAL = 1024
_LONGEST_INTERVAL = 65536
# However long the recording, the statistics need reports more often than the channel fades.
_INTERVAL_FOR_DOPPLER = 2048


@dataclass(frozen=True)
class Pair:
    """The two streams, and what is known of them. What nothing states is None."""

    reference: Stream
    received: Stream
    settings: Settings
    files: tuple[Path, ...]
    sample_rate: Optional[float]
    frequency: Optional[float]
    stated_offset: Optional[float]
    # It is already in the reference, but for its delay.
    calibration: Optional[Calibration] = None


def open_pair(options: argparse.Namespace, stack: ExitStack) -> Pair:
    """The files stay open as long as the stack does."""
    pair = _open_pair(options, stack)
    if not options.calibration:
        return pair
    # It stands in for what was received, which may be a file of both streams.
    name = "reference" if options.received is None else "received"
    cable = _open_pair(argparse.Namespace(**{**vars(options), name: options.calibration}), stack)
    if cable.received.is_complex != pair.received.is_complex or (
            pair.sample_rate and cable.sample_rate
            and not streams.same_rate(pair.sample_rate, cable.sample_rate)):
        raise MismatchError(f"the calibration {_kind(cable)}, but {_kind(pair)}. Record both with "
                            "the same settings")
    calibration = calibrate(cable.reference, cable.received, cable.settings)
    return replace(pair, reference=calibration.applied(pair.reference), calibration=calibration,
                   files=(*pair.files, *cable.files))


def _kind(pair: Pair) -> str:
    return (f"{pair.received.name} is {'complex' if pair.received.is_complex else 'real'}"
            + (f" at {pair.sample_rate:.12g} Hz" if pair.sample_rate else ""))


def _open_pair(options: argparse.Namespace, stack: ExitStack) -> Pair:
    sent, heard = _open(options, stack)
    sample_rate = streams.common_rate(sent, heard, options.sample_rate)
    reference, received = _select(options, sent, heard)
    stated = _stated_offset(sent, heard, sample_rate)
    settings = _settings(options, reference, received, sample_rate or 1.0, stated)
    return Pair(reference.repeated() if options.loop else reference, received, settings,
                (*sent.files, *heard.files), sample_rate, heard.frequency, stated)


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


def _stated_offset(sent: Recording, heard: Recording,
                   sample_rate: Optional[float]) -> Optional[float]:
    """In cycles per sample, if both state a frequency. One of 0 stands for baseband."""
    if not (sent.frequency and heard.frequency and sample_rate):
        return None
    return (sent.frequency - heard.frequency) / sample_rate


def _settings(options: argparse.Namespace, reference: Stream, received: Stream,
              sample_rate: float, stated: Optional[float]) -> Settings:
    if options.distortion_order > 1 and not received.is_complex:
        raise UsageError(f"--distortion-order is {options.distortion_order}, but {received.name} "
                         "is real. Distortion is modelled for I/Q recordings; for real ones it "
                         "must be 1")
    usual = Settings()
    if options.loop:
        # The loop may be anywhere in its period.
        usual = replace(usual.within(reference.length),
                        max_delay=min(max(usual.max_delay, reference.length), usual.LONGEST_DELAY))
    num_taps = options.num_taps or usual.num_taps
    interval = min(max(received.length // _WANTED_REPORTS, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
    if options.statistics:
        interval = min(interval, _INTERVAL_FOR_DOPPLER)
    drift = Range(options.drift_ppm or 0.0, usual.drift_ppm.reach if options.max_drift_ppm is None
                  else options.max_drift_ppm)
    return Settings(num_taps, options.max_delay or usual.max_delay, not options.no_align,
                    sample_rate, options.report_interval or max(interval, num_taps),
                    _carriers(options, received, sample_rate, stated), drift,
                    options.distortion_order, options.algorithm)


def _carriers(options: argparse.Namespace, received: Stream, sample_rate: float,
              stated: Optional[float]) -> Range:
    for name, value in (("--carrier-offset", options.carrier_offset),
                        ("--max-carrier-offset", options.max_carrier_offset)):
        if value and not received.is_complex:
            raise UsageError(f"{name} is {value:.12g}, but {received.name} is real; for real "
                             "recordings it must be 0")
        if value and abs(value) > sample_rate / 2:
            raise UsageError(
                f"{name} is {value:.12g}; it must be within half the sample rate, "
                f"{frequency_unit(sample_rate).show(sample_rate / 2, '.12g')}"
                + (". To state it in hertz, give --sample-rate" if sample_rate == 1 else ""))
    if not received.is_complex:
        return Range(0.0, 0.0)
    start = stated if stated and abs(stated) <= 0.5 else 0.0
    return Range(start if options.carrier_offset is None else options.carrier_offset / sample_rate,
                 Settings.EVERY_CARRIER.reach if options.max_carrier_offset is None
                 else options.max_carrier_offset / sample_rate)
