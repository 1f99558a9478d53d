# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the OFDM synchroniser and estimator over one stored stream, a report's worth at a time."""

import functools
import math
from typing import Iterator

import numpy as np
from gnuradio import digital

from ...apgt_python import ofdm_estimator_cc, ofdm_signal, ofdm_sync_cc
from ...reports import Alignment, Path, Report
from ..errors import UsageError, log
from ..readers.recording import Samples
from ..readers.streams import Stream
from .settings import Progress, unwatched
from .tracking import Step

# In seconds. No search is shorter, so the symbols of one piece come from one signal.
_PIECE = 0.02
# Where the synchroniser puts the data of the standards whose pilots alone are too rare.
_DATA_POINTS = {"dab": [1, 1j, -1, -1j]}


def estimator_for(standard: str, signal: ofdm_signal, fft_len: int) -> ofdm_estimator_cc:
    """One that suits a synchroniser with that fft_len, which has found that signal."""
    points, rate = _DATA_POINTS.get(standard), fft_len * signal.carrier_spacing
    constellation = digital.constellation_calcdist(points, [], len(points), 1) if points else None
    return ofdm_estimator_cc(fft_len, fft_len // 4, constellation, rate,
                             round(signal.symbol_period * rate) - fft_len)


class SymbolStep(Step):
    """Has no samples to be judged by, only their count, so its report speaks for it."""

    @functools.cached_property
    def cancellation_db(self) -> float:
        return self.report.cancellation_db or 0.0

    @property
    def locked(self) -> bool:
        return bool(self.report.locked)


class Listener:
    """Measures the first signal that it finds. Delays count from that signal's first path."""

    def __init__(self, stream: Stream, standard: str, sample_rate: float,
                 carrier_offset: float = 0.0, progress: Progress = unwatched) -> None:
        self._stream = stream
        self._standard = standard
        self._sample_rate = sample_rate
        self._carrier_offset = carrier_offset
        self._progress = progress
        self._sync = self._new_sync(0)
        self.signal = self._sync.status()
        self.locks = 0
        self._other = 0

    def _new_sync(self, fft_len: int) -> ofdm_sync_cc:
        try:
            return ofdm_sync_cc(self._standard, self._sample_rate, fft_len, self._carrier_offset)
        except ValueError as error:
            name, rest = str(error).split(" ", 1)
            raise UsageError(f"the {name.replace('_', ' ')} {rest}") from error

    def _pieces(self, activity: str) -> Iterator[tuple[Samples, ...]]:
        length, piece = self._stream.length, math.ceil(_PIECE * self._sample_rate)
        for start in range(0, length, piece):
            count = min(piece, length - start)
            yield self._sync.process(self._stream.read(start, count), start + count == length)
            self._progress(activity, start + count)

    def find(self) -> bool:
        """Whether there is a signal. `signal` then describes it, and otherwise what was sought."""
        found = any(locks.any() for _, _, locks in self._pieces("Searching"))
        self.signal = self._sync.status()
        return found

    def steps(self, interval: float) -> Iterator[Step]:
        """After find(), covers the stream with a report about every `interval` seconds."""
        size, period = self.signal.least_fft_len, self.signal.symbol_period
        rate = size * self.signal.carrier_spacing
        self._sync = self._new_sync(size)
        estimator = estimator_for(self._standard, self.signal, size)
        symbols, wanted, lock, reported = 0, math.ceil(interval / period), 0, 0
        for known, received, locks in self._pieces("Tracking"):
            ours = not locks.any() or self._is_same(self._sync.status())
            edges = sorted({0, *range(-symbols % wanted, len(locks), wanted), len(locks),
                            *(np.flatnonzero(np.diff(locks)) + 1).tolist()})
            for start, end in zip(edges, edges[1:]):
                now = locks[start] * ours
                if now and now != lock:
                    lock, self.locks = now, self.locks + 1
                    estimator = estimator_for(self._standard, self.signal, size)
                if lock and ours:
                    estimator.process(known[start:end], received[start:end])
                symbols += end - start
                if symbols % wanted == 0:
                    index = round(symbols * period * rate)
                    yield self._step(estimator, index, index - reported, bool(now))
                    reported = index

    def _is_same(self, signal: ofdm_signal) -> bool:
        def identity(each: ofdm_signal) -> tuple[object, ...]:
            return each.mode, each.cell_id, each.guard_interval

        if identity(signal) == identity(self.signal):
            self.signal = signal
            return True
        if signal.locks != self._other:
            log.warning("part of %s holds another signal, which is left out: %s.",
                        self._stream.name, signal.description)
        self._other = signal.locks
        return False

    def _step(self, estimator: ofdm_estimator_cc, index: int, count: int, heard: bool) -> Step:
        signal, rate = self.signal, estimator.sample_rate()
        paths = tuple(Path(path.delay, path.gain, path.power_db, path.doppler, path.id)
                      for path in estimator.paths())
        report = Report(index, estimator.first_delay(), np.array(estimator.taps(), np.complex64),
                        rate, heard and estimator.locked() and bool(paths), estimator.snr_db(),
                        estimator.cancellation_db(), estimator.delay_spread(), paths,
                        doppler_in_range=estimator.doppler_in_range(),
                        reference_bandwidth=signal.bandwidth / rate)
        nothing = np.broadcast_to(np.complex64(0), count)
        return SymbolStep(nothing, nothing, nothing, report,
                          Alignment(-signal.first_path_delay * rate, signal.carrier_offset / rate,
                                    signal.drift_ppm, index))

    def bad_samples(self) -> int:
        return self._sync.status().bad_samples
