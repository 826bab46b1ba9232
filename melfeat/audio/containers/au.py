"""Sun's AU: the length is checked here, and libsndfile decodes."""

import struct

from melfeat.audio.containers import lengths
from melfeat.audio.decoders import sndfile
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.formats.binary import Binary

_UNKNOWN_SIZE = b"\xff" * 4


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check the length that an AU file's header states, and open the file for decoding."""
    start, stated = struct.unpack(">II", file.read(4, 8))
    size = stated
    if lengths.is_placeholder(stated):
        # A second copy of the header means that files were concatenated.
        if file.find(bytes(file.read(0, 24)), 24) is not None:
            raise lengths.concatenation_error(container.name)
    else:
        size = lengths.bytes_of_audio(file, container.name, start, stated, config)
    field = [(8, _UNKNOWN_SIZE)] if size > stated else []
    return sndfile.open_any_codec(file, container, config, field)
