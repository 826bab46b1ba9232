"""What an output folder knows of each feature file, and how that is checked against the file."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from melfeat import names
from melfeat.crc import crc32
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.utterance import Unknown, Utterance
from melfeat.nfs import retry_if_stale

# Goes up whenever a release corrects some results; see `jobs/corrections.py`.
REVISION = 3

# A file's size, and its time in nanoseconds. While they stay, it is taken to be unchanged.
FileState = tuple[int, int]


class Place(NamedTuple):
    """The bytes of a pack that are one utterance's."""

    pack: str  # its name in the subfolder of packs
    start: int
    size: int


class Written(NamedTuple):
    """An utterance as a worker stored it. The first three describe its file, or its whole pack."""

    size: int
    modified: int  # in nanoseconds
    crc: int
    frames: int
    rate: float  # of the audio that was analysed, to six digits; 0 if unknown
    channels: int = 1  # of the recording
    warnings: tuple[str, ...] = ()
    seconds: float = 0  # of its audio; 0 if unknown
    made_with: str = ""  # the versions of melfeat, and of any library that decoded or resampled
    revision: int = REVISION  # of the code that made it, or that has since found it to be right
    place: Place | None = None


class Entry(NamedTuple):
    """Says: the file with this size and CRC came from the source with this fingerprint."""

    utterance: Utterance
    fingerprint: Fingerprint
    file: Written

    @property
    def path(self) -> str:
        """Of the file that holds it, below the output folder."""
        place = self.file.place
        return f"{names.PACKS}/{place.pack}" if place else self.utterance.target


Entries = dict[str, list[Entry]]  # by target; a file that was made again has several


def state_of(path: str) -> FileState | None:
    """None if there is no such file."""
    try:
        status = retry_if_stale(lambda: os.stat(path))
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def crc_of(path: str) -> int:
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            crc = crc32(block, crc)
    return crc


def confirm(
    entries: Sequence[Entry],
    path: str,
    now: FileState | None,
    read_crc: Callable[[str], int] = crc_of,
) -> Entry | None:
    """The entry, if any, that describes the file as it is now. A copied or touched one is read."""
    if not now:
        return None
    size, modified = now
    if len(entries) > 1:
        entries = sorted(entries, key=recency, reverse=True)
    for entry in entries:
        if entry.file.modified == modified and entry.file.size == size:
            return entry
    if not (same_size := [entry for entry in entries if entry.file.size == size]):
        return None
    try:
        crc = read_crc(path)
    except OSError:
        return None
    for entry in same_size:
        if entry.file.crc == crc:
            return entry._replace(file=entry.file._replace(modified=modified))
    return None


class StoredFiles:
    """Holds entries against an output folder. Each pack is looked at only once."""

    def __init__(self, out: str) -> None:
        self._out, self._state_of, self._crc_of = out, cache(state_of), cache(crc_of)

    def confirm(self, entries: Sequence[Entry]) -> Entry | None:
        """The latest of one utterance's entries whose data is there."""
        if entries and not entries[0].file.place:
            path = f"{self._out}/{entries[0].path}"
            return confirm(entries, path, state_of(path))
        for entry in sorted(entries, key=recency, reverse=True):
            path = f"{self._out}/{entry.path}"
            if found := confirm([entry], path, self._state_of(path), self._crc_of):
                return found
        return None


def recency(entry: Entry) -> tuple[int, bool]:
    """Sorts the latest entry last. Of two for one file, that is the one that names its source."""
    return entry.file.modified, not isinstance(entry.utterance.recording, Unknown)
