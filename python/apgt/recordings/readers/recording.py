# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording, whatever its file format, and the reading of samples that are stored plainly."""

import bisect
import re
import stat
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Callable, Optional, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, log, reason

Samples = NDArray[Any]

# As in SigMF's schema.
MOST_CHANNELS = 1000
# Reading in pieces keeps memory flat when the wanted channel is one of many.
_PIECE_BYTES = 1 << 22


def joined(pieces: Sequence[Samples]) -> Samples:
    """Without a copy if only one holds samples."""
    full = [piece for piece in pieces if len(piece)] or pieces[:1]
    return full[0] if len(full) == 1 else np.concatenate(full)


@dataclass(frozen=True)
class Recording:
    """Channels of equal length. read(channel, start, count) gives float32 or complex64,
    which may be read-only.

    Samples that the recorder is known to have lost count in the length, and read as NaN.
    """

    name: str
    files: tuple[Path, ...]
    length: int
    channels: int
    is_complex: bool
    read: Callable[[int, int, int], Samples]
    sample_rate: Optional[float] = None
    frequency: Optional[float] = None
    # Whether the format's two real channels are, by custom, I and Q.
    stereo_is_iq: bool = False
    # Whether an array's first axis holds the channels.
    channels_are_rows: bool = False


@dataclass(frozen=True)
class Encoding:
    """How a sample is stored: as `parts` numbers, with integers scaled to +-1 or taken as is."""

    number: "np.dtype[Any]"
    parts: int = 1
    scaled: bool = True

    @staticmethod
    def named(datatype: str) -> Optional["Encoding"]:
        """The encoding of a SigMF datatype; one that names no byte order is little-endian."""
        match = re.fullmatch(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?", datatype)
        if not match:
            return None
        order = ">" if match[3] == "_be" else "<"
        number = np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}")
        return Encoding(number, 2 if match[1] == "c" else 1)

    @property
    def size(self) -> int:
        return self.number.itemsize * self.parts

    @property
    def is_complex(self) -> bool:
        return self.parts == 2 or self.number.kind == "c"

    def other_sign(self) -> str:
        """The SigMF datatype of these 8-bit samples if they were signed the other way."""
        return ("c" if self.is_complex else "r") + ("u8" if self.number.kind == "i" else "i8")

    def decode(self, data: bytes, channel: int, channels: int) -> Samples:
        """One of the channels that are interleaved in data."""
        numbers = np.frombuffer(data, self.number).reshape(-1, channels, self.parts)[:, channel]
        if self.scaled and self.number.kind in "iu":
            half_range = 2.0 ** (8 * self.number.itemsize - 1)
            exact = numbers.astype(np.float32 if self.number.itemsize < 4 else np.float64)
            numbers = exact / half_range - (self.number.kind == "u")
        # What overflows float32 becomes infinite, and is then counted as a bad sample.
        with np.errstate(over="ignore", invalid="ignore"):
            floats = numbers.astype(np.complex64 if self.number.kind == "c" else np.float32,
                                    copy=False)
        return floats.ravel().view(np.complex64 if self.is_complex else np.float32)


@dataclass(frozen=True)
class Source:
    """Bytes to read, from a file or from a member of an archive."""

    name: str
    file: IO[bytes]
    size: int
    # Where in the file the bytes begin.
    start: int = 0

    def head(self, count: int) -> bytes:
        """The first count bytes, or as many as there are."""
        return self.read(0, min(count, self.size))

    def read(self, offset: int, count: int) -> bytes:
        try:
            self.file.seek(self.start + min(offset, self.size))
            data = self.file.read(min(count, max(self.size - offset, 0)))
        except Exception as error:  # Each decompressor has its own.
            raise InputError(f"{self.name} cannot be read: {reason(error)}") from error
        if len(data) < count:
            raise InputError(f"{self.name} is cut short: it ends before byte {offset + count}")
        return data


def open_source(path: Path, stack: ExitStack) -> Source:
    """Open a file until stack closes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path} is {kind}; a recording must be an ordinary file")
        if status.st_size == 0:
            raise InputError(f"{path} is empty")
        return Source(str(path), stack.enter_context(path.open("rb")), status.st_size)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {reason(error)}") from error


def whole_samples(name: str, size: int, sample_size: int) -> int:
    """How many samples size bytes hold. A recorder that is killed leaves part of one more."""
    count, rest = divmod(max(size, 0), sample_size)
    if count == 0:
        raise InputError(f"{name} is empty: it holds no whole sample of {sample_size} bytes")
    if rest:
        log.warning("%s: the last sample is truncated (%d of %d bytes) and is left out. If the "
                    "recorder was not interrupted, check the format.", name, rest, sample_size)
    return count


@dataclass(frozen=True)
class Interleaved:
    """Interleaved channels, in runs that each begin at (sample index, byte offset)."""

    source: Source
    encoding: Encoding
    channels: int = 1
    runs: Sequence[tuple[int, int]] = ((0, 0),)

    def read(self, channel: int, start: int, count: int) -> Samples:
        frame = self.encoding.size * self.channels
        pieces = [np.empty(0, np.complex64 if self.encoding.is_complex else np.float32)]
        done = 0
        while done < count:
            at = start + done
            following = bisect.bisect(self.runs, (at + 1,))
            first, offset = self.runs[following - 1]
            piece = min(count - done, _PIECE_BYTES // frame)
            if following < len(self.runs):
                piece = min(piece, self.runs[following][0] - at)
            data = self.source.read(offset + (at - first) * frame, piece * frame)
            pieces.append(self.encoding.decode(data, channel, self.channels))
            done += piece
        return joined(pieces)
