"""The chunks of WAV and AIFF: each has a name of four letters, a size, and an even length."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from melfeat.formats.binary import Binary

MAX_CHUNKS = 1000
_WELL_KNOWN = b"data", b"fmt ", b"fact", b"LIST", b"id3 ", b"ID3 ", b"COMM", b"SSND"


class Chunk(NamedTuple):
    name: bytes
    start: int  # of its content
    size: int


def _chunk_at(file: Binary, at: int, order: str) -> Chunk:
    name, size = struct.unpack(order + "4sI", file.peek(at, 8).ljust(8, b"\0"))
    return Chunk(name, at + 8, size)


def _is_plausible(file: Binary, chunk: Chunk) -> bool:
    is_named = chunk.name.isascii() and chunk.name.decode().isprintable()
    return chunk.name in _WELL_KNOWN or (is_named and chunk.start + chunk.size <= file.size)


def _padded(file: Binary, end: int, order: str) -> int:
    """Where the next chunk starts, after one of odd size. Some writers leave out its pad byte."""
    with_pad, without = _chunk_at(file, end + 1, order), _chunk_at(file, end, order)
    is_unpadded = _is_plausible(file, without) and not _is_plausible(file, with_pad)
    return end if is_unpadded or without.name in _WELL_KNOWN else end + 1


def walk(file: Binary, order: str) -> Iterator[Chunk]:
    """From the first chunk on. To ask for one beyond the end of the file is an error."""
    at, layout = 12, order + "4sI"
    for _ in range(MAX_CHUNKS):
        name, size = struct.unpack(layout, file.read(at, 8))
        yield Chunk(name, at + 8, size)
        at += 8 + size
        if size % 2:
            at = _padded(file, at, order)


def skip(file: Binary, order: str, at: int) -> int:
    """Where the chunks end that follow the audio, which ends at `at`."""
    is_odd = True  # the audio may have been padded
    for _ in range(MAX_CHUNKS):
        chunk = _chunk_at(file, _padded(file, at, order) if is_odd else at, order)
        if chunk.name == file.head[:4] or not _is_plausible(file, chunk):
            break
        at, is_odd = chunk.start + chunk.size, bool(chunk.size % 2)
    return at
