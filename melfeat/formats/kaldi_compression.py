"""Kaldi's compressed matrices, whose header has the minimum and the range of the whole matrix.

CM2 spreads that range over 16 bits, and CM3 over 8. CM has four 16-bit quantiles for each column,
and then a byte for each value, column by column, on a scale that is linear between the quantiles.
"""

import math
import struct
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from melfeat import dsp
from melfeat.dsp import Array
from melfeat.dsp.reference import values_of, words_of
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.pipeline.batch import FeatureBatch
from melfeat.pipeline.features import BLOCK_VALUES, Features, Rows

HEADER = struct.Struct("<ffii")  # the minimum, the range, rows and columns
FEW_ROWS = 8  # with up to this many rows, the quantiles take more space than they save
IN_MEMORY = 16 * BLOCK_VALUES  # the most values of a matrix that are handled at once
FEW_BYTES = 512  # columns up to this long are read whole, even for a few rows
_KNOTS = 0, 64, 192, 255  # the bytes that stand for a column's quantiles
# This is the weight of each of the four quantiles in the value that each byte stands for.
_SHARES = np.array([np.interp(range(256), _KNOTS, knot) for knot in np.eye(4)])


def body_size(token: bytes, rows: int, columns: int) -> int:
    """Return the number of bytes that follow the header in a compressed matrix of this type."""
    return {b"CM": 8 + rows, b"CM2": 2 * rows, b"CM3": rows}[token] * columns


def encode(features: Features) -> Iterator[bytes]:
    """Compress a matrix, and yield its bytes: the type token, the header and the data."""
    is_long = features.frames * features.size > IN_MEMORY
    if is_long:
        values = np.array([(block.min(), block.max()) for block in features.blocks()], np.float32)
    else:
        values = np.ascontiguousarray(features.whole(), np.float32)
    least, span = dsp.extent(values)
    if not math.isfinite(span):
        raise DataError("holds values that are not finite, or span more than the limit of 3.4e38")
    header = HEADER.pack(least, span, features.frames, features.size)
    if features.frames <= FEW_ROWS:
        yield b"CM2 " + header + words_of(features.whole(), least, span).astype("<u2").tobytes()
    elif is_long:
        yield b"CM " + header
        yield from _long_columns(features, least, span)
    else:
        yield b"CM " + header + dsp.quantile_bytes(values, least, span)


def encode_batch(batch: FeatureBatch) -> list[memoryview] | None:
    """Compress each utterance of a batch, and return the bytes that follow each one's token CM.

    Returns None if `encode` must compress them one by one.
    """
    rows = [stop - start for start, stop in pairwise(batch.offsets)]
    if min(rows) <= FEW_ROWS:
        return None
    if not (data := dsp.compressed_matrices(batch.values, np.array(batch.offsets, np.intp))):
        return None
    sizes = (HEADER.size + body_size(b"CM", count, batch.values.shape[1]) for count in rows)
    return [memoryview(data)[start:end] for start, end in pairwise([0, *accumulate(sizes)])]


def _long_columns(features: Features, least: float, span: float) -> Iterator[bytes]:
    """Yield the body of a long CM matrix, compressing a few columns at a time while the others are
    kept in a temporary file.
    """
    import tempfile

    frames, width = features.frames, max(IN_MEMORY // features.frames, 1)
    groups = range(0, features.size, width)  # the first column of each
    with tempfile.TemporaryFile() as file:
        row = 0
        for block in features.blocks():
            for first in groups:
                values = block[:, first : first + width]
                file.seek(4 * (first * frames + row * values.shape[1]))
                file.write(values.tobytes())
            row += len(block)
        counts = [min(width, features.size - first) for first in groups]
        for first, count in zip(groups, counts, strict=True):
            file.seek(4 * first * frames)
            columns = np.frombuffer(file.read(4 * count * frames), np.float32).reshape(-1, count)
            compressed = memoryview(dsp.quantile_bytes(columns, least, span))
            # The format has the quantiles of all columns before any of their values.
            yield bytes(compressed[: 8 * count])
            file.seek(4 * first * frames)
            file.write(compressed[8 * count :])
        for first, count in zip(groups, counts, strict=True):
            file.seek(4 * first * frames)
            yield file.read(count * frames)


def rows_of(file: Binary, token: bytes, start: int) -> Rows:
    """Return a function that decompresses a range of rows of the matrix whose header is at
    `start`.
    """
    least, span, rows, columns = HEADER.unpack(file.read(start, HEADER.size))
    start += HEADER.size
    if not abs(least) + abs(span) < float(np.finfo(np.float32).max):
        raise DataError("holds values that are not finite")
    if token != b"CM":
        dtype, top = ("<u2", 65535) if token == b"CM2" else ("u1", 255)
        words = file.matrix(start, columns, np.dtype(dtype))
        return lambda first, stop: values_of(words(first, stop), least, span, top)
    quantiles = np.frombuffer(file.read(start, 8 * columns), "<u2").reshape(columns, 4)
    # For each column, tabulate the value that each of the 256 bytes stands for.
    values = (values_of(quantiles, least, span) @ _SHARES).astype(np.float32)
    stored = file.matrix(start + 8 * columns, 1, np.dtype("u1"))

    def read(first: int, stop: int) -> Array:
        # One read of the whole matrix can be cheaper than a separate read for each column.
        is_cheap = 2 * (stop - first) > rows or rows <= FEW_BYTES
        if is_cheap and rows * columns <= IN_MEMORY:
            codes = stored(0, rows * columns).reshape(columns, rows)[:, first:stop].T
        else:
            codes = np.hstack([stored(c * rows + first, c * rows + stop) for c in range(columns)])
        return np.ascontiguousarray(values[np.arange(columns), codes])

    return read
