# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads back the taps, paths and statistics files, as docs/file-formats.md specifies them."""

import csv
import itertools
import json
import math
import zipfile
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Iterator

import numpy as np
from numpy.typing import NDArray

from ...reports import Alignment, Report
from ...reports import Path as Echo
from ..errors import InputError, quoted, reason
from ..units import LOWEST_RATE
from .writers import FORMAT_VERSION

# The estimator's longest span, with its precursor, is well within this.
MOST_TAPS = 1 << 21
# Thousands of paths take less.
_LONGEST_JSON = 1 << 24
_LONGEST_LINE = 1 << 12
_VALUES_AT_ONCE = 1 << 16
_HIGHEST_RATE = 1e15
_MOST_PATHS = 4096
# The kinds of dtype that each array may have. Those in _LATER are missing from early files.
_ARRAYS = {"taps": "fc", "sample_index": "iu", "first_delay": "iu", "bulk_delay": "fiu",
           "locked": "b"}
_LATER = {"carrier_offset": "f", "snr_db": "f", "reference_bandwidth": "f"}


def _check_header(path: Path, version: Any, sample_rate: Any) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format_version {quoted(version)}; this release reads "
                         f"{FORMAT_VERSION}")
    _check_number(path, "sample_rate", sample_rate, LOWEST_RATE, _HIGHEST_RATE)


