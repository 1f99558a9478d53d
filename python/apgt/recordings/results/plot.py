# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a run: the delay profile and its history, frequency response, Doppler and cancellation."""

from pathlib import Path
from typing import Any, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray

from ...reports import Alignment, Report
from ...response import (LEAST_DOPPLER, ReferenceBand, envelope, frequency_response, hertz_unit,
                         within_band)
from ..run.tracking import Step
from ..units import Unit, time_unit
from .pictures import Picture, decibels, peaks
from .summary import Showing

# More than the picture has pixels, even once it is cropped to the taps in use; and a bound on
# memory however long the run.
_MOST_ROWS = 512
_MOST_COLUMNS = 4096
_DRAWN_COLUMNS = 400
_RANGE_DB = 50
# Of each report, in the delay-Doppler plot.
_MOST_PATHS = 32
# The first estimates of Doppler after a lock must not decide the scale.
_DOPPLER_PERCENTILE = 98
# A false tap that comes and goes must not decide the crop.
_CROP_PERCENTILE = 95
_CROP_MARGIN = 8


class _Row(NamedTuple):
    sample_index: int
    power: NDArray[Any]
    cancellation_db: Optional[float]
    snr_db: Optional[float]
    locked: Optional[bool]
    paths: NDArray[Any]


def _strongest_paths(report: Report) -> NDArray[Any]:
    """A row of delay, Doppler and power for each."""
    paths = np.array([(path.delay, path.doppler, path.power_db)
                      for path in report.paths]).reshape(-1, 3)
    strongest: NDArray[Any] = paths[np.argsort(paths[:, 2])[-_MOST_PATHS:]]
    return strongest


class PlotWriter(Picture):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._rows: list[_Row] = []
        self._band = ReferenceBand()
        self._bandwidth = 1.0
        self._seen = 0
        self._stride = 1
        self._shown: Optional[tuple[Report, Alignment]] = None
        self._showing = Showing()

    def add_step(self, step: Step) -> None:
        if self._showing.takes(step) or self._shown is None:
            self._shown = step.report, step.alignment
        self._add_row(step.report)

    def add(self, report: Report, alignment: Alignment) -> None:
        if report.locked or self._shown is None or not self._shown[0].locked:
            self._shown = report, alignment
        self._add_row(report)

    def _add_row(self, report: Report) -> None:
        self._bandwidth = self._band.follow(report.reference_bandwidth)
        if self._seen % self._stride == 0:
            power, _ = self._profile(report)
            self._rows.append(_Row(report.sample_index, power, report.cancellation_db,
                                   report.snr_db, report.locked, _strongest_paths(report)))
            if len(self._rows) > _MOST_ROWS:
                self._rows, self._stride = self._rows[::2], 2 * self._stride
        self._seen += 1

    def _profile(self, report: Report) -> tuple[NDArray[Any], int]:
        gains = np.abs(within_band(report.taps, self._bandwidth))
        return peaks(gains.astype(np.float64) ** 2, _MOST_COLUMNS)

    def draw(self, figure: Any) -> None:
        if self._shown is None:
            figure.text(0.5, 0.5, "No report arrived", ha="center")
        else:
            self._draw(figure, *self._shown)

    def _draw(self, figure: Any, report: Report, alignment: Alignment) -> None:
        rate = report.sample_rate
        history = np.array([row.power for row in self._rows])
        latest, width = self._profile(report)
        used = self._used_columns(history, latest)
        # Where each column begins, in the unit of the paths' delays.
        edges = (alignment.delay + report.first_delay - 0.5
                 + width * np.arange(used.start, used.stop + 1)) / rate
        delay_unit = time_unit(np.abs(edges).max(), rate)
        run_unit = time_unit(self._rows[-1].sample_index / rate, rate)
        edges /= delay_unit.size
        times = np.array([row.sample_index for row in self._rows]) / rate / run_unit.size

        axes = _lay_out(figure)
        _draw_profile(axes["profile"], edges, latest[used], report, alignment, delay_unit)
        axes["profile"].set_title(
            f"Delay profile at {run_unit.show(report.sample_index / rate, '.7g')}", loc="left")
        image = _draw_waterfall(axes["waterfall"], edges, times, history[:, used])
        axes["waterfall"].set(xlabel=f"Delay ({delay_unit.name})", ylabel=f"Time ({run_unit.name})")
        figure.colorbar(image, cax=axes["colours"])
        axes["colours"].set_title("dB", loc="left", fontsize="medium")
        _draw_response(axes["response"], report, self._bandwidth)
        _draw_doppler(axes["doppler"], self._rows, report, alignment, delay_unit, image)
        axes["profile"].set_xlim(edges[0], edges[-1])
        _draw_quality(axes["quality"], times, self._rows)
        _list_paths(axes["paths"], report, alignment, delay_unit)

    def _used_columns(self, history: NDArray[Any], latest: NDArray[Any]) -> slice:
        locked = [row.locked is not False for row in self._rows]
        usual = np.percentile(history[locked], _CROP_PERCENTILE, axis=0) if any(locked) else 0
        levels = decibels(np.maximum(usual, latest))
        used = np.flatnonzero(levels >= levels.max() - _RANGE_DB)
        margin = max(_CROP_MARGIN, (used[-1] - used[0]) // 20)
        return slice(max(used[0] - margin, 0), min(used[-1] + margin + 1, len(levels)))


def _lay_out(figure: Any) -> dict[str, Any]:
    grid = figure.add_gridspec(4, 3, width_ratios=[3, 0.07, 1], height_ratios=[2.7, 3, 2, 2])
    profile = figure.add_subplot(grid[0, 0])
    waterfall = figure.add_subplot(grid[1, 0], sharex=profile)
    return {"profile": profile, "waterfall": waterfall,
            "colours": figure.add_subplot(grid[1, 1]),
            "paths": figure.add_subplot(grid[0, 2]),
            "quality": figure.add_subplot(grid[1, 2], sharey=waterfall),
            "doppler": figure.add_subplot(grid[2, 0], sharex=profile),
            "response": figure.add_subplot(grid[3, :])}


def _draw_profile(axes: Any, edges: NDArray[Any], power: NDArray[Any], report: Report,
                  alignment: Alignment, unit: Unit) -> None:
    levels = [path.power_db for path in report.paths]
    top = max([decibels(power.max()) if power.any() else 0, *levels])
    floor = top - _RANGE_DB
    axes.vlines((edges[:-1] + edges[1:]) / 2, floor, np.maximum(decibels(power), floor),
                label="taps")
    if levels:
        axes.plot([_total_delay(path.delay, report, alignment) / unit.size
                   for path in report.paths], levels, "o", color="C1", fillstyle="none",
                  label="paths")
    axes.set(ylabel="Power (dB)", ylim=(floor, top + 5))
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, frameon=False, borderaxespad=0)


