"""The archives and tables that a walk through a folder comes across."""

import os
import re
from collections.abc import Iterator

from melfeat.errors import some_of, warn
from melfeat.sources import finding
from melfeat.sources.archive import Archive
from melfeat.sources.table import Table
from melfeat.sources.tar import Tar

# Hugging Face's `datasets` caches the results of `map` and `filter` under such names.
_CACHED_BY_DATASETS = re.compile(r"cache-[0-9a-f]{16}.*\.arrow$")


class Downloads:
    """The archives and tables found in a folder, which are read if it has no audio files."""

    def __init__(self) -> None:
        self.files: list[tuple[str, str]] = []  # (full path, path below the folder)

    def note(self, path: str, below: str) -> None:
        """Remember a file if its name is that of an archive, or of a part of a missing archive."""
        if finding.has_archive_ending(path):
            if not _CACHED_BY_DATASETS.match(os.path.basename(path)):
                self.files.append((path, below))
        elif (whole := finding.whole_of(path)) and not os.path.exists(whole):
            self.files.append((path, below))

    def pass_over(self, folder: str, is_quiet: bool) -> None:
        """Forget all the archives, because the folder has audio files of its own.

        A warning says so, unless `is_quiet` is true.
        """
        if self.files and not is_quiet:
            names = some_of([below for _, below in self.files])
            warn(f"{folder} has audio of its own, so {names} in it must be named to be read")
        self.files = []

    def archives(self) -> Iterator[tuple[Archive | Table, str]]:
        """Yield each archive or table with its path below the folder.

        A part of an archive or a dangling link is yielded as a tar file, so that it later fails
        with a message that names it.
        """
        for path, below in self.files:
            if source := finding.archive_at(path):
                yield source, below
            elif finding.whole_of(path) or not os.path.exists(path):
                yield Tar(path), below
