"""Kaldi's archives of matrices. Each entry is a key, a space and a matrix."""

import os
import re
import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from melfeat.config.kind import USER
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats import kaldi_compression
from melfeat.formats.atomic import Chunks
from melfeat.formats.binary import Binary
from melfeat.formats.signatures import refuse_vectors
from melfeat.pipeline.batch import FeatureBatch
from melfeat.pipeline.features import Features

LONGEST_KEY = 4096
TEXT_BYTES = 1 << 28  # limit on one matrix in text form
_SHAPE = struct.Struct("<BiBi")  # each number follows its size in bytes
_FLOATS: dict[bytes, np.dtype[Any]] = {b"FM": np.dtype("<f4"), b"DM": np.dtype("<f8")}
# This matches the start of a matrix, in binary or in text form.
_START = re.compile(rb"\0B([FD]M|CM[23]?) | ?\[\s")
_KEY = re.compile(rb"\s*(\S+) ")


def _entry_start(key: str) -> bytes:
    """Return the bytes that start a binary entry: the key, a space, and Kaldi's binary marker."""
    return os.fsencode(key) + b" \0B"


def encode(features: Features, key: str, compress: bool) -> Iterator[bytes | memoryview]:
    """Yield the bytes of one archive entry: the key, and a float32 or compressed matrix."""
    yield _entry_start(key)
    if compress:
        yield from kaldi_compression.encode(features)
    else:
        yield b"FM " + _SHAPE.pack(4, features.frames, 4, features.size)
        yield from (np.ascontiguousarray(x, "<f4").data.cast("B") for x in features.blocks())


def encode_batch(batch: FeatureBatch, keys: list[str], compress: bool) -> list[Chunks] | None:
    """Return each utterance's archive entry, or None if `encode` must serialise them one by one."""
    starts = map(_entry_start, keys)
    if compress:
        bodies = kaldi_compression.encode_batch(batch)
        if not bodies:
            return None
        return [[start + b"CM ", body] for start, body in zip(starts, bodies, strict=True)]
    data, size = np.ascontiguousarray(batch.values, "<f4").data.cast("B"), batch.values.shape[1]
    return [
        [start + b"FM " + _SHAPE.pack(4, b - a, 4, size), data[4 * size * a : 4 * size * b]]
        for start, (a, b) in zip(starts, pairwise(batch.offsets), strict=True)
    ]


def encode_doubles(matrix: Array, key: str) -> bytes:
    """Return the bytes of one archive entry that holds a float64 matrix."""
    shape = _SHAPE.pack(4, matrix.shape[0], 4, matrix.shape[1])
    return _entry_start(key) + b"DM " + shape + matrix.astype("<f8").tobytes()


def starts_at(archive: Binary, offset: int) -> bool:
    """Return whether a matrix starts at this offset of an archive."""
    return bool(_START.match(archive.peek(offset, 6)))


def member(archive: Binary, offset: int, reads_only_part: bool = False) -> Binary:
    """Return the matrix that a list's `archive:offset` refers to, as a file of its own."""
    return archive.part(offset, _end_of(archive, offset) - offset, None, reads_only_part)


def entries(archive: Binary) -> Iterator[tuple[str, int]]:
    """Yield the key of each entry in an archive, and the offset of its matrix.

    A damaged entry is still yielded, as the last one, so that reading it reports the error.
    """
    at = 0
    while (head := archive.peek(at, LONGEST_KEY)).strip():
        key = None if _START.match(head) else _KEY.match(head)
        at += key.end() if key else 0
        yield os.fsdecode(key[1]) if key else "", at
        try:
            at = _end_of(archive, at)
        except DataError:
            return


def decode(file: Binary) -> Features:
    """Parse a file that holds exactly one matrix, with or without a key."""
    _, start = next(entries(file))
    end = _end_of(file, start)
    if file.peek(end, LONGEST_KEY).strip():
        raise DataError("holds more than one matrix; give its list, whose offsets say which")
    return _matrix(file, start, end)


def decode_at(archive: Binary, offset: int, reads_only_part: bool = False) -> Features:
    """Parse the matrix that a list's `archive:offset` refers to."""
    matrix = member(archive, offset, reads_only_part)
    return _matrix(matrix, 0, matrix.size)


def _matrix(file: Binary, start: int, end: int) -> Features:
    """Parse the text, binary or compressed matrix between two offsets, as float32 features."""
    if not (token := _token(file, start)):
        return Features.of(_from_text(bytes(file.read(start, end - start))), 0, USER)
    start += len(token) + 3
    rows, columns = _shape(file, token, start)
    if not columns:
        raise DataError("holds no frames")
    if token not in _FLOATS:
        return Features(rows, columns, 0, USER, kaldi_compression.rows_of(file, token, start))
    stored = file.matrix(start + _SHAPE.size, columns, _FLOATS[token])
    return Features(rows, columns, 0, USER, stored).map(_to_float32)


def columns_of(features: Features, columns: str) -> Features:
    """Select a range of columns, given as Kaldi's `first:last`, which includes both ends."""
    first, last = map(int, columns.split(":"))
    if not first <= last < features.size:
        raise DataError(f"the list asks for columns {columns}, but it has {features.size}")
    chosen = features.map(lambda values: np.ascontiguousarray(values[:, first : last + 1]))
    return chosen._replace(size=last + 1 - first)


def _to_float32(values: Array) -> Array:
    """Cast feature values to float32. Those that are too large silently become infinite."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32, copy=False)


def _token(file: Binary, start: int) -> bytes | None:
    """Return the type token, such as FM or CM, of the matrix at `start`, or None if it is text."""
    if start >= file.size:
        raise DataError(f"cut off: it has {file.size} bytes, but a matrix is to start at {start}")
    if not (match := _START.match(file.peek(start, 6))):
        refuse_vectors(file.peek(start, 6))
        raise DataError(f"no matrix starts at the offset {start}")
    return match[1]


def _shape(file: Binary, token: bytes, start: int) -> tuple[int, int]:
    """Read the numbers of rows and columns from a binary matrix's header, which is at `start`."""
    if token in _FLOATS:
        _, rows, _, columns = _SHAPE.unpack(file.read(start, _SHAPE.size))
    else:
        header = kaldi_compression.HEADER
        *_, rows, columns = header.unpack(file.read(start, header.size))
    if rows < 0 or columns < 0:
        raise DataError(f"damaged: a matrix is said to be {rows} by {columns}")
    return rows, columns


def _end_of(file: Binary, start: int) -> int:
    """Return the offset at which the matrix that begins at `start` ends."""
    if not (token := _token(file, start)):
        if (bracket := file.find(b"]", start)) is None or bracket - start > TEXT_BYTES:
            raise DataError(f"cut off: no ] ends its text within {TEXT_BYTES >> 20} MiB")
        return bracket + 1
    start += len(token) + 3
    rows, columns = _shape(file, token, start)
    if token in _FLOATS:
        end = start + _SHAPE.size + rows * columns * _FLOATS[token].itemsize
    else:
        body = kaldi_compression.body_size(token, rows, columns)
        end = start + kaldi_compression.HEADER.size + body
    file.require(end)
    return end


def _from_text(text: bytes) -> Array:
    """Parse a matrix in Kaldi's text form."""
    if not (rows := [line.split() for line in text.strip(b" []").splitlines() if line.strip()]):
        raise DataError("holds no frames")
    try:
        return _to_float32(np.array(rows, float))
    except ValueError:
        raise DataError("its text is not rows of numbers, all of one length") from None
