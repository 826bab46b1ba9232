"""Reading and encoding feature files in any supported format: HTK's, Kaldi's or NumPy's."""

from contextlib import closing
from functools import lru_cache
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.config.kind import WAVEFORM
from melfeat.errors import DataError, MelfeatError, cause
from melfeat.formats import htk, kaldi, npy
from melfeat.formats.atomic import Chunks
from melfeat.formats.binary import Binary
from melfeat.formats.feature_lists import Listed
from melfeat.formats.htk_header import Header
from melfeat.formats.signatures import FeatureFormat, feature_format, refuse_vectors
from melfeat.pipeline.batch import FeatureBatch
from melfeat.pipeline.features import Features

KALDI_OVERSHOOT = 3  # frames by which Kaldi lets a range pass the end of its matrix


class FeatureFile(NamedTuple):
    """The features read from a file, with the file's format and any HTK header."""

    features: Features  # of kind USER and period 0 where the format records neither
    format: FeatureFormat
    header: Header | None = None

    def describe(self) -> str:
        """Return a description of what all the files of a corpus must share: the kind or format,
        the vector size, and any frame period.
        """
        if not self.header:
            return f"{self.format}, {self.features.size} values"
        milliseconds = self.header.period / 1e4
        return f"{self.header.kind}, {self.features.size} values every {milliseconds:g} ms"


def load(
    path: str,
    offset: int | None = None,
    verify_checksum: bool = True,
    reads_only_part: bool = False,
) -> FeatureFile:
    """Open a feature file, or the matrix at `offset` in a Kaldi archive.

    Error messages leave out the path, which the caller adds.
    """
    try:
        with closing(Binary.open(path, reads_only_part or offset is not None)) as file:
            if offset is None:
                return decode(file, verify_checksum)
            return FeatureFile(kaldi.decode_at(file, offset, reads_only_part), FeatureFormat.KALDI)
    except (MelfeatError, OSError) as error:
        raise DataError(cause(error)) from None


def load_listed(
    file: Listed, verify_checksum: bool = True, reads_only_part: bool = False
) -> FeatureFile:
    """Open the features that a line of a list refers to, with any range of frames or columns.

    `reads_only_part` says that only a few frames will be read. `verify_checksum` verifies HTK's
    checksum, which means reading the whole file.
    """
    return _range_of(
        load(file.path, file.offset, verify_checksum, reads_only_part or bool(file.span)), file
    )


def _range_of(stored: FeatureFile, file: Listed) -> FeatureFile:
    """Cut stored features down to the frames and columns that a line of a list asks for."""
    if file.columns:
        stored = stored._replace(features=kaldi.columns_of(stored.features, file.columns))
    features, span = stored.features, file.span
    if not span or not features.frames:
        return stored
    if file.offset is not None and span.stop <= features.frames + KALDI_OVERSHOOT:
        span = span._replace(stop=min(span.stop, features.frames))
    if not span.seconds and span.stop > features.frames:
        raise DataError(f"the list asks for frames {span}, but it has {features.frames}")
    per_second = 1e7 / (features.period or 100_000)
    return stored._replace(features=features.cut(*span.bounds(features.frames, per_second)))


class ListReader:
    """A reader for the lines of a whole list, many of which may be ranges of the same file.

    For such ranges it caches the last file, and verifies each file's checksum only once.
    """

    def __init__(self) -> None:
        self._checked: set[str] = set()
        self._load = lru_cache(1)(self._load_whole)

    def load(self, file: Listed) -> FeatureFile:
        """Open the features that a line of the list refers to."""
        return (
            _range_of(self._load(file.path, file.offset), file) if file.span else load_listed(file)
        )

    def _load_whole(self, path: str, offset: int | None) -> FeatureFile:
        """Open a whole file or matrix, verifying a checksum only on the first use of its path."""
        stored = load(path, offset, verify_checksum=path not in self._checked, reads_only_part=True)
        self._checked.add(path)
        return stored


def contents(path: str) -> list[Listed]:
    """Return an entry for each matrix of a Kaldi archive, or a single entry for any other file."""
    if sniff.peek(path) is not FeatureFormat.KALDI:
        return [Listed(path)]
    with closing(Binary.open(path)) as file:
        return [Listed(path, key, offset=offset) for key, offset in kaldi.entries(file)]


def decode(file: Binary, verify_checksum: bool = True) -> FeatureFile:
    """Recognise the format of an open feature file, and parse it."""
    match feature_format(file.head, file.size):
        case FeatureFormat.KALDI:
            return FeatureFile(kaldi.decode(file), FeatureFormat.KALDI)
        case FeatureFormat.NPY:
            return FeatureFile(npy.decode(file), FeatureFormat.NPY)
    try:
        header, features = htk.decode(file, verify_checksum)
    except DataError:
        refuse_vectors(file.head)
        raise
    return FeatureFile(features, FeatureFormat.HTK, header)


def encode(features: Features, config: Config, utterance_id: str) -> Chunks:
    """Serialise an utterance's features in the config's output format."""
    if config.output_format == FeatureFormat.HTK:
        return htk.encode(features, config.compress, config.checksum, config.output_byte_order)
    if features.kind == WAVEFORM:
        raise DataError("a waveform can be written only as an HTK file; give --format htk")
    if config.output_format == FeatureFormat.KALDI:
        return kaldi.encode(features, utterance_id, config.compress)
    return npy.encode(features)


def encode_batch(batch: FeatureBatch, config: Config, ids: list[str]) -> list[Chunks] | None:
    """Serialise each utterance of a batch as `encode` would, but faster.

    Returns None if they have to be encoded one by one. Either the format has no faster way, or it
    cannot hold one of the utterances, and only that one should fail.
    """
    if config.output_format == FeatureFormat.KALDI:
        return kaldi.encode_batch(batch, ids, config.compress)
    if config.output_format == FeatureFormat.HTK and not config.compress:
        return htk.encode_batch(batch, config.checksum, config.output_byte_order)
    return None
