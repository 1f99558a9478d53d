# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a run on one page: its mean profile, history, scattering function and figures."""

import textwrap
from pathlib import Path
from typing import Any, Optional

import numpy as np

from ...response import hertz_unit
from ..analysis.delays import POINTS, Profile
from ..analysis.snapshots import Array
from ..units import Unit, time_unit
from .pictures import Picture, decibels, draw_map
from .statistics import Statistics, main_figures

_RANGE_DB = 45
_DRAWN_TIMES = 600
_MOST_LISTED = 10
# The Doppler axis shows this share of the power, and half as far again.
_SHOWN_POWER = 0.998
# Reports this many times their usual distance apart have lost the lock between them.
_GAP = 3
# A picture needs low sidelobes more than it needs all of the run to weigh the same.
_HANN = 1.0


class ReportPage(Picture):
    """Set `figures` before finish(). Delays count from the first path."""

    size = 12.0, 8.5

    def __init__(self, path: Path, title: str, statistics: Statistics) -> None:
        super().__init__(path)
        self.figures: dict[str, Any] = {}
        self._title = title
        self._statistics = statistics

    def draw(self, figure: Any) -> None:
        (mean, table), (history, scattering) = figure.subplots(2, 2)
        # A file's name need not be valid text, nor free of Matplotlib's dollar signs.
        figure.suptitle(self._title.encode(errors="replace").decode().replace("$", r"\$"))
        titles = {mean: "Mean power delay profile", table: "Statistics",
                  history: "Power over delay and time", scattering: "Scattering function"}
        for axes, title in titles.items():
            axes.set_title(title, loc="left")
        rate, paths = self.figures["sample_rate"], self.figures["paths"]
        unit = time_unit(max([path["delay"] for path in paths], default=0), rate)
        _list_figures(table, self.figures, unit)
        self._draw_paths(mean, unit)
        if profile := self._statistics.profile:
            self._draw_taps(profile, mean, history, scattering, unit)
        else:
            for axes in history, scattering:
                _explain(axes, "This takes the run's taps or paths file.")
        mean.legend(loc="upper right")

    def _draw_paths(self, axes: Any, unit: Unit) -> None:
        delays, levels = np.reshape([(path["delay"] / unit.size, path["power_db"])
                                     for path in self.figures["paths"]], (-1, 2)).T
        top = max(levels, default=0)
        axes.vlines(delays, top - _RANGE_DB, levels, color="C1", linewidth=0.6)
        axes.plot(delays, levels, "o", color="C1", fillstyle="none", label="paths")
        axes.set(xlabel=f"Excess delay ({unit.name})", ylabel="Power (dB)",
                 ylim=(top - _RANGE_DB, top + 6))
        axes.grid(alpha=0.3)

    def _draw_taps(self, profile: Profile, mean: Any, history: Any, scattering: Any,
                   unit: Unit) -> None:
        statistics = self._statistics
        rate, level = statistics.sample_rate, 20 * np.log10(profile.scale)
        first, last = np.flatnonzero(profile.kept)[[0, -1]]
        margin = max((last - first) // 10, int(2 * POINTS / profile.bandwidth))
        columns = np.arange(max(first - margin, 0), min(last + margin + 1, len(profile.power)))
        delays = ((profile.places[columns] + statistics.origin()) / rate
                  - statistics.figures()["first_path_delay"]) / unit.size
        half = (delays[1] - delays[0]) / 2
        edges = delays[0] - half, delays[-1] + half
        mean.plot(delays, decibels(profile.power[columns]) + level, label="taps", linewidth=1)
        mean.axhline(10 * np.log10(profile.cut) + level, color="0.5", linestyle=":",
                     label="least that counts")
        mean.set_xlim(*edges)
        responses = profile.responses(columns)
        self._draw_history(history, decibels(np.abs(responses) ** 2.0) + level, edges)
        self._draw_scattering(scattering, responses, level, edges)
        for axes in history, scattering:
            axes.set_xlabel(mean.get_xlabel())

    def _draw_history(self, axes: Any, levels: Array, edges: tuple[float, float]) -> None:
        kept, rate = self._statistics.snapshots.kept, self._statistics.sample_rate
        order = np.argsort([each.time for each in kept], kind="stable")
        times, numbers = np.array([(each.time, each.number) for each in kept], float)[order].T
        steps = np.diff(times) / np.maximum(np.abs(np.diff(numbers)), 1)
        usual = float(np.median(steps)) if len(steps) and steps.any() else 1.0
        grid = np.linspace(times[0] - usual, times[-1], _DRAWN_TIMES)
        rows = np.minimum(np.searchsorted(times, grid), len(times) - 1)
        top = float(np.percentile(levels.max(axis=1), 98))
        drawn = levels[order[rows]]
        drawn[(np.append(0, steps)[rows] > _GAP * usual) & (times[rows] - grid > usual)] = np.nan
        unit = time_unit(times[-1] / rate, rate)
        draw_map(axes, drawn, (*edges, grid[0] / rate / unit.size, grid[-1] / rate / unit.size),
                 (top - _RANGE_DB, top), "Power (dB)")
        axes.set_ylabel(f"Time ({unit.name})")

    def _draw_scattering(self, axes: Any, responses: Array, level: float,
                         edges: tuple[float, float]) -> None:
        spectra, rate = self._statistics.spectra, self._statistics.sample_rate
        if not spectra:
            why = self._statistics.figures()["unmeasured"]["doppler_spread"]
            return _explain(axes, f"Not measured: {why}.")
        power, frequencies = spectra.of(responses, _HANN), spectra.frequencies
        cleaned = spectra.cleaned(power.sum(axis=1))
        order = np.argsort(np.abs(frequencies))
        inner = np.searchsorted(np.cumsum(cleaned[order]), _SHOWN_POWER * cleaned.sum())
        reach = 1.5 * abs(frequencies[order[min(max(inner, 16), len(order) - 1)]])
        shown = np.abs(frequencies) <= reach
        levels, unit = decibels(power[shown]) + level, hertz_unit(reach * rate, rate)
        half = (frequencies[1] - frequencies[0]) / 2
        low, high = (frequencies[shown][[0, -1]] + [-half, half]) * rate / unit.size
        draw_map(axes, levels - levels.max(), (*edges, low, high), (-_RANGE_DB, 0),
                 "Power under the peak (dB)")
        axes.set_ylabel(f"Doppler ({unit.name})")


def _explain(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, textwrap.fill(text, 50), ha="center", transform=axes.transAxes)
    axes.set_axis_off()


def _list_figures(axes: Any, figures: dict[str, Any], unit: Unit) -> None:
    def cell(value: Optional[float], size: float = 1) -> str:
        return f"{'-' if value is None else format(value / size, '.3g'):>11}"

    paths = figures["paths"]
    hertz = hertz_unit(figures["doppler_spread"] or 0, figures["sample_rate"])
    lines = [textwrap.fill(str(text).replace("$", ""), 66, initial_indent=f"{label:21}",
                           subsequent_indent=21 * " ", max_lines=2)
             for label, text in main_figures(figures)]
    titles = zip(("Delay", unit.name), ("Power", "dB"), ("K-factor", ""),
                 *((name, hertz.name.removeprefix("cycles")) for name in ("Shift", "Spread")))
    lines += ["", *("".join(f"{title:>11}" for title in row) for row in titles)]
    strongest = sorted(paths, key=lambda path: -float(path["power_db"]))[:_MOST_LISTED]
    lines += [f"{path['delay'] / unit.size:11.2f}{path['power_db']:11.1f}" + cell(path["k_factor"])
              + cell(path["doppler_shift"], hertz.size) + cell(path["doppler_spread"], hertz.size)
              for path in sorted(strongest, key=lambda path: float(path["delay"]))]
    if len(paths) > _MOST_LISTED:
        lines.append(f"and {len(paths) - _MOST_LISTED} weaker paths")
    axes.text(0, 0.98, "\n".join(lines), va="top", family="monospace", fontsize="small",
              transform=axes.transAxes, in_layout=False)
    axes.set_axis_off()
