"""The chunks of WAV and AIFF: each has a name of four letters, a size, and an even length."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from melfeat.formats.binary import Binary

MAX_CHUNKS = 1000
_WELL_KNOWN = b"data", b"fmt ", b"fact", b"LIST", b"id3 ", b"ID3 ", b"COMM", b"SSND"


class Chunk(NamedTuple):
    """The name of a chunk, and the offset and size of its content."""

    name: bytes
    start: int
    size: int


def _chunk_at(file: Binary, at: int, order: str) -> Chunk:
    """Parse the chunk header at an offset, reading zeros beyond the end of the file."""
    name, size = struct.unpack(order + "4sI", file.peek(at, 8).ljust(8, b"\0"))
    return Chunk(name, at + 8, size)


def _is_plausible(file: Binary, chunk: Chunk) -> bool:
    """Return whether a chunk has a well-known name, or a printable name and a size that fits."""
    is_named = chunk.name.isascii() and chunk.name.decode().isprintable()
    return chunk.name in _WELL_KNOWN or (is_named and chunk.start + chunk.size <= file.size)


def _after_padding(file: Binary, end: int, order: str) -> int:
    """Return the offset of the chunk that follows one of odd size, which ends at `end`.

    A pad byte should come between them, but some writers leave it out.
    """
    with_pad, without = _chunk_at(file, end + 1, order), _chunk_at(file, end, order)
    is_unpadded = _is_plausible(file, without) and not _is_plausible(file, with_pad)
    return end if is_unpadded or without.name in _WELL_KNOWN else end + 1


def walk(file: Binary, order: str) -> Iterator[Chunk]:
    """Yield a file's chunks in order. Asking for one beyond its end raises DataError."""
    at, layout = 12, order + "4sI"
    for _ in range(MAX_CHUNKS):
        name, size = struct.unpack(layout, file.read(at, 8))
        yield Chunk(name, at + 8, size)
        at += 8 + size
        if size % 2:
            at = _after_padding(file, at, order)


def skip(file: Binary, order: str, at: int) -> int:
    """Return the offset after any chunks that follow the audio, which ends at `at`."""
    # The audio's size is not known here, so allow for a pad byte after it.
    may_be_padded = True
    for _ in range(MAX_CHUNKS):
        chunk = _chunk_at(file, _after_padding(file, at, order) if may_be_padded else at, order)
        if chunk.name == file.head[:4] or not _is_plausible(file, chunk):
            break
        at, may_be_padded = chunk.start + chunk.size, bool(chunk.size % 2)
    return at
