# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a Touchstone file with scikit-rf, which is first spared what it would misread."""

import codecs
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quoted, reason

EXTENSION = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
# Ten times a four-port sweep of 65,536 points.
_MOST_BYTES = 1 << 28
# The option line's fields, which may come in any order. The first of each is its default.
_OPTIONS = ("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri")
# A line of a two-port's noise parameters has this many numbers.
_NOISE_NUMBERS = 5


def read_touchstone(path: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    """Frequencies in hertz, and the S-parameters by frequency, port out and port in."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {reason(error)}") from error
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is over {_MOST_BYTES} bytes, the most for a Touchstone file")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    lines = [line.partition("!")[0].strip("\x1a").strip().lower()
             for line in re.split(r"\r\n?|\n", text)]
    plain = io.StringIO(_plain(path, lines))
    plain.name = f"sweep{path.suffix.lower()}"
    try:
        # Importing it takes a second.
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise InputError(f"{path} needs scikit-rf (python3-scikit-rf): {error}") from error
    try:
        with np.errstate(all="ignore"):
            frequencies, matrices = Touchstone(plain).get_sparameter_arrays()
    except Exception as error:  # It refuses a file in many ways.
        raise InputError(f"{path} is cut short or not a Touchstone file: "
                         f"{quoted(reason(error))}") from error
    return frequencies, matrices


def _plain(path: Path, lines: list[str]) -> str:
    """Without comments, and with one option line in the usual order."""
    options, kept, count = "", [], 0
    ports = int(path.suffix[2:-1]) if path.suffix[2:-1].isdigit() else 0
    for number, line in enumerate(lines, 1):
        where = f"{path}, line {number}"
        if line.startswith("#"):
            kept += [] if options else [options := _option_line(where, line)]
        elif line.startswith("[two-port data order]"):
            if "21_12" not in line:
                raise InputError(f"{where}: only the order 21_12 is read; save it as version 1")
        elif line.startswith("["):
            kept.append(line)
        elif line:
            words = line.split()
            for word in words:
                if not re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|nan)", word):
                    raise InputError(f"{where}: {quoted(word)} is not a number with a decimal "
                                     "point, and comments start with '!'")
            wanted = 1 + 2 * ports ** 2
            if ports in (1, 2) and options and not kept[-1].startswith("[reference") and (
                    len(words) != wanted and not (ports == 2 and len(words) == _NOISE_NUMBERS)):
                raise InputError(f"{where} has {len(words)} numbers, and a {ports}-port file has "
                                 f"{wanted}: it is cut short, or has the wrong extension")
            kept.append(" ".join(words))
            count += 1
    if not (options and count):
        raise InputError(f"{path} has no " + ("data" if options else "option line, such as "
                                              "'# MHz S RI R 50', to give its units"))
    return "\n".join(kept) + "\n"


def _option_line(where: str, line: str) -> str:
    words = re.sub(r"\br\s*[-+.\d]\S*", "", line[1:]).split()
    if unknown := [word for word in words if not any(word in field for field in _OPTIONS)]:
        raise InputError(f"{where}: the option {quoted(unknown[0])} is none of Hz, kHz, MHz, GHz, "
                         "S, RI, MA, DB and R")
    unit, kind, form = (next((word for word in words if word in field), field[0])
                        for field in _OPTIONS)
    if kind != "s":
        raise InputError(f"{where}: it holds {kind.upper()}-parameters; save S-parameters")
    return f"# {unit} s {form} r 50"
