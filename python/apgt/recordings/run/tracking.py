# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a tracker over two stored streams, a report's worth at a time."""

import functools
from dataclasses import dataclass
from typing import Any, Iterator, Optional, Union

import numpy as np

from ...apgt_python import channel_estimator_cc, channel_estimator_ff, filter_cc, filter_ff
from ...reports import Alignment, Path, Report
from ..readers.recording import Samples
from ..readers.streams import Stream
from .alignment import AlignedReference
from .samples import energy
from .settings import EARLIEST_PATH, Progress, Settings, unwatched

# An exact copy cancels to nothing, which is counted as float32's precision.
_DEEPEST_RESIDUAL = 2.0 ** -48
# A right estimate of a faint signal cancels about 0 dB; one that adds power is stale.
_WORST_LOCKED_DB = -1.0
# No lock holds this far down, so such a report has outlived its signal.
_LEAST_SNR_DB = -25.0
# The tracker first learns from the stretches between these samples, the last stretch first. It
# sees no sample twice, and ends on the channel as it is at the start.
_REHEARSAL = 8192, 2048, 512, 128, 0


@dataclass(frozen=True)
class Step:
    """Arrays of one length that are in step with each other, and the report at their end."""

    reference: Samples
    received: Samples
    residual: Samples
    report: Report
    alignment: Alignment
    dc_offset: complex = 0
    # Relative to the linear signal, if distortion is modelled.
    image_db: Optional[float] = None
    distortion_db: Optional[float] = None
    # Whether the report is of this step's samples alone, which were too faint to track.
    integrated: bool = False

    @functools.cached_property
    def sending(self) -> bool:
        return bool(self.reference[:1].any() or self.reference.any())

    @functools.cached_property
    def cancellation_db(self) -> float:
        """Over this step alone, and without the DC offset; the report's figure is smoothed."""
        heard, left = self.received, self.residual
        # The residual of a sample that was skipped as bad is exactly 0, as is that of a copy.
        if not np.ascontiguousarray(left).view(left.real.dtype).all():
            good = left != 0 if left.any() else np.isfinite(heard)
            heard, left = heard[good], left[good]
        before, after = energy(heard - heard.dtype.type(
            self.dc_offset if np.iscomplexobj(heard) else self.dc_offset.real)), energy(left)
        return float(-10 * np.log10(max(after / before, _DEEPEST_RESIDUAL))) if before else 0.0

    @property
    def locked(self) -> bool:
        """The tracker holds its lock through a pause, and for a moment after the signal ends."""
        return bool(self.report.locked and self.report.paths and self.sending
                    and (self.integrated or (self.report.snr_db or 0) > _LEAST_SNR_DB)
                    and self.cancellation_db > _WORST_LOCKED_DB)


def _make_block(span: int, is_complex: bool, settings: Settings
                ) -> Union[channel_estimator_cc, channel_estimator_ff, filter_cc, filter_ff]:
    shared: dict[str, Any] = {"sample_rate": settings.sample_rate, "precursor": settings.precursor}
    if settings.algorithm == "apgt":
        return filter_cc(span, **shared) if is_complex else filter_ff(span, **shared)
    shared["distortion_order"] = settings.distortion_order
    return channel_estimator_cc(span, **shared) if is_complex else channel_estimator_ff(
        span, **shared)


class Tracker:
    def __init__(self, reference: AlignedReference, received: Stream, settings: Settings,
                 progress: Progress = unwatched) -> None:
        self._reference = reference
        self._received = received
        self._settings = settings
        self._progress = progress
        self._span = min(settings.num_taps + (EARLIEST_PATH if settings.align else 0),
                         settings.MOST_TAPS)
        self._rehearsed_bad = 0
        self._block = _make_block(self._span, received.is_complex, settings)

    def steps(self, rehearse: bool = True, known_present: bool = False) -> Iterator[Step]:
        """Covers the received stream from its first sample to its last."""
        # On a second showing it could learn the noise by heart, and lock on that.
        if rehearse and not self._rehearse() and not known_present:
            self._block.reset()
        self._lead_in(self._reference.preview(-self._span, self._span))
        self._rehearsed_bad = self._block.bad_samples()
        length, latency = self._received.length, self._block.latency()
        # Running ahead by the tracker's latency puts the residual in step with the input.
        sent = self._reference.take(latency)
        self._block.process(sent, self._received.read(0, latency))
        for start in range(0, length, self._settings.report_interval):
            count = min(self._settings.report_interval, length - start)
            sent = np.concatenate([sent[len(sent) - latency:], self._reference.take(count)])
            heard = self._received.view(start, latency + count)
            residual = self._block.process(sent[latency:], heard[latency:])
            yield Step(sent[:count], heard[:count], residual, self._report(start + count),
                       self._reference.alignment_at(start + count), self._block.dc_offset(),
                       *self._distortion())
            self._progress("Tracking", start + count)

    def _rehearse(self) -> bool:
        """Learn the channel at the start of the signal. Returns whether there was a lock."""
        onset, span, latency = self._reference.onset(), self._span, self._block.latency()
        count = min(self._received.length - onset, _REHEARSAL[0])
        if count <= 0:
            return False
        sent = self._reference.preview(onset - span, span + count + latency)
        heard = self._received.read(onset, count)
        # Too few samples to cut up are also too few for the channel to change in.
        edges = [count, *(edge for edge in _REHEARSAL if edge < count)
                 ] if count > _REHEARSAL[1] else [count, 0]
        locked = False
        for end, start in zip(edges, edges[1:]):
            self._lead_in(sent[start:span + start])
            self._block.process(sent[span + start:span + end], heard[start:end])
            self._lead_in(sent[span + end:span + end + latency])
            locked |= self._block.locked()
        return locked

    def _lead_in(self, reference: Samples) -> None:
        """Fill the tracker's delay line. It learns nothing from a received NaN."""
        self._block.process(reference, np.full_like(reference, np.nan))

    def skipped_samples(self) -> int:
        """The bad samples that reached the tracker."""
        return self._block.bad_samples() - self._rehearsed_bad

    def bad_samples(self) -> int:
        """The aligner, where there is one, hides those of the reference from the tracker."""
        return max(self.skipped_samples(), self._reference.bad_samples())

    def _distortion(self) -> tuple[Optional[float], Optional[float]]:
        if isinstance(self._block, channel_estimator_cc) and self._settings.distortion_order > 1:
            return self._block.image_db(), self._block.distortion_db()
        return None, None

    def _report(self, sample_index: int) -> Report:
        block = self._block
        taps = np.array(block.taps(), np.complex64 if self._received.is_complex else np.float32)
        paths = tuple(Path(path.delay, path.gain, path.power_db, path.doppler, path.id)
                      for path in block.paths())
        return Report(sample_index, block.first_delay(), taps, self._settings.sample_rate,
                      block.locked(), block.snr_db(), block.cancellation_db(),
                      block.delay_spread(), paths, block.resolved(), block.doppler_in_range(),
                      reference_bandwidth=block.reference_bandwidth())
