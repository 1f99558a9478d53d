# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of a whole run, gathered from its reports in constant memory."""

import json
from pathlib import Path
from typing import Any, Optional

import numpy as np

from ...reports import Alignment, Report
from .writers import FORMAT_VERSION, Writer

# The mean power of the paths is kept in bins of delay, this many to a sample.
_BINS = 8
# Reported delays within this many samples of a peak of that power are one path.
_SAME_PATH = 0.75
# A path must be this near the strongest in mean power, and be in this share of the reports.
_RANGE_DB = 30
_LEAST_PRESENCE = 0.3


class Statistics:
    """Takes reports in order. Those without a lock count for nothing."""

    def __init__(self) -> None:
        self._sample_rate = 1.0
        self._bulk_delay = 0.0
        self._reports = 0
        # For each bin: the count of paths, their power, and their power times their delay.
        self._sums: dict[int, Any] = {}

    def add(self, report: Report, alignment: Alignment) -> None:
        self._sample_rate = report.sample_rate
        if not (report.locked and report.paths):
            return
        if not self._reports:
            self._bulk_delay = alignment.at(0).delay
        self._reports += 1
        for path in report.paths:
            delay, power = path.delay * report.sample_rate, abs(path.gain) ** 2
            place = round(delay * _BINS)
            self._sums[place] = self._sums.get(place, 0) + np.array([1, power, power * delay])

    def _paths(self) -> list[tuple[float, float]]:
        """The delay in samples and the mean power of each, earliest first."""
        left, paths = dict(self._sums), []
        reach = round(_SAME_PATH * _BINS)
        for peak in sorted(left, key=lambda place: -float(left[place][1])):
            if peak in left:
                count, power, moment = np.sum(
                    [left.pop(place) for place in range(peak - reach, peak + reach + 1)
                     if place in left], axis=0)
                if power and count >= _LEAST_PRESENCE * self._reports:
                    paths.append((moment / power, power / self._reports))
        least = max((power for _, power in paths), default=0) * 10 ** (-_RANGE_DB / 10)
        return sorted(path for path in paths if path[1] >= least)

    def figures(self) -> dict[str, Any]:
        """As the file has them, in seconds and hertz. What was not measured is None."""
        rate = self._sample_rate
        figures: dict[str, Optional[Any]] = {
            "format_version": FORMAT_VERSION, "sample_rate": rate,
            **dict.fromkeys(("first_path_delay", "gain_db", "mean_delay", "delay_spread",
                             "coherence_bandwidth", "doppler_spread", "coherence_time")),
            "paths": []}
        if paths := self._paths():
            delays, powers = np.array(paths).T
            excess = (delays - delays[0]) / rate
            mean = np.average(excess, weights=powers)
            figures.update(
                first_path_delay=(self._bulk_delay + delays[0]) / rate,
                gain_db=10 * np.log10(powers.sum()), mean_delay=mean,
                delay_spread=np.sqrt(np.average((excess - mean) ** 2, weights=powers)),
                paths=[{"delay": delay, "power_db": 10 * np.log10(power), "k_factor": None,
                        "doppler_shift": None, "doppler_spread": None}
                       for delay, power in zip(excess, powers)])
        return figures


class StatisticsWriter(Writer):
    """A JSON file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._statistics = Statistics()

    def add(self, report: Report, alignment: Alignment) -> None:
        self._statistics.add(report, alignment)

    def finish(self) -> None:
        text = json.dumps(self._statistics.figures(), indent=2, allow_nan=False)
        self.files[0].emptied().write(text.encode() + b"\n")
