"""Checking stored features."""

import os
from collections import Counter
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from melfeat import names
from melfeat.audio import sniff
from melfeat.errors import DataError, UsageError, some_of, warn
from melfeat.formats import feature_files
from melfeat.formats.feature_files import FeatureFile
from melfeat.formats.feature_lists import Listed
from melfeat.store import collection, protection
from melfeat.store.collection import Collection
from melfeat.store.entry import crc_of
from melfeat.store.folder import Folder, output_folders_in, output_subfolders
from melfeat.store.lists import warn_of_outdated_files
from melfeat.text import as_read
from melfeat.workers.task import Progress


class _Checker:
    """Checks the files of a collection one by one, also against the journal if there is one."""

    def __init__(self, found: Collection) -> None:
        self._found, self._reader = found, feature_files.ListReader()
        self._crc_of = cache(crc_of) if found.is_packed else crc_of
        self._known: set[tuple[str, int]] | None = None  # each file and CRC in its journal
        folder = found.config and Folder(found.root, found.config)
        if folder and any(file.is_journal for file in folder.state_files()):
            self._known = known = set()
            folder.for_each_entry(lambda e: known.add((e.place.file.path, e.place.file.crc)))

    def check(self, file: Listed) -> FeatureFile:
        """Load and return a listed file. Raise DataError if it is unreadable, is empty, holds
        values that are not finite, or has a CRC that the journal lacks."""
        stored = self._reader.load(file)
        features = stored.features
        if not features.frames:
            raise DataError("holds no frames")
        if not all(np.isfinite(block).all() for block in features.blocks()):
            raise DataError("holds values that are not finite")
        name = self._found.below(file)
        if self._known is not None and (name, self._crc_of(file.path)) not in self._known:
            problem = "its checksum is not the one recorded with the folder's settings"
            raise DataError(f"{problem}; delete the file, and extract again")
        return stored


def _faults(found: Collection, progress: Progress) -> Iterator[tuple[str, str]]:
    """Yield a name and a reason for each fault in a collection's files and lists."""
    described, checker = {}, _Checker(found)
    frames: list[int | None] = []
    for file in found.files:
        name, stored = f"{file.id} in {file}" if found.is_packed else file.path, None
        try:
            stored = checker.check(file)
            described[name] = stored.describe()
        except DataError as error:
            yield name, str(error)
        frames.append(stored and stored.features.frames)
        progress.advance(1, stored.features.seconds if stored else 0)
    if found.frame_table and (fault := _fault_in_counts(found, frames)):
        yield found.frame_table, f"is out of date: {fault}"
    if found.config and (fault := _fault_in_cuts(found)):
        yield f"{found.root}/{names.CUTS}", f"{fault}; run the `extract` command again"
    for usual, _ in Counter(described.values()).most_common(1):
        yield from ((p, f"{d}, but most are {usual}") for p, d in described.items() if d != usual)


def _fault_in_counts(found: Collection, frames: list[int | None]) -> str | None:
    """Describe how utt2num_frames disagrees with the files, or return None if it agrees.

    `frames` has the frame count of each listed utterance, or None if it could not be read.
    """
    counts, faults = found.frame_counts(), []
    ids = found.ids()
    if not found.config and counts.keys().isdisjoint(ids):
        return None  # The table is another program's, which names the utterances in its own way.
    for id, count in zip(ids, frames, strict=True):
        if (stated := counts.pop(id if id in counts else as_read(id), None)) is None:
            faults.append(f"it lacks {id}")
        elif count not in (None, stated):
            faults.append(f"{id} has {count} frames, not {stated}")
    if counts:
        warn(f"{found.frame_table} has ids that {names.LIST} lacks: {some_of([*counts])}")
    return some_of(faults) or None


def _fault_in_cuts(found: Collection) -> str | None:
    """Describe what is wrong with a cuts.jsonl.gz that melfeat wrote, or return None.

    Each of its cuts must point to features that are in the collection.
    """
    path = f"{found.root}/{names.CUTS}"
    if not os.path.exists(path) or protection.is_users_cut_list(found.root):
        return None
    from melfeat.store import cuts

    # Paths are cached, since many utterances may share a pack.
    real_path = lru_cache(1024)(os.path.realpath)
    listed, count = {(real_path(file.path), file.offset) for file in found.files}, 0
    try:
        for id, file, offset in cuts.places_in(path):
            if (real_path(file), offset) not in listed:
                return f"the features of {id} are not where it says"
            count += 1
    except (UsageError, LookupError, TypeError):
        return "is cut off or damaged"
    return None if count else "is empty"


def verify(path: str, progress: Progress) -> int:
    """Check the features at a path, report each fault to `progress`, and return the number of
    utterances."""
    collections = [collection.find(place) for place in _places(path)]
    progress.begin(sum(len(found.files) for found in collections))
    for found in collections:
        if found.config and os.path.exists(f"{found.root}/{names.REASONS}"):
            warn(f"some sources failed and are not listed: see {found.root}/{names.REASONS}")
        if found.config:
            warn_of_outdated_files(found.root)
        for name, reason in _faults(found, progress):
            progress.fail(name, reason)
    return sum(len(found.files) for found in collections)


def _places(path: str) -> list[str]:
    """Return the folders or lists that have to be verified for a path.

    A folder that holds nothing but output folders, as --each makes it, stands for those. One with a
    list of its own stands for itself, and for any output folders in it too.
    """
    if not (inside := output_folders_in(path)):
        return [path, *output_subfolders(path)]
    others = {f"{path}/{name}" for name in os.listdir(path) if name[0] != "."} - set(inside)
    has_more = any(os.path.isdir(other) or sniff.is_features(other) for other in others)
    return [path] if has_more else inside
