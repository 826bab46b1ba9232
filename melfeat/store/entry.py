"""What an output folder knows of each utterance that it holds."""

import os
from typing import NamedTuple

from melfeat.clips.utterance import Utterance
from melfeat.crc import crc32
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.nfs import retry_if_stale

# Goes up whenever a release corrects some results; see `jobs/corrections.py`.
REVISION = 6

# A file's size, and its time in nanoseconds. While they stay, it is taken to be unchanged.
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

    path: str  # below the output folder
    size: int
    modified: int  # in nanoseconds
    crc: int


class Place(NamedTuple):
    """Where an utterance's bytes are."""

    file: StoredFile
    start: int = 0
    size: int | None = None  # None if the file is all its own


class Entry(NamedTuple):
    """Says: the features in this place came from the source with this fingerprint."""

    utterance: Utterance
    fingerprint: Fingerprint
    summary: Summary
    place: Place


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


def recency(entry: Entry) -> tuple[int, bool]:
    """Sorts the latest entry last. Of two for one file, that is the one that names its source."""
    return entry.place.file.modified, entry.utterance.clip.source.is_known
