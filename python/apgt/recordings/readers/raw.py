# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a file of bare samples, of which only the name can say anything."""

import re
from pathlib import Path
from typing import Optional

from .recording import Encoding, Interleaved, Recording, Source, whole_samples
from .signedness import check_signedness

RAW_FORMATS = {"cf32": "cf32_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8", "f32": "rf32_le"}
# What UHD and GNU Radio call the same.
_ALIASES = {"fc32": "cf32", "cfile": "cf32", "sc16": "cs16", "sc8": "cs8"}
# gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw. People replace the first word, and add to the last.
_GQRX = re.compile(r"_(?P<frequency>\d{1,12})_(?P<rate>[1-9]\d{0,11})_fc(?![a-z0-9]).*\.raw$",
                   re.IGNORECASE | re.ASCII)


def raw_encoding(name: str) -> Optional[Encoding]:
    """The encoding of a raw format or a SigMF datatype."""
    name = _ALIASES.get(name.lower(), name.lower())
    return Encoding.named(RAW_FORMATS.get(name, name))


def named_encoding(path: Path) -> Optional[Encoding]:
    """The encoding that a file's name states."""
    return raw_encoding("cf32" if _GQRX.search(path.name) else path.suffix[1:])


def open_raw(path: Path, source: Source, encoding: Encoding) -> Recording:
    length = whole_samples(source.name, source.size, encoding.size)
    gqrx = _GQRX.search(path.name)
    rate, frequency = (float(gqrx["rate"]), float(gqrx["frequency"])) if gqrx else (None, None)
    recording = Recording(source.name, (path,), length, 1, encoding.is_complex,
                          Interleaved(source, encoding).read, rate, frequency)
    if encoding.number.itemsize == 1:
        other = encoding.other_sign().replace("ci8", "cs8")
        check_signedness(recording, encoding.number.kind == "i",
                         f"If so, give {other} as --reference-format or --received-format")
    return recording
