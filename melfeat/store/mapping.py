"""`melfeat.open_features`: stored features as a mapping from ids to arrays."""

import os
from collections.abc import Iterator, Mapping

import numpy as np

from melfeat.dsp import Array
from melfeat.errors import DataError, MelfeatError, cause
from melfeat.formats import feature_files
from melfeat.inputs.paths import absolute
from melfeat.pipeline.features import Features
from melfeat.store import collection
from melfeat.store.lists import distinct_ids


class FeatureMapping(Mapping[str, Array]):
    """It keeps no file open, so it can be pickled, and used in forked or spawned processes."""

    def __init__(self, path: str) -> None:
        self._path = absolute(path)
        found = collection.find(path, may_have_moved=True)
        ids = distinct_ids([utterance.id for utterance in found.utterances()])
        self._files = dict(zip(ids, found.files, strict=True))
        self._config, self._is_packed = found.config, found.is_packed
        counts = found.frame_counts()
        for id, file in self._files.items():
            if file.span and not file.span.seconds and file.span.stop >= 0 and file.offset is None:
                counts[id] = int(file.span.stop - file.span.start)
        self._frames = {id: counts[id] for id in self._files if id in counts}

    def __getitem__(self, id: str) -> Array:
        """Read now: float32 (frames, size)."""
        features, file = self._open(id), self._files[id]
        if features.frames != self._frames.get(id, features.frames):
            found = f"has {features.frames} frames, but {self._frames[id]} are listed"
            raise DataError(
                f"{file.path}: {found}; it has changed since the list was written; "
                "open the features again"
            )
        return np.asarray(features.whole(), np.float32)

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __contains__(self, id: object) -> bool:
        return id in self._files

    def __repr__(self) -> str:
        return f"<features of {len(self)} utterances>"

    def num_frames(self, id: str) -> int:
        """Only if neither the list nor utt2num_frames has the count is the file opened."""
        return self._frames[id] if id in self._frames else self._open(id).frames

    def _open(self, id: str) -> Features:
        """A pack's checksum is left to `verify`, since checking it would read the whole pack."""
        while True:
            file = self._files[id]
            try:
                return feature_files.load_listed(file, checks_sum=not self._is_packed).features
            except DataError as error:
                if os.path.exists(file.path) or not self._find_again(id):
                    raise DataError(f"{file.path}: {cause(error)}") from None

    def _find_again(self, id: str) -> bool:
        """A later run may have joined packs. Takes the new places from the list, if the features
        still have the same settings, and says whether this utterance has a new one."""
        if not self._is_packed:
            return False
        try:
            now = FeatureMapping(self._path)
        except MelfeatError:
            return False
        if now._config != self._config:
            return False
        before = self._files[id]
        self._files = {id: now._files.get(id, file) for id, file in self._files.items()}
        return self._files[id] != before


def open_features(folder_or_list: str | os.PathLike[str]) -> FeatureMapping:
    """The features of an output folder, of any other folder, or of a list, by utterance id.

    Nothing is read but the list, until an utterance is asked for.
    """
    return FeatureMapping(os.fspath(folder_or_list))
