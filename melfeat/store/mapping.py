"""`melfeat.open_features`: stored features as a mapping from ids to arrays."""

import os
from collections.abc import Iterator, Mapping

import numpy as np

from melfeat import names
from melfeat.dsp import Array
from melfeat.errors import DataError, UsageError, cause
from melfeat.formats import feature_files
from melfeat.formats.feature_lists import Listed
from melfeat.inputs import kaldi
from melfeat.pipeline.features import Features
from melfeat.store import collection
from melfeat.store.lists import distinct_ids
from melfeat.text import lines_of


class FeatureMapping(Mapping[str, Array]):
    """It keeps no file open, so it can be pickled, and used in forked or spawned processes."""

    def __init__(self, files: dict[str, Listed], frames: dict[str, int], is_packed: bool) -> None:
        self._files, self._frames, self._is_packed = files, frames, is_packed

    def __getitem__(self, id: str) -> Array:
        """Read now: float32 (frames, size)."""
        file = self._files[id]
        features = self._open(file)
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
        return self._frames[id] if id in self._frames else self._open(self._files[id]).frames

    def _open(self, file: Listed) -> Features:
        """A pack's checksum is left to `verify`, since checking it would read the whole pack."""
        try:
            return feature_files.load_listed(file, checks_sum=not self._is_packed).features
        except DataError as error:
            raise DataError(f"{file.path}: {cause(error)}") from None


def open_features(folder_or_list: str | os.PathLike[str]) -> FeatureMapping:
    """The features of an output folder, of any other folder, or of a list, by utterance id.

    Nothing is read but the list, until an utterance is asked for.
    """
    path = os.fspath(folder_or_list)
    found = collection.find(path, may_have_moved=True)
    ids = distinct_ids([utterance.id for utterance in found.utterances()])
    files = dict(zip(ids, found.files, strict=True))
    frames = _frame_counts(os.path.abspath(path))
    for id, file in files.items():
        if file.span and not file.span.seconds and file.span.stop >= 0 and file.offset is None:
            frames[id] = int(file.span.stop - file.span.start)
    return FeatureMapping(files, {id: frames[id] for id in files if id in frames}, found.is_packed)


def _frame_counts(path: str) -> dict[str, int]:
    """From the utt2num_frames that goes with a feats.scp."""
    folder = os.path.dirname(path) if os.path.basename(path) == names.LIST else path
    if not os.path.isfile(table := os.path.join(folder, names.FRAMES)):
        return {}
    rows = kaldi.table(lines_of(table, is_comment=lambda line: False))
    for origin, count in rows.values():
        if not (count.isascii() and count.isdigit() and len(count) < 19):
            raise UsageError(f"{origin}: expected UTTERANCE FRAMES")
    return {id: int(count) for id, (_, count) in rows.items()}
