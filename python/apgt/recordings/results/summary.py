# SPDX-License-Identifier: GPL-3.0-or-later
"""What the command prints about a run."""

import math
from pathlib import Path
from typing import Any, Optional, Sequence

import numpy as np

from ...reports import Alignment, Report
from ..run.tracking import Step
from ..units import frequency_unit, time_unit

# A report this far under the run's mean SNR is of a signal that is ending, and shows no channel.
_FADED_DB = 10
_MOST_LISTED = 20
# Packets whose starts are no more than this many of their lengths apart leave no pause.
_NO_PAUSE = 1.01


class Showing:
    """Picks the report that the summary and the plot show: the last before the signal fades."""

    def __init__(self) -> None:
        self._samples = 0
        self._snr_sum = 0.0

    def takes(self, step: Step) -> bool:
        if not step.locked:
            return False
        count, snr_db = len(step.residual), step.report.snr_db or 0
        self._samples += count
        self._snr_sum += count * snr_db
        return snr_db > self._snr_sum / self._samples - _FADED_DB


class Summary:
    """Totals over the steps of a run."""

    def __init__(self) -> None:
        self.samples = 0
        self.locked_samples = 0
        self.sent_samples = 0
        self.last_locked: Optional[Step] = None
        # More lines, each a label and its text.
        self.notes: list[tuple[str, str]] = []
        # The mean of decibels is what most of the run was like; a mean of powers is its worst.
        self._cancellation_sum = 0.0
        self._cancellation_squares = 0.0
        self._showing = Showing()

    def add(self, step: Step) -> None:
        count = len(step.residual)
        self.samples += count
        self.sent_samples += count * step.sending
        if step.locked:
            self.locked_samples += count
            self._cancellation_sum += count * step.cancellation_db
            self._cancellation_squares += count * step.cancellation_db ** 2
        if self._showing.takes(step):
            self.last_locked = step

    @property
    def unsteadiness_db(self) -> float:
        """The standard deviation of the cancellation."""
        count = self.locked_samples or math.inf
        return math.sqrt(max(self._cancellation_squares / count
                             - (self._cancellation_sum / count) ** 2, 0))

    def describe(self, reference: str, received: str, written: Sequence[Path]) -> str:
        step = self.last_locked
        assert step
        report, alignment = step.report, step.alignment
        rate = report.sample_rate
        length = f"{self.samples} samples"
        if rate != 1:
            length += f", {self.samples / rate:.4g} s at {rate:.12g} Hz"
        spread = report.delay_spread or 0
        lines = [
            _line("Reference", reference),
            _line("Received", f"{received}: {length}"),
            *self._overview(step),
            _line("SNR", f"{report.snr_db:.1f} dB"),
            _line("Carrier offset", frequency_unit(rate).show(alignment.carrier_offset * rate,
                                                              ".5g")),
            _line("Clock drift", f"{alignment.drift_ppm:.1f} ppm"),
            _line("Delay spread", time_unit(spread, rate).show(spread, ".3g")),
            *(_line(label, f"{level:.1f} dB relative to the linear signal")
              for label, level in (("I/Q image", step.image_db), ("Distortion", step.distortion_db))
              if level is not None),
            "",
            *_path_table(report, alignment),
        ]
        if written:
            lines += ["", f"Wrote {', '.join(map(str, written))}"]
        return "\n".join(lines)

    def _notes(self) -> list[str]:
        return [_line(*note) for note in self.notes]

    def _overview(self, shown: Step) -> list[str]:
        return [
            _line("Locked", f"{self.locked_samples / self.samples:.0%} of the time"),
            _line("Cancellation",
                  f"{self._cancellation_sum / self.locked_samples:.1f} dB on average while locked"),
            *self._notes(),
            "",
            f"At sample {shown.report.sample_index}, the last in lock:",
        ]


class PacketSummary(Summary):
    """Lists the first arrivals of a packet, each by its last report, and details the last one."""

    def __init__(self, samples: int, packet_length: int) -> None:
        super().__init__()
        self.samples = samples
        self._packet_length = packet_length
        self._rows: dict[int, tuple[float, ...]] = {}
        self._arrivals = self._reports = 0
        self._latest = -1

    def add_to_arrival(self, number: int, step: Step) -> None:
        report = step.report
        if not step.locked:
            return
        self._arrivals += number != self._latest
        self._latest, self.last_locked = number, step
        self._reports += 1
        self._cancellation_sum += report.cancellation_db or 0
        if self._arrivals <= _MOST_LISTED:
            start = step.alignment.at(round(step.alignment.delay)).delay
            self._rows[number] = (start + report.paths[0].delay * report.sample_rate,
                                  report.snr_db or 0,
                                  step.alignment.carrier_offset * report.sample_rate,
                                  len(report.paths))

    @property
    def back_to_back(self) -> bool:
        starts = [row[0] for row in self._rows.values()]
        return len(starts) > 2 and bool(np.diff(starts).max() < _NO_PAUSE * self._packet_length)

    def _overview(self, shown: Step) -> list[str]:
        starts, snrs, carriers, paths = zip(*self._rows.values())
        unlisted = self._arrivals - len(starts)
        return [
            _line("Arrivals", str(self._arrivals)),
            _line("Cancellation",
                  f"{self._cancellation_sum / self._reports:.1f} dB on average during them"),
            *self._notes(),
            "",
            *_table({"Arrival (sample)": (_rounded(starts, 2), ".2f"),
                     "SNR (dB)": (snrs, ".1f"),
                     f"Carrier offset ({frequency_unit(shown.report.sample_rate).name})":
                         (carriers, ".5g"),
                     "Paths": (paths, "d")}),
            *([f"and {unlisted} more, which --paths lists"] if unlisted else []),
            "",
            "The last arrival:",
        ]


def _line(label: str, value: str) -> str:
    return f"{label:16}{value}"


def _rounded(values: Any, digits: int) -> Any:
    """Adding zero turns -0 into 0."""
    return np.round(values, digits) + 0.0


def _path_table(report: Report, alignment: Alignment) -> list[str]:
    rate = report.sample_rate
    delays, gains, powers, dopplers, _ = (np.array(column) for column in zip(*report.paths))
    excess = delays - delays[0]
    unit = time_unit(excess[-1], rate)
    columns = {
        "Delay (samples)": (_rounded(delays * rate + alignment.delay, 2), ".2f"),
        f"Excess ({unit.name})": (excess / unit.size, ".2f" if rate == 1 else ".3f"),
        "Power (dB)": (_rounded(powers, 1), ".1f"),
        "Phase (deg)": (_rounded(np.angle(gains, deg=True), 0), ".0f"),
        f"Doppler ({frequency_unit(rate).name})": (dopplers, ".3g"),
    }
    if np.isrealobj(report.taps):
        columns.popitem()
    return _table(columns)


def _table(columns: dict[str, tuple[Any, str]]) -> list[str]:
    """Each title has its values and their format."""
    cells = [[title, *(f"{value:{len(title)}{form}}" for value in values)]
             for title, (values, form) in columns.items()]
    return ["  ".join(row) for row in zip(*cells)]
