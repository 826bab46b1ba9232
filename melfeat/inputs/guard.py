"""The guard against overwriting: no command replaces a file that it reads, under any name."""

import os
from collections.abc import Iterable
from contextlib import suppress

from melfeat.errors import UsageError
from melfeat.paths import absolute


def identity(path: str) -> int | str:
    """Return a value that is equal for all the names of one file.

    It is the device and inode number, or the absolute path if the file does not exist.
    """
    try:
        return _inode(os.stat(path))
    except OSError:
        return absolute(path)


def _inode(status: os.stat_result) -> int:
    """Return a file's device and inode number as one integer."""
    return status.st_dev << 64 | status.st_ino


class InputGuard:
    """The set of files that a run reads, and therefore must not overwrite."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        """Guard the absolute paths in `names` as they are spelt, without calling `stat`."""
        self._guarded: set[int | str] = set(names)

    def stat(self, path: str) -> os.stat_result:
        """Return the `os.stat` of an input file, and guard that file from now on."""
        status = os.stat(path)
        self._guarded.add(_inode(status))
        return status

    def add(self, paths: Iterable[str]) -> "InputGuard":
        """Guard the files at `paths`, whether they exist yet or not, and return this guard."""
        self._guarded.update(map(identity, paths))
        return self

    def covers(self, path: str) -> bool:
        """Return whether a path names one of the guarded files."""
        with suppress(OSError):
            return _inode(os.stat(path)) in self._guarded
        return absolute(path) in self._guarded

    def check(self, target: str, status: os.stat_result | None = None) -> None:
        """Raise UsageError if writing `target` would overwrite a guarded file.

        The target is compared by its absolute path, and by the `status` of any file that is there.
        """
        if target in self._guarded or (status and _inode(status) in self._guarded):
            raise overwrite_error(target)


def overwrite_error(target: str) -> UsageError:
    return UsageError(
        f"{target}: this target would overwrite a source; choose another target, or another -o"
    )


def data_loss_error(path: str, problem: str, advice: str) -> UsageError:
    """Return the error for a file that is no input, but whose content would be lost if the command
    replaced it."""
    return UsageError(f"{path}: {problem}; it would be lost, so {advice}")