def _total_delay(delay: float, report: Report, alignment: Alignment) -> float:
    return delay + alignment.delay / report.sample_rate


def _draw_waterfall(axes: Any, edges: NDArray[Any], times: NDArray[Any],
                    power: NDArray[Any]) -> Any:
    # Left to Matplotlib, shrinking would drop taps that are one column wide.
    drawn, width = peaks(power, _DRAWN_COLUMNS)
    top = np.percentile(decibels(drawn.max(axis=1)), 95) if drawn.any() else 0
    right = edges[0] + (edges[1] - edges[0]) * width * drawn.shape[1]
    step = (times[-1] - times[0]) / max(len(times) - 1, 1) or 1
    return axes.imshow(decibels(drawn), aspect="auto", interpolation="nearest", vmax=top,
                       vmin=top - _RANGE_DB, extent=(edges[0], right, times[-1], times[0] - step))


def _draw_response(axes: Any, report: Report, bandwidth: float) -> None:
    unit = hertz_unit(bandwidth * report.sample_rate / 2, report.sample_rate)
    frequencies, gains = envelope(*frequency_response(report.taps, bandwidth), 2 * _DRAWN_COLUMNS)
    axes.plot(frequencies * report.sample_rate / unit.size, gains, linewidth=0.8)
    top = gains.max() if report.taps.any() else 0
    axes.set(xlabel=f"Frequency ({unit.name})", ylabel="Gain (dB)",
             ylim=(np.clip(gains.min(), top - _RANGE_DB, top) - 3, top + 3))
    axes.margins(x=0)
    axes.set_title("Frequency response", loc="left")
    axes.grid(alpha=0.3)


def _draw_doppler(axes: Any, rows: list[_Row], report: Report, alignment: Alignment,
                  delay_unit: Unit, colours: Any) -> None:
    """Every path of the run, the strongest on top, in the waterfall's colours."""
    paths = np.concatenate([_strongest_paths(report)]
                           + [row.paths for row in rows if row.locked is not False])
    axes.set_title("Delay-Doppler, over the whole run", loc="left")
    if not len(paths):
        axes.text(0.5, 0.5, "No paths were reported", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    delays, dopplers, powers = paths[np.argsort(paths[:, 2])].T
    reach = 1.3 * max(np.percentile(np.abs(dopplers), _DOPPLER_PERCENTILE),
                      LEAST_DOPPLER * report.sample_rate,
                      *(abs(path.doppler) for path in report.paths))
    unit = hertz_unit(reach, report.sample_rate)
    axes.scatter(_total_delay(delays, report, alignment) / delay_unit.size, dopplers / unit.size,
                 s=12, c=powers, cmap=colours.cmap, norm=colours.norm, rasterized=True)
    axes.set(xlabel=f"Delay ({delay_unit.name})", ylabel=f"Doppler ({unit.name})",
             ylim=(-reach / unit.size, reach / unit.size), facecolor=colours.cmap(0))
    axes.grid(alpha=0.3)


def _draw_quality(axes: Any, times: NDArray[Any], rows: list[_Row]) -> None:
    if rows[0].cancellation_db is None:
        axes.set_axis_off()
        return
    axes.plot([row.cancellation_db for row in rows], times, label="cancellation")
    axes.plot([row.snr_db if row.locked else None for row in rows], times, label="SNR",
              linewidth=0.8)
    if not all(row.locked for row in rows):
        axes.fill_betweenx(times, 0, 1, where=[not row.locked for row in rows], color="0.85",
                           transform=axes.get_yaxis_transform(), label="not locked")
    axes.set(xlabel="dB")
    axes.tick_params(labelleft=False)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", fontsize="small", framealpha=0.6)


def _list_paths(axes: Any, report: Report, alignment: Alignment, unit: Unit) -> None:
    most_listed = 12
    axes.set_axis_off()
    strongest = sorted(report.paths, key=lambda path: -path.power_db)[:most_listed]
    lines = [f"{_total_delay(path.delay, report, alignment) / unit.size:12.2f}{path.power_db:8.1f}"
             for path in sorted(strongest, key=lambda path: path.delay)]
    if len(report.paths) > most_listed:
        lines.append(f"and {len(report.paths) - most_listed} weaker".rjust(20))
    if lines:
        axes.text(0, 1, "\n".join([f"{unit.name:>12}{'dB':>8}", *lines]), va="top",
                  family="monospace", fontsize="small")
        axes.set_title("Paths", loc="left")
