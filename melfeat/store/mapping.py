"""`melfeat.open_features`: stored features as a mapping from ids to arrays."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from melfeat import names
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, MelfeatError, cause, counted
from melfeat.formats import feature_files
from melfeat.formats.feature_lists import Listed
from melfeat.paths import absolute
from melfeat.pipeline.features import Features
from melfeat.store import collection
from melfeat.store.entry import FileState, state_of
from melfeat.store.folder import output_folder_above, recorded
from melfeat.store.pack_index import PackIndex


class _Settings:
    """The settings that an output folder had when its features were opened."""

    def __init__(self, folder: str, config: Config) -> None:
        self._folder, self._config = folder, config
        self._checked: FileState | None = None  # the record's state at the last good check

    def check(self) -> None:
        """Raise DataError if the folder's settings have changed since it was opened.

        Call this after opening a file, since a run records its settings before it replaces any
        features.
        """
        if (state := state_of(f"{self._folder}/{names.RECORD}")) == self._checked:
            return
        if recorded(self._folder) not in (None, self._config):
            raise DataError(
                f"{self._folder}: has been made again with other settings since it was opened; "
                "open the features again"
            )
        self._checked = state


class FeatureMapping(Mapping[str, Array]):
    """A read-only mapping from utterance ids to their features, which are read on demand.

    It keeps no file open, so it can be pickled, and used in forked or spawned processes.
    """

    def __init__(self, path: str) -> None:
        self._path = absolute(path)
        self._files: Mapping[str, Listed]
        self._listed_frames: Callable[[str], int | None]
        self._moved: Mapping[str, Listed] = {}  # the places after a later run has joined packs
        is_list = os.path.basename(self._path) == names.LIST
        self._config = recorded(folder := os.path.dirname(self._path) if is_list else self._path)
        self._settings: _Settings | None = None
        if self._config and self._config.pack:
            with suppress(ValueError, OSError):
                self._files = index = PackIndex(folder)
                self._listed_frames, self._is_packed = index.frames, True
                return
        found = collection.find(path, may_have_moved=True)
        self._files, counts = dict(zip(found.ids(), found.files, strict=True)), found.frame_counts()
        for id, file in self._files.items():
            if file.span and not file.span.seconds and file.span.stop >= 0 and file.offset is None:
                counts[id] = int(file.span.stop - file.span.start)
        self._listed_frames, self._is_packed = counts.get, found.is_packed
        if home := output_folder_above(found.root):
            self._settings = _Settings(home.path, home.config)

    def __getitem__(self, id: str) -> Array:
        """Read an utterance's features now, as float32 (frames, size)."""
        return np.asarray(self._open_checked(id).whole(), np.float32)

    def read(self, id: str, start: int | None = None, stop: int | None = None) -> Array:
        """Return `self[id][start:stop]`, and read only those frames from the file.

        An HTK file's checksum is not checked, since that would mean reading the whole file.
        """
        features = self._open_checked(id, reads_only_part=True)
        if not (frames := range(features.frames)[start:stop]):
            return np.empty((0, features.size), np.float32)
        return np.require(features.rows(frames.start, frames.stop), np.float32, "W")

    def _open_checked(self, id: str, reads_only_part: bool = False) -> Features:
        """Open an utterance's features, and check that they have the listed number of frames."""
        features, listed = self._open(id, reads_only_part), self._listed_frames(id)
        if listed not in (None, features.frames):
            file, found = self._files[id], f"has {features.frames} frames, but {listed} are listed"
            raise DataError(
                f"{file.path}: {found}; it has changed since the list was written; "
                "open the features again"
            )
        return features

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __contains__(self, id: object) -> bool:
        return id in self._files

    def __repr__(self) -> str:
        return f"<features of {counted(len(self), 'utterance')}>"

    def num_frames(self, id: str) -> int:
        """Return the number of frames of an utterance.

        Its file is opened only if neither the list nor utt2num_frames has the count.
        """
        frames = self._listed_frames(id)
        return self._open(id).frames if frames is None else frames

    def _open(self, id: str, reads_only_part: bool = False) -> Features:
        """Open an utterance's features, following them if a later run has moved them to a new pack.

        A pack's checksum is left to `verify`, since checking it would read the whole pack.
        """
        while True:
            file = self._moved.get(id) or self._files[id]
            try:
                stored = feature_files.load_listed(
                    file, not (self._is_packed or reads_only_part), reads_only_part
                )
            except DataError as error:
                if os.path.exists(file.path) or not self._find_again(id, file):
                    raise DataError(f"{file.path}: {cause(error)}") from None
            else:
                if self._settings:
                    self._settings.check()
                return stored.features

    def _find_again(self, id: str, before: Listed) -> bool:
        """Read the list again, and return whether an utterance has moved from its place `before`.

        A later run may have joined packs. The new places are adopted only if the features still
        have the same settings.
        """
        if not self._is_packed:
            return False
        try:
            now = FeatureMapping(self._path)
        except MelfeatError:
            return False
        if now._config != self._config:
            return False
        self._moved = now._files
        return self._moved.get(id, before) != before


def open_features(folder_or_list: str | os.PathLike[str]) -> FeatureMapping:
    """Return a mapping from utterance ids to the features in a folder or a list.

    The folder may be an output folder or any other. Nothing is read but the list, until an
    utterance is asked for.
    """
    return FeatureMapping(os.fspath(folder_or_list))
