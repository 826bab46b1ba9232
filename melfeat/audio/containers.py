"""Audio of any format, recognised by its content."""

from collections.abc import Iterator
from typing import Protocol

from melfeat.audio import sniff, sphere, wav
from melfeat.audio.pcm import Pcm
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.formats import htk_header
from melfeat.formats.binary import Binary


class Audio(Protocol):
    @property
    def rate(self) -> float: ...

    @property
    def length(self) -> int: ...

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]: ...


def decode(file: Binary, config: Config) -> Audio | None:
    """None if the file holds features."""
    if not file.size:
        raise DataError("empty")
    name = sniff.container(file.head, file.size)
    header = htk_header.parse(file.head, file.size) if name in ("HTK", "parameters") else None
    if config.source_format == "raw":
        if name and (not header or header.file_size == file.size):
            warn(f"has a header ({name}), but the config declares it headerless")
        return _headerless(file, config)
    if name == "WAV" and (pcm := wav.layout(file)):
        return pcm
    if name == "SPHERE":
        return sphere.layout(file)
    if name in sniff.FEATURES:
        return None
    if header:
        file.require(header.file_size)
        return Pcm(file, htk_header.SIZE, header.rows, 1, 1e7 / header.period, header.order + "i2")
    if not name:
        raise DataError(
            "not audio of a known format; headerless samples need source_format: raw, "
            "and M4A and the like a decoder command"
        )
    from melfeat.audio.sndfile import Decoded  # libsndfile takes long to load

    return Decoded(file, name)


def _headerless(file: Binary, config: Config) -> Pcm:
    file.require(config.header_bytes)
    length, odd = divmod(file.size - config.header_bytes, 2)
    if odd:
        warn("has an odd number of bytes, so it is cut off or not 16-bit audio")
    coding = "<i2" if config.byte_order == "little" else ">i2"
    return Pcm(file, config.header_bytes, length, 1, config.source_rate or 0, coding)


def rate_of(audio: Audio, config: Config) -> float:
    """The header's rate, unless the config overrides it."""
    rate = config.source_rate or audio.rate
    if abs(rate - audio.rate) > audio.rate / 100:
        warn(
            f"its header says {audio.rate:g} Hz, but source_rate (SOURCERATE) makes that "
            f"{rate:g} Hz; to resample, set sample_rate"
        )
    return rate
