"""AIFF and AIFF-C: the length is checked here, and libsndfile decodes."""

import struct
from functools import partial

from melfeat.audio.containers import chunks, lengths
from melfeat.audio.decoders import sndfile
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check the length of an AIFF file's sound chunk, and open the file for decoding."""
    sound_chunks = (chunk for chunk in chunks.walk(file, ">") if chunk.name in (b"SSND", b"BODY"))
    if not (sound := next(sound_chunks, None)):
        raise DataError(f"an AIFF file without a sound chunk among its first {chunks.MAX_CHUNKS}")
    size = file.size - sound.start
    if sound.size and not lengths.is_placeholder(sound.size):
        skip = partial(chunks.skip, file, ">")
        size = lengths.bytes_of_audio(file, container.name, sound.start, sound.size, config, skip)
    field = sound.start - 4, struct.pack(">I", min(size, 2**32 - 1))
    return sndfile.open_any_codec(file, container, config, [field] if size > sound.size else [])
