# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures gr-apgt's speed and accuracy, prints Markdown tables and draws plots."""

import argparse
import os
import platform
import re
import sys
import time
from pathlib import Path
from typing import Callable

from gnuradio import apgt, gr

import accuracy
import endurance
import equalizer
import field
import listen
import lock
import ofdm
import radar
import recordings
import speed
import trackers
from results import Options, Results, table, with_table

DOCS = Path(__file__).resolve().parent.parent / "docs"


def machine(options: Options) -> Results:
    """The hardware and software that the figures come from."""
    facts = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    cpu = facts.get("model name", platform.machine())
    if "cpu family" in facts:
        cpu += f" (family {facts['cpu family']}, model {facts['model']})"
    cores = f"{os.cpu_count()}{', virtual' if 'hypervisor' in facts.get('flags', '') else ''}"
    return Results({"machine": table(
        ["CPU", "Cores", "Instruction set", "System", "GNU Radio"],
        [[cpu, cores, apgt.instruction_set(), platform.freedesktop_os_release()["PRETTY_NAME"],
          gr.version()]])})


PARTS: dict[str, Callable[[Options], Results]] = {
    "machine": machine, "speed": speed.estimator, "scaling": speed.scaling,
    "algorithm-1": speed.algorithm_1, "denormals": speed.denormals, "sweep": accuracy.sweep,
    "hard": accuracy.hard, "trackers": trackers.compare, "distortion": speed.distortion,
    "field": field.compare,
    "lock": lock.lock, "memory": endurance.memory, "soak": endurance.soak,
    "recordings": recordings.cost,
    "ofdm": ofdm.accuracy, "ofdm-speed": ofdm.speed, "packets": ofdm.packets,
    "listen": listen.speed, "listen-accuracy": listen.accuracy,
    "equalizer": equalizer.errors, "equalizer-speed": equalizer.speed, "radar": radar.speed}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tools/bench", description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="parts:\n" + "\n".join(f"  {name:17}{run.__doc__}" for name, run in PARTS.items()))
    parser.add_argument("parts", nargs="*", metavar="part", help="by default, all")
    parser.add_argument("--quick", action="store_true",
                        help="a few small cases of each part, whose speeds mean little")
    parser.add_argument("--write-docs", action="store_true",
                        help="also replace these parts' tables and plots in docs")
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER",
                        help="for the plots; tools/bench gives build/bench")
    parser.add_argument("--seed", type=int, default=0,
                        help="of the first scene in sweep, field, hard and lock")
    parser.add_argument("--runs", type=int,
                        help="scenes in sweep and field, or in a row of hard and lock")
    parser.add_argument("--worst", type=int, default=8, help="how many scenes sweep lists")
    arguments = parser.parse_args()
    for name in arguments.parts:
        if name not in PARTS:
            parser.error(f"there is no part '{name}'; the parts are {', '.join(PARTS)}")
    for name, least in (("seed", 0), ("runs", 1), ("worst", 0)):
        if (value := getattr(arguments, name)) is not None and value < least:
            parser.error(f"--{name} must be at least {least}, not {value}")
    if arguments.write_docs and (arguments.quick or arguments.runs or arguments.seed):
        parser.error("--write-docs is for the standard run: no --quick, --runs or --seed")
    return arguments


def write_docs(results: Results) -> None:
    path = DOCS / results.page
    page = path.read_text()
    for name, text in results.tables.items():
        page = with_table(page, name, text)
    path.write_text(page)
    for name, figure in results.figures.items():
        figure.savefig(DOCS / "images" / f"performance-{name}.png", dpi=90)


def main() -> None:
    arguments = parse_arguments()
    options = Options(arguments.quick, arguments.output, arguments.seed, arguments.runs,
                      arguments.worst)
    options.output.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts or PARTS:
        print(f"## {part}\n\n{PARTS[part].__doc__}\n", flush=True)
        start = time.process_time()
        results = PARTS[part](options)
        for text in (*results.tables.values(), *results.details):
            print(text, end="\n\n", flush=True)
        for name, figure in results.figures.items():
            figure.savefig(options.output / f"{name}.png")
            print(f"![{name}]({options.output / name}.png)\n", flush=True)
        if arguments.write_docs:
            write_docs(results)
        print(f"({part} took {time.process_time() - start:.0f} CPU seconds)\n", file=sys.stderr)


if __name__ == "__main__":
    main()
