# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens what GNU Radio's File Meta Sink writes: segments of samples, each with a header.

The headers lie between the segments or, detached, in a second file.
"""

import math
import os
import re
import struct
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

import numpy as np

from ..errors import InputError, log
from .recording import (MOST_CHANNELS, Encoding, Interleaved, Recording, Source, open_source,
                        whole_samples)
from .signedness import check_signedness

_DETACHED = ".hdr"
# A serialized dictionary, up to its first key. Older releases mark it as a pair.
_MAGIC = re.compile(b"[\x07\x09]\x07\x02\x00"
                    b"(\x04(strt|size|type|cplx)|\x05(bytes)|\x07(version|rx_rate|rx_time))")
_MAGIC_SIZE = 12
# The fixed part of a header. A dictionary of the stream's tags follows it.
_FIXED_SIZE = 149
# How PMT marks the type of each value, and how the value is laid out.
_INT32, _UINT64, _DOUBLE = (b"\x03", ">i"), (b"\x0b", ">Q"), (b"\x04", ">d")
_FIELDS = {"type": _INT32, "size": _INT32, "strt": _UINT64, "bytes": _UINT64, "rx_rate": _DOUBLE,
           "rx_freq": _DOUBLE, "rx_time": (b"\x0c\0\0\0\x02\x0b", ">Qxd"), "cplx": (b"", "B")}
_TRUE = 0
_SEARCHED_TAGS = 1 << 16
# By gr_file_types.
_NUMBERS = dict(enumerate(["i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8"]))
_MOST_SEGMENTS = 1_000_000
# The rounding of rx_time leaves the rates of two segments this much apart.
_SAME_RATE = 1e-7


@dataclass(frozen=True)
class _Header:
    size: int
    data_size: int
    encoding: Encoding
    channels: int
    sample_rate: float
    time: tuple[int, float]
    frequency: Optional[float]

    @property
    def item_size(self) -> int:
        return self.encoding.size * self.channels


def open_meta_sink(path: Path, source: Source, stack: ExitStack) -> Optional[Recording]:
    """The recording, if path is either file of one."""
    if _MAGIC.match(source.head(_MAGIC_SIZE)):
        if path.suffix != _DETACHED:
            return _open_attached(path, source)
        data = path.with_suffix("")
        return _open_detached((data, path), open_source(data, stack), source)
    beside = Path(f"{path}{_DETACHED}")
    if os.path.isfile(beside) and os.path.getsize(beside):
        headers = open_source(beside, stack)
        if _MAGIC.match(headers.head(_MAGIC_SIZE)):
            return _open_detached((path, beside), source, headers)
    return None


def _open_attached(path: Path, source: Source) -> Recording:
    headers: list[_Header] = []
    runs, at, length = [], 0, 0
    while at + _FIXED_SIZE <= source.size or not headers:
        header = _next_header(source, at, headers)
        at += header.size
        size, left = header.data_size, max(source.size - at, 0)
        # A segment's length is written when it ends.
        unfinished = size == 0 and not _MAGIC.match(source.read(at, min(left, _MAGIC_SIZE)))
        if size > left or (unfinished and left):
            _warn_of_length(source.name, size, left)
            size = left
        if size >= header.item_size:
            runs.append((length, at))
        length += size // header.item_size
        at += size
    if at < source.size:
        log.warning("%s is truncated: it ends within a header.", source.name)
    if not length:
        raise InputError(f"{path} is empty: it has a header and no samples")
    return _recording((path,), source, headers, length, runs)


def _open_detached(files: tuple[Path, Path], data: Source, source: Source) -> Recording:
    headers: list[_Header] = []
    at = 0
    while at + _FIXED_SIZE <= source.size or not headers:
        at += _next_header(source, at, headers).size
    stated = sum(header.data_size for header in headers)
    if stated != data.size:
        _warn_of_length(data.name, stated, data.size)
    length = whole_samples(data.name, data.size, headers[0].item_size)
    return _recording(files, data, headers, length, [(0, 0)])


def _warn_of_length(name: str, stated: int, found: int) -> None:
    log.warning("%s %s: %d bytes of samples are stated where there are %d; reading all there are.",
                name, "is truncated" if stated > found else "has an unfinished header", stated,
                found)


def _next_header(source: Source, at: int, headers: list[_Header]) -> _Header:
    """Read a header, and add it to those before it."""
    if len(headers) == _MOST_SEGMENTS:
        raise InputError(f"{source.name} has more than {_MOST_SEGMENTS} segments; record it with "
                         "fewer tags or a larger segment size")
    try:
        header = _parse(source, at)
    except ValueError as error:
        raise InputError(f"{source.name} has a faulty File Meta Sink header at byte {at}: "
                         f"{error}") from error
    if headers and (header.encoding, header.channels) != (headers[0].encoding, headers[0].channels):
        raise InputError(f"{source.name} changes its type of sample in the header at byte {at}; "
                         "a recording must have one type")
    headers.append(header)
    return header


def _parse(source: Source, at: int) -> _Header:
    if at + _FIXED_SIZE > source.size:
        raise ValueError("the file ends within it")
    fixed = source.read(at, _FIXED_SIZE)
    if not _MAGIC.match(fixed):
        raise ValueError("something else is in its place")

    def field(key: str) -> Any:
        if (value := _value(fixed, key)) is None:
            raise ValueError(f"{key} is missing")
        return value

    kind, item_size = field("type"), field("size")
    if kind not in _NUMBERS:
        raise ValueError(f"type is {kind}; it must be from 0 to {len(_NUMBERS) - 1}")
    encoding = Encoding(np.dtype(_NUMBERS[kind]), 2 if field("cplx") == _TRUE else 1)
    channels, rest = divmod(item_size, encoding.size)
    if rest or not 1 <= channels <= MOST_CHANNELS:
        raise ValueError(f"size is {item_size}; it must be 1 to {MOST_CHANNELS} times the "
                         f"{encoding.size} bytes of its type")
    size, rate = field("strt"), field("rx_rate")
    if size < _FIXED_SIZE:
        raise ValueError(f"strt is {size}; it must be at least {_FIXED_SIZE}")
    if not 0 <= rate < math.inf:
        raise ValueError(f"rx_rate is {rate}; it must be a positive number")
    frequency = _value(source.read(at, min(size, source.size - at, _SEARCHED_TAGS)), "rx_freq")
    return _Header(size, field("bytes"), encoding, channels, rate, field("rx_time"),
                   frequency if frequency is not None and math.isfinite(frequency) else None)


def _value(serialized: bytes, key: str) -> Any:
    """An entry of a PMT dictionary. pmt's own parser allocates whatever a damaged file asks for."""
    mark, layout = _FIELDS[key]
    _, found, rest = serialized.partition(b"\7\2\0" + bytes([len(key)]) + key.encode() + mark)
    if not found or len(rest) < struct.calcsize(layout):
        return None
    values = struct.unpack_from(layout, rest)
    return values if len(values) > 1 else values[0]


