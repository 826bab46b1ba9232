"""WAV. Read here because libsndfile takes a cut-off file for a short one, and is slow to open."""

import struct

from melfeat.audio.interface import MAX_CHANNELS, Audio
from melfeat.audio.pcm import Coding, Pcm, SampleType
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

MAX_CHUNKS = 1000
_EXTENSIBLE = 0xFFFE
# From the format tag and the bytes in a sample. libsndfile decodes the others, such as ADPCM.
_SAMPLE_TYPES: dict[tuple[int, int], SampleType] = {
    (1, 1): "unsigned",
    (1, 2): "signed",
    (1, 3): "signed",
    (1, 4): "signed",
    (3, 4): "float",
    (3, 8): "float",
    (6, 1): "a-law",
    (7, 1): "mu-law",
}


def open_audio(file: Binary, name: str, config: Config) -> Audio:
    if pcm := layout(file):
        return pcm
    from melfeat.audio import sndfile

    return sndfile.open_audio(file, name, config)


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
    if not (sample_type := _SAMPLE_TYPES.get((tag, width))):
        return None
    if stride != width * channels:
        raise DataError(
            f"the header contradicts itself: {channels} x {bits} bits in {stride} bytes"
        )
    return Pcm(file, at, size // stride, channels, rate, Coding(sample_type, width, order))
