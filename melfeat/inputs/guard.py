"""The guard against overwriting: no command replaces a file that it reads, under any name."""

import os
from collections.abc import Iterable
from contextlib import suppress

from melfeat.errors import UsageError
from melfeat.paths import absolute


def identity(path: str) -> int | str:
    """The same for all the names of a file. For one that does not exist, its absolute path."""
    try:
        return _inode(os.stat(path))
    except OSError:
        return absolute(path)


def _inode(status: os.stat_result) -> int:
    return status.st_dev << 64 | status.st_ino


class InputGuard:
    """Knows the files that a run reads."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        """Guards these absolute paths as they are spelt, without a look at their files."""
        self._guarded: set[int | str] = set(names)

    def stat(self, path: str) -> os.stat_result:
        """Look at a file that is to be read, and guard it from now on."""
        status = os.stat(path)
        self._guarded.add(_inode(status))
        return status

    def add(self, paths: Iterable[str]) -> "InputGuard":
        """Guard these files, whether they exist yet or not."""
        self._guarded.update(map(identity, paths))
        return self

    def covers(self, path: str) -> bool:
        with suppress(OSError):
            return _inode(os.stat(path)) in self._guarded
        return absolute(path) in self._guarded

    def check(self, target: str, status: os.stat_result | None = None) -> None:
        """Refuse a target by its absolute path, or by the `status` of the file that is there."""
        if target in self._guarded or (status and _inode(status) in self._guarded):
            raise overwrite_error(target)


def overwrite_error(target: str) -> UsageError:
    return UsageError(
        f"{target}: this target would overwrite a source; choose another target, or another -o"
    )


def data_loss_error(path: str, problem: str, advice: str) -> UsageError:
    """For a file that is not read, but does not hold what the command writes either."""
    return UsageError(f"{path}: {problem}; it would be lost, so {advice}")
