"""Checking stored features."""

import os
from collections import Counter
from collections.abc import Iterator

import numpy as np

from melfeat import names
from melfeat.errors import DataError, warn
from melfeat.formats import feature_files
from melfeat.formats.feature_lists import Entry
from melfeat.store import collection, journal
from melfeat.store.collection import Collection
from melfeat.store.folder import Folder
from melfeat.store.journal import Facts
from melfeat.workers.task import Progress


def _check(entry: Entry, known: list[journal.Fact] | None) -> tuple[str, float]:
    """What the file holds, and for how many seconds."""
    stored = feature_files.load(entry.path)
    features = stored.features
    if not features.frames:
        raise DataError("holds no frames")
    if not all(np.isfinite(block).all() for block in features.blocks()):
        raise DataError("holds values that are not finite")
    if entry.span and entry.span.stop > features.frames:
        raise DataError(f"the list asks for frames {entry.span}, but it has {features.frames}")
    if entry.offset is not None:
        with open(entry.path, "rb") as file:
            if os.pread(file.fileno(), 2, entry.offset) != b"\0B":
                raise DataError(f"no matrix starts at the list's offset, {entry.offset}")
    if known is not None and journal.crc_of(entry.path) not in [fact.crc for fact in known]:
        raise DataError("its checksum is not the one recorded with the folder's settings")
    return stored.describe(), features.seconds


def _faults(
    found: Collection, facts: Facts | None, progress: Progress
) -> Iterator[tuple[str, str]]:
    described = {}
    for entry in found.entries:
        seconds = 0.0
        try:
            known = None if facts is None else facts.get(found.below(entry), [])
            described[entry.path], seconds = _check(entry, known)
        except DataError as error:
            yield entry.path, str(error)
        progress.advance(1, seconds)
    for usual, _ in Counter(described.values()).most_common(1):
        yield from ((p, f"{d}, but most are {usual}") for p, d in described.items() if d != usual)


def verify(path: str, progress: Progress) -> int:
    """Reports each fault, and returns the number of files."""
    found, facts = collection.find(path), None
    if found.config:
        folder = Folder(found.root, found.config)
        facts = folder.facts() if folder.journals else None
        if os.path.exists(f"{found.root}/{names.REASONS}"):
            warn(f"some sources failed and are not listed: see {found.root}/{names.REASONS}")
    progress.begin(len(found.entries))
    for name, reason in _faults(found, facts, progress):
        progress.fail(name, reason)
    return len(found.entries)
