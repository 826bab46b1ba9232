"""What the rest of melfeat sees of an audio file, and what a container's module must provide."""

from collections.abc import Iterator
from typing import Protocol

from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.formats.binary import Binary

BLOCK_SAMPLES = 1 << 20  # in all channels together
MAX_CHANNELS = 1024


class Audio(Protocol):
    """An open recording."""

    @property
    def rate(self) -> float: ...

    @property
    def channels(self) -> int: ...

    @property
    def length(self) -> int:
        """In samples per channel. Some codecs must decode everything to know it."""

    @property
    def can_seek(self) -> bool:
        """Whether a range can be read without decoding what comes before it."""

    @property
    def decoder(self) -> str:
        """The library that decodes it, with its version; empty for our own code."""

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        """(time, channels): int16 where that holds the values, else float32 of full scale 1.

        A stop of None goes with a start of 0, and means the whole file.
        """


class ContainerReader(Protocol):
    """A module that reads one container. `sniff` names the module for each."""

    def open_audio(self, file: Binary, container: Container, config: Config) -> Audio:
        """Check what can be checked without decoding."""
