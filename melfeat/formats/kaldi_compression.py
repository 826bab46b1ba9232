"""Kaldi's compressed matrices. A header has the least value and the range of the whole matrix.

CM2 spreads that range over 16 bits, and CM3 over 8. CM has four 16-bit quantiles for each column,
and then a byte for each value, column by column, on a scale that is linear between the quantiles.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from melfeat import dsp
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.pipeline.features import BLOCK_VALUES, Features, Rows

HEADER = struct.Struct("<ffii")  # the least value, the range, rows and columns
FEW_ROWS = 8  # up to here the quantiles would take more room than they save
IN_MEMORY = 16 * BLOCK_VALUES
_KNOTS = np.array([0, 64, 192, 255])  # the bytes that stand for a column's quantiles


class _Scale(NamedTuple):
    least: np.float32
    range: np.float32

    @classmethod
    def of(cls, features: Features) -> "_Scale":
        extremes = np.array([(block.min(), block.max()) for block in features.blocks()])
        least, most = extremes.min(), extremes.max()
        with np.errstate(all="ignore"):
            scale = cls(least, (most if most > least else least + 1 + abs(least)) - least)
        if not np.isfinite(scale.range):
            raise DataError(
                "holds values that are not finite, or span more than the limit of 3.4e38"
            )
        return scale

    def to_words(self, values: Array) -> Array:
        return np.asarray((values - self.least) / self.range * 65535 + np.float64(0.499), np.int32)

    def from_words(self, words: Array, top: int = 65535) -> Array:
        step = self.range * np.float32(1 / top)
        return np.asarray(self.least + step * words.astype(np.float32))


def body_size(token: bytes, rows: int, columns: int) -> int:
    return {b"CM": 8 + rows, b"CM2": 2 * rows, b"CM3": rows}[token] * columns


def encode(features: Features) -> Iterator[bytes]:
    """From the token on."""
    if features.frames * features.size <= IN_MEMORY:  # so that deltas are computed only once
        features = Features.of(features.whole(), features.period, features.kind)
    scale = _Scale.of(features)
    header = HEADER.pack(*scale, features.frames, features.size)
    if features.frames <= FEW_ROWS:
        yield b"CM2 " + header + scale.to_words(features.whole()).astype("<u2").tobytes()
    elif features.frames * features.size <= IN_MEMORY:
        columns = np.ascontiguousarray(features.whole().T)
        quantiles = _quantiles(columns, scale)
        yield b"CM " + header + quantiles.tobytes()
        yield dsp.bytes_between(columns, scale.from_words(quantiles)).tobytes()
    else:
        yield b"CM " + header
        yield from _long_columns(features, scale)


def _long_columns(features: Features, scale: _Scale) -> Iterator[bytes]:
    """Transposed in a temporary file, so that only one column is in memory at a time."""
    import tempfile

    with tempfile.TemporaryFile() as file:
        row = 0
        for block in features.blocks():
            for number, values in enumerate(block.T):
                file.seek(4 * (number * features.frames + row))
                file.write(values.tobytes())
            row += len(block)

        def column(number: int) -> Array:
            file.seek(4 * number * features.frames)
            return np.frombuffer(file.read(4 * features.frames), np.float32)[None]

        quantiles = [_quantiles(column(number), scale) for number in range(features.size)]
        yield np.concatenate(quantiles).tobytes()
        for number, words in enumerate(quantiles):
            parts = np.array_split(column(number), features.frames // BLOCK_VALUES + 1, axis=1)
            yield from (dsp.bytes_between(p, scale.from_words(words)).tobytes() for p in parts)


def _quantiles(columns: Array, scale: _Scale) -> Array:
    """(columns, 4) words, made to increase strictly."""
    quarter = columns.shape[1] // 4
    words = scale.to_words(np.sort(columns)[:, [0, quarter, 3 * quarter, -1]])
    steps = np.arange(4)
    increasing = np.maximum.accumulate(np.minimum(words - steps, 65532), 1) + steps
    return np.ascontiguousarray(increasing, "<u2")


def rows_of(file: Binary, token: bytes, start: int) -> Rows:
    """Reads the matrix whose header is at `start`."""
    least, span, rows, columns = HEADER.unpack(file.read(start, HEADER.size))
    scale, start = _Scale(np.float32(least), np.float32(span)), start + HEADER.size
    if not abs(least) + abs(span) < float(np.finfo(np.float32).max):
        raise DataError("holds values that are not finite")
    if token != b"CM":
        dtype, top = ("<u2", 65535) if token == b"CM2" else ("u1", 255)
        words = file.matrix(start, columns, np.dtype(dtype))
        return lambda first, stop: scale.from_words(words(first, stop), top)
    quantiles = np.frombuffer(file.read(start, 8 * columns), "<u2").reshape(columns, 4)
    weights = np.array([np.interp(range(256), _KNOTS, knot) for knot in np.eye(4)])
    values = (scale.from_words(quantiles) @ weights).astype(np.float32)  # of each column's bytes
    stored = file.matrix(start + 8 * columns, 1, np.dtype("u1"))

    def read(first: int, stop: int) -> Array:
        if rows * columns <= IN_MEMORY:
            codes = stored(0, rows * columns).reshape(columns, rows)[:, first:stop].T
        else:
            codes = np.hstack([stored(c * rows + first, c * rows + stop) for c in range(columns)])
        return np.ascontiguousarray(values[np.arange(columns), codes])

    return read
