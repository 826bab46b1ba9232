"""What an output folder knows of each feature file, and how that is checked against the file."""

import os
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.utterance import Unknown, Utterance
from melfeat.nfs import retry_if_stale

# A file's size, and its time in nanoseconds. While they stay, it is taken to be unchanged.
FileState = tuple[int, int]


class Written(NamedTuple):
    """A feature file as a worker wrote it."""

    size: int
    modified: int  # in nanoseconds
    crc: int
    frames: int
    rate: float  # of the audio that was analysed, to six digits; 0 if unknown
    channels: int = 1  # of the recording
    warnings: tuple[str, ...] = ()


class Entry(NamedTuple):
    """Says: the file with this size and CRC came from the source with this fingerprint."""

    utterance: Utterance
    fingerprint: Fingerprint
    file: Written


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
            crc = zlib.crc32(block, crc)
    return crc


def confirm(entries: Sequence[Entry], path: str, now: FileState | None) -> Entry | None:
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
        crc = crc_of(path)
    except OSError:
        return None
    for entry in same_size:
        if entry.file.crc == crc:
            return entry._replace(file=entry.file._replace(modified=modified))
    return None


def recency(entry: Entry) -> tuple[int, bool]:
    """Sorts the latest entry last. Of two for one file, that is the one that names its source."""
    return entry.file.modified, not isinstance(entry.utterance.recording, Unknown)
