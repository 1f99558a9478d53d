# SPDX-License-Identifier: GPL-3.0-or-later
"""Parses and checks the fields of SigMF metadata that say how to read the samples."""

import json
import re
from dataclasses import dataclass
from typing import Any, Optional

from ..errors import InputError, log, quoted
from ..units import HIGHEST_HERTZ, LOWEST_RATE
from .recording import MOST_CHANNELS, Encoding, Source

# Annotations can run to megabytes; parsing takes some twenty times the file's size in memory.
_LARGEST_METADATA = 1 << 26
_LARGEST_INDEX = 1 << 64

_Object = dict[str, Any]


@dataclass(frozen=True)
class Capture:
    start: int
    header_bytes: int
    global_index: Optional[int]
    frequency: Optional[float]


@dataclass(frozen=True)
class Metadata:
    encoding: Encoding
    channels: int
    sample_rate: Optional[float]
    captures: list[Capture]
    trailing_bytes: int
    dataset: Optional[str]
    metadata_only: bool
    sha512: Optional[str]


def read_metadata(source: Source) -> Metadata:
    """Raises InputError, naming the field, for anything that would make reading a guess."""
    try:
        document = _parse(source)
        fields = document.get("global") if isinstance(document, dict) else None
        if not isinstance(fields, dict):
            raise InputError('there is no "global" object, so this is not SigMF metadata')
        _check_unread_fields(source.name, fields)
        return Metadata(
            encoding=_encoding(source.name, fields),
            channels=_integer(fields, "core:num_channels", 1, MOST_CHANNELS) or 1,
            sample_rate=_number(fields, "core:sample_rate", LOWEST_RATE, HIGHEST_HERTZ),
            captures=_captures(document.get("captures"), _integer(fields, "core:offset") or 0),
            trailing_bytes=_integer(fields, "core:trailing_bytes") or 0,
            dataset=_dataset(fields),
            metadata_only=fields.get("core:metadata_only") is True,
            sha512=_text(fields, "core:sha512"))
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from error


def _parse(source: Source) -> Any:
    if source.size > _LARGEST_METADATA:
        raise InputError(f"{source.size} bytes is too large for metadata; the most is "
                         f"{_LARGEST_METADATA}")
    data = source.read(0, source.size)
    # A description in a legacy code page does no harm: the fields that are used are ASCII.
    text = data.decode(json.detect_encoding(data), errors="replace")
    try:
        return json.loads(text, object_pairs_hook=_without_contradictions, strict=False)
    except InputError:
        raise
    except RecursionError as error:
        raise InputError("the JSON is nested too deeply") from error
    except ValueError as error:
        hint = "; it is also not in UTF-8, so save it as that" if "\ufffd" in text else ""
        raise InputError(f"this is not valid JSON: {error}{hint}") from error


def _without_contradictions(pairs: list[tuple[str, Any]]) -> _Object:
    fields: _Object = {}
    for key, value in pairs:
        first = fields.setdefault(key, value)
        if first is not value and first != value:
            raise InputError(f"{quoted(key)} is given twice, as {quoted(first)} and "
                             f"{quoted(value)}")
    return fields


def _number(fields: _Object, key: str, low: float, high: float) -> Optional[float]:
    value = fields.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not low <= value <= high:
        raise InputError(f"{key} is {quoted(value)}; it must be a number from {low:g} to {high:g}, "
                         "without quotes")
    return value


def _integer(fields: _Object, key: str, low: int = 0, high: int = _LARGEST_INDEX) -> Optional[int]:
    value = _number(fields, key, low, high)
    if value is not None and value != int(value):
        raise InputError(f"{key} is {value}; it must be a whole number")
    return None if value is None else int(value)


def _text(fields: _Object, key: str) -> Optional[str]:
    value = fields.get(key)
    if value is not None and not isinstance(value, str):
        raise InputError(f"{key} is {quoted(value)}; it must be a string")
    return value or None


def _encoding(name: str, fields: _Object) -> Encoding:
    datatype = _text(fields, "core:datatype")
    if datatype is None:
        raise InputError("core:datatype is missing")
    datatype = datatype.strip().lower()
    encoding = Encoding.named(datatype)
    if encoding is None:
        raise InputError(f"core:datatype is {quoted(datatype)}; it must be c or r, then f32, f64, "
                         "i32, i16, i8, u32, u16 or u8, then _le or _be, as in 'cf32_le'")
    if encoding.number.itemsize > 1 and "_" not in datatype:
        log.warning("%s: core:datatype %s names no byte order; reading it as little-endian.",
                    name, quoted(datatype))
    return encoding


def _dataset(fields: _Object) -> Optional[str]:
    dataset = _text(fields, "core:dataset")
    if dataset is not None and not (re.fullmatch(r"[^/\\]{1,255}", dataset)
                                    and dataset.isprintable()):
        raise InputError(f"core:dataset is {quoted(dataset)}; it must be the name of a file "
                         "beside the metadata, without a folder")
    return dataset


def _frequency(capture: _Object) -> Optional[float]:
    """Some recorders write NaN for a frequency that they were not given."""
    value = capture.get("core:frequency")
    if str(value).lower() in ("nan", "-nan"):
        return None
    return _number(capture, "core:frequency", -HIGHEST_HERTZ, HIGHEST_HERTZ)


def _captures(entries: Any, offset: int) -> list[Capture]:
    entries = entries or [{}]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f'"captures" is {quoted(entries)}; it must be a list of objects')
    starts = [_integer(entry, "core:sample_start") or 0 for entry in entries]
    if starts != sorted(starts):
        raise InputError(f"the captures are out of order: core:sample_start is {quoted(starts)}")
    # Writers differ on whether core:sample_start counts from core:offset or from the file's start.
    origin = offset if starts[0] >= offset else 0
    return [Capture(start - origin, _integer(entry, "core:header_bytes") or 0,
                    _integer(entry, "core:global_index"), _frequency(entry))
            for start, entry in zip(starts, entries)]


def _check_unread_fields(name: str, fields: _Object) -> None:
    """Refuse what would pass for an absent field, and so change how the samples are read."""
    if fields.get("core:num_channels", 1) is None:
        raise InputError("core:num_channels is null; it must be a number, or be left out for 1")
    for key in fields:
        meant = "core:" + key.strip().lower().removeprefix("core:")
        if meant in ("core:num_channels", "core:sample_rate") and meant not in fields:
            raise InputError(f"{quoted(key)} must be spelled {meant}")
    extensions = fields.get("core:extensions")
    for extension in extensions if isinstance(extensions, list) else []:
        if isinstance(extension, dict) and extension.get("optional") is False:
            log.warning("%s requires the extension %s, which is unknown here; reading the samples "
                        "by the core fields alone.", name, quoted(extension.get("name")))
