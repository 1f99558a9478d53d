# SPDX-License-Identifier: GPL-3.0-or-later
"""libapgt's estimator as it is now and as it was last released, driven alike through ctypes."""

import ctypes
import os
import subprocess
import time
from pathlib import Path

import numpy as np
from gnuradio.apgt import apgt_python

from references import Samples
from scenes import Streams

ROOT = Path(__file__).resolve().parent.parent
LAST_RELEASE, LAST_RELEASE_COMMIT = "1.1.0", "6dbfd24"


class Unavailable(Exception):
    """Says why the last release cannot be had."""


class _Config(ctypes.Structure):
    """The start of apgt_estimator_config, and room for the rest in any version."""

    _fields_ = [("type", ctypes.c_int), ("num_taps", ctypes.c_int), ("precursor", ctypes.c_int),
                ("rest", ctypes.c_double * 512)]


class Library:
    def __init__(self, path: object) -> None:
        self._c = ctypes.CDLL(str(path))
        self._c.apgt_estimator_defaults.restype = _Config
        self._c.apgt_estimator_create.restype = ctypes.c_void_p

    def run(self, streams: Streams) -> tuple[Samples, float]:
        """From a cold start: the residual without its latency, and samples per CPU second."""
        x, y = map(np.ascontiguousarray, (streams.reference, streams.received))
        config = self._c.apgt_estimator_defaults(y.itemsize // 4, streams.num_taps)
        estimator = ctypes.c_void_p(self._c.apgt_estimator_create(ctypes.byref(config), None))
        if not estimator:
            raise ValueError(f"no estimator of {streams.num_taps} taps could be made")
        residual = np.ones_like(y)  # written to, so that mapping its pages is not timed
        start = time.process_time()
        self._c.apgt_estimator_process(estimator, x.ctypes, y.ctypes, residual.ctypes, None,
                                       ctypes.c_size_t(len(y)))
        seconds = time.process_time() - start
        self._c.apgt_estimator_destroy(estimator)
        return residual[config.precursor:], len(y) / seconds


def present() -> Library:
    """Symbols are found in the libraries that the bindings link to."""
    return Library(apgt_python.__file__)


def _step(failure: str, *command: object, given: bytes = b"") -> bytes:
    try:
        return subprocess.run(list(map(str, command)), input=given, capture_output=True,
                              check=True).stdout
    except OSError as error:
        raise Unavailable(f"{failure} ({error})") from error
    except subprocess.CalledProcessError as error:
        said = " ".join((error.stderr or error.stdout).decode(errors="replace").split())
        raise Unavailable(f"{failure} ({said[-300:]})") from error


def last_release(output: Path, repository: Path = ROOT) -> Library:
    """Built from the git history into `output`, once."""
    source = output / f"release-{LAST_RELEASE}"
    library = source / "build/lib/libapgt.so"
    if not library.exists():
        archive = _step(f"{repository} has no git history with commit {LAST_RELEASE_COMMIT}",
                        "git", "-C", repository, "archive", LAST_RELEASE_COMMIT)
        source.mkdir(parents=True, exist_ok=True)
        failure = f"it did not build in {source}"
        _step(failure, "tar", "-x", "-C", source, given=archive)
        # Its calls to its own functions must not reach those of the present library.
        _step(failure, "cmake", "-S", source, "-B", source / "build", "-DAPGT_GNURADIO=OFF",
              "-DAPGT_TESTS=OFF", "-DCMAKE_SHARED_LINKER_FLAGS=-Wl,-Bsymbolic")
        _step(failure, "cmake", "--build", source / "build", "--target", "apgt", "--parallel",
              os.cpu_count() or 1)
    return Library(library)
