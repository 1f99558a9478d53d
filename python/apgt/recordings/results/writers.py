# SPDX-License-Identifier: GPL-3.0-or-later
"""The files that results are stored in. docs/file-formats.md is their specification."""

import contextlib
import json
import os
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import IO, Any, Optional

import numpy as np

from ... import __version__
from ...reports import Alignment, Report
from ..errors import UsageError
from ..readers.recording import Samples
from ..readers.sigmf import DATA, META, stem
from ..run.tracking import Step
from .staging import StagedFile

# Raised when a field is removed or changes its meaning, and not when one is added.
FORMAT_VERSION = 1
_VERSION_KEY = "apgt:format_version"
SIGMF_VERSION = "1.2.0"


class Writer:
    """Takes reports, and leaves its files complete whenever finish() is called."""

    def __init__(self, *targets: Path) -> None:
        self.files = [StagedFile(target) for target in targets]

    def add(self, report: Report, alignment: Alignment) -> None:
        pass

    def add_step(self, step: Step) -> None:
        """Is called in place of add() where the samples are at hand too."""
        self.add(step.report, step.alignment)

    def finish(self) -> None:
        pass


class ResidualWriter(Writer):
    """A SigMF pair."""

    def __init__(self, path: Path, is_complex: bool, sample_rate: Optional[float],
                 frequency: Optional[float]) -> None:
        if os.path.isdir(path):
            raise UsageError(f"the residual is named {path}, which is a folder; add a name, as in "
                             f"{path / 'residual'}")
        super().__init__(Path(stem(path) + DATA), Path(stem(path) + META))
        self._is_complex = is_complex
        self._sample_rate = sample_rate
        self._frequency = frequency

    def check_replaces_no_capture(self) -> None:
        """A capture cannot be made again, and may be the input of the flowgraph that logs."""
        data, meta = (staged.name for staged in self.files)
        if meta.is_file():
            with meta.open("rb") as file:
                if _VERSION_KEY.encode() in file.read(1 << 12):
                    return
        if meta.is_file() or data.is_file():
            raise UsageError(f"{stem(meta)} is a recording, and not an earlier residual; choose "
                             "another name or delete it")

    def write(self, samples: Samples) -> None:
        stored = np.ascontiguousarray(samples, "<c8" if self._is_complex else "<f4")
        self.files[0].file.write(stored.data)

    def add(self, report: Report, alignment: Alignment) -> None:
        if report.sample_rate != 1:
            self._sample_rate = report.sample_rate

    def finish(self) -> None:
        fields = {
            "core:datatype": "cf32_le" if self._is_complex else "rf32_le",
            "core:version": SIGMF_VERSION,
            "core:sample_rate": self._sample_rate,
            "core:recorder": f"gr-apgt {__version__}",
            "core:description": "What was received, less the prediction from the reference",
            "core:extensions": [{"name": "apgt", "version": f"{FORMAT_VERSION}.0.0",
                                 "optional": True}],
            _VERSION_KEY: FORMAT_VERSION,
        }
        capture = {"core:sample_start": 0, "core:frequency": self._frequency}
        document = {"global": _known(fields), "captures": [_known(capture)], "annotations": []}
        self.files[1].emptied().write(json.dumps(document, indent=2).encode() + b"\n")


def _known(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


class PathsWriter(Writer):
    """A CSV file with a row for each path of each report."""

    _HEADER = ("format_version,sample_index,time,sample_rate,locked,snr_db,cancellation_db,"
               "delay_spread,bulk_delay,carrier_offset,path,delay,power_db,gain_real,gain_imag,"
               "doppler,id\n")
    _NO_PATH = ",,,,,,"

    def _file(self) -> IO[bytes]:
        file = self.files[0].file
        if file.tell() == 0:
            file.write(self._HEADER.encode())
        return file

    def add(self, report: Report, alignment: Alignment) -> None:
        rate = report.sample_rate
        bulk_delay = alignment.delay / rate
        # Times and delays get the digits to resolve a fraction of a sample among billions.
        start = ",".join([str(FORMAT_VERSION), str(report.sample_index),
                          f"{report.sample_index / rate:.15g}", f"{rate:.15g}",
                          _cells(report.locked, report.snr_db, report.cancellation_db,
                                 report.delay_spread),
                          f"{bulk_delay:.12g}", _cells(alignment.carrier_offset * rate)])
        ends = [f"{index},{bulk_delay + path.delay:.12g},"
                + _cells(path.power_db, path.gain.real, path.gain.imag, path.doppler)
                + f",{path.id or ''}"
                for index, path in enumerate(report.paths)]
        self._file().write("".join(f"{start},{end}\n" for end in ends or [self._NO_PATH]).encode())

    def finish(self) -> None:
        self._file()


def _cells(*values: Optional[float]) -> str:
    return ",".join("" if value is None else f"{value:.7g}" for value in values)


class TapsWriter(Writer):
    """An npz file. Each array starts with its length, so rows wait on disk until finish()."""

    _COLUMNS = {"sample_index": "<i8", "first_delay": "<i4", "bulk_delay": "<f8", "locked": "|b1",
                "carrier_offset": "<f8", "snr_db": "<f4", "reference_bandwidth": "<f4"}

    def __init__(self, path: Path, is_complex: bool) -> None:
        super().__init__(path)
        self._dtypes = {**self._COLUMNS, "taps": "<c8" if is_complex else "<f4"}
        self._rows: dict[str, IO[bytes]] = {}
        self._count = 0
        self._width = 0
        self._sample_rate = 1.0

    def add(self, report: Report, alignment: Alignment) -> None:
        values = {"sample_index": report.sample_index, "first_delay": report.first_delay,
                  "bulk_delay": alignment.delay, "locked": bool(report.locked), "taps": report.taps,
                  "carrier_offset": alignment.carrier_offset * report.sample_rate,
                  "snr_db": np.nan if report.snr_db is None else report.snr_db,
                  "reference_bandwidth": report.reference_bandwidth or np.nan}
        for name, dtype in self._dtypes.items():
            if name not in self._rows:
                # Beside the output, since the system's temporary folder may be in memory.
                self._rows[name] = tempfile.TemporaryFile(dir=self.files[0].folder)
            self._rows[name].write(np.asarray(values[name]).astype(dtype).tobytes())
        self._count += 1
        self._width = len(report.taps)
        self._sample_rate = report.sample_rate

    def finish(self) -> None:
        npy: Any = np.lib.format
        # Most taps are zero, which the fastest compression already removes.
        with zipfile.ZipFile(self.files[0].emptied(), "w", zipfile.ZIP_DEFLATED,
                             compresslevel=1) as archive:
            scalars = {"format_version": FORMAT_VERSION, "sample_rate": self._sample_rate}
            for name, value in scalars.items():
                with archive.open(f"{name}.npy", "w") as member:
                    npy.write_array(member, np.asarray(value))
            for name, dtype in self._dtypes.items():
                shape = (self._count, self._width) if name == "taps" else (self._count,)
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array_header_1_0(
                        member, {"descr": dtype, "fortran_order": False, "shape": shape})
                    if name in self._rows:
                        self._rows[name].seek(0)
                        shutil.copyfileobj(self._rows[name], member)

    def __del__(self) -> None:
        for rows in self._rows.values():
            with contextlib.suppress(OSError):
                rows.close()
