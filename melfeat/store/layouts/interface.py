"""Where features are stored. A worker knows only the interfaces `Layout` and `FeatureWriter`."""

from typing import NamedTuple, Protocol

from melfeat.config import Config
from melfeat.config.kind import WAVEFORM
from melfeat.errors import DataError
from melfeat.formats import atomic, feature_files
from melfeat.formats.atomic import Chunks
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.utterance import Utterance
from melfeat.pipeline.features import Features
from melfeat.store.entry import Written

EAGER_FRAMES = 4096  # longer features are encoded while they are written


class Encoded(NamedTuple):
    """An utterance's features as bytes, with what the journal keeps about them."""

    utterance: Utterance
    fingerprint: Fingerprint
    chunks: Chunks
    written: Written  # without what only the writer knows: the file's size, time and CRC


class FeatureWriter(Protocol):
    """Stores one batch of utterances. Each is stored whole or not at all."""

    def encode(self, utterance: Utterance, features: Features) -> Chunks: ...

    def write(self, encoded: Encoded) -> Written: ...

    def finish(self) -> dict[str, Written]:
        """After the last write. By target, what replaces the results that `write` has given."""

    def close(self) -> None: ...


class Layout(Protocol):
    """It travels to the workers, so it must be small, and hold no open file."""

    def open_writer(self) -> FeatureWriter: ...

    def path_of(self, utterance: Utterance) -> str:
        """Where the utterance goes, for a message."""


def as_one_file(utterance: Utterance, features: Features, config: Config) -> Chunks:
    chunks = feature_files.encode(features, config, utterance.id)
    return [b"".join(chunks)] if features.frames < EAGER_FRAMES else chunks


class LooseFiles(NamedTuple):
    """HCopy's way: each target is a file anywhere, and nothing else is written."""

    config: Config
    is_headerless: bool = False  # for waveforms: their bare samples

    def open_writer(self) -> "LooseFiles":
        return self

    def path_of(self, utterance: Utterance) -> str:
        return utterance.target

    def encode(self, utterance: Utterance, features: Features) -> Chunks:
        if not self.is_headerless:
            return as_one_file(utterance, features, self.config)
        if features.kind != WAVEFORM:
            raise DataError(f"holds {features.kind}, but NOHEAD is only for waveforms")
        dtype = ">i2" if self.config.output_byte_order == "big" else "<i2"
        return (block.astype(dtype).tobytes() for block in features.blocks())

    def write(self, encoded: Encoded) -> Written:
        atomic.write_file(encoded.utterance.target, encoded.chunks)
        return encoded.written

    def finish(self) -> dict[str, Written]:
        return {}

    def close(self) -> None:
        pass