def _recording(files: tuple[Path, ...], data: Source, headers: list[_Header], length: int,
               runs: list[tuple[int, int]]) -> Recording:
    first = headers[0]
    frequencies = [header.frequency for header in headers if header.frequency is not None]
    if len(set(frequencies)) > 1:
        log.warning("%s was retuned between its segments, which are read as one stream.", data.name)
    rate = first.sample_rate
    if other := {header.sample_rate for header in headers} - {first.sample_rate}:
        log.warning("%s changes its sample rate from %.12g Hz to %.12g Hz; taking the first.",
                    data.name, first.sample_rate, min(other))
    else:
        rate *= _relative_rate(headers)
        if (lost := _lost_samples(headers, rate)) >= 1:
            log.warning("%s lacks %.0f samples if its rx_time is right, unless it was recorded "
                        "with a relative_rate; then give --sample-rate. Its segments are read as "
                        "one stream, and the delay has to be found again after each gap.",
                        data.name, lost)
    samples = Interleaved(data, first.encoding, first.channels, runs)
    # The block's default rate of 1 says that none was given.
    recording = Recording(data.name, files, length, first.channels, first.encoding.is_complex,
                          samples.read, None if first.sample_rate in (0, 1) else rate,
                          next(iter(frequencies), None), stereo_is_iq=not first.encoding.is_complex)
    if first.encoding.number.itemsize == 1:
        check_signedness(recording, True, "The header cannot say so; record floats instead")
    return recording


def _elapsed(first: _Header, later: _Header) -> float:
    return (later.time[0] - first.time[0]) + (later.time[1] - first.time[1])


def _relative_rate(headers: list[_Header]) -> float:
    """The sink stores the rate without its relative_rate, but advances rx_time with it.

    Lost samples stretch a segment's time too, but not most alike, nor one by a whole factor.
    """
    ratios = sorted(header.data_size // header.item_size / (seconds * header.sample_rate)
                    for header, following in zip(headers, headers[1:])
                    if (seconds := _elapsed(header, following)) * header.sample_rate > 0
                    and header.data_size >= header.item_size)
    if not ratios or not 0 < (usual := ratios[len(ratios) // 2]) < math.inf:
        return 1
    alike = sum(math.isclose(ratio, usual, rel_tol=_SAME_RATE) for ratio in ratios)
    factor = max(usual, 1 / usual)
    if math.isclose(factor, round(factor), rel_tol=_SAME_RATE) and 2 * alike > len(ratios):
        return round(factor) if usual > 1 else 1 / round(factor)
    return usual if alike > max(len(ratios) / 2, 1) else 1


def _lost_samples(headers: list[_Header], rate: float) -> float:
    """How far the time stamps run ahead of the samples. Some drivers' stamps are simply wrong."""
    first, stored, lost = headers[0], 0, 0.0
    for header in headers:
        lost = max(lost, round(_elapsed(first, header) * rate - stored, 0))
        stored += header.data_size // header.item_size
    return lost
