"""An utterance's features, handled in blocks so that a recording of any length fits in memory."""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import IO, NamedTuple

import numpy as np

from melfeat.config import Config
from melfeat.config.kind import Kind
from melfeat.config.methods import METHODS
from melfeat.dsp import Array
from melfeat.errors import DataError

BLOCK_VALUES = 1 << 18
MEMORY_BYTES = 32 << 20


# A function that returns the frames from `start` up to `stop`, which must exist. Its result must
# not be written to.
Rows = Callable[[int, int], Array]


def block_frames(size: int) -> int:
    """Return the number of frames in one block, for vectors of `size` values.

    It depends on nothing else, so that sums over blocks are always rounded in the same way.
    """
    return BLOCK_VALUES // size + 1


def _blocks(rows: Rows, frames: int, size: int) -> Iterator[Array]:
    step = block_frames(size)
    return (rows(start, min(start + step, frames)) for start in range(0, frames, step))


class Features(NamedTuple):
    """The feature matrix of one utterance, whose values are read or computed only on demand."""

    frames: int
    size: int
    period: int  # between frames, in units of 100 ns
    kind: Kind  # without _C and _K, which say how a file stores the values
    rows: Rows  # float32 (frames, size), or int16 for WAVEFORM

    @classmethod
    def of(cls, data: Array, period: int, kind: Kind) -> "Features":
        """Wrap an array (frames, size) that is already in memory."""
        return cls(len(data), data.shape[1], period, kind, lambda start, stop: data[start:stop])

    @property
    def seconds(self) -> float:
        return self.frames * self.period / 1e7

    def blocks(self) -> Iterable[Array]:
        """Return the frames as consecutive blocks of limited size."""
        # Nearly all utterances fit in one block, so that case has a shortcut.
        if 0 < self.frames * self.size <= BLOCK_VALUES:
            return (self.whole(),)
        return _blocks(self.rows, self.frames, self.size)

    def whole(self) -> Array:
        """Return all the frames as one array."""
        return self.rows(0, self.frames)

    def cut(self, first: int, end: int) -> "Features":
        """Return the features of the frames from `first` up to `end`, which must exist."""
        return self._replace(
            frames=end - first, rows=lambda start, stop: self.rows(first + start, first + stop)
        )

    def map(self, step: Callable[[Array], Array]) -> "Features":
        """Return these features with `step` applied to each block as it is read.

        `step` must treat each frame on its own, and keep its size.
        """
        return self._replace(rows=lambda start, stop: step(self.rows(start, stop)))


def join(parts: list[Features]) -> Features:
    """Concatenate features in time, as HCopy's + does. Their kind, size and period must agree."""
    shapes = [f"{part.kind} of {part.size} values, period {part.period}" for part in parts]
    if other := next((shape for shape in shapes if shape != shapes[0]), None):
        raise DataError(f"cannot join {shapes[0]} and {other}")
    starts = [0, *accumulate(part.frames for part in parts)]

    def rows(start: int, stop: int) -> Array:
        return np.concatenate(
            [
                part.rows(max(start - at, 0), min(stop - at, part.frames))
                for at, part in zip(starts, parts, strict=False)
                if at < stop and start < at + part.frames
            ]
        )

    return parts[0]._replace(frames=starts[-1], rows=rows)


def kind_of(config: Config) -> Kind:
    """Return HTK's parameter kind for the features that a config makes."""
    base = METHODS[config.method].base_kind if config.predictor == "plain" else "USER"
    flags = {"E": config.energy, "0": config.c0, "Z": config.normalise_mean}
    # HTK's kinds all have c0 and energy last, so any other order is stored as USER.
    if config.leading_values or config.pitch:
        base, flags = "USER", {"Z": config.normalise_mean}
    return Kind(base, frozenset([*"DAT"[: config.deltas], *filter(flags.get, flags)]))


def frame_period(config: Config, rate: float | None) -> int:
    """Return the frame period in units of 100 ns, or 0 if it is not known.

    It is truncated to a whole number, as in an HTK header.
    """
    return int(config.shift_ms_at(rate) * 1e4 + 1e-6)


def vector_size(config: Config) -> int:
    """Return the number of values in each frame that a config makes, including deltas."""
    if config.uses("levels"):
        plain = sum(level.num_ceps << depth for depth, level in enumerate(config.levels))
    else:
        counts = "num_ceps", "num_filters", "order"
        plain = next((getattr(config, name) for name in counts if config.uses(name)), 0)
    return int(plain + config.c0 + config.energy + config.pitch_values) * (config.deltas + 1)


def nameless_file(owner: object) -> IO[bytes]:
    """Open an anonymous temporary file, which is closed and deleted when `owner` is collected."""
    import tempfile
    import weakref

    file = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(owner, file.close)
    return file


class RowBuffer:
    """A table whose rows are first appended and then read.

    With `spill`, a large table moves from memory to an anonymous temporary file.
    """

    def __init__(self, blocks: Iterable[Array], spill: bool) -> None:
        self.rows, self._may_spill = 0, spill
        self._held: list[Array] = []
        self._file: IO[bytes] | None = None
        for block in blocks:
            self.append(block)

    def append(self, block: Array) -> None:
        """Add a block of rows to the end. This is allowed only before the first `read`."""
        self.rows += len(block)
        self.size, self._dtype = block.shape[1], block.dtype
        self._held.append(block)
        if self._may_spill and self.rows * self.size * block.itemsize > MEMORY_BYTES:
            self._spill()

    def _spill(self) -> None:
        """Move the rows that are in memory to the temporary file."""
        self._file = self._file or nameless_file(owner=self)
        self._file.writelines(block.tobytes() for block in self._held)
        self._held.clear()

    def read(self, start: int, stop: int) -> Array:
        """Return the rows from `start` up to `stop`, as far as they exist. Do not write to them."""
        if not self._file:
            if len(self._held) > 1:
                self._held = [np.concatenate(self._held)]
            return self._held[0][start:stop]
        row = self.size * self._dtype.itemsize
        self._file.seek(start * row)
        data = self._file.read((stop - start) * row)
        return np.frombuffer(data, self._dtype).reshape(-1, self.size)

    def blocks(self) -> Iterator[Array]:
        return _blocks(self.read, self.rows, self.size)
