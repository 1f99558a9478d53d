# SPDX-License-Identifier: GPL-3.0-or-later
"""A radar run's detections: their file, and their summary."""

import math
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray

from ...apgt_python import range_doppler_cc
from ..readers.recording import Samples
from ..run.tracking import Step
from ..units import LIGHT, frequency_unit, time_unit
from .writers import FORMAT_VERSION, Writer

_MOST_LISTED = 20
# The picture shows the latest detections.
_MOST_KEPT = 5000


class Detection(NamedTuple):
    time: float
    delay: float
    doppler: float
    snr_db: float
    # Metres more than the direct signal went; NaN without one, or without a sample rate.
    range: float


class Targets(Writer):
    """Runs the radar, and writes its detections as CSV if a file is named.

    `peaks` is the highest of all maps, whose first column is at `first_delay`.
    """

    def __init__(self, radar: range_doppler_cc, sample_rate: float, path: Optional[Path]) -> None:
        super().__init__(*([path] if path else []))
        self.sample_rate = sample_rate
        self.latest: deque[Detection] = deque(maxlen=_MOST_KEPT)
        self.peaks: NDArray[Any] = np.full((1, 1), -np.inf, np.float32)
        self.first_delay = self.doppler_step = 0.0
        self.scans = self.count = 0
        self.direct_delay = math.nan
        self._radar = radar
        self._cancellation_sum = 0.0
        self._listed: list[Detection] = []

    def add_step(self, step: Step) -> None:
        for scan in self._radar.process(step.reference, step.received):
            self._add_scan(scan, step.alignment.at(scan.sample_index).delay / self.sample_rate)

    def add_samples(self, reference: Samples, surveillance: Samples) -> None:
        for scan in self._radar.process(reference, surveillance):
            self._add_scan(scan, 0)

    def _add_scan(self, scan: Any, bulk_delay: float) -> None:
        if not self.scans:
            self.first_delay, self.doppler_step = bulk_delay, scan.doppler_step
            self._write(f"{','.join(Detection._fields)},format_version\n")
        self.peaks = np.maximum(self.peaks, scan.map)
        self.scans += 1
        self._cancellation_sum += scan.cancellation_db
        if math.isnan(self.direct_delay):
            self.direct_delay = self.first_delay + scan.direct_delay
        speed = math.nan if self.sample_rate == 1 else LIGHT
        for target in scan.targets:
            found = Detection(scan.time, bulk_delay + target.delay, target.doppler, target.snr_db,
                              speed * (target.delay - scan.direct_delay))
            self.count += 1
            self._listed += [found][:_MOST_LISTED - len(self._listed)]
            # The map stays in step with the aligner, however far that drifts.
            self.latest.append(found._replace(delay=self.first_delay + target.delay))
            distance = "" if math.isnan(found.range) else f"{found.range:.1f}"
            self._write(f"{found.time:.12g},{found.delay:.12g},{found.doppler:.7g},"
                        f"{found.snr_db:.2f},{distance},{FORMAT_VERSION}\n")

    def _write(self, text: str) -> None:
        for staged in self.files:
            staged.file.write(text.encode())

    def describe(self) -> str:
        rate = self.sample_rate
        times = time_unit(1, rate)
        delays = time_unit(self.peaks.shape[1] / rate / 10, rate)
        direct = ("none" if math.isnan(self.direct_delay)
                  else delays.show(self.direct_delay, ".2f"))
        lines = [f"Integrations    {self.scans} of "
                 + times.show(self._radar.integration_samples() / rate),
                 f"Direct signal   {direct}",
                 f"Clutter         {self._cancellation_sum / self.scans:.1f} dB cancelled",
                 f"Detections      {self.count}"]
        titles = [f"Time ({times.name})", f"Delay ({delays.name})",
                  f"Doppler ({frequency_unit(rate).name})", "SNR (dB)", "Range (km)"]
        if self._listed:
            lines += ["", "  ".join(titles)]
        for each in self._listed:
            cells = (f"{each.time / times.size:.6g}", f"{each.delay / delays.size:.2f}",
                     f"{each.doppler:.4g}", f"{each.snr_db:.1f}",
                     "-" if math.isnan(each.range) else f"{each.range / 1e3:.2f}")
            lines.append("  ".join(cell.rjust(len(title)) for cell, title in zip(cells, titles)))
        if self.count > len(self._listed):
            lines.append(f"and {self.count - len(self._listed)} more, which --detections lists")
        return "\n".join(lines)
