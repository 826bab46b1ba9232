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
    """Stores one parcel of utterances, in a worker. Each is stored whole or not at all."""

    def location(self, utterance: Utterance) -> str:
        """Where the utterance goes, for a message."""

    def encode(self, utterance: Utterance, features: "Features") -> Chunks: ...

    def encode_batch(
        self, utterances: list[Utterance], batch: "FeatureBatch"
    ) -> list[Chunks] | None:
        """Return what `encode` would for each, or None if they have to be encoded one by one."""

    def write(
        self, utterance: Utterance, source: Fingerprint, summary: Summary, chunks: Chunks
    ) -> None: ...

    def finish(self) -> dict[str, Place]:
        """After the last write. By target, the place of each utterance in the output folder."""

    def close(self) -> None: ...


class Layout(ABC):
    """It looks at each file only once, so take a new one after files may have changed."""

    shares_files: ClassVar[bool]  # whether a file holds all the utterances of a parcel

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._states: dict[str, FileState | None] = {}

    @staticmethod
    @abstractmethod
    def open_writer(config: Config, run: Run) -> Writer: ...

    @abstractmethod
    def location(self, utterance: Utterance) -> str:
        """The file or subfolder that the utterance goes to."""

    @abstractmethod
    def stat_files(self, utterances: list[Utterance], sources: InputGuard) -> dict[str, FileState]:
        """The files that these utterances have to themselves, and all that utterances share, by
        their paths below the folder. Refuses a target that is one of the `sources`."""

    @abstractmethod
    def list_style(self, aliases: bool) -> ListStyle: ...

    @abstractmethod
    def first_frame(self, entry: Entry) -> int:
        """The utterance's, among the frames of its HTK file."""

    @abstractmethod
    def targets_in(self, listed: list[Listed], known: Entries) -> list[str]:
        """The target of the utterance that each line of the folder's list stands for."""

    @abstractmethod
    def remove(self, run: Run, entries: Entries) -> None:
        """Delete now what can be deleted of these entries. Some may be another layout's."""

    @abstractmethod
    def compact(
        self, run: Run, listed: list[Entry], to_delete: Container[str]
    ) -> tuple[list[Entry], set[str]]:
        """Before a new list is written. Returns its entries with any new places, and the files
        that can go once it is in place. The `to_delete` targets need not be kept."""

    def confirm(self, entries: Sequence[Entry]) -> Entry | None:
        """The latest of one utterance's entries whose file is still as the entry says."""
        for entry in sorted(entries, key=recency, reverse=True) if len(entries) > 1 else entries:
            place = entry.place
            if (file := self._as_it_is(place.file)) == place.file:
                return entry
            if file:
                return entry._replace(place=place._replace(file=file))
        return None

    def locate(self, entry: Entry) -> Listed:
        """Its line in a list, with a path below the folder."""
        id, place = entry.utterance.id, entry.place
        if self.folder.config.output_format == "kaldi":  # a matrix follows its id and a space
            return Listed(place.file.path, id, None, place.start + len(os.fsencode(id)) + 1)
        first = self.first_frame(entry)
        return Listed(place.file.path, id, Span(first, first + entry.summary.frames))

    def _as_it_is(self, file: StoredFile) -> StoredFile | None:
        """None if it is gone or has changed. A file that was only copied or touched is read."""
        if file.path not in self._states:
            self._states[file.path] = state_of(f"{self.folder.path}/{file.path}")
        size, modified = self._states[file.path] or (None, 0)
        if size == file.size and modified == file.modified:
            return file
        with suppress(OSError):
            if size == file.size and crc_of(f"{self.folder.path}/{file.path}") == file.crc:
                return file._replace(modified=modified)
        return None
