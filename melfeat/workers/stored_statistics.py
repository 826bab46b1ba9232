"""Normalising by a speaker's stored means and variances: CMEANDIR and VARSCALEDIR."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.config.kind import Kind
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats import cepsnorm
from melfeat.inputs.masks import statistics_files
from melfeat.pipeline.features import Features
from melfeat.pipeline.moments import Normaliser, deviation_of


class StoredStatistics:
    """A normaliser that uses the HTK files of means and variances that a config names."""

    def __init__(self, config: Config) -> None:
        self._config, self._read = config, lru_cache(64)(cepsnorm.read)

    def apply(self, features: Features, utterance: Utterance) -> Features:
        """Return features normalised with the stored statistics of the utterance's speaker.

        Features that already have _Z keep their mean, as in HCopy.
        """
        if features.kind.base == "WAVEFORM":
            return features
        config = self._config
        if features.kind.has("Z"):
            config = replace(config, mean_dir=None)
        files, kind = statistics_files(config, utterance), features.kind
        mean, deviation = np.zeros(features.size), np.ones(features.size)
        if files.means:
            kind = Kind(kind.base, kind.qualifiers | {"Z"})
            values = self._vector(files.means, "MEAN", features.size, kind, may_lack="DATZ")
            mean[: len(values)] = values
        if files.variances and files.wanted_variances:
            variances = self._vector(files.variances, "VARIANCE", features.size, kind)
            wanted = self._vector(files.wanted_variances, "VARSCALE", features.size)
            if len(wanted) != len(variances) or not wanted.all():
                need = f"{len(variances)} values above 0, as {files.variances} has"
                raise DataError(f"{files.wanted_variances}: needs {need}")
            deviation[: len(variances)] = deviation_of(variances) / np.sqrt(wanted)
        return features.map(Normaliser(mean, deviation).apply)._replace(kind=kind)

    def _vector(
        self, path: str, tag: str, most: int, kind: Kind | None = None, may_lack: str = ""
    ) -> Array:
        """Read and check the vector with this `tag` in a file of statistics.

        It may have up to `most` values, which apply to the first columns of a frame. If `kind` is
        given, the file must be for that kind, though it may omit the qualifiers in `may_lack`.
        """
        stored = self._read(path)
        if tag not in stored.vectors:
            raise DataError(f"{path}: has no <{tag}>")
        if kind:
            lacking = [q for q in may_lack if not (stored.kind and stored.kind.has(q))]
            if stored.kind != kind.without(*lacking):
                raise DataError(f"{path}: is for {stored.kind or 'no kind'}, not for {kind}")
        if len(values := stored.vectors[tag]) > most:
            raise DataError(f"{path}: has {len(values)} values, but a frame has only {most}")
        if not np.isfinite(values).all() or (tag != "MEAN" and values.min() < 0):
            raise DataError(f"{path}: faulty at <{tag}>: a value is negative or not finite")
        return values
