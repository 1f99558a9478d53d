# SPDX-License-Identifier: GPL-3.0-or-later
"""The plots."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..apgt_python import threshold
from .complexity import Timings
from .learning import Curves

_TABLE = [(0.8, 0), (0.8, 0.5), (1.6, 0.7), (1.6, 1.2), (2.5, 1.4)]
# Each panel's title, the xi above which components are kept, and its rules.
_PANELS = [
    ("Piecewise linear", np.inf, {
        "hard": threshold("hard", 1), "soft": threshold("soft", 1),
        "SCAD, alpha 3.7": threshold("scad", 1, alpha=3.7),
        "MC+, alpha 2": threshold("mcplus", 1, alpha=2)}),
    ("Bridge", np.inf, {
        f"gamma {gamma}": threshold("bridge", 1, gamma=gamma) for gamma in (0.1, 0.5, 0.9)}),
    ("Garrotes and hyperbolic", np.inf, {
        "non-negative garrote": threshold("garrote", 1),
        **{f"{n}-degree garrote": threshold("n_garrote", 1, degree=n) for n in (1, 4)},
        "hyperbolic": threshold("hyperbolic", 1)}),
    ("Log and transformed l1", np.inf, {
        f"{rule.replace('transformed_', 'tr. ')}, alpha {alpha}": threshold(rule, 1, alpha=alpha)
        for rule, alpha in [("log", 0.2), ("log", 3), ("transformed_l1", 0.5),
                            ("transformed_l1", 4)]}),
    ("The operator with a table, xi = 2.5", 2.5, {"table": threshold("table", 1, points=_TABLE)}),
    ("The operator, xi = 2.5", 2.5, {
        "SCAD": threshold("scad", 1), "bridge": threshold("bridge", 1)})]
# In a plot of learning curves, an APGT rule keeps its colour and a rival takes the next one.
_RULE_COLOURS = {"hard": "C0", "SCAD": "C1", "bridge": "C2"}
_RIVAL_COLOURS = ["C3", "C4", "C5", "C6", "C7", "C8", "C9"]
_STYLES = ["-", "--", ":", "-."]


def rules_figure() -> Figure:
    figure = Figure(figsize=(11, 7), constrained_layout=True)
    inputs = np.linspace(0, 4, 801)
    for axes, (title, xi, rules) in zip(figure.subplots(2, 3).flat, _PANELS):
        axes.plot(inputs, inputs, color="0.8", linewidth=1)
        for label, rule in rules.items():
            axes.plot(inputs, np.where(inputs >= xi, inputs, rule.shrink(inputs)), label=label)
        axes.set(title=title, xlabel="magnitude in", ylabel="magnitude out")
        axes.legend(loc="upper left")
    figure.suptitle("Thresholding rules at lambda = 1")
    return figure


def _draw(lines: dict[str, Any], x: Any, marker: str = "", **labels: Any) -> Figure:
    figure = Figure(figsize=(9, 5), constrained_layout=True)
    axes = figure.subplots()
    used: list[str] = []
    rivals = iter(_RIVAL_COLOURS)
    for name, y in lines.items():
        ours = name.startswith("APGT")
        colour = _RULE_COLOURS[name.split()[1].rstrip(",")] if ours else next(rivals)
        axes.plot(x, y, _STYLES[used.count(colour)] if ours else "-.", color=colour, label=name,
                  marker=marker)
        used.append(colour)
    axes.set(**labels)
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def curves_figure(title: str, curves: Curves) -> Figure:
    return _draw(curves.mse_db, curves.observations, title=title, xlabel="observations",
                 ylabel="MSE (dB)")


def timings_figure(timings: Timings) -> Figure:
    figure = _draw(timings.microseconds, timings.lengths, "o", xscale="log", yscale="log",
                   title="Worst-case cost of an update", xlabel="L (taps)",
                   ylabel="CPU time (microseconds)")
    figure.axes[0].set_xticks(timings.lengths, [str(length) for length in timings.lengths])
    figure.axes[0].set_xticks([], minor=True)
    return figure
