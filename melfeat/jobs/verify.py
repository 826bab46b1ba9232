"""Checking stored features."""

import os
from collections import Counter
from collections.abc import Iterator

import numpy as np

from melfeat import names
from melfeat.errors import DataError, warn
from melfeat.formats import feature_files
from melfeat.formats.feature_lists import Listed
from melfeat.store import collection
from melfeat.store.collection import Collection
from melfeat.store.entry import Entries, Entry, crc_of
from melfeat.store.folder import Folder
from melfeat.workers.task import Progress


def _check(file: Listed, known: list[Entry] | None) -> tuple[str, float]:
    """What the file holds, and for how many seconds."""
    stored = feature_files.load(file.path)
    features = stored.features
    if not features.frames:
        raise DataError("holds no frames")
    if not all(np.isfinite(block).all() for block in features.blocks()):
        raise DataError("holds values that are not finite")
    if file.span and file.span.stop > features.frames:
        raise DataError(f"the list asks for frames {file.span}, but it has {features.frames}")
    if file.offset is not None:
        with open(file.path, "rb") as archive:
            if os.pread(archive.fileno(), 2, file.offset) != b"\0B":
                raise DataError(f"no matrix starts at the list's offset, {file.offset}")
    if known is not None and crc_of(file.path) not in [e.file.crc for e in known]:
        raise DataError("its checksum is not the one recorded with the folder's settings")
    return stored.describe(), features.seconds


def _faults(
    found: Collection, entries: Entries | None, progress: Progress
) -> Iterator[tuple[str, str]]:
    described = {}
    for file in found.files:
        seconds = 0.0
        try:
            known = None if entries is None else entries.get(found.below(file), [])
            described[file.path], seconds = _check(file, known)
        except DataError as error:
            yield file.path, str(error)
        progress.advance(1, seconds)
    for usual, _ in Counter(described.values()).most_common(1):
        yield from ((p, f"{d}, but most are {usual}") for p, d in described.items() if d != usual)


def verify(path: str, progress: Progress) -> int:
    """Reports each fault, and returns the number of files."""
    found, entries = collection.find(path), None
    if found.config:
        folder = Folder(found.root, found.config)
        entries = folder.entries() if any(f.is_journal for f in folder.state_files()) else None
        if os.path.exists(f"{found.root}/{names.REASONS}"):
            warn(f"some sources failed and are not listed: see {found.root}/{names.REASONS}")
    progress.begin(len(found.files))
    for name, reason in _faults(found, entries, progress):
        progress.fail(name, reason)
    return len(found.files)
