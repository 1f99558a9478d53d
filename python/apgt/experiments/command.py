# SPDX-License-Identifier: GPL-3.0-or-later
"""`apgt experiments`."""

import argparse
import io
import json
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple, Optional, Sequence

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from ..recordings.errors import OutputError, reason
from ..recordings.results.staging import StagedFile, check_targets
from . import figures
from .complexity import lengths_for, time_updates
from .learning import learning_curves
from .setups import EXPERIMENTS, Setup

NAMES = ["rules", *EXPERIMENTS, "complexity"]
FORMAT_VERSION = 1
_SMALL = 4
# The summary gives how soon each curve gets here: most of the way to any contender's floor.
_LOCKED_DB = -35


class _Outcome(NamedTuple):
    figure: Figure
    numbers: dict[str, Any] = {}
    table: Sequence[Sequence[str]] = ()


def _count(text: str, low: int, high: int) -> int:
    if not text.isdecimal() or not low <= int(text) <= high:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from {low} to {high}")
    return int(text)


def _parse(argv: Optional[Sequence[str]]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="apgt experiments",
        description="Redraw the experiments of the APGT paper: a plot of each, and its numbers.")
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help=f"any of {', '.join(NAMES)} (default: all)")
    parser.add_argument("--runs", type=partial(_count, low=1, high=100_000), default=20,
                        help="runs to average; the paper has 100 (default: %(default)s)")
    parser.add_argument("--output", "-o", type=Path, default=Path("apgt-experiments"),
                        metavar="FOLDER", help="where the files go (default: %(default)s)")
    parser.add_argument("--jobs", "-j", type=partial(_count, low=1, high=1024),
                        default=len(os.sched_getaffinity(0)),
                        help="runs at a time (default: one per core)")
    parser.add_argument("--seed", type=partial(_count, low=0, high=2**32 - 1), default=0,
                        help="the same seed gives the same data (default: %(default)s)")
    parser.add_argument("--small", action="store_true",
                        help=f"divide every size by {_SMALL}, for a quick look")
    options = parser.parse_args(argv)
    for name in options.names:
        if name not in NAMES:
            parser.error(f"there is no experiment '{name}'; choose from {', '.join(NAMES)}")
    options.names = list(dict.fromkeys(options.names or NAMES))
    return options


def _learning(name: str, setup: Setup, options: argparse.Namespace,
              advance: Callable[[], object]) -> _Outcome:
    experiment = EXPERIMENTS[name](setup)
    curves = learning_curves(setup, experiment, options.runs, options.seed, options.jobs, advance)
    table = [[name, f"observations to {_LOCKED_DB} dB", "final MSE (dB)"]]
    # With a change, what counts is the recovery from it.
    since = curves.observations - (experiment.change_at or 0)
    for contender, curve in curves.mse_db.items():
        reached = since[(since > 0) & (curve <= _LOCKED_DB)]
        table.append([contender, str(reached[0]) if len(reached) else "never",
                      f"{np.mean(curve[-5:]):.1f}"])
    title = f"{experiment.title} (L={setup.length}, runs: {options.runs})"
    numbers = dict(runs=options.runs, observations=curves.observations.tolist(),
                   mse_db={key: curve.round(2).tolist() for key, curve in curves.mse_db.items()})
    return _Outcome(figures.curves_figure(title, curves), numbers, table)


def _complexity(setup: Setup, seed: int, advance: Callable[[], object]) -> _Outcome:
    timings = time_updates(setup, seed, advance)
    table = [["microseconds per update", *(f"L={length}" for length in timings.lengths), "growth"]]
    table += [[name, *(f"{time:.1f}" for time in times), f"L^{timings.exponent(name):.1f}"]
              for name, times in timings.microseconds.items()]
    return _Outcome(figures.timings_figure(timings), timings._asdict(), table)


def _save(target: Path, content: bytes) -> None:
    staged = StagedFile(target)
    try:
        staged.file.write(content)
        staged.close()
        staged.publish()
    finally:
        staged.discard()


def _format(table: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*table)]
    return "".join(row[0].ljust(widths[0]) + "".join(
        cell.rjust(width + 2) for cell, width in zip(row[1:], widths[1:])) + "\n" for row in table)


def _run(options: argparse.Namespace) -> None:
    options.output.mkdir(parents=True, exist_ok=True)
    targets = [options.output / f"{name}.{kind}" for name in options.names
               for kind in ("png", "json")]
    check_targets(targets, [])
    StagedFile(targets[0]).check_writable()

    setup = Setup(_SMALL if options.small else 1)
    steps = {"rules": 0, "complexity": len(lengths_for(setup))}
    with tqdm(total=sum(steps.get(name, options.runs) for name in options.names), unit="run",
              leave=False, mininterval=0.1 if sys.stderr.isatty() else 10) as bar:
        for name in options.names:
            bar.set_description(name)
            outcome = (_Outcome(figures.rules_figure()) if name == "rules" else
                       _complexity(setup, options.seed, bar.update) if name == "complexity" else
                       _learning(name, setup, options, bar.update))
            picture = io.BytesIO()
            outcome.figure.savefig(picture, format="png", dpi=90)
            _save(options.output / f"{name}.png", picture.getvalue())
            if outcome.numbers:
                facts = dict(format_version=FORMAT_VERSION, seed=options.seed, **outcome.numbers)
                _save(options.output / f"{name}.json", json.dumps(facts).encode() + b"\n")
                bar.write(_format(outcome.table))
    print(f"The results are in {options.output}")


def main(argv: Optional[Sequence[str]] = None) -> int:
    """Run the command and return its exit code."""
    options = _parse(argv)
    try:
        _run(options)
    except (OutputError, OSError) as error:
        print(f"apgt experiments: cannot write to {options.output}: {reason(error)}",
              file=sys.stderr)
        return OutputError.exit_code
    return 0
