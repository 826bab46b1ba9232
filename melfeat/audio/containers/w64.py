"""Wave64: the length is checked here, and libsndfile decodes."""

import struct
from functools import partial

from melfeat.audio.containers import lengths
from melfeat.audio.containers.chunks import MAX_CHUNKS
from melfeat.audio.decoders import sndfile
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

# A chunk's header is a GUID that starts with its name, and a size that includes the header.
_CHUNK = struct.Struct("<4s12xQ")


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check the length of a Wave64 file's data chunk, and open the file for decoding."""
    at = 40
    for _ in range(MAX_CHUNKS):
        name, size = _CHUNK.unpack(file.read(at, _CHUNK.size))
        if name == b"data":
            start, stated = at + _CHUNK.size, size - _CHUNK.size
            if stated <= 0:
                file = lengths.piped_through_libsndfile(file, start) or file
            elif stated < 2**62 and not lengths.is_placeholder(stated):
                skip = partial(_skip_chunks, file)
                size = lengths.bytes_of_audio(file, container.name, start, stated, config, skip)
                # libsndfile would read everything after the data chunk as audio too.
                file = file.part(0, start + size)
            return sndfile.open_any_codec(file, container, config)
        at = _aligned(at + max(size, _CHUNK.size))
    raise DataError(f"a W64 file without a data chunk among its first {MAX_CHUNKS}")


def _aligned(at: int) -> int:
    """Round an offset up to a multiple of 8."""
    return at + -at % 8


def _skip_chunks(file: Binary, at: int) -> int:
    """Return the offset after any valid chunks from `at` on, stopping at another file's header."""
    while file.peek(at, 4) != b"riff" and _aligned(at) + _CHUNK.size <= file.size:
        name, size = _CHUNK.unpack(file.read(_aligned(at), _CHUNK.size))
        if name == b"riff":
            return _aligned(at)
        if not _CHUNK.size <= size <= file.size - at:
            break
        at = _aligned(at) + size
    return at
