"""Feature files in whichever format."""

from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.formats import htk, matrices
from melfeat.formats.atomic import Chunks
from melfeat.formats.binary import Binary
from melfeat.formats.htk_header import CHECKSUM, COMPRESSED, Header, kind_name
from melfeat.formats.scp import key_of
from melfeat.pipeline.features import Features


class Stored(NamedTuple):
    features: Features  # of kind USER and period 0 where the format records neither
    format: str
    header: Header | None = None

    def describe(self) -> str:
        """What must be the same in all files of a corpus."""
        if not self.header:
            return f"{self.format}, {self.features.size} values"
        kind, period = kind_name(self.header.code), self.header.period
        return f"{kind}, {self.features.size} values every {period / 1e4:g} ms"


def decode(file: Binary) -> Stored:
    match sniff.container(file.head, file.size):
        case "kaldi":
            return Stored(Features.of(matrices.decode_kaldi(file), 0, "USER"), "kaldi")
        case "npy":
            return Stored(Features.of(matrices.decode_npy(file), 0, "USER"), "npy")
    header, data = htk.decode(file)
    kind = kind_name(header.code & ~(COMPRESSED | CHECKSUM))
    return Stored(Features.of(data, header.period, kind), "htk", header)


def encode(features: Features, config: Config, target: str) -> Chunks:
    if config.output_format == "htk":
        return htk.encode(features, config.compress, config.checksum, config.output_byte_order)
    if config.output_format == "kaldi":
        return matrices.encode_kaldi(features, key_of(target))
    return matrices.encode_npy(features)
