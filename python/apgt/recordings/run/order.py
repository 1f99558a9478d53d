# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks whether two recordings were named the wrong way round."""

from dataclasses import replace
from typing import Optional

import numpy as np

from ..errors import NoChannelError, log
from ..readers.recording import Samples
from ..readers.streams import Stream, in_memory
from .diagnosis import CONVINCING_DB, SHORTEST, SWAPPED, TRIAL, trial
from .settings import EARLIEST_PATH, Range, Settings
from .tracking import Step

_SPECTRUM_BINS = 128
# Speech keeps its level for about this many samples.
_STEADY = 1024
# Exact silence counts as this share of the mean power, and not as infinitely simple.
_SILENCE = 1e-4
# Two fits closer than this are equally good, and then the one with far fewer paths is right.
_SWAP_MARGIN_DB = 0.7
# In cycles per sample. The reverse order's carrier offset is known but for Doppler.
_CARRIER_DOUBT = 1e-3


def _innovation_db(samples: Samples) -> float:
    """The power that no filter could predict from the past: the geometric mean of the spectrum,
    over frequency and over time. Another talker then counts only while talking."""
    length = min(_STEADY, len(samples) // _SPECTRUM_BINS * _SPECTRUM_BINS)
    segments = np.nan_to_num(samples, posinf=0, neginf=0)[len(samples) % length:]
    segments = segments.reshape(-1, length // _SPECTRUM_BINS, _SPECTRUM_BINS)
    spectra = np.mean(np.abs(np.fft.fft(segments * np.blackman(_SPECTRUM_BINS))) ** 2, axis=1)
    floor = _SILENCE * spectra.mean(axis=0) + np.finfo(float).tiny
    return float(np.mean(10 * np.log10(spectra + floor)))


def _cost_db(steps: list[Step]) -> float:
    """What it takes to describe a pair as a reference and what that leaves unexplained.

    An unconstrained filter would make this the same in both orders, whatever the levels and
    spectra. A sparse one attains it only in the true order, since a channel's inverse is not
    sparse. Cancellation alone would mislead wherever the noise is wider than the signal.
    """
    reference, residual = (np.concatenate(part) for part in zip(
        *((step.reference, step.residual) for step in steps)))
    settled = slice(len(residual) // 2, None)
    return _innovation_db(reference[settled]) + _innovation_db(residual[settled])


def _path_count(steps: list[Step]) -> float:
    return float(np.median([len(step.report.paths) for step in steps]))


class OrderCheck:
    """Takes a run's steps, and raises NoChannelError as soon as they show the pair swapped.

    It fits the stretch that follows the first lock again, in the reverse order. Where that only
    suggests a swap, it warns, unless the delay speaks for the given order.
    """

    def __init__(self, reference: Stream, received: Stream, settings: Settings) -> None:
        self._reference = reference
        self._received = received
        self._settings = replace(settings.for_trials(), align=True,
                                 max_delay=2 * settings.num_taps)
        self._steps: Optional[list[Step]] = []
        self._count = 0

    def add(self, step: Step) -> None:
        if self._steps is None or not (self._steps or step.locked):
            return
        self._steps.append(_without_taps(step))
        self._count += len(step.residual)
        if self._count >= TRIAL or (step.report.sample_index - step.alignment.delay
                                    >= self._reference.length):
            self.finish()

    def finish(self) -> None:
        forward, self._steps = self._steps, None
        if not forward or self._count < SHORTEST:
            return
        start = forward[-1].report.sample_index - self._count
        first = self._reference.read(start - round(forward[0].alignment.delay), self._count)
        second = self._received.read(start, self._count)
        course = forward[-1].alignment
        doubt = min(self._settings.carrier.reach, _CARRIER_DOUBT)
        settings = replace(self._settings, carrier=Range(-course.carrier_offset, doubt),
                           drift_ppm=Range(-course.drift_ppm, self._settings.drift_ppm.reach))
        reverse = list(map(_without_taps, trial(in_memory(second), in_memory(first), settings)))
        if not any(step.locked for step in reverse) or not _path_count(reverse):
            return
        gain_db = _cost_db(forward) - _cost_db(reverse)
        simpler = 0 < 2 * _path_count(reverse) < _path_count(forward)
        if gain_db <= (-_SWAP_MARGIN_DB if simpler else _SWAP_MARGIN_DB):
            return
        if (np.median([step.cancellation_db for step in reverse]) > CONVINCING_DB
                and 0 < _path_count(reverse) <= _path_count(forward)):
            raise NoChannelError(SWAPPED)
        # An echo follows its source. In the other order it would come first.
        if np.median([step.alignment.delay + step.report.paths[0].delay * step.report.sample_rate
                      for step in forward if step.locked]) > EARLIEST_PATH:
            return
        log.warning("the recordings may be swapped: the second explains the first about as well as "
                    "the first explains the second. If the reference was named first, ignore this "
                    "or give --keep-order.")


def _without_taps(step: Step) -> Step:
    """With a long span, the taps of many steps would fill the memory."""
    return replace(step, report=replace(step.report, taps=np.empty(0)))
