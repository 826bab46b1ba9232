"""Feature files that already exist: an output folder, any other folder, or a list."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from melfeat import names
from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import DataError, UsageError
from melfeat.formats import feature_lists
from melfeat.formats.feature_lists import Entry
from melfeat.inputs import walk
from melfeat.inputs.plan import Source, absolute
from melfeat.store.folder import recorded

_ENDINGS = ("htk", "mfc", "mfcc", "plp", "fbank", "fea")  # counted even if damaged


class Collection(NamedTuple):
    root: str
    entries: list[Entry]  # with absolute paths
    config: Config | None  # if the root is an output folder

    def below(self, entry: Entry) -> str:
        return entry.path[len(self.root) :].lstrip("/")

    def sources(self) -> list[Source]:
        """Each file, with the same place in another folder as its target."""
        return [Source(entry.path, self.below(entry), entry.span) for entry in self.entries]


def _is_features(name: str, path: str) -> bool:
    return name.rpartition(".")[2].lower() in _ENDINGS or sniff.is_features(path)


def find(path: str) -> Collection:
    path = absolute(path)
    is_folder = os.path.isdir(path)
    root = path if is_folder else os.path.dirname(path)
    config = recorded(root) if is_folder or os.path.basename(path) == names.LIST else None
    listed = f"{path}/{names.LIST}" if is_folder else path
    if sniff.peek(path):
        entries = [Entry(path)]
    elif os.path.exists(listed) or not is_folder:
        entries = [
            entry._replace(path=absolute(entry.path)) for entry in feature_lists.read(listed)
        ]
    elif config:
        raise DataError(f"{path}: has no {names.LIST}: its run, or the merge, has not finished")
    else:
        entries = [Entry(file) for file, _ in sorted(walk.walk(path, _is_features))]
    if not entries:
        raise DataError(f"{path}: no feature files")
    common = os.path.commonpath({os.path.dirname(entry.path) for entry in entries})
    if not config:
        return Collection(root if is_folder and common.startswith(root) else common, entries, None)
    for spelling in _parents(common):  # the list may name the folder through other links
        if os.path.realpath(spelling) == os.path.realpath(root):
            return Collection(spelling, entries, config)
    raise UsageError(f"{listed}: names files in {common}; run extract again after moving a folder")


def _parents(path: str) -> Iterator[str]:
    yield path
    while path != (path := os.path.dirname(path)):
        yield path
