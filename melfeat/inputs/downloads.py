"""The archives and tables that a walk through a folder comes across."""

import os
import re
from collections.abc import Iterator

from melfeat.errors import some_of, warn
from melfeat.sources import finding
from melfeat.sources.archive import Archive
from melfeat.sources.table import Table
from melfeat.sources.tar import Tar

_CACHED_BY_DATASETS = re.compile(r"cache-[0-9a-f]{16}.*\.arrow$")  # a result of `map` or `filter`


class Downloads:
    def __init__(self) -> None:
        self.files: list[tuple[str, str]] = []  # each path, and that below the folder

    def note(self, path: str, below: str) -> None:
        """Keep a file if it is named as an archive is, or as a part of one that is missing."""
        if finding.has_archive_ending(path):
            if not _CACHED_BY_DATASETS.match(os.path.basename(path)):
                self.files.append((path, below))
        elif (whole := finding.whole_of(path)) and not os.path.exists(whole):
            self.files.append((path, below))

    def pass_over(self, folder: str, is_quiet: bool) -> None:
        """Forget them all, because the folder has audio of its own."""
        if self.files and not is_quiet:
            names = some_of([below for _, below in self.files])
            warn(f"{folder} has audio of its own, so {names} in it must be named to be read")
        self.files = []

    def archives(self) -> Iterator[tuple[Archive | Table, str]]:
        """Yield each with its path below the folder. A part or a dangling link fails by name."""
        for path, below in self.files:
            if source := finding.archive_at(path):
                yield source, below
            elif finding.whole_of(path) or not os.path.exists(path):
                yield Tar(path), below
