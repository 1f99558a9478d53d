# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens an npy file, or one array of an npz file, without loading it. Pickles are never read."""

import io
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, log, quoted, reason
from .archive import Archive
from .arrays import Shape, choose_variable, length_and_channels, stated_rate
from .recording import Encoding, Interleaved, Recording, Samples, Source

MAGIC: bytes = np.lib.format.MAGIC_PREFIX
# NumPy itself refuses a header of more than 10,000 bytes.
_LONGEST_HEADER = 1 << 14
_NUMERIC = "iufc"


@dataclass(frozen=True)
class _Header:
    shape: Shape
    fortran_order: bool
    dtype: "np.dtype[Any]"
    size: int


def open_npy(path: Path, source: Source) -> Recording:
    name = source.name
    header = _header(name, source.head(_LONGEST_HEADER))
    if header.dtype.kind not in _NUMERIC:
        raise InputError(f"{name} has dtype {quoted(str(header.dtype))}; it must hold numbers")
    length, channels = length_and_channels(name, header.shape)
    encoding = Encoding(header.dtype, scaled=False)
    interleaved = channels == 1 or (header.shape[0] == length) != header.fortran_order
    stored = (source.size - header.size) // (encoding.size * channels)
    if stored < length:
        shortfall = f"{name} is truncated: it holds {stored} of the {length} samples in its header"
        if not interleaved or stored == 0:
            raise InputError(shortfall)
        log.warning("%s.", shortfall)
    layout = Interleaved(source, encoding, channels if interleaved else 1, [(0, header.size)])

    def read(channel: int, start: int, count: int) -> Samples:
        if interleaved:
            return layout.read(channel, start, count)
        return layout.read(0, channel * length + start, count)

    return Recording(name, (path,), min(stored, length), channels, encoding.is_complex, read,
                     channels_are_rows=header.shape[0] == channels)


def open_npz(path: Path, wanted: Optional[str], stack: ExitStack) -> Recording:
    archive = Archive(path, stack)
    headers = {member.removesuffix(".npy"): _header(f"{quoted(member)} in {path}",
                                                    archive.head(member, _LONGEST_HEADER))
               for member in archive.names() if member.endswith(".npy")}
    shapes = {name: header.shape for name, header in headers.items()
              if header.dtype.kind in _NUMERIC}

    def member(name: str) -> Source:
        source = archive.open(f"{name}.npy")
        assert source is not None
        return source

    def scalar(name: str) -> NDArray[Any]:
        header = headers[name]
        return np.frombuffer(member(name).read(header.size, header.dtype.itemsize), header.dtype)

    chosen = choose_variable(path, shapes, wanted)
    recording = open_npy(path, replace(member(chosen), name=str(path / wanted if wanted else path)))
    return replace(recording, sample_rate=stated_rate(path, shapes, scalar))


def _header(name: str, start: bytes) -> _Header:
    npy: Any = np.lib.format
    file = io.BytesIO(start)
    try:
        major, _ = npy.read_magic(file)
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, fortran_order, dtype = read(file)
    except Exception as error:  # The header is Python source, which can be wrong in many ways.
        cause = reason(error).splitlines()[0]
        raise InputError(f"{name} is not a readable npy file: {quoted(cause)}") from error
    return _Header(shape, fortran_order, dtype, file.tell())
