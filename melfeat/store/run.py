"""A run's private folder, through which it replaces and deletes files in the output folder.

A new file is written in the private folder and renamed into place; an old one is renamed into the
private folder and deleted there. So once that folder is gone, because the run has ended or another
has taken over, the file system itself refuses whatever the run's workers still try.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from melfeat.errors import LostFolder
from melfeat.formats import atomic
from melfeat.formats.atomic import Chunks
from melfeat.nfs import retry_if_stale
from melfeat.stopping import if_stopped


def random_name() -> str:
    return os.urandom(8).hex()


class Run(NamedTuple):
    """The right to write into an output folder. `owner.claim` grants it, and workers get a copy."""

    out: str  # the output folder
    prefix: str  # how the paths of its files in `.melfeat` start
    name: str

    @property
    def private(self) -> str:
        """The path of the run's private folder."""
        return f"{self.prefix}.{self.name}.run"

    def scratch(self) -> str:
        """Return a new path for a temporary file in the private folder."""
        return f"{self.private}/{random_name()}{atomic.SUFFIX}"

    def check(self) -> None:
        """Raise `LostFolder` if the private folder is gone, so that the run may no longer write."""
        if not os.path.isdir(self.private):
            raise self.lost()

    def lost(self) -> LostFolder:
        """Return the error which says that the run has lost its output folder."""
        return LostFolder(
            f"{self.out}: another run has taken this folder over, or it was deleted; "
            "check that no two jobs share an -o"
        )

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Raise `LostFolder` in place of an OSError that is due to the private folder being
        gone."""
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ESTALE):
                self.check()
            raise

    def rename_into_place(self, temporary: str, path: str) -> None:
        """Move a finished file from the private folder to `path`, making any missing folders."""
        try:
            try:
                os.replace(temporary, path)
            except FileNotFoundError:
                self.check()
                os.makedirs(os.path.dirname(path), exist_ok=True)
                os.replace(temporary, path)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            self._copy_across(temporary, path)

    def _copy_across(self, temporary: str, path: str) -> None:
        """Move a file into a subfolder on another file system, which no rename can reach."""
        import shutil

        name = f"{atomic.PREFIX}{self.name}.{random_name()}{atomic.SUFFIX}"
        beside = os.path.join(os.path.dirname(path), name)
        try:
            with if_stopped(lambda: atomic.remove(beside)):
                shutil.copy2(temporary, beside)
                # This fails if the run has lost the folder, and so prevents the rename.
                os.unlink(temporary)
                os.replace(beside, path)
        finally:
            atomic.remove(beside)

    def write(self, path: str, chunks: Chunks) -> None:
        """Write a list or a record atomically, and sync it to the disk.

        A file that already has this content is left alone, and so keeps its modification time.
        """
        temporary = self.scratch()
        with self.explaining_errors():
            with atomic.created(temporary) as descriptor:
                atomic.write_chunks(descriptor, chunks)
                is_same = _same_bytes(temporary, path)
                if not is_same:
                    os.fsync(descriptor)
            if is_same:
                os.unlink(temporary)
            else:
                self.rename_into_place(temporary, path)

    def create(self, path: str, data: bytes) -> None:
        """Write a file unless it exists. Of several runs that try at once, exactly one succeeds."""
        if os.path.exists(path):
            return
        self.write(temporary := self.scratch(), [data])
        with self.explaining_errors():
            try:
                os.link(temporary, path)
            except FileExistsError:
                pass
            except OSError:
                # The file system has no hard links. `owner` compares the settings again afterwards.
                if not os.path.exists(path):
                    self.rename_into_place(temporary, path)

    def move(self, path: str, new_path: str) -> None:
        """Rename a file of the output folder, if it exists."""
        with suppress(FileNotFoundError), self.explaining_errors():
            # A path through the private folder leads nowhere once that folder is gone.
            above = os.path.dirname(self.prefix)
            os.replace(path, f"{self.private}/../{os.path.relpath(new_path, above)}")

    def remove(self, path: str) -> None:
        """Delete a file of the output folder, if it exists."""
        with suppress(FileNotFoundError), self.explaining_errors():
            try:
                os.rename(path, to_delete := self.scratch())
            except OSError as error:
                if error.errno not in (errno.EXDEV, errno.ENOSPC, errno.EDQUOT):
                    raise
                self.check()
                to_delete = path
            os.unlink(to_delete)


def _same_bytes(first: str, second: str) -> bool:
    """Return whether two files can both be read, and have the same content."""

    def compare() -> bool:
        with open(first, "rb") as one, open(second, "rb") as other:
            while block := one.read(1 << 20):
                if block != other.read(1 << 20):
                    return False
            return not other.read(1)

    try:
        return retry_if_stale(compare)
    except OSError:
        return False
