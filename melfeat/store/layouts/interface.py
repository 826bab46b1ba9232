"""What a layout does: it writes, confirms, locates, lists and deletes a folder's features.

A run with nothing to do uses its layout too, so a layout imports NumPy only in order to write.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar, Protocol

from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.formats.atomic import Chunks
from melfeat.formats.feature_lists import Listed, ListStyle
from melfeat.formats.scp import Span
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.guard import InputGuard
from melfeat.store.entry import (
    Entries,
    Entry,
    FileState,
    Place,
    StoredFile,
    Summary,
    crc_of,
    recency,
    state_of,
)
from melfeat.store.folder import Folder
from melfeat.store.run import Run

if TYPE_CHECKING:
    from melfeat.pipeline.batch import FeatureBatch
    from melfeat.pipeline.features import Features

EAGER_FRAMES = 4096  # longer features are encoded while they are written


class Writer(Protocol):
    """An object that stores one parcel's utterances, in a worker.

    Each utterance is stored completely or not at all.
    """

    def location(self, utterance: Utterance) -> str:
        """Return the path that an utterance is written to, for use in a message."""

    def encode(self, utterance: Utterance, features: "Features") -> Chunks:
        """Serialise an utterance's features as the chunks of bytes that `write` takes."""

    def encode_batch(
        self, utterances: list[Utterance], batch: "FeatureBatch"
    ) -> list[Chunks] | None:
        """Serialise a batch at once, with the same result for each utterance as `encode`.

        Returns None if they have to be encoded one by one.
        """

    def write(
        self, utterance: Utterance, source: Fingerprint, summary: Summary, chunks: Chunks
    ) -> None:
        """Store an utterance's encoded features, with its journal entry if a journal is kept."""

    def finish(self) -> dict[str, Place]:
        """Complete the writing, and return the utterances' places in the folder, by target."""

    def close(self) -> None: ...


class Layout(ABC):
    """A way of arranging features in the files of an output folder.

    It caches each file's size and time, so make a new one after files may have changed.
    """

    shares_files: ClassVar[bool]  # whether a file holds all the utterances of a parcel

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._states: dict[str, FileState | None] = {}

    @staticmethod
    @abstractmethod
    def open_writer(config: Config, run: Run) -> Writer:
        """Return a new writer, for one parcel."""

    @abstractmethod
    def location(self, utterance: Utterance) -> str:
        """Return the path of the file or subfolder that an utterance is stored in."""

    @abstractmethod
    def stat_files(self, utterances: list[Utterance], sources: InputGuard) -> dict[str, FileState]:
        """Return the size and time of the existing feature files, by their relative paths.

        These are the files that the `utterances` have to themselves, and all the shared files.
        Raises UsageError if a target is one of the `sources`.
        """

    @abstractmethod
    def list_style(self, aliases: bool) -> ListStyle:
        """Return the style of the lines of feats.scp, given whether aliases were asked for."""

    @abstractmethod
    def first_frame(self, entry: Entry) -> int:
        """Return the index of an utterance's first frame within its HTK file."""

    @abstractmethod
    def targets_in(self, listed: list[Listed], known: Entries) -> list[str]:
        """Return the target of the utterance that each line of the folder's list stands for."""

    @abstractmethod
    def remove(self, run: Run, entries: Entries) -> None:
        """Delete the features of these entries, where that can be done without harming others.

        Entries that belong to another layout are ignored.
        """

    @abstractmethod
    def compact(
        self, run: Run, listed: list[Entry], to_delete: Container[str]
    ) -> tuple[list[Entry], set[str]]:
        """Reclaim wasted space in the folder, before a new list is written.

        Returns the `listed` entries with any new places, and the files that can be deleted once the
        new list is in place. The features of the `to_delete` targets need not be kept.
        """

    def confirm(self, entries: Sequence[Entry]) -> Entry | None:
        """Return the latest of an utterance's entries whose file is unchanged, or None.

        If the file was only copied or touched, the result has its new modification time.
        """
        for entry in sorted(entries, key=recency, reverse=True) if len(entries) > 1 else entries:
            place = entry.place
            if (file := self._confirm_file(place.file)) == place.file:
                return entry
            if file:
                return entry._replace(place=place._replace(file=file))
        return None

    def locate(self, entry: Entry) -> Listed:
        """Return an entry as a line of a list, with a path relative to the output folder."""
        id, place = entry.utterance.id, entry.place
        # In a Kaldi archive, a matrix follows its id and a space.
        if self.folder.config.output_format == "kaldi":
            return Listed(place.file.path, id, None, place.start + len(os.fsencode(id)) + 1)
        first = self.first_frame(entry)
        return Listed(place.file.path, id, Span(first, first + entry.summary.frames))

    def _confirm_file(self, file: StoredFile) -> StoredFile | None:
        """Return a file's record with its present time, or None if it is gone or has changed.

        If only its time differs, as after a copy, the file is read to check its CRC.
        """
        if file.path not in self._states:
            self._states[file.path] = state_of(f"{self.folder.path}/{file.path}")
        size, modified = self._states[file.path] or (None, 0)
        if size == file.size and modified == file.modified:
            return file
        with suppress(OSError):
            if size == file.size and crc_of(f"{self.folder.path}/{file.path}") == file.crc:
                return file._replace(modified=modified)
        return None
