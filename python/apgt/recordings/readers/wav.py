# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a WAV file, also one whose recorder never wrote the final length into the header."""

import bisect
import io
import os
import re
import struct
from array import array
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Sequence

import numpy as np
import soundfile

from ..errors import InputError, log
from .gaps import with_gaps
from .recording import Recording, Samples, Source
from .signedness import check_signedness

MAGIC = re.compile(rb"(RIFF|RIFX|RF64)....WAVE", re.DOTALL)
_CHUNK_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
# What may follow the samples without a length that fits: tags, and chunks that were cut off.
_TRAILER = re.compile(rb"ID3[\x02-\x04]\x00|LIST....(INFO|adtl)|(id3|ID3) ....ID3", re.DOTALL)
_ID3V1_SIZE = 128
# A chunk's length has 32 bits, and wraps around in the files of recorders that know no RF64.
_WRAP = 1 << 32
# Both are far beyond any real file.
_MOST_CHUNKS = 1000
_LONGEST_FORMAT = 1 << 12
# A KiwiSDR's chunk: its name and length, the age of the GPS fix, and the seconds and nanoseconds.
_STAMP = struct.Struct("<4sIBxII")
# A step between stamps shows lost chunks if it is within this share of a chunk of a whole number.
_STAMP_JITTER = 0.05


@dataclass(frozen=True)
class _Header:
    order: str
    format: bytes
    frame_size: int
    riff_end: int
    data_start: int
    data_size: int


def open_wav(path: Path, source: Source, stack: ExitStack) -> Recording:
    header = _header(source)
    chunks = _Chunks(source, header) if header else None
    size = _data_size(source, header) if header else 0
    mended = None
    if header and chunks and len(chunks.offsets) > 1:
        mended = _Spliced(_new_header(header, chunks.ends[-1]), source, chunks.offsets, chunks.ends)
    elif header and size >= header.data_size + header.frame_size:
        mended = _Spliced(_new_header(header, size), source, [header.data_start], [size])
        chunks = None
    try:
        wav = stack.enter_context(soundfile.SoundFile(mended or os.fsencode(path)))
    except RuntimeError as error:
        cause = getattr(error, "error_string", error)
        raise InputError(f"{path} is not a readable WAV file: {cause}") from error
    if wav.frames == 0:
        raise InputError(f"{path} is empty: it has a header and no samples")
    if chunks and mended:
        if chunks.unread:
            log.warning("%s is truncated or damaged after %d samples, which are read.", path,
                        wav.frames)
    elif header and mended:
        log.warning("%s has an unfinished header, which states %d of its %d bytes of samples; "
                    "reading all %d samples.", path, header.data_size, size, wav.frames)
    # libsndfile reads what there is of a short file, and tells only its log.
    elif re.search(r"^data *: \d+ \(should be|truncated", wav.extra_info, re.MULTILINE) or (
            header and header.data_start + header.data_size > source.size):
        log.warning("%s is truncated, or its header unfinished: it promises more than the %d "
                    "samples that the file holds.", path, wav.frames)

    def read(channel: int, start: int, count: int) -> Samples:
        try:
            wav.seek(start)
            frames = wav.read(count, dtype="float32", always_2d=True)
        except RuntimeError as error:
            raise InputError(f"{path} cannot be read: {error}") from error
        if len(frames) < count:
            raise InputError(f"{path} is cut short: it ends before sample {start + count}")
        return np.ascontiguousarray(frames[:, channel])

    recording = Recording(str(path), (path,), wav.frames, wav.channels, False, read,
                          float(wav.samplerate), stereo_is_iq=True)
    if wav.subtype == "PCM_U8":
        check_signedness(recording, False, "An 8-bit WAV file must be unsigned; convert it")
    return with_gaps(recording, chunks.gaps(wav.samplerate)) if chunks and mended else recording


class _Chunks:
    """The data chunks of a file. A KiwiSDR writes many short ones, each behind a time stamp."""

    def __init__(self, source: Source, header: _Header) -> None:
        self._frame_size = header.frame_size
        # Where each lies in the file, where it ends among the samples' bytes, and its time or 0.
        self.offsets, self.ends, self._times = array("q"), array("q"), array("d")
        self.unread = False
        at, time, others = 12, 0.0, 0
        while at + 8 <= source.size and others < _MOST_CHUNKS:
            start = source.read(at, min(_STAMP.size, source.size - at))
            name, size = struct.unpack_from(header.order + "4sI", start)
            if not _CHUNK_NAME.match(name):
                self.unread = at < header.riff_end
                break
            others += 1
            self.unread = at + 8 + size > source.size and name in (b"data", b"kiwi")
            if name == b"kiwi" and len(start) == _STAMP.size:
                *_, seconds, nanoseconds = _STAMP.unpack(start)
                time = seconds + 1e-9 * nanoseconds
            elif name == b"data" and size:
                self.offsets.append(at + 8)
                before = self.ends[-1] if self.ends else 0
                self.ends.append(before + min(size, source.size - at - 8))
                self._times.append(time)
                time, others = 0.0, 0
            at += 8 + size + size % 2

    def gaps(self, rate: float) -> list[tuple[int, int]]:
        """The chunks that the network lost, as with_gaps() takes them."""
        ends, times = np.array(self.ends) // self._frame_size, np.array(self._times)
        lengths = np.maximum(np.diff(ends, prepend=0)[:-1], 1)
        missing = np.diff(times) * rate / lengths - 1
        whole = np.abs(missing - np.rint(missing)) < _STAMP_JITTER
        lost = (times[:-1] > 0) & (missing > 0.5) & whole
        return [(int(ends[k]), round(missing[k]) * int(lengths[k])) for k in np.flatnonzero(lost)]


