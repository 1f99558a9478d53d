# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds and opens a SigMF recording: a pair of files, or such a pair in an archive."""

import hashlib
import os
import posixpath
from contextlib import ExitStack
from pathlib import Path
from typing import Optional

from ..errors import InputError, UsageError, log, quoted
from .archive import Archive
from .gaps import with_gaps
from .recording import Interleaved, Recording, Source, open_source, whole_samples
from .sigmf_metadata import Capture, Metadata, read_metadata
from .signedness import check_signedness

META = ".sigmf-meta"
DATA = ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")
# Checking a hash means reading the data twice, which is not worth more than a few seconds' wait.
_LARGEST_HASHED = 1 << 30
_HASH_PIECE = 1 << 20


def stem(path: Path) -> str:
    """The path without any of SigMF's extensions."""
    return str(path.with_suffix("") if path.suffix in (META, DATA, ".sigmf") else path)


def open_sigmf(path: Path, stack: ExitStack) -> Optional[Recording]:
    """The recording that path names in any of SigMF's ways, or None if it names none."""
    for archive in (path, *path.parents):
        if archive.name.lower().endswith(_ARCHIVES) and os.path.isfile(archive):
            inner = None if archive == path else stem(path.relative_to(archive))
            return _open_archived(archive, inner, stack)
    meta = Path(stem(path) + META)
    data = meta.with_suffix(DATA)
    if path not in (meta, data) and os.path.isfile(path):
        return _open_described(path, stack)
    if os.path.exists(meta):
        return _open_pair(meta, stack)
    if os.path.exists(data):
        raise InputError(f"{data} has no metadata: {meta} is missing. To read it as a raw file, "
                         "give --reference-format or --received-format")
    named = (Path(f"{path}{extension}") for extension in _ARCHIVES)
    return next((_open_archived(found, None, stack) for found in named if os.path.isfile(found)),
                None)


def _open_described(path: Path, stack: ExitStack) -> Optional[Recording]:
    """A data file of another extension is SigMF's if the metadata beside it names it."""
    meta = path.with_suffix(META)
    if os.path.isfile(meta) and read_metadata(open_source(meta, stack)).dataset == path.name:
        return _open_pair(meta, stack)
    return None


def _open_pair(meta: Path, stack: ExitStack) -> Recording:
    metadata = read_metadata(open_source(meta, stack))
    data = meta.parent / metadata.dataset if metadata.dataset else meta.with_suffix(DATA)
    if not os.path.exists(data):
        raise _missing_data(str(meta), str(data), metadata)
    return _recording(stem(meta), (meta, data), metadata, open_source(data, stack))


def _open_archived(path: Path, wanted: Optional[str], stack: ExitStack) -> Recording:
    archive = Archive(path, stack)
    stems = [name.removesuffix(META) for name in archive.names() if name.endswith(META)]
    if not stems:
        raise InputError(f"{path} holds no {META} file")
    chosen = [name for name in stems if wanted in (None, name, posixpath.basename(name))]
    if len(chosen) != 1:
        raise UsageError(f"{path} holds the recordings {quoted(stems)}; name one of them, as in "
                         f"{path}/NAME")
    meta = archive.open(chosen[0] + META)
    assert meta is not None
    metadata = read_metadata(meta)
    member = (posixpath.join(posixpath.dirname(chosen[0]), metadata.dataset) if metadata.dataset
              else chosen[0] + DATA)
    data = archive.open(member)
    if data is None:
        raise _missing_data(meta.name, quoted(member), metadata)
    return _recording(str(path / wanted if wanted else path), (path,), metadata, data)


def _missing_data(meta: str, data: str, metadata: Metadata) -> InputError:
    marked = ", and is marked core:metadata_only" if metadata.metadata_only else ""
    return InputError(f"the data file {data} is missing: {meta} holds no samples itself{marked}")


def _recording(name: str, files: tuple[Path, ...], metadata: Metadata, data: Source) -> Recording:
    frame = metadata.encoding.size * metadata.channels
    runs, skipped = [(0, 0)], 0
    for capture in metadata.captures:
        if capture.header_bytes:
            skipped += capture.header_bytes
            runs.append((capture.start, capture.start * frame + skipped))
    length = whole_samples(data.name, data.size - skipped - metadata.trailing_bytes, frame)
    if metadata.captures[-1].start > length:
        log.warning("%s may be truncated: it has %d samples, but a capture starts at sample %d.",
                    data.name, length, metadata.captures[-1].start)
    if len({capture.frequency for capture in metadata.captures} - {None}) > 1:
        log.warning("%s was retuned between its captures, which are read as one stream.", name)
    if metadata.sha512 and data.size <= _LARGEST_HASHED:
        _check_hash(data, metadata.sha512)
    encoding = metadata.encoding
    samples = Interleaved(data, encoding, metadata.channels, runs)
    recording = Recording(name, files, length, metadata.channels, encoding.is_complex,
                          samples.read, metadata.sample_rate, metadata.captures[0].frequency)
    if encoding.number.itemsize == 1:
        check_signedness(recording, encoding.number.kind == "i",
                         f"If so, change core:datatype to {encoding.other_sign()}")
    return with_gaps(recording, _gaps(name, metadata.captures))


def _gaps(name: str, captures: list[Capture]) -> list[tuple[int, int]]:
    """Where samples were lost, and how many. A capture without an index follows on the last."""
    gaps, lead = [], 0
    for capture in captures:
        if capture.global_index is not None:
            lost = capture.global_index - capture.start - lead
            lead += lost
            if lost and capture is not captures[0]:
                gaps.append((capture.start, lost))
    if backward := [start for start, lost in gaps if lost < 0]:
        log.warning("%s: core:global_index goes back at sample %d; the captures there are read as "
                    "one stream.", name, backward[0])
    return [(start, lost) for start, lost in gaps if lost > 0]


def _check_hash(data: Source, expected: str) -> None:
    digest = hashlib.sha512()
    for offset in range(0, data.size, _HASH_PIECE):
        digest.update(data.read(offset, min(_HASH_PIECE, data.size - offset)))
    if digest.hexdigest() != expected.strip().lower():
        log.warning("%s does not match its core:sha512: it was changed or damaged after it was "
                    "recorded.", data.name)
