# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the format of a recording from its contents and name, and opens it."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Optional

from ..errors import InputError, UsageError
from . import matlab, numpy_files, wav
from .meta_sink import open_meta_sink
from .raw import RAW_FORMATS, named_encoding, open_raw, raw_encoding
from .recording import Encoding, Recording, open_source
from .sigmf import open_sigmf

__all__ = ["RAW_FORMATS", "open_recording", "raw_encoding"]

_MAGIC_SIZE = 12


def open_recording(path: Path, stack: ExitStack, forced: Optional[Encoding] = None,
                   fallback: Optional[Encoding] = None) -> Recording:
    """Open a recording until stack closes. FILE/NAME is a variable of an npz or MAT-file.

    With `forced`, the file is raw whatever it looks like. `fallback` is for a file whose format
    neither its contents nor its name tell.
    """
    if forced:
        return open_raw(_existing(path), open_source(path, stack), forced)
    if recording := open_sigmf(path, stack) or _open_variable(path, stack):
        return recording
    source = open_source(_existing(path), stack)
    magic = source.head(_MAGIC_SIZE)
    extension = path.suffix.lower()
    if recording := open_meta_sink(path, source, stack):
        return recording
    if extension == ".wav" or wav.MAGIC.match(magic):
        return wav.open_wav(path, source, stack)
    if extension == ".npy" or magic.startswith(numpy_files.MAGIC):
        return numpy_files.open_npy(path, source)
    if extension == ".npz":
        return numpy_files.open_npz(path, None, stack)
    if extension == ".mat" or magic.startswith(matlab.MAGIC):
        return matlab.open_mat(path, source, None)
    encoding = named_encoding(path) or fallback
    if encoding is None:
        raise UsageError(f"the format of {path} cannot be told from its name or contents; if it is "
                         f"raw, give --format with one of {', '.join(RAW_FORMATS)}")
    return open_raw(path, source, encoding)


def _existing(path: Path) -> Path:
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist")
    return path


def _open_variable(path: Path, stack: ExitStack) -> Optional[Recording]:
    file = next((parent for parent in path.parents if os.path.isfile(parent)), None)
    if file is None:
        return None
    wanted, extension = str(path.relative_to(file)), file.suffix.lower()
    if extension == ".npz":
        return numpy_files.open_npz(file, wanted, stack)
    source = open_source(file, stack)
    if extension == ".mat" or source.head(_MAGIC_SIZE).startswith(matlab.MAGIC):
        return matlab.open_mat(file, source, wanted)
    return None
