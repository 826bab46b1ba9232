"""Opening audio of any format, which is recognised by its content."""

from functools import cache
from importlib import import_module
from typing import cast

from melfeat.audio import headerless, sniff
from melfeat.audio.interface import Audio, ContainerReader
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError, warn
from melfeat.formats.binary import Binary


@cache
def _reader(container: Container) -> ContainerReader:
    """Loaded on first use, since the codec libraries take long to start."""
    return cast(ContainerReader, import_module(f"melfeat.audio.{container.module}"))


def open_audio(file: Binary, config: Config) -> Audio | None:
    """None if the file holds features."""
    if not file.size:
        raise DataError("empty")
    if config.source_format == "raw":
        return headerless.open_audio(file, "headerless audio", config)
    content = sniff.identify(file.head, file.size)
    if not content:
        raise DataError(
            "not audio of a known format; headerless samples need source_format: raw, "
            "and M4A and the like a decoder command"
        )
    if not isinstance(content, Container):
        return None
    return _reader(content).open_audio(file, content.name, config)


def rate_of(audio: Audio, config: Config) -> float:
    """The header's rate, unless the config overrides it."""
    rate = config.source_rate or audio.rate
    if abs(rate - audio.rate) > audio.rate / 100:
        warn(
            f"its header says {audio.rate:g} Hz, but source_rate (SOURCERATE) makes that "
            f"{rate:g} Hz; to resample, set sample_rate"
        )
    return rate
