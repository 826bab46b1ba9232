"""Apple's CAF: the length is checked here, and libsndfile decodes."""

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

_CHUNK = struct.Struct(">4sq")  # its name and size
_EDIT_COUNT = 4  # the bytes that precede the samples in the data chunk


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check the length of a CAF file's data chunk, and open the file for decoding."""
    at = 8
    for _ in range(MAX_CHUNKS):
        name, stated = _CHUNK.unpack(file.read(at, _CHUNK.size))
        at += _CHUNK.size
        if name == b"data":
            # A stated size of -1 means that the data goes on to the end of the file.
            size = file.size - at
            if stated == _EDIT_COUNT and (
                once := lengths.piped_through_libsndfile(file, at + stated)
            ):
                file, size = once, once.size - at
            elif stated >= 0:
                skip = partial(_skip_chunks, file)
                size = lengths.bytes_of_audio(file, container.name, at, stated, config, skip)
            field = [(at - 8, struct.pack(">q", size))] if size != stated else []
            return sndfile.open_any_codec(file, container, config, field)
        at += max(stated, 0)
    raise DataError(f"a CAF file without a data chunk among its first {MAX_CHUNKS}")


def _skip_chunks(file: Binary, at: int) -> int:
    """Return the offset after any valid chunks that start at `at`."""
    while at + _CHUNK.size <= file.size:
        name, size = _CHUNK.unpack(file.read(at, _CHUNK.size))
        if not name.isalpha() or not 0 <= size <= file.size - at:
            break
        at += _CHUNK.size + size
    return at