def _header(source: Source) -> Optional[_Header]:
    """None for a header that makes no sense here, which libsndfile is left to judge."""
    start = source.head(12)
    if not MAGIC.match(start):
        return None
    order = ">" if start.startswith(b"RIFX") else "<"
    (riff_size,) = struct.unpack_from(order + "I", start, 4)
    at, description, long_size = 12, b"", None
    for _ in range(_MOST_CHUNKS):
        if at + 8 > source.size:
            break
        name, size = struct.unpack(order + "4sI", source.read(at, 8))
        at += 8
        if name == b"data" and description:
            (frame_size,) = struct.unpack_from(order + "H", description, 12)
            return _Header(order, description, max(frame_size, 1), riff_size + 8, at,
                           size if long_size is None else long_size)
        if at + size > source.size:
            break
        if name == b"fmt " and 16 <= size <= _LONGEST_FORMAT:
            description = source.read(at, size)
        elif name == b"ds64" and size >= 16 and start.startswith(b"RF64"):
            riff_size, long_size = struct.unpack("<QQ", source.read(at, 16))
        at += size + size % 2
    return None


def _data_size(source: Source, header: _Header) -> int:
    """The samples end where the header says only if no more of them follow."""
    available = source.size - header.data_start
    for size in range(header.data_size, available, _WRAP):
        end = header.data_start + size
        # A chunk of odd length should be padded, but not every writer does so.
        if any(_is_trailer(source, header, at) for at in {end, end + size % 2}):
            return size
    return available


def _is_trailer(source: Source, header: _Header, at: int) -> bool:
    """Whether nothing but chunks and tags lies from `at` on."""
    for chunks in range(_MOST_CHUNKS):
        left = source.size - at
        if left <= 0 or (chunks and (left < 8 or at >= header.riff_end > at - 2)):
            return True
        start = source.read(at, min(left, 12))
        if _TRAILER.match(start) or (left == _ID3V1_SIZE and start.startswith(b"TAG")):
            return True
        if left < 8 or not _CHUNK_NAME.match(start):
            return False
        (size,) = struct.unpack_from(header.order + "I", start, 4)
        if 8 + size > left:
            return False
        at += 8 + size + size % 2
    return True


def _new_header(header: _Header, size: int) -> bytes:
    order, length = header.order, len(header.format)
    size -= size % header.frame_size
    description = struct.pack(f"{order}4sI{length + length % 2}s", b"fmt ", length, header.format)
    total = 12 + len(description) + size
    if total < _WRAP - 1:
        return (struct.pack(order + "4sI4s", b"RIFX" if order == ">" else b"RIFF", total, b"WAVE")
                + description + struct.pack(order + "4sI", b"data", size))
    return (struct.pack("<4sI4s4sIQQQI", b"RF64", _WRAP - 1, b"WAVE", b"ds64", 28, total + 36, size,
                        size // header.frame_size, 0)
            + description + struct.pack("<4sI", b"data", _WRAP - 1))


class _Spliced:
    """A file for libsndfile to read: a new header, then pieces of source, as _Chunks has them."""

    def __init__(self, header: bytes, source: Source, offsets: Sequence[int],
                 ends: Sequence[int]) -> None:
        self._header = header
        self._source = source
        self._offsets, self._ends = offsets, ends
        self._size = len(header) + ends[-1]
        self._position = 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def read(self, count: int) -> bytes:
        end = min(self._position + count, self._size)
        pieces = [self._header[self._position:end]]
        at, end = self._position + len(pieces[0]) - len(self._header), end - len(self._header)
        while at < end:
            index = bisect.bisect(self._ends, at)
            before, stop = self._ends[index - 1] if index else 0, min(self._ends[index], end)
            pieces.append(self._source.read(self._offsets[index] + at - before, stop - at))
            at = stop
        data = b"".join(pieces)
        self._position += len(data)
        return data
