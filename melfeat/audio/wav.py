"""WAV. Read here because libsndfile takes a cut-off file for a short one, and is slow to open."""

import struct

from melfeat.audio.pcm import MAX_CHANNELS, Pcm
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

MAX_CHUNKS = 1000
_EXTENSIBLE = 0xFFFE
# (format tag, bytes per sample)
_CODINGS = {(1, 1): "|u1", (1, 2): "i2", (1, 3): "i3", (1, 4): "i4", (3, 4): "f4", (3, 8): "f8"}
_CODINGS |= {(6, 1): "al1", (7, 1): "mu1"}


def _is_placeholder(size: int, file: Binary, at: int) -> bool:
    """A writer to a pipe cannot go back, so it leaves 0, or about the largest size it dares."""
    if size == 0:
        return at + 4 > file.size or bytes(file.read(at, 4)) not in (b"LIST", b"id3 ")
    return 0x7FFF0000 <= size <= 0x80000000 or size >= 0xFFFF0000


def layout(file: Binary) -> Pcm | None:
    """Where the samples are; None if they are whole but compressed."""
    order, at, description = ">" if file.head[3:4] == b"X" else "<", 12, None
    for _ in range(MAX_CHUNKS):
        name, size = struct.unpack(order + "4sI", file.read(at, 8))
        at += 8
        if name == b"data":
            break
        if name == b"fmt " and size >= 16:
            description = struct.unpack(order + "HHIIHH", file.read(at, 16))
            if description[0] == _EXTENSIBLE and size >= 26:
                description = struct.unpack(order + "H", file.read(at + 24, 2)) + description[1:]
        at += size + size % 2
    if name != b"data" or not description:
        raise DataError("a WAV file without a format chunk followed by a data chunk")
    size = file.size - at if _is_placeholder(size, file, at) else size
    file.require(at + size)
    if file.size > at + size + 12 and bytes(file.read(at + size, 4)) == b"RIFF":
        raise DataError("holds several WAV files, one after another")
    tag, channels, rate, _, stride, bits = description
    if not 1 <= channels <= MAX_CHANNELS:
        raise DataError(f"the header says {channels} channels")
    width = (bits + 7) // 8
    if not (coding := _CODINGS.get((tag, width))):
        return None
    if stride != width * channels:
        raise DataError(
            f"the header contradicts itself: {channels} x {bits} bits in {stride} bytes"
        )
    return Pcm(file, at, size // stride, channels, rate, order * (width > 1) + coding)
