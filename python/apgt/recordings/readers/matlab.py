# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens one array of a MAT-file from MATLAB or Octave. The array is held in memory."""

import io
import multiprocessing
import re
import struct
from pathlib import Path
from typing import IO, Any, Callable, Optional

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quoted, reason
from .arrays import choose_variable, length_and_channels, stated_rate
from .recording import Recording, Samples, Source

MAGIC = b"MATLAB "
# HDF5, as MATLAB and Octave write it, and the text that is Octave's default.
_UNREAD = {b"MATLAB 7.3": "a MAT-file of version 7.3", b"\x89HDF": "an HDF5 file",
           b"# Created by Octave": "in Octave's text format", b"Octave-1-": "in Octave's format"}
_NUMERIC = re.compile(r"double|single|u?int\d+")
# As complex doubles, these fill the 2 GiB that MATLAB allows a variable before version 7.3.
_MOST_NUMBERS = 1 << 27
# SciPy's name for the bytes in which MATLAB keeps the contents of its objects.
_WORKSPACE = "__function_workspace__"
_HEADER_SIZE = 128
# Holds a variable's name and shape, compressed or not.
_VARIABLE_HEAD = 1 << 18


def open_mat(path: Path, source: Source, wanted: Optional[str]) -> Recording:
    for magic, kind in _UNREAD.items():
        if source.head(len(magic)) == magic:
            raise InputError(f"{path} is {kind}; only versions 4 to 7 are read. Save it again "
                             "with save('-v7', ...)")
    # SciPy is slow to import, and no other format needs it.
    from scipy.io import loadmat, whosmat
    variables = _call(path, lambda file: _variables(file, whosmat))
    shapes = {name: shape for name, shape, kind in variables
              if _NUMERIC.fullmatch(kind) and name != _WORKSPACE}
    nested = any(kind in ("struct", "cell", "object") for _, _, kind in variables)
    chosen = choose_variable(path, shapes, wanted, nested * (
        ". Structs and cells are not looked into, nor tables; save their arrays as variables"))
    name = str(path / wanted if wanted else path)
    length, channels = length_and_channels(name, shapes[chosen])
    if length * channels > _MOST_NUMBERS:
        raise InputError(f"{name} has {length * channels} samples; the most in a MAT-file is "
                         f"{_MOST_NUMBERS}. Write them as a raw file with fwrite")

    def load(variable: str) -> NDArray[Any]:
        array = _call(path, lambda file: loadmat(file, variable_names=[variable]).get(variable))
        # SciPy returns its complaint in place of a variable that it cannot read.
        if not isinstance(array, np.ndarray) or array.shape != shapes[variable]:
            raise InputError(f"{quoted(variable)} in {path} is damaged, or is stored twice")
        return array

    array = load(chosen)
    columns = array if array.shape[0] == length else array.T
    is_complex = np.iscomplexobj(array)

    def read(channel: int, start: int, count: int) -> Samples:
        # What overflows float32 becomes infinite, and is then counted as a bad sample.
        with np.errstate(over="ignore", invalid="ignore"):
            return columns[start:start + count, channel].astype(
                np.complex64 if is_complex else np.float32)

    return Recording(name, (path,), length, channels, is_complex, read,
                     stated_rate(path, shapes, load), channels_are_rows=array.shape[0] == channels)


def _variables(file: IO[bytes], whosmat: Callable[[IO[bytes]], Any]) -> Any:
    """SciPy cannot list a file with a string, a date or a table, but can each other variable."""
    try:
        return whosmat(file)
    except TypeError:
        file.seek(0)
    header, variables = file.read(_HEADER_SIZE), []
    while len(tag := file.read(8)) == 8:
        (size,) = struct.unpack("<4xI" if header.endswith(b"IM") else ">4xI", tag)
        end = file.tell() + size
        try:
            variables += whosmat(io.BytesIO(header + tag + file.read(min(size, _VARIABLE_HEAD))))
        except TypeError as error:
            # An object has no shape to go through. Anything else is damage.
            if "NoneType" not in str(error):
                raise
            variables.append(("", (), "object"))
        file.seek(end)
    return variables


def _call(path: Path, read: Callable[[IO[bytes]], Any]) -> Any:
    """Run one of SciPy's readers in a child process, since a damaged file can crash it."""
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)

    def work() -> None:
        inbox.close()
        try:
            with path.open("rb") as file:
                outbox.send((read(file), None))
        except Exception as error:  # A damaged file fails in many ways.
            outbox.send((None, quoted(reason(error))))

    child = context.Process(target=work)
    child.start()
    outbox.close()
    try:
        result, fault = inbox.recv()
    except (EOFError, OSError):
        result, fault = None, "it is damaged, or too large for the memory"
    finally:
        inbox.close()
        child.kill()
        child.join()
    if fault:
        raise InputError(f"{path} is not a readable MAT-file: {fault}")
    return result
