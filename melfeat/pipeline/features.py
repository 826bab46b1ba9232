"""An utterance's features on their way to a file: in blocks, so that no length is too long."""

from collections.abc import Callable, Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np

from melfeat.config import Config
from melfeat.config.methods import METHODS
from melfeat.dsp import Array

BLOCK_VALUES = 1 << 18
MEMORY_BYTES = 32 << 20


class Features(NamedTuple):
    frames: int
    size: int
    period: int  # between frames, in units of 100 ns
    kind: str  # HTK's, such as MFCC_0_D, without _C and _K
    blocks: Callable[[], Iterable[Array]]  # (frames, size) float32, or int16 for WAVEFORM

    @classmethod
    def of(cls, data: Array, period: int, kind: str) -> "Features":
        return cls(len(data), data.shape[1], period, kind, lambda: (data,))

    def whole(self) -> Array:
        blocks = list(self.blocks())
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def cut(self, start: int, stop: int) -> "Features":
        """Frames start to stop - 1, which must exist."""

        def blocks() -> Iterator[Array]:
            at = 0
            for block in self.blocks():
                if at < stop and at + len(block) > start:
                    yield block[max(start - at, 0) : stop - at]
                at += len(block)

        return self._replace(frames=stop - start, blocks=blocks)


def kind_of(config: Config) -> str:
    """HTK's name for what a config yields."""
    base = METHODS[config.method].kind if config.predictor == "plain" else "USER"
    marks = "E" * config.energy + "DA"[: config.deltas] + "Z" * config.normalise_mean
    return "_".join([base, *marks, *"0" * config.c0, *"T" * (config.deltas == 3)])


class Table:
    """Rows that are appended and then read. If it may, a large table moves to a nameless file."""

    def __init__(self, blocks: Iterable[Array], spill: bool) -> None:
        held: list[Array] = []
        self.rows = 0
        self._file: IO[bytes] | None = None
        for block in blocks:
            self.rows += len(block)
            self.size, self._dtype = block.shape[1], block.dtype
            held.append(block)
            if spill and self.rows * self.size * block.itemsize > MEMORY_BYTES:
                self._write(held)
        if held:
            self._data = held[0] if len(held) == 1 else np.concatenate(held)

    def _write(self, held: list[Array]) -> None:
        import tempfile
        import weakref

        if not self._file:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._file.writelines(block.tobytes() for block in held)
        held.clear()

    def read(self, start: int, stop: int) -> Array:
        """The rows from start to stop, as far as they exist. Do not write to them."""
        if not self._file:
            return self._data[start:stop]
        row = self.size * self._dtype.itemsize
        self._file.seek(start * row)
        data = self._file.read((stop - start) * row)
        return np.frombuffer(data, self._dtype).reshape(-1, self.size)

    def spans(self) -> list[tuple[int, int]]:
        """Blocks that depend on the shape alone, so that sums over them always round alike."""
        step = BLOCK_VALUES // self.size + 1
        return [(start, min(start + step, self.rows)) for start in range(0, self.rows, step)]

    def blocks(self) -> Iterator[Array]:
        return (self.read(*span) for span in self.spans())
