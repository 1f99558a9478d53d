# SPDX-License-Identifier: GPL-3.0-or-later
"""Output files that appear under their names only when they are whole."""

import contextlib
import itertools
import os
import secrets
from pathlib import Path
from typing import IO, Iterable, Optional

from ..errors import OutputError, UsageError, reason

# Leaves room for the suffix within the 255 bytes that a name may have, at 4 bytes a character.
_NAME_KEPT = 56


def check_targets(targets: list[Path], inputs: Iterable[Path]) -> None:
    """Refuse outputs that would replace an input, each other, or anything but a plain file."""
    for target, source in itertools.product(targets, inputs):
        if os.path.exists(target) and os.path.samefile(target, source):
            raise UsageError(f"writing {target} would overwrite the input {source}; choose another "
                             "name")
    for first, second in itertools.combinations(targets, 2):
        if os.path.realpath(first) == os.path.realpath(second):
            raise UsageError(f"{first} is named for two outputs")
    for target in targets:
        if os.path.exists(target) and not os.path.isfile(target):
            raise OutputError(f"{target} cannot be written: it is a folder, a pipe or a device")
        if os.path.exists(target) and not os.access(target, os.W_OK):
            raise OutputError(f"{target} cannot be written: it is read-only")


class StagedFile:
    """Written as NAME.xxxx.part beside its target, and renamed by publish()."""

    def __init__(self, target: Path) -> None:
        self.name = target
        self._target = Path(os.path.realpath(target))
        self.folder = self._target.parent
        self._part = self.folder / f"{self._target.name[:_NAME_KEPT]}.{secrets.token_hex(4)}.part"
        self._file: Optional[IO[bytes]] = None
        self._published = False

    @property
    def file(self) -> IO[bytes]:
        """Open at its end. A file that was published is taken back to be continued."""
        if self._file is None:
            try:
                if self._published:
                    self._target.replace(self._part)
                self._file = self._part.open("r+b" if self._published else "xb")
            except OSError as error:
                raise OutputError(f"{self.name} cannot be written: {reason(error)}") from error
            self._file.seek(0, os.SEEK_END)
            self._published = False
        return self._file

    def check_writable(self) -> None:
        self.emptied()
        self.discard()

    def emptied(self) -> IO[bytes]:
        self.file.seek(0)
        self.file.truncate()
        return self.file

    def close(self) -> None:
        """Where a full disk shows at the latest, so every file is closed before any is renamed."""
        self.file.flush()
        os.fsync(self.file.fileno())
        self.file.close()

    def publish(self) -> None:
        self._part.replace(self._target)
        self._file, self._published = None, True

    def discard(self) -> None:
        if self._file is not None:
            self._part.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                self._file.close()
            self._file = None
