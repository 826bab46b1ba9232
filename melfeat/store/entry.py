"""What an output folder knows of each utterance that it holds."""

import os
from typing import NamedTuple

from melfeat.clips.utterance import Utterance
from melfeat.crc import crc32
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.nfs import retry_if_stale

# The revision is raised whenever a release corrects some results; see `jobs/corrections.py`.
REVISION = 6

# A file's size and modification time in nanoseconds. If both are the same, it counts as unchanged.
FileState = tuple[int, int]


class Summary(NamedTuple):
    """What is known of an utterance's features before they are stored."""

    frames: int
    rate: float  # of the audio that was analysed, to six digits; 0 if unknown
    channels: int = 1  # of the recording
    seconds: float = 0  # of its audio; 0 if unknown
    warnings: tuple[str, ...] = ()
    made_with: str = ""  # the versions of melfeat, and of any library that decoded or resampled
    revision: int = REVISION  # of the code that made it, or that has since found it to be right


class StoredFile(NamedTuple):
    """A file of features, as it was written."""

    path: str  # relative to the output folder
    size: int
    modified: int  # in nanoseconds
    crc: int


class Place(NamedTuple):
    """The file that holds an utterance's features, and their range of bytes in it."""

    file: StoredFile
    start: int = 0
    size: int | None = None  # in bytes; None if the utterance has the whole file to itself


class Entry(NamedTuple):
    """A record that the features in a place were made from the source with a fingerprint."""

    utterance: Utterance
    fingerprint: Fingerprint
    summary: Summary
    place: Place


Entries = dict[str, list[Entry]]  # by target; a file that was made again has several


def state_of(path: str) -> FileState | None:
    """Return a file's size and modification time, or None if it is missing or out of reach."""
    try:
        status = retry_if_stale(lambda: os.stat(path))
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def crc_of(path: str) -> int:
    """Return the CRC-32 of a file's content."""
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            crc = crc32(block, crc)
    return crc


def recency(entry: Entry) -> tuple[int, bool]:
    """Return a sort key that puts the latest entry last.

    Of two entries for the same file, the one that names its source counts as later.
    """
    return entry.place.file.modified, entry.utterance.clip.source.is_known