def _check_number(path: Path, name: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not low <= value <= high:
        raise InputError(f"{path}: {name} is {quoted(value)}; it must be a number from {low:g} to "
                         f"{high:g}")


@contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {reason(error)}") from error
    except Exception as error:  # Zip, NumPy and JSON have many ways to refuse a file.
        raise InputError(f"{path} is cut short, damaged or not {what}: "
                         f"{quoted(reason(error))}") from error


def kind_of(path: Path) -> str:
    """Which of "taps", "statistics" and "paths" the file starts as."""
    with _reading(path, "stored results"), path.open("rb") as file:
        start = file.read(_LONGEST_LINE).removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start:
        raise InputError(f"{path} is empty")
    return "taps" if start.startswith(b"PK") else "statistics" if start[:1] == b"{" else "paths"


def read_statistics(path: Path) -> dict[str, Any]:
    """Every figure and every key of a path is then a number or None."""
    with _reading(path, "a statistics file"), path.open("rb") as file:
        text = file.read(_LONGEST_JSON)
        if text.startswith(b"PK"):
            raise InputError(f"{path} is an archive, such as --taps writes, and not the JSON file "
                             "of --statistics")
        figures: dict[str, Any] = json.loads(text)
    paths = figures.get("paths") if isinstance(figures, dict) else None
    if not (isinstance(paths, list) and all(isinstance(each, dict) for each in paths)):
        raise InputError(f"{path} is not a statistics file: it has no list of paths")
    _check_header(path, figures.get("format_version"), figures.get("sample_rate"))
    _check_number(path, "the count of paths", len(paths), 0, _MOST_PATHS)
    rate = figures["sample_rate"]
    limits = {"delay": (0, 1e15), "power_db": (-1000, 1000), "k_factor": (0, math.inf),
              "doppler_shift": (-rate, rate), "doppler_spread": (0, rate)}
    for index, each in enumerate(paths):
        for key, (low, high) in limits.items():
            if each.setdefault(key, None) is not None or key in ("delay", "power_db"):
                _check_number(path, f"paths[{index}].{key}", each[key], low, high)
    for key in ("first_path_delay", "gain_db", "mean_delay", "delay_spread", "coherence_bandwidth",
                "doppler_spread", "coherence_time"):
        if figures.setdefault(key, None) is not None:
            _check_number(path, key, figures[key], -1e30, 1e30)
    if not isinstance(figures.get("unmeasured"), dict):
        figures["unmeasured"] = {}
    return figures


class _Array:
    """One member of an npz file, read from its start a few rows at a time."""

    def __init__(self, file: IO[bytes]) -> None:
        npy: Any = np.lib.format
        major, _ = npy.read_magic(file)
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        self.shape, self.fortran_order, self.dtype = read(file)
        self._file = file

    def take(self, count: int) -> NDArray[Any]:
        shape = count, *self.shape[1:]
        return np.frombuffer(self._file.read(math.prod(shape) * self.dtype.itemsize),
                             self.dtype).reshape(shape)


class TapsFile:
    """Reads all of the file once to check it, and again for each reports(). It keeps the file
    open, so a later run may replace it. Memory does not grow with its length.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with _reading(path, "a taps file"):
            self._archive = zipfile.ZipFile(path)
        self.first_delay, self._last_delay = MOST_TAPS, -MOST_TAPS
        self._has_lock = False
        for rows in self._pieces():
            self.first_delay = min(self.first_delay, int(rows["first_delay"].min()))
            self._last_delay = max(self._last_delay, int(rows["first_delay"].max()))
            self._has_lock |= bool(rows["locked"].any())
            self.is_complex = np.iscomplexobj(rows["taps"])
        # Of all rows together, from first_delay on.
        self.tap_count = self._width + self._last_delay - self.first_delay
        _check_number(path, "the reach of first_delay and the taps",
                      self.tap_count + abs(self.first_delay), 1, MOST_TAPS)

    def reports(self) -> Iterator[tuple[Report, Alignment]]:
        """All have the same first_delay. If none has a lock, the tracker could not tell."""
        for rows in self._pieces():
            for values in zip(*rows.values()):
                row = dict(zip(rows, values))
                before = int(row["first_delay"]) - self.first_delay
                taps = row["taps"] if self.tap_count == self._width else np.pad(
                    row["taps"], (before, self.tap_count - self._width - before))
                later = {name: float(row[name]) for name in _LATER
                         if math.isfinite(row.get(name, math.nan))}
                index = int(row["sample_index"])
                yield (Report(index, self.first_delay, taps, self.sample_rate,
                              bool(row["locked"]) if self._has_lock else None, later.get("snr_db"),
                              reference_bandwidth=later.get("reference_bandwidth")),
                       Alignment(float(row["bulk_delay"]),
                                 later.get("carrier_offset", 0) / self.sample_rate, 0, index))

    def _pieces(self) -> Iterator[dict[str, NDArray[Any]]]:
        with _reading(self.path, "a taps file"), ExitStack() as stack:
            arrays = self._open(stack)
            step = max(_VALUES_AT_ONCE // self._width, 1)
            for start in range(0, self.count, step):
                rows = {name: array.take(min(step, self.count - start))
                        for name, array in arrays.items()}
                for name, most in ("taps", 1e30), ("bulk_delay", 1e18), ("sample_index", 2 ** 61):
                    if not np.abs(rows[name]).max() <= most:
                        raise InputError(f"{self.path}: {name} must be finite and within {most:g}, "
                                         f"and is not in rows {start} to {start + step - 1}")
                yield rows

    def _open(self, stack: ExitStack) -> dict[str, _Array]:
        def member(name: str) -> _Array:
            if f"{name}.npy" not in self._archive.namelist():
                raise InputError(f"{self.path} is not a taps file: it has no array {name!r}")
            return _Array(stack.enter_context(self._archive.open(f"{name}.npy")))

        version, rate = (member(name).take(1).item() for name in ("format_version", "sample_rate"))
        _check_header(self.path, version, rate)
        self.sample_rate = float(rate)
        kinds = {**_ARRAYS, **{name: kind for name, kind in _LATER.items()
                               if f"{name}.npy" in self._archive.namelist()}}
        arrays = {name: member(name) for name in kinds}
        taps = arrays["taps"]
        if len(taps.shape) != 2 or taps.fortran_order or not 0 < taps.shape[1] <= MOST_TAPS:
            raise InputError(f"{self.path} holds no report" if taps.shape[:1] == (0,) else
                             f"{self.path}: taps has shape {taps.shape}; it must be rows, in C "
                             f"order, of 1 to {MOST_TAPS} taps")
        self.count, self._width = map(int, taps.shape)
        if not self.count:
            raise InputError(f"{self.path} holds no report")
        for name, array in arrays.items():
            if array.dtype.kind not in kinds[name] or (array is not taps
                                                       and array.shape != (self.count,)):
                raise InputError(f"{self.path}: {name} has shape {array.shape} and dtype "
                                 f"{array.dtype}, which do not go with {self.count} rows of taps")
        return arrays


class PathsFile:
    """Gives each report of a paths file the taps that its paths make."""

    # Of the windowed sinc for a path: its taps either way, and the band in which it is flat.
    _REACH, _BANDWIDTH = 16, 0.85
    _COLUMNS = ("format_version", "sample_rate", "sample_index", "locked", "snr_db", "bulk_delay",
                "carrier_offset", "path", "delay", "gain_real", "gain_imag")

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count, first, last = 0, math.inf, -math.inf
        for report, _ in self._listed():
            self.count += 1
            for each in report.paths:
                delay = each.delay * report.sample_rate
                first, last = min(first, delay), max(last, delay)
        if first > last:
            raise InputError(f"{path} holds no path")
        _check_number(path, "the span of the delays, in samples,", last - first, 0, MOST_TAPS)
        self._first_delay = math.floor(first) - self._REACH
        self._tap_count = math.ceil(last) + self._REACH + 1 - self._first_delay

    def reports(self) -> Iterator[tuple[Report, Alignment]]:
        for report, alignment in self._listed():
            taps = np.zeros(self._tap_count, np.complex64)
            for each in report.paths:
                place = each.delay * report.sample_rate - self._first_delay
                near = np.arange(-self._REACH, self._REACH) + math.ceil(place)
                taps[near] += each.gain * np.sinc(near - place) * np.cos(
                    np.pi / 2 * (near - place) / self._REACH) ** 2
            yield replace(report, taps=taps, first_delay=self._first_delay,
                          reference_bandwidth=self._BANDWIDTH), alignment

    def _rows(self) -> Iterator[dict[str, float]]:
        """An empty cell is NaN."""
        with _reading(self.path, "a paths file"), self.path.open(encoding="utf-8-sig") as file:
            table = csv.DictReader(iter(lambda: file.readline(_LONGEST_LINE), ""))
            if missing := [name for name in self._COLUMNS if name not in (table.fieldnames or ())]:
                raise InputError(f"{self.path} is not a taps, paths or statistics file: as CSV, it "
                                 f"has no column {missing[0]!r}")
            for cells in table:
                if None in cells.values():
                    raise InputError(f"{self.path} is cut short in line {table.line_num}")
                row = {name: float(cells[name] or "nan") for name in self._COLUMNS}
                _check_header(self.path, row["format_version"], row["sample_rate"])
                for name in ("sample_index", "bulk_delay", "carrier_offset",
                             *(("delay", "gain_real", "gain_imag") if cells["path"] else ())):
                    _check_number(self.path, f"{name} in line {table.line_num}", row[name], -1e18,
                                  1e18)
                yield row

    def _listed(self) -> Iterator[tuple[Report, Alignment]]:
        for index, group in itertools.groupby(self._rows(), lambda row: int(row["sample_index"])):
            rows = list(itertools.islice(group, _MOST_PATHS))
            row, rate = rows[0], rows[0]["sample_rate"]
            paths = tuple(Echo(each["delay"] - row["bulk_delay"],
                               complex(each["gain_real"], each["gain_imag"]), 0, 0)
                          for each in rows if not math.isnan(each["path"]))
            yield (Report(index, 0, np.zeros(1), rate, row["locked"] != 0, row["snr_db"],
                          paths=paths),
                   Alignment(row["bulk_delay"] * rate, row["carrier_offset"] / rate, 0, index))
