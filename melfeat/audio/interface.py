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
        """The number of samples per channel. Some codecs must decode everything to find it."""

    @property
    def can_seek(self) -> bool:
        """True if a range can be read without decoding what comes before it."""

    @property
    def decoder(self) -> str:
        """The name and version of the library that decodes it; empty for melfeat's own code."""

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        """Yield the samples from `start` to `stop`, in arrays of shape (time, channels).

        They are int16 if that can hold the values, and otherwise float32 with a full scale of 1. A
        stop of None means the whole file, and requires a start of 0.
        """


class ContainerReader(Protocol):
    """A module that reads one container. `sniff` names the module for each."""

    def open_audio(self, file: Binary, container: Container, config: Config) -> Audio:
        """Open a file as `Audio`, after checking all that can be checked without decoding it."""
