# SPDX-License-Identifier: GPL-3.0-or-later
"""What a part of the benchmark is given, and the tables and plots that it gives back."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Iterable, Optional, Sequence

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Options:
    quick: bool
    output: Path
    seed: int
    runs: Optional[int]
    worst: int


@dataclass
class Results:
    tables: dict[str, str]
    figures: dict[str, Figure] = field(default_factory=dict)
    page: str = "performance.md"  # in docs, where the tables stand
    details: list[str] = field(default_factory=list)  # printed after them, but not for the docs


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(heads), *lines[1:]])


def cell(value: Optional[float], form: str = ".1f") -> str:
    return "n/a" if value is None else format(value, form)


def panels(count: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, 4.2), constrained_layout=True)
    row = figure.subplots(1, count)
    for axes in row:
        axes.grid(alpha=0.3)
    return figure, row


def with_table(page: str, name: str, text: str) -> str:
    """The page, with `text` in place of what stands between that table's two markers."""
    start, end = f"<!-- table {name} -->", "<!-- end -->"
    page, found = re.subn(f"{start}.*?{end}", lambda _: f"{start}\n{text}\n{end}", page,
                          flags=re.DOTALL)
    if found != 1:
        raise ValueError(f"the page needs one '{start}' followed by '{end}', but has {found}")
    return page
