# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the members of a tar or zip archive at any position.

Plain members are read in place. A decompressor can go back only by starting again, so a compressed
member is unpacked once, into a temporary file that has no name.
"""

import itertools
import posixpath
import shutil
import struct
import tarfile
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Iterable, Optional, TypeVar, Union

from ..errors import InputError, quoted, reason
from .recording import Source, open_source

# Both are far beyond any real archive, and keep a crafted one from filling the memory.
_MOST_MEMBERS = 10_000
_LONGEST_HEADER = 1 << 16
_PIECE = 1 << 20
# Unpacked members up to this size stay in memory.
_LARGEST_IN_MEMORY = 1 << 22
# A zip member's own header: the lengths of the name and of the extra field that follow it.
_ZIP_HEADER = struct.Struct("<26xHH")

_Member = TypeVar("_Member")


class _BoundedTarInfo(tarfile.TarInfo):
    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        """tarfile's hook for subclasses. It would read a long name or extended header whole."""
        if self.size < 0 or (not self.isreg() and self.size > _LONGEST_HEADER):
            raise ValueError(f"a header claims {self.size} bytes")
        return super()._proc_member(archive)  # type: ignore[misc]


def _limited(members: Iterable[_Member]) -> list[_Member]:
    found = list(itertools.islice(members, _MOST_MEMBERS + 1))
    if len(found) > _MOST_MEMBERS:
        raise ValueError(f"it has more than {_MOST_MEMBERS} members")
    return found


class Archive:
    """An archive that stays open until stack closes."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path = path
        self._stack = stack
        self._members: dict[str, Union[tarfile.TarInfo, zipfile.ZipInfo]]
        self._source = source = open_source(path, stack)
        try:
            if source.file.peek(4)[:4] == b"PK\3\4":  # type: ignore[attr-defined]
                self._zip = stack.enter_context(zipfile.ZipFile(source.file))
                self._members = {posixpath.normpath(member.filename): member
                                 for member in _limited(self._zip.infolist())}
            else:
                self._tar = stack.enter_context(
                    tarfile.open(fileobj=source.file, tarinfo=_BoundedTarInfo))
                self._members = {posixpath.normpath(member.name): member
                                 for member in _limited(self._tar)}
        except Exception as error:  # Each decompressor has its own.
            # tarfile lists every decompressor's complaint when none knows the file.
            cause = "it is neither tar nor zip" if "\n" in str(error) else reason(error)
            raise InputError(f"{path} is not a readable archive: {cause}") from error

    def names(self) -> list[str]:
        # macOS adds a "._" twin of each file.
        return [name for name in self._members if not posixpath.basename(name).startswith("._")]

    def head(self, name: str, count: int) -> bytes:
        """The first count bytes of a member, or as many as it has."""
        with self._content(name) as content:
            try:
                return content.read(count)
            except Exception as error:  # Each decompressor has its own.
                raise self._unreadable(name, error) from error

    def open(self, name: str) -> Optional[Source]:
        """The member of that name, if there is one."""
        member = self._members.get(name)
        if member is None:
            return None
        label, file = self._label(name), self._source.file
        with self._content(name) as content:
            if isinstance(member, tarfile.TarInfo):
                if self._tar.fileobj is file:
                    return Source(label, file, member.size, member.offset_data)
                return self._unpacked(name, content, member.size)
            if member.compress_type != zipfile.ZIP_STORED:
                return self._unpacked(name, content, member.file_size)
            # Reading to the end checks the member's CRC.
            size = sum(map(len, self._pieces(name, content)))
        lengths = _ZIP_HEADER.unpack(self._source.read(member.header_offset, _ZIP_HEADER.size))
        return Source(label, file, size, member.header_offset + _ZIP_HEADER.size + sum(lengths))

    def _label(self, name: str) -> str:
        return f"{quoted(name)} in {self._path}"

    def _unreadable(self, name: str, error: Exception) -> InputError:
        return InputError(f"{self._label(name)} cannot be read: {reason(error)}")

    def _content(self, name: str) -> IO[bytes]:
        member = self._members[name]
        if isinstance(member, zipfile.ZipInfo):
            try:
                return self._zip.open(member)
            except Exception as error:  # Encrypted, corrupt, or compressed in an unknown way.
                raise self._unreadable(name, error) from error
        content = self._tar.extractfile(member) if member.isreg() else None
        if content is None or member.issparse():
            raise InputError(f"{self._label(name)} is a link, a folder or a sparse or special "
                             "file; it must be an ordinary one")
        return content

    def _pieces(self, name: str, content: IO[bytes]) -> Iterable[bytes]:
        try:
            while piece := content.read(_PIECE):
                yield piece
        except Exception as error:  # Each decompressor has its own.
            raise self._unreadable(name, error) from error

    def _unpacked(self, name: str, content: IO[bytes], size: int) -> Source:
        copy = self._stack.enter_context(tempfile.SpooledTemporaryFile(_LARGEST_IN_MEMORY))
        try:
            if size > _LARGEST_IN_MEMORY:
                folder = tempfile.gettempdir()
                if size > (free := shutil.disk_usage(folder).free):
                    raise OSError(f"it needs {size} bytes, and {folder} has {free} free")
            for piece in self._pieces(name, content):
                copy.write(piece)
            copy.flush()
        except OSError as error:
            raise InputError(f"{self._label(name)} cannot be unpacked: {reason(error)}. Set TMPDIR "
                             "to a folder with room, or unpack it yourself") from error
        return Source(self._label(name), copy, copy.tell())
