# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints type stubs for the bindings: mypy's stubgen, with pybind11's notation made valid."""

import contextlib
import io
import re
import tempfile
import textwrap
from pathlib import Path
from typing import Callable, Union

from mypy import stubgen

HEADER = '''\
# SPDX-License-Identifier: GPL-3.0-or-later
# Generated from the bindings by tools/stubs.
import os
from typing import Any, Optional, Sequence, Union, overload

import numpy
import pmt
from gnuradio import digital, gr
from numpy.typing import NDArray
'''
COLUMNS = 100

REPAIRS: list[tuple[str, Union[str, Callable[[re.Match[str]], str]]]] = [
    (r"^(from|import) .*\n", ""),
    (r"gnuradio\.gr\.gr_python\.", "gr."),
    (r"gnuradio\.digital\.digital_python\.", "digital."),
    (r"numpy\.ndarray\[", "NDArray["),
    (r"numpy\.ndarray\b", "NDArray[Any]"),
    (r"List\[(\w+)\[\d+\]\]", r"List[\1]"),
    (r"\b(List|Tuple|Dict)\[", lambda match: match[0].lower()),
    # pybind11 takes any sequence where it names a list.
    (r"(?<=def ).*(?= -> )", lambda match: match[0].replace("list[", "Sequence[")),
    (r"pmt\.pmt_python\.", "pmt."),
    (r",os\.PathLike", ", os.PathLike[str]"),
    (r"-> tuple:", "-> tuple[Any, ...]:"),
    (r"-> dict:", "-> dict[str, Any]:"),
    (r"^    def __init__\(self, \*args, \*\*kwargs\).*\n", ""),
    (r"^    (__hash__|def __(eq|ne|reduce|repr)__).*\n", ""),
]


def wrapped(line: str) -> str:
    """The line, broken only after commas."""
    glued = re.sub(r"(?<=[^ ,]) ", "\0", line)
    return textwrap.fill(glued, COLUMNS, subsequent_indent=" " * (line.find("(") + 1),
                         break_long_words=False, break_on_hyphens=False).replace("\0", " ")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        stubgen.generate_stubs(
            stubgen.parse_options(["-m", "gnuradio.apgt.apgt_python", "-o", folder]))
        text = next(Path(folder).rglob("*.pyi")).read_text(encoding="utf-8")
    for pattern, replacement in REPAIRS:
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    print(HEADER, *map(wrapped, text.strip().splitlines()), sep="\n")


main()
