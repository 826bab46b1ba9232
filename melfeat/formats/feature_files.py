"""Feature files in whichever format."""

from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

from melfeat.config import Config
from melfeat.errors import DataError, MelfeatError, cause
from melfeat.formats import htk, npy
from melfeat.formats.atomic import Chunks
from melfeat.formats.binary import Binary
from melfeat.formats.htk_header import Header
from melfeat.formats.signatures import FeatureFormat, feature_format
from melfeat.pipeline.features import Features

if TYPE_CHECKING:
    from melfeat.formats.feature_lists import Listed


class FeatureFile(NamedTuple):
    features: Features  # of kind USER and period 0 where the format records neither
    format: FeatureFormat
    header: Header | None = None

    def describe(self) -> str:
        """What must be the same in all files of a corpus."""
        if not self.header:
            return f"{self.format}, {self.features.size} values"
        milliseconds = self.header.period / 1e4
        return f"{self.header.kind}, {self.features.size} values every {milliseconds:g} ms"


def load(path: str) -> FeatureFile:
    """An error's message does not repeat the path."""
    try:
        with closing(Binary.open(path)) as file:
            return decode(file)
    except (MelfeatError, OSError) as error:
        raise DataError(cause(error)) from None


def load_listed(file: "Listed") -> Features:
    """The frames that a line of a list stands for."""
    features = load(file.path).features
    if file.span and features.frames:
        per_second = 1e7 / (features.period or 100_000)
        return features.cut(*file.span.bounds(features.frames, per_second))
    return features


def decode(file: Binary) -> FeatureFile:
    match feature_format(file.head, file.size):
        case FeatureFormat.KALDI:
            return FeatureFile(npy.decode_kaldi(file), FeatureFormat.KALDI)
        case FeatureFormat.NPY:
            return FeatureFile(npy.decode_npy(file), FeatureFormat.NPY)
    header, features = htk.decode(file)
    return FeatureFile(features, FeatureFormat.HTK, header)


def encode(features: Features, config: Config, utterance_id: str) -> Chunks:
    if config.output_format == FeatureFormat.HTK:
        return htk.encode(features, config.compress, config.checksum, config.output_byte_order)
    if config.output_format == FeatureFormat.KALDI:
        return npy.encode_kaldi(features, utterance_id)
    return npy.encode_npy(features)
