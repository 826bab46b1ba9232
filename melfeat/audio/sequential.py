"""The base class of the decoders that cannot seek to an exact sample."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

from melfeat.audio.interface import BLOCK_SAMPLES
from melfeat.dsp import Array
from melfeat.pipeline.features import RowBuffer


class Sequential(ABC):
    """An `Audio` that can only be decoded from start to end.

    If its length or a range is asked for, it is decoded once into a temporary buffer.
    """

    rate: float
    channels: int
    can_seek = False
    decoder = ""

    @abstractmethod
    def decode(self) -> Iterator[Array]:
        """Yield all the samples, in blocks. This is called only once."""

    @cached_property
    def _table(self) -> RowBuffer:
        """All the decoded samples, in a buffer that spills to disk if they are many."""
        return RowBuffer(self.decode(), spill=True)

    @property
    def length(self) -> int:
        return self._table.rows

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        if stop is None:
            return self.decode()
        stop, step = min(stop, self.length), BLOCK_SAMPLES // self.channels
        return (self._table.read(at, min(at + step, stop)) for at in range(start, stop, step))
